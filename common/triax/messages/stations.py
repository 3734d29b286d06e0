"""What the orchestrator has to remember of a station, beyond what the operator sees."""

from triax.base.models import DataModel
from triax.messages.base import State
from triax.messages.calibration import CalibrationValidity, Verification
from triax.rf.analyser import AnalyserState, CalibrationMethod, SweepSettings
from triax.rf.sweep import Sweep


class CalibrationTask(DataModel):
    """A calibration that is under way."""

    method: CalibrationMethod
    recipe: str
    connector: str
    analyser: AnalyserState | None = None
    normalisation: Sweep | None = None
    verifications: tuple[Verification, ...] = ()


class Calibrated(DataModel):
    """What the station's calibration was asked to cover. Its validity holds what was read back."""

    settings: SweepSettings
    parameters: tuple[str, ...]
    worst_db: dict[str, float]
    """The worst level of each step of the verification."""
    validity: CalibrationValidity | None = None
    """It stays here after it has expired, for the check as found."""


class CheckTask(DataModel):
    """A check that is under way."""

    steps: tuple[int, ...]
    """Each is the port to which a through goes, or 0 for the check standard."""
    takes_reference: bool = False
    reason: str = ""


class StationMemory(State):
    """The task behind a station's prompt. Its id is the station's name."""

    TYPE = "station-memory"
    SUBJECT = "id"

    order_id: str = ""
    """The order whose reply it waits for."""
    calibrating: CalibrationTask | None = None
    calibrated: Calibrated | None = None
    checking: CheckTask | None = None
    is_checked: bool = False
    """No sample has been swept since the last calibration or check."""
    standard_failed: bool = True
    """The view's `check_problem` comes from the check standard, which no through can clear."""
    asked_for: str = ""
    """The latest batch for which it has asked for a check."""
