"""Alerts."""

from typing import Literal

from pydantic import Field

from triax.messages.base import MAX_REASON, Command, Message

AlertKind = Literal[
    "limit",
    "warning-band",
    "drift",
    "forecast",
    "invalid-run",
    "check-standard",
    "calibration",
    "overdue",
    "silent-service",
    "influx-backlog",
    "parked",
    "disk",
]


class AlertChanged(Message):
    """An alert, whole, each time that its state changes."""

    TYPE = "alert"

    alert_id: str
    revision: int
    kind: AlertKind
    severity: Literal["warning", "critical"]
    state: Literal["open", "acknowledged", "cleared"]
    raised_at_s: float
    title: str
    text: str
    link: str = ""
    product: str = ""
    line: str = ""
    station: str = ""
    batch: str = ""
    batch_id: str = ""
    margin_db: float | None = None
    frequency_hz: float | None = None
    by: str = ""
    comment: str = ""

    @property
    def subject(self) -> str:
        return self.alert_id


class Acknowledge(Command):
    TYPE = "acknowledge"

    alert_id: str
    comment: str = Field("", max_length=MAX_REASON)
