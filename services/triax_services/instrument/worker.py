"""Carrying orders out on the analyser. It blocks for as long as a sweep takes, so it has a thread of its own."""

import logging
from collections.abc import Callable

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.messages.base import derive_id
from triax.messages.calibration import CalibrationValidity
from triax.messages.measuring import Order, OrderDone, SweepTaken, ordered_sweep_id
from triax.rf.analyser import AnalyserState, SweepSettings
from triax.version import VERSION
from triax_services.instrument.drivers import Driver

log = logging.getLogger(__name__)


class AsLeft(DataModel):
    """The analyser as the last order left it."""

    settings: SweepSettings
    parameters: tuple[str, ...]
    state: AnalyserState | None
    """None while a calibration is under way, or the front panel is a person's."""
    handed_over: bool = False


class _CalibrationLostError(TriaxError):
    pass


class Worker:
    """Its attributes are single values that the service's thread may read at any time."""

    def __init__(
        self,
        connect: Callable[[], Driver],
        now_s: Callable[[], float],
        on_sweep: Callable[[float], None],
        as_left: AsLeft | None,
    ) -> None:
        self._connect, self._now_s, self._on_sweep = connect, now_s, on_sweep
        self._driver: Driver | None = None
        self.as_left = as_left
        self.identity = ""
        self.calibration_methods = ""
        self.problem = ""
        self.changed_by_hand = ""

    def carry_out(self, order: Order) -> SweepTaken | OrderDone:
        try:
            return self._carry_out(order)
        except _CalibrationLostError as error:
            self.changed_by_hand = str(error)
            return not_done(order, self._now_s(), str(error), calibration_lost=True)
        except Exception as error:  # whatever happens, the order gets its reply
            self._failed(error)
            return not_done(order, self._now_s(), self.problem)

    def look(self) -> None:
        """Between orders: is the analyser there, and as we left it? This changes nothing on it."""
        left = self.as_left
        # A query would take the front panel away from the person who is calibrating on it.
        if left and left.handed_over and self.calibration_methods:
            return
        try:
            driver = self._connected()
            state = driver.state()
            changes = (
                driver.differences(left.settings, left.parameters) if left and left.state else []
            )
        except Exception as error:
            self._failed(error)
            return
        if left and left.state and not changes:
            changes = _correction_changes(left.state, state)
        self.problem, self.changed_by_hand = "", "; ".join(changes)

    def close(self) -> None:
        driver, self._driver = self._driver, None
        if driver is not None:
            driver.close()

    def _connected(self) -> Driver:
        if self._driver is None:
            self._driver = self._connect()
            self.identity = self._driver.identity
            self.calibration_methods = ",".join(self._driver.calibration_methods)
        return self._driver

    def _failed(self, error: Exception) -> None:
        if str(error) != self.problem:
            log.warning("%s", error, exc_info=not isinstance(error, TriaxError))
        self.problem, self.identity = str(error) or type(error).__name__, ""
        self.close()

    def _prepared(self, order: Order) -> tuple[Driver, list[str]]:
        if self._driver is not None:
            try:
                return self._driver, self._driver.prepare(order.settings, order.parameters)
            except TriaxError:
                self.close()  # the connection may have died while idle, and nothing has been measured yet
        driver = self._connected()
        return driver, driver.prepare(order.settings, order.parameters)

    def _carry_out(self, order: Order) -> SweepTaken | OrderDone:
        driver, changes = self._prepared(order)
        self.problem = self.changed_by_hand = ""
        if order.seal is not None:
            _check_seal(order.seal, driver.state(), changes, self._now_s())
        # Reconnecting may have taken so long that another sample lies in the tube.
        if order.expired(self._now_s()):
            return not_done(order, self._now_s(), "the order reached the analyser too late")
        sweep = state = None
        if order.step is not None:
            driver.calibrate(order.step, order.parameters)
        elif order.hand_over:
            self.close()
        else:
            sweep, state = driver.sweep(order.parameters, self._on_sweep)
        self.as_left = AsLeft(
            settings=order.settings,
            parameters=order.parameters,
            state=state,
            handed_over=order.hand_over,
        )
        if order.slot is None or sweep is None:
            return _done(order, self._now_s(), sweep=sweep, analyser=state)
        if changes:
            note = f"the analyser had been changed by hand ({'; '.join(changes)}), and was set back"
            sweep = sweep.model_copy(update={"notes": (*sweep.notes, note)})
        return SweepTaken(
            id=ordered_sweep_id(order.id),
            at_s=self._now_s(),
            slot=order.slot,
            sweep=sweep,
            analyser=state,
            seal=order.seal,
            software=VERSION,
        )


def _correction_changes(before: AnalyserState, now: AnalyserState) -> list[str]:
    if now.correction != before.correction:
        return [f"error correction is {now.correction}"]
    return ["it has another calibration"] if now.correction_id != before.correction_id else []


def _check_seal(
    seal: CalibrationValidity, state: AnalyserState, changes: list[str], now_s: float
) -> None:
    problems = seal.problems(state, now_s)
    # Where the analyser cannot name its calibration, whoever changed the settings may have replaced that too.
    if changes and (problems or (state.correction != "off" and not state.correction_id)):
        problems.insert(0, f"the analyser was changed by hand ({'; '.join(changes)})")
    if problems:
        raise _CalibrationLostError(", and ".join(problems))


def _done(order: Order, at_s: float, **fields: object) -> OrderDone:
    ids = {"id": derive_id("done", order.id), "order_id": order.id}
    return OrderDone.model_validate({**ids, "at_s": at_s, "station": order.station, **fields})


def not_done(
    order: Order, at_s: float, problem: str, *, calibration_lost: bool = False
) -> OrderDone:
    return _done(order, at_s, problem=problem, calibration_lost=calibration_lost)
