"""The worker's rules, against the simulator and without a bus."""

import re
from contextlib import closing
from functools import partial

import pytest

from tests.support.simulated import PARAMETERS, SHORT
from triax.messages.calibration import CalibrationValidity
from triax.messages.measuring import Order
from triax_services.instrument.drivers import connect
from triax_services.instrument.worker import Worker
from triax_services.simulator.makes import MAKES

NOW_S = 1000.0


def worker_at(bench, now_s=lambda: NOW_S, timeout_s=30):
    connected = partial(connect, bench.simulator.resource, timeout_s=timeout_s)
    return closing(Worker(connected, now_s, lambda: None, None))


def order(**fields):
    return Order(id="o", at_s=NOW_S, station="a", settings=SHORT, parameters=PARAMETERS, **fields)


def validity(bench, until_s=NOW_S + 1):
    return CalibrationValidity(
        calibration_id="c",
        method="front-panel",
        made_at_s=0,
        valid_until_s=until_s,
        analyser=bench.driver.state(),
    )


def test_no_sweep_is_taken_under_a_calibration_that_has_expired(rig):
    bench = rig().calibrated()
    with worker_at(bench) as worker:
        assert worker.carry_out(order(seal=validity(bench))).sweep is not None
        reply = worker.carry_out(order(seal=validity(bench, until_s=NOW_S - 1)))
    assert (reply.sweep, reply.calibration_lost) == (None, True)
    assert reply.problem == "the calibration has expired"


@pytest.mark.parametrize(("make", "lost"), [("znb", False), ("ena", True)])
def test_a_change_by_hand_ends_a_calibration_that_the_analyser_cannot_name(rig, make, lost):
    bench = rig(make=make).calibrated()
    calibrated = order(seal=validity(bench))
    bench.hands.front_panel("SOUR1:POW -20")
    with worker_at(bench) as worker:
        reply = worker.carry_out(calibrated)
    assert (reply.calibration_lost, reply.sweep is None) == (lost, lost)


def test_an_order_that_expires_while_the_analyser_is_set_up_is_not_swept(rig):
    bench = rig()

    def now_s():
        return NOW_S + (60 if bench.driver.state().settings == SHORT else 0)

    with worker_at(bench, now_s) as worker:
        reply = worker.carry_out(order())
    assert (reply.sweep, reply.problem) == (None, "the order reached the analyser too late")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda hands: hands.front_panel("SOUR1:POW -20"), "power: -20 dBm, not 0 dBm"),
        (lambda hands: hands.fault("correction-off"), "error correction is off"),
        (lambda hands: hands.calibrate(), "it has another calibration"),
    ],
)
def test_a_change_between_orders_shows_in_the_status(rig, change, words):
    bench = rig().calibrated()
    with worker_at(bench) as worker:
        worker.carry_out(order())
        worker.inspect()
        assert worker.status.changed_by_hand == ""
        change(bench.hands)
        worker.inspect()
        assert worker.status.changed_by_hand == words


@pytest.mark.parametrize("make", MAKES)
def test_another_calibration_with_the_same_settings_is_not_measured_with(rig, make):
    bench = rig(make=make).calibrated()
    calibrated = order(seal=validity(bench))
    with worker_at(bench) as worker:
        assert worker.carry_out(calibrated).sweep is not None
        bench.hands.attenuate(2, 10)
        bench.hands.calibrate()
        bench.hands.attenuate(2, 0)
        reply = worker.carry_out(calibrated)
    assert (reply.sweep, reply.calibration_lost) == (None, True)


@pytest.mark.parametrize(
    ("make", "command"),
    [("znb", "SENS1:POW:ATT 2,10"), ("pna", "SOUR1:POW1:ATT 10"), ("ena", "SOUR1:POW:ATT 10")],
)
def test_an_attenuator_must_stay_as_it_was_calibrated(rig, make, command):
    bench = rig(make=make).calibrated()
    calibrated = order(seal=validity(bench))
    bench.hands.front_panel(command)
    with worker_at(bench) as worker:
        reply = worker.carry_out(calibrated)
    assert reply.calibration_lost
    assert re.search("attenuator.* has changed from 0 to 10", reply.problem)


@pytest.mark.parametrize(
    ("fault", "silent"), [("late-reply", True), ("error", False), ("abort", False)]
)
def test_the_status_tells_a_silent_analyser_from_a_sweep_that_was_refused(rig, fault, silent):
    bench = rig().calibrated()
    with worker_at(bench, timeout_s=1 if silent else 30) as worker:
        bench.hands.fault(fault)
        assert worker.carry_out(order()).problem == worker.status.problem != ""
        assert (worker.status.analyser == "") == silent
        worker.inspect()
        assert (worker.status.problem, worker.status.analyser) == ("", bench.driver.identity)


def test_an_analyser_that_was_handed_over_is_left_alone(rig):
    bench = rig()
    with worker_at(bench) as worker:
        worker.carry_out(order(hand_over=True))
        bench.simulator.__exit__()
        worker.inspect()
        assert worker.status.problem == ""
