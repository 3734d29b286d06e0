"""The `[alerts]` section of the settings."""

from typing import Self, get_args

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

    def takes(self, kind: AlertKind) -> bool:
        """Whoever hears of each batch that may no longer ship hears of a gap, which stops all."""
        return (
            self.kinds is None or kind in self.kinds or (kind == "gap" and "reopened" in self.kinds)
        )


class HeartbeatSettings(InputModel):
    """The plant's own monitor, which raises an alarm when Triax stops calling it."""

    url: Secret
    """An http:// or https:// address."""
    every_s: float = Field(60.0, gt=0)


class AlertSettings(InputModel):
    """When alerts are raised, and where they go."""

    destinations: tuple[Destination, ...] = ()
    heartbeat: HeartbeatSettings | None = None
    held_hours: float = Field(24.0, gt=0)
    """How long a held batch may wait for its decision."""
    backup_hours: float = Field(36.0, ge=0)
    """A backup is overdue after this long. With 0, none is expected."""
    invalid_run: int = Field(3, ge=1, le=100)
    forecast_batches: float = Field(20.0, gt=0)
    silent_s: float = Field(30.0, gt=0)
    backlog_s: float = Field(300.0, gt=0)
    disk_free_gb: float = Field(5.0, ge=0)
    retry_s: float = Field(5.0, gt=0)
    """The wait after a delivery's first failure. It doubles with each further one."""
    timeout_s: float = Field(20.0, gt=0, le=3600)
    """The longest that one delivery or heartbeat may take."""

    @property
    def unsent_kinds(self) -> list[AlertKind]:
        """The kinds that every destination leaves out, such as those that an upgrade has added."""
        return [
            kind
            for kind in get_args(AlertKind)
            if self.destinations and not any(each.takes(kind) for each in self.destinations)
        ]

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        if len({each.name for each in self.destinations}) < len(self.destinations):
            raise ValueError("two destinations have the same name")
        return self
