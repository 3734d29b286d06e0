"""What people add to a batch's record: decisions, holds, confirmations, links and context."""

from datetime import date
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from triax.base.models import DataModel
from triax.base.names import Name
from triax.base.phrases import Sentence
from triax.messages.batches import AboutBatch
from triax.messages.identity import BatchIdentity

DecisionKind = Literal["release", "scrap", "rework", "concession"]
LinkKind = Literal["retest", "rework"]


def _clean_day(text: str) -> str:
    try:
        return date.fromisoformat(text.strip()).isoformat()
    except ValueError:
        raise ValueError(f"write a day as YYYY-MM-DD, and not as {text[:40]!r}") from None


class Concession(DataModel):
    """A customer's permission to ship parts that do not conform."""

    number: Name
    quantity: int = Field(ge=1, le=10**9)
    last_day: Annotated[str, AfterValidator(_clean_day)]
    """The last day on which the parts may ship, as YYYY-MM-DD."""


class BatchDecided(AboutBatch):
    """A supervisor's decision on a batch. A later one takes its place, and both stay on record."""

    TYPE = "batch-decided"

    kind: DecisionKind
    reason: str
    by: str
    revision: int
    """The revision of the batch's summary that was decided on."""
    concession: Concession | None = None
    until_s: float | None = None
    """The end of a concession's last day, in the line server's time zone."""
    parts: int | None = None
    """The batch's count, for which a concession was found large enough."""
    seen: tuple[str, ...] | None = None
    """The doubts and the linked batches' revisions that were known. Format 2 does not say."""


class ConcessionEnded(AboutBatch):
    """Says that a concession's last day has passed, which no clock set back can undo."""

    TYPE = "concession-ended"

    decision_id: str


class CheckOverdue(AboutBatch):
    """Says that a batch has waited a whole shift for a check, which no clock set back can undo."""

    TYPE = "check-overdue"


class BatchHeld(AboutBatch):
    """Holds a batch whatever its own results say, because something else casts doubt on it."""

    TYPE = "batch-held"

    cause: Sentence
    by: str


class VoidsConfirmed(AboutBatch):
    """A supervisor's word that these failures were rightly voided."""

    TYPE = "voids-confirmed"

    measurement_ids: tuple[str, ...]
    reason: str
    by: str


class BatchLinked(AboutBatch):
    """Says that a batch tests the parts of an earlier one again, as they are or after rework."""

    TYPE = "batch-linked"

    kind: LinkKind
    first: BatchIdentity
    by: str

    @property
    def subject(self) -> str:
        return self.first.batch_id


class ContextChanged(AboutBatch):
    """Gives the whole context of a batch, after something was added to it or corrected."""

    TYPE = "batch-context"

    by: str
