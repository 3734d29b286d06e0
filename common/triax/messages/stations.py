"""What the orchestrator has to remember of a station, beyond what the operator sees."""

from triax.base.models import DataModel
from triax.messages.base import State
from triax.messages.calibration import Verification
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


class StationMemory(State):
    """The task behind a station's prompt. Its id is the station's name."""

    TYPE = "station-memory"

    order_id: str = ""
    """The order whose reply it waits for."""
    calibrating: CalibrationTask | None = None
    calibrated: Calibrated | None = None
    renew_check: bool = False

    @property
    def subject(self) -> str:
        return self.id
