"""A station while the orchestrator works on it, and the changes that every task makes to it."""

from pydantic import ConfigDict, Field

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.measuring import Connect, StationChanged
from triax.messages.stations import Calibrated, StationMemory

_REMEMBERED = StationMemory.model_fields


class StationView(StationChanged):
    """A station's next `StationChanged`, while it is being put together."""

    model_config = ConfigDict(frozen=False)


class Station(StationMemory):
    """A station's next `StationMemory`, with the view that goes with it."""

    model_config = ConfigDict(frozen=False)

    view: StationView = Field(exclude=True)

    @classmethod
    def of(cls, view: StationView, memory: StationMemory) -> "Station":
        station = cls.model_construct(view=view.model_copy(), **vars(memory))
        if station.calibrated and station.calibrated.validity is None:  # as in format 2
            station.calibrated = station.calibrated.model_copy(update={"validity": view.seal})
        return station

    def differs_from(self, memory: StationMemory) -> bool:
        """Its parts are never changed in place, which spares comparing their sweeps."""
        return any(getattr(self, name) is not getattr(memory, name) for name in _REMEMBERED)

    def calibration(self, *, or_expired: bool = True) -> Calibrated:
        """Returns its calibration, or refuses with the reason why it has none."""
        if self.calibrated is None or not (or_expired or self.view.seal):
            raise TriaxError(
                phrase("{problem}: calibrate first", problem=self.view.calibration_problem)
            )
        return self.calibrated

    @property
    def is_swept(self) -> bool:
        """Whether all sweeps of its measurement have come, so that it counts whatever follows."""
        return self.view.phase == "busy" and not self.order_id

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
        self.order_id = ""
        self.calibrating = self.checking = None
        self.tell(notice, problem=problem)

    def lose_calibration(self, problem: str) -> None:
        self.calibrated = None
        self.stop_measuring(problem)

    def stop_measuring(self, problem: str) -> None:
        """Ends the calibration for samples. A check can still be made under it."""
        self.view.seal = None
        self.view.calibration_problem = problem
        self.view.bandwidth_advice = ""
