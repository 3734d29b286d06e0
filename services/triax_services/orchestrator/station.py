"""What the orchestrator remembers of a station, and the changes that every task makes to it."""

from typing import Self

from pydantic import ConfigDict

from triax.base.models import DataModel
from triax.messages.calibration import Verification
from triax.messages.measuring import Connect, StationChanged
from triax.rf.analyser import AnalyserState, CalibrationMethod, SweepSettings
from triax.rf.sweep import Sweep


class StationView(StationChanged):
    """A station's next `StationChanged`, while it is being put together."""

    model_config = ConfigDict(frozen=False)


class CalibrationTask(DataModel):
    """A calibration that is under way."""

    model_config = ConfigDict(frozen=False)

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


class Station(DataModel):
    """A station's view, and what lies behind it. A change takes effect when the store saves it."""

    model_config = ConfigDict(frozen=False)

    view: StationView
    order_id: str = ""
    measurement_id: str = ""
    """The measurement under way: one with a sweep ordered or taken, and no result yet."""
    swept: bool = False
    """All its sweeps have arrived, so it counts whatever the operator does next."""
    calibrating: CalibrationTask | None = None
    calibrated: Calibrated | None = None
    renew_check: bool = False

    def working_copy(self) -> Self:
        """Returns a copy that can be changed. It shares the sweeps, which never change."""
        station = self.model_copy()
        station.view = self.view.model_copy()
        station.calibrating = self.calibrating and self.calibrating.model_copy()
        return station

    def tell(self, notice: str, *, problem: bool = False) -> None:
        self.view.notice = notice
        self.view.notice_is_problem = problem

    def ask(self, prompt: str, connect: Connect) -> None:
        """Waits for the operator to do what the prompt says."""
        self.order_id = ""
        self.view.phase = "ready"
        self.view.prompt = prompt
        self.view.connect = connect

    def ask_again(self, problem: str) -> None:
        """Repeats the prompt. Nothing is retried: only the operator knows what is in the tube."""
        self.ask(self.view.prompt, self.view.connect)
        self.tell(problem, problem=True)

    def end_measurement(self) -> None:
        self.order_id = self.measurement_id = ""
        self.swept = False

    def become_idle(self, notice: str = "", *, problem: bool = False) -> None:
        """Drops the task, and keeps the calibration and the state of the check standard."""
        view = self.view
        self.view = StationView(
            id=view.id,
            at_s=view.at_s,
            station=view.station,
            line=view.line,
            revision=view.revision,
            operator=view.operator,
            seal=view.seal,
            calibration_problem=view.calibration_problem,
            bandwidth_advice=view.bandwidth_advice,
            check_due_at_s=view.check_due_at_s,
            check_problem=view.check_problem,
        )
        self.end_measurement()
        self.calibrating = None
        self.renew_check = False
        self.tell(notice, problem=problem)

    def lose_calibration(self, problem: str) -> None:
        self.calibrated = self.view.seal = None
        self.view.calibration_problem = problem
        self.view.bandwidth_advice = ""
