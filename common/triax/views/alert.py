"""An alert, as everyone sees it."""

from typing import Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.messages.alerts import AlertChanged
from triax.views.base import Moment


class Alert(DataModel):
    """An alert, as it stood after a change."""

    alert_id: str
    revision: int
    kind: str
    severity: Literal["warning", "critical"]
    state: Literal["open", "acknowledged", "cleared"]
    raised_at_s: Moment = Field(serialization_alias="raised_at")
    at_s: Moment = Field(serialization_alias="changed_at")
    title: str
    text: str
    link: str
    product: str
    line: str
    station: str
    batch_id: str
    batch: str
    margin_db: float | None
    frequency_hz: float | None
    by: str = Field(description="Who has acknowledged it.")
    comment: str

    @classmethod
    def of(cls, record: AlertChanged) -> Self:
        return cls.model_validate(record, from_attributes=True)
