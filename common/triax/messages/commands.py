"""What people and plant systems ask of the orchestrator."""

from pydantic import Field

from triax.messages.base import Command, Name, Reason
from triax.rf.analyser import CalibrationMethod


class OpenBatch(Command):
    """Opening an open batch again with the same product changes nothing."""

    TYPE = "open-batch"

    batch: Name
    recipe: str = ""
    """The whole recipe, as `Recipe.to_text` gives it; empty for the line's default."""
    line: Name | None = None


class ReportParts(Command):
    TYPE = "report-parts"

    batch: Name
    parts: int = Field(ge=0, le=10**9)
    """Made so far in all, so that a report that is sent twice counts once."""


class CloseBatch(Command):
    """Production has ended. The batch closes once no sample is owed, or at once, and held, with a reason to abort."""

    TYPE = "close-batch"

    batch: Name
    abort_reason: Reason | None = None


class VoidResult(Command):
    """For a result in an open batch. Its repeat is asked for again."""

    TYPE = "void-result"

    batch: Name
    measurement_id: str
    reason: Reason


class StationCommand(Command):
    station: str


class Describe(StationCommand):
    """Has the station's `StationChanged` sent again, ahead of the answer."""

    TYPE = "describe"


class StartSample(StationCommand):
    """Also resumes a sample that was put down, and opens the batch where the settings allow that."""

    TYPE = "start-sample"

    batch: Name
    sample: Name
    recipe: str = ""
    """Empty for the open batch's recipe, or else the line's default."""


class StartCalibration(StationCommand):
    TYPE = "start-calibration"

    recipe: str = ""
    method: CalibrationMethod | None = None
    connector: str = Field("", pattern=r"^\w{0,40}$")


class StartCheck(StationCommand):
    TYPE = "start-check"

    renew: bool = False
    """Make this sweep the one that later checks are compared with."""


class Proceed(StationCommand):
    """The operator's one key: what the prompt asked for is done."""

    TYPE = "proceed"

    revision: int


class Repeat(StationCommand):
    """One more repeat of a finished sample. It counts beside the others."""

    TYPE = "repeat"


class Abort(StationCommand):
    """Put the sample down, or leave the calibration or check."""

    TYPE = "abort"
