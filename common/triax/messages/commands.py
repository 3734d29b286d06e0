"""What people and plant systems ask for. The orchestrator answers for the stations."""

from pydantic import Field

from triax.base.context import Context
from triax.base.models import DataModel
from triax.base.names import Name
from triax.messages.base import Command, Reason
from triax.messages.decisions import Concession, DecisionKind, LinkKind
from triax.messages.measuring import Result
from triax.rf.analyser import CalibrationMethod


class Follows(DataModel):
    """The earlier batch, by name or id, whose parts another one tests again."""

    kind: LinkKind
    first: str


class BatchCommand(Command):
    """A command for one batch."""

    batch: Name


class OpenBatch(BatchCommand):
    """Opens a batch. Opening it again with the same product changes nothing."""

    TYPE = "open-batch"

    recipe: str = ""
    """A product's name or part number, or a whole recipe as `Recipe.to_text` gives it.

    Empty for that of the batch followed, or the line's default.
    """
    station: str = ""
    """Set if a station asks, for a scan."""
    line: Name | None = None
    context: Context = Field(default_factory=dict)
    """It is added to an open batch's. A value that contradicts that is refused."""
    follows: Follows | None = None


class CorrectProduct(BatchCommand):
    """Gives a batch another product, by whose revision in use it is judged again."""

    TYPE = "correct-product"

    recipe: str = Field(min_length=1)
    reason: Reason


class SetContext(BatchCommand):
    """Adds to the context of a batch, or corrects it."""

    TYPE = "set-context"

    context: Context = Field(min_length=1)


class ReportParts(BatchCommand):
    """Tells how many parts of a batch have been made, which can make samples due."""

    TYPE = "report-parts"

    parts: int = Field(ge=0, le=10**9)
    """Made so far in all, so that a report that is sent twice counts once."""


class CloseBatch(BatchCommand):
    """Tells that production has ended, so the batch closes once no sample is owed.

    With a reason to abort, it closes at once and is held.
    """

    TYPE = "close-batch"

    abort_reason: Reason | None = None


class VoidResult(Command):
    """Voids a result. In a batch that is open at the bench, its repeat is asked for again."""

    TYPE = "void-result"

    measurement_id: str
    reason: Reason
    supervisor: bool = False
    """Only a supervisor may void a result of a batch that has left the bench."""


class ConfirmVoids(BatchCommand):
    """Confirms that failures were rightly voided: those named, or else all that wait."""

    TYPE = "confirm-voids"

    reason: Reason
    measurement_ids: tuple[str, ...] = ()


class Decide(BatchCommand):
    """Says what becomes of a batch's parts."""

    TYPE = "decide"

    kind: DecisionKind
    reason: Reason
    concession: Concession | None = None
    revision: int | None = None
    """The revision that the supervisor has seen. The decision is refused if there is a later."""
    version: str | None = None
    """The batch's `version` as seen. Only with it can another's decision be turned to shipping."""
    parts: int | None = None
    """The batch's count, which is stored with the decision or not at all."""


class HoldBatches(Command):
    """Holds all these batches for one cause, or none if one is unknown."""

    TYPE = "hold-batches"

    batches: tuple[Name, ...]
    reason: Reason


class LinkBatch(BatchCommand):
    """Says that a batch which exists already is a retest or a rework."""

    TYPE = "link-batch"

    follows: Follows


class ReviewBatch(BatchCommand):
    """Has a batch's disposition worked out again from its records."""

    TYPE = "review-batch"


class ReviewGap(Command):
    """Says that what happened in a gap of the record has been repeated."""

    TYPE = "review-gap"

    reason: Reason


class StoreRevisions(Command):
    """Stores results that were judged again, unless one of them has been revised meanwhile."""

    TYPE = "store-revisions"

    results: tuple[Result, ...]


class SetReference(Command):
    """Makes a result's sweep the reference for mounting and tension, or ends those checks."""

    TYPE = "set-reference"

    measurement_id: str
    end: bool = False


class StationCommand(Command):
    """A command for one station."""

    station: str


class Describe(StationCommand):
    """Changes nothing. Like each command for a station, it is answered with the station."""

    TYPE = "describe"


class StartSample(StationCommand):
    """Starts or resumes a sample, and opens its batch where the settings allow that."""

    TYPE = "start-sample"

    batch: Name
    sample: Name
    recipe: str = ""
    """Empty for the open batch's recipe, or else the line's default."""
    context: Context = Field(default_factory=dict)


class StartCalibration(StationCommand):
    """Starts a guided calibration for a recipe's sweep."""

    TYPE = "start-calibration"

    recipe: str = ""
    method: CalibrationMethod | None = None
    connector: str = Field("", pattern=r"^\w{0,40}$")
    without_check: bool = False
    """Leave out the check as found. A supervisor then decides on all that it would have proven."""


class StartCheck(StationCommand):
    """Starts a check of the bench: by its check standard if it has one, else by a through."""

    TYPE = "start-check"

    renew: bool = False
    """Make this sweep the one that later checks are compared with."""
    reason: Reason | None = None
    """A supervisor's reason to renew the reference of a bench that is in doubt."""


class Proceed(StationCommand):
    """Tells that what the prompt asked for is done. This is the operator's one key."""

    TYPE = "proceed"

    revision: int


class Repeat(StationCommand):
    """Adds a repeat to a finished sample. It counts beside the others."""

    TYPE = "repeat"


class Abort(StationCommand):
    """Puts the sample down, or leaves the calibration or check."""

    TYPE = "abort"
