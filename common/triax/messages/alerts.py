"""The messages about alerts."""

from typing import Literal, Self

from pydantic import Field

from triax.base.alert_kinds import AlertKind
from triax.messages.base import MAX_REASON, Command, Message, derive_id


class AlertChanged(Message):
    """An alert, published whole each time that its state or its wording changes."""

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
    cause: str | None = None
    """What the alerter files it under, by which it finds the alert again after losing its store."""

    @property
    def subject(self) -> str:
        return self.alert_id

    def acknowledged(self, command: "Acknowledge") -> Self:
        update = {"state": "acknowledged", "by": command.by, "comment": command.comment}
        return self.model_copy(update=update)

    def cleared(self) -> Self:
        return self.model_copy(update={"state": "cleared"})

    def next_revision(self, at_s: float) -> Self:
        revision = self.revision + 1
        event_id = derive_id("alert", self.alert_id, revision)
        return self.model_copy(update={"id": event_id, "at_s": at_s, "revision": revision})


class Acknowledge(Command):
    """A person says that they have seen an alert."""

    TYPE = "acknowledge"

    alert_id: str
    comment: str = Field("", max_length=MAX_REASON)
