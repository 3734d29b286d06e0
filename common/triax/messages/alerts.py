"""The messages about alerts."""

from typing import Literal, Self
from urllib.parse import urljoin

from pydantic import Field

from triax.base.alert_kinds import AlertKind
from triax.base.models import DataModel
from triax.messages.base import MAX_REASON, Command, Message, State, derive_id


class AlertWords(DataModel):
    """What an alert says, and what it is about."""

    title: str
    text: str
    product: str = ""
    line: str = ""
    station: str = ""
    batch: str = ""
    batch_id: str = ""
    margin_db: float | None = None
    frequency_hz: float | None = None


class AlertStanding(AlertWords):
    """Which alert it is, and how it stands."""

    alert_id: str
    revision: int
    kind: AlertKind
    severity: Literal["warning", "critical"]
    state: Literal["open", "acknowledged", "cleared"]


class AlertChanged(AlertStanding, Message):
    """An alert, published whole each time that its state or its wording changes.

    Its records together are its history, which `views/alert.py` reads.
    """

    TYPE = "alert"
    SUBJECT = "alert_id"

    raised_at_s: float
    link: str = ""
    """The console's page of what it is about."""
    by: str = ""
    """Who has last acknowledged it or commented."""
    comment: str = ""
    cause: str | None = None
    """What it is about among the alerts of its kind, such as a batch's id. Format 1 had none."""
    notifies: bool = False
    """Whether this change is sent to the destinations."""
    named: tuple[str, ...] = ()
    """What it has named so far, where it gathers batches or suspects."""
    count: int = 0
    """How many it has gathered, named or not."""

    @property
    def own_link(self) -> str:
        """The page that shows its history, and on which it can be acknowledged."""
        return urljoin(self.link, f"/alerts/{self.alert_id}")

    def revised(self, at_s: float, **changes: object) -> Self:
        """Returns the next revision, which is sent to nobody unless the changes say so."""
        revision = self.revision + 1
        head = {"id": change_id(self.alert_id, revision), "at_s": at_s, "revision": revision}
        return self.model_copy(update=head | {"notifies": False} | changes)


def change_id(alert_id: str, revision: int) -> str:
    return derive_id("alert", alert_id, revision)


class AlertProgress(State):
    """How far the alerter's rules have read the records."""

    TYPE = "alert-progress"

    after_n: int
    behind: dict[str, int] = Field(default_factory=dict)
    """The rules that have not come so far, each with its own record number."""


class Delivered(State):
    """How far a destination has got through the alerts' records. Its id is its name."""

    TYPE = "delivered"
    SUBJECT = "id"

    after_n: int | None
    """None while the settings lack it, since what is raised meanwhile is not meant for it."""
    owed: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    """The ids of the earlier changes that it lacks, each with the recipients who have it."""
    ahead: tuple[str, ...] = ()
    """The ids of the later changes that it has had from memory, or that are among the owed."""


class ChangeAlerts(Command):
    """The alerter's changes with its new positions, of which all are stored or none."""

    TYPE = "change-alerts"

    seen_n: int
    """The last alert record that it knows. A later one, such as an acknowledgement, refuses it."""
    changes: tuple[AlertChanged, ...]
    states: tuple[Delivered, ...]
    progress: AlertProgress


class Acknowledge(Command):
    """A person says that they have seen an alert, or adds a comment to it."""

    TYPE = "acknowledge"

    alert_id: str
    comment: str = Field("", max_length=MAX_REASON)
