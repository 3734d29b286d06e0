"""Carrying orders out on the analyser."""

import logging
from collections.abc import Callable

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.phrases import joined, phrase, term
from triax.messages.calibration import CalibrationValidity
from triax.messages.measuring import Order, OrderDone, SweepTaken, order_done_id, ordered_sweep_id
from triax.messages.roster import ProcessStatus
from triax.production.calibration import state_problems
from triax.rf.analyser import AnalyserState, SweepSettings
from triax.rf.sweep import Sweep
from triax.version import VERSION
from triax_services.instrument.drivers import Driver

log = logging.getLogger(__name__)

_SLOW_SWEEP_S = 0.3
"""A longer sweep shows in the status, so that the operator gets a progress bar."""


class LastSetup(DataModel):
    """The analyser as the last order left it."""

    settings: SweepSettings
    parameters: tuple[str, ...]
    state: AnalyserState | None
    """None while a calibration is under way, or while a person works on the front panel."""
    handed_over: bool = False


class _CalibrationLostError(TriaxError):
    """The calibration that an order demands no longer holds."""


class Worker:
    """Owns the connection to the analyser, and answers each order.

    It blocks for as long as a sweep takes, so it runs on a thread of its own. The service's thread
    may read `status` and `last_setup` at any time.
    """

    def __init__(
        self,
        connect: Callable[[], Driver],
        now_s: Callable[[], float],
        on_sweep: Callable[[], None],
        last_setup: LastSetup | None,
    ) -> None:
        self._connect, self._now_s, self._on_sweep = connect, now_s, on_sweep
        self._driver: Driver | None = None
        self.last_setup = last_setup
        self.status = ProcessStatus(
            analyser="", calibration_methods=(), changed_by_hand="", problem=""
        )

    def carry_out(self, order: Order) -> SweepTaken | OrderDone:
        """Gives the order's one reply, whatever happens."""
        try:
            return self._carry_out(order)
        except _CalibrationLostError as error:
            self.status |= ProcessStatus(changed_by_hand=str(error))
            return order_done(order, self._now_s(), str(error), calibration_lost=True)
        except Exception as error:
            self._failed(error)
            return order_done(order, self._now_s(), self.status.problem)
        finally:
            self.status |= ProcessStatus(sweep_started_at_s=None, sweep_expected_s=None)

    def inspect(self) -> None:
        """Checks between orders that the analyser answers and is as we left it."""
        left = self.last_setup
        # A query would take the front panel away from the person who is calibrating on it.
        if left and left.handed_over and self.status.calibration_methods:
            return
        try:
            changes = _changes_since(left, self._connected())
        except Exception as error:
            self._failed(error)
        else:
            self.status |= ProcessStatus(problem="", changed_by_hand=joined("; ", changes))

    def close(self) -> None:
        driver, self._driver = self._driver, None
        if driver is not None:
            driver.close()

    def _connected(self) -> Driver:
        if self._driver is None:
            self._driver = self._connect()
            self.status |= ProcessStatus(
                analyser=self._driver.identity,
                calibration_methods=tuple(self._driver.calibration_methods),
            )
        return self._driver

    def _failed(self, error: Exception) -> None:
        if str(error) != self.status.problem:
            log.warning("%s", error, exc_info=not isinstance(error, TriaxError))
        self.status |= ProcessStatus(problem=str(error) or type(error).__name__)
        # Without its identity, the line's health takes the analyser for silent.
        if self._driver is None or not self._driver.is_answering:
            self.status |= ProcessStatus(analyser="")
        self.close()

    def _sweep_started(self, expected_s: float) -> None:
        if expected_s > _SLOW_SWEEP_S:
            now_s = self._now_s()
            self.status |= ProcessStatus(sweep_started_at_s=now_s, sweep_expected_s=expected_s)
            self._on_sweep()

    def _prepared(self, order: Order) -> tuple[Driver, list[str]]:
        """Sets the analyser up for the order. Gives its driver, and what had been changed."""
        if self._driver is not None:
            try:
                return self._driver, self._driver.prepare(order.settings, order.parameters)
            except TriaxError:
                # The connection may have died while idle, and nothing has been measured yet.
                self.close()
        driver = self._connected()
        return driver, driver.prepare(order.settings, order.parameters)

    def _carry_out(self, order: Order) -> SweepTaken | OrderDone:
        driver, changes = self._prepared(order)
        self.status |= ProcessStatus(problem="", changed_by_hand="")
        if order.seal is not None:
            _check_calibration(order.seal, driver.state(), changes, self._now_s())
        # Reconnecting may have taken so long that another sample lies in the tube.
        if order.expired(self._now_s()):
            return order_done(
                order, self._now_s(), phrase("the order reached the analyser too late")
            )
        sweep = state = None
        if order.step is not None:
            driver.calibrate(order.step, order.parameters)
        elif order.hand_over:
            self.close()
        else:
            sweep, state = driver.sweep(order.parameters, self._sweep_started)
        self.last_setup = LastSetup(
            settings=order.settings,
            parameters=order.parameters,
            state=state,
            handed_over=order.hand_over,
        )
        if order.slot is None or sweep is None:
            return order_done(order, self._now_s(), sweep=sweep, analyser=state)
        if changes:
            note = phrase(
                "the analyser had been changed by hand ({changes}), and was set back",
                changes=joined("; ", changes),
            )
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


def _changes_since(left: LastSetup | None, driver: Driver) -> list[str]:
    """Says what has changed on the analyser since the last order. It changes nothing itself."""
    state = driver.state()
    if left is None or left.state is None:
        return []
    differences = driver.differences(left.settings, left.parameters)
    if differences:
        return differences
    if state.correction != left.state.correction:
        return [phrase("error correction is {state}", state=term(state.correction))]
    if state.correction_id != left.state.correction_id:
        return [phrase("it has another calibration")]
    return state.changes_since(left.state)


def _check_calibration(
    validity: CalibrationValidity, state: AnalyserState, changes: list[str], now_s: float
) -> None:
    problems = state_problems(validity, state, now_s)
    # Whoever changed the settings may also have replaced a calibration that has no name.
    is_nameless = state.correction != "off" and not state.correction_id
    if changes and (problems or is_nameless):
        problems.insert(
            0, phrase("the analyser was changed by hand ({problem})", problem=joined("; ", changes))
        )
    if problems:
        raise _CalibrationLostError(joined("; ", problems))


def order_done(
    order: Order,
    at_s: float,
    problem: str | None = None,
    *,
    calibration_lost: bool = False,
    sweep: Sweep | None = None,
    analyser: AnalyserState | None = None,
) -> OrderDone:
    """Gives the reply to an order that took no sample's sweep."""
    return OrderDone(
        id=order_done_id(order.id),
        at_s=at_s,
        order_id=order.id,
        station=order.station,
        problem=problem,
        calibration_lost=calibration_lost,
        sweep=sweep,
        analyser=analyser,
    )
