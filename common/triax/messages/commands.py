"""What people and plant systems ask of the orchestrator."""

from pydantic import Field

from triax.base.context import Context
from triax.base.names import Name
from triax.messages.base import Command, Reason
from triax.messages.decisions import Link
from triax.rf.analyser import CalibrationMethod


class OpenBatch(Command):
    """Opens a batch. Opening it again with the same product changes nothing."""

    TYPE = "open-batch"

    batch: Name
    recipe: str = ""
    """The whole recipe, as `Recipe.to_text` gives it; empty for the line's default."""
    line: Name | None = None
    context: Context = Field(default_factory=dict)
    """It is added to an open batch's. A value that contradicts that is refused."""
    link: Link | None = None
    """Set for a retest or a reworked batch, as `operations.decisions.link_to` gives it."""


class SetContext(Command):
    """Adds to the context of an open batch, or corrects it."""

    TYPE = "set-context"

    batch: Name
    context: Context = Field(min_length=1)


class ReportParts(Command):
    """Tells how many parts of a batch have been made, which can make samples due."""

    TYPE = "report-parts"

    batch: Name
    parts: int = Field(ge=0, le=10**9)
    """Made so far in all, so that a report that is sent twice counts once."""


class CloseBatch(Command):
    """Tells that production has ended, so the batch closes once no sample is owed.

    With a reason to abort, it closes at once and is held.
    """

    TYPE = "close-batch"

    batch: Name
    abort_reason: Reason | None = None


class VoidResult(Command):
    """Voids a result in an open batch. Its repeat is asked for again."""

    TYPE = "void-result"

    batch: Name
    measurement_id: str
    reason: Reason
    by_supervisor: bool = False
    """Without this, and always from a station, the void of a failure has to be confirmed."""


class StationCommand(Command):
    """A command for one station."""

    station: str


class Describe(StationCommand):
    """Has the station's `StationChanged` sent again, ahead of the answer."""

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


class StartCheck(StationCommand):
    """Starts a measurement of the check standard."""

    TYPE = "start-check"

    renew: bool = False
    """Make this sweep the one that later checks are compared with."""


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
