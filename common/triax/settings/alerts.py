"""The `[alerts]` section of the settings."""

from typing import Self

from pydantic import Field, model_validator

from triax.base.alert_kinds import AlertKind
from triax.base.models import InputModel
from triax.base.names import Name
from triax.settings.values import Secret


class Destination(InputModel):
    """A place to which alerts are sent, such as a mailbox or a webhook."""

    name: Name
    """Stands for the URL in logs and errors."""
    url: Secret
    """One Apprise URL."""
    kinds: tuple[AlertKind, ...] | None = Field(None, min_length=1)
    """The alerts that go there; without this key, all."""
    cleared: bool = True
    """Also tell when a condition has ended."""


class AlertSettings(InputModel):
    """When alerts are raised, and where they go."""

    destinations: tuple[Destination, ...] = ()
    invalid_run: int = Field(3, ge=1, le=100)
    forecast_batches: float = Field(20.0, gt=0)
    silent_s: float = Field(30.0, gt=0)
    backlog_s: float = Field(300.0, gt=0)
    disk_free_gb: float = Field(5.0, ge=0)
    retry_s: float = Field(5.0, gt=0)
    """The wait after a delivery's first failure. It doubles with each further one."""

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({each.name for each in self.destinations}) < len(self.destinations):
            raise ValueError("two destinations have the same name")
        return self
