"""The bench is proven after its sweeps, on a line with a simulated analyser."""

import pytest

from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import find_batch
from triax.base.errors import LineDownError, RefusedError
from triax.messages.calibration import CheckRecorded
from triax.messages.commands import Abort, Decide, StartCalibration, StartCheck
from triax.production.health import assess
from triax_services.demo.operator import connect_standard

ONE = recipe_text("samples=1", "repeats=1")
OTHER_GRID = recipe_text("samples=1", "repeats=1", "sweep.points=801")


@pytest.fixture
def line(tmp_path):
    with SimulatedLine(tmp_path) as line:
        line.bench.calibrate()
        yield line


def unmet(line, *names):
    with line.archive() as archive:
        return [each.code for name in names for each in find_batch(archive, name).unmet]


def checks(line):
    with line.archive() as archive:
        return [(each.kind, each.passed) for each in archive.messages(CheckRecorded)]


def step(bench):
    connect_standard(bench.hands, bench.view)
    return bench.press()


def check(bench, **fields):
    bench.link.ask(StartCheck, **fields)
    while bench.view.task:
        view = step(bench)
        assert not (view.task and view.notice_is_problem), view.notice
    return bench.view


def measure(bench, name):
    bench.measure(name, 1, ONE, check=False)
    bench.link.ask(Abort)


def test_the_station_asks_for_a_through_and_one_check_serves_all_batches(line):
    for name in "AB":
        assert line.bench.measure(name, 1, ONE, check=False).connect == "through"
    assert unmet(line, "A", "B") == ["check", "check"]
    with pytest.raises(RefusedError, match="waits for a check"):
        line.ask(Decide, batch="A", kind="release", reason="in a hurry")
    step(line.bench)
    assert unmet(line, "A", "B") == []


@pytest.mark.parametrize(("port", "begins"), [(1, StartCheck), (2, StartCalibration)])
def test_a_lossy_lead_holds_all_since_the_last_good_check(line, port, begins):
    bench = line.bench
    measure(bench, "A")
    check(bench)
    measure(bench, "B")
    bench.hands.attenuate(port, 0.8)
    measure(bench, "C")
    bench.link.ask(begins)
    assert "The check failed" in step(bench).notice
    while bench.view.task:
        step(bench)
    with pytest.raises(RefusedError, match="check it again"):
        bench.start("D", 1, ONE)
    if begins is StartCheck:
        bench.hands.attenuate(port, 0)
    assert "passed" in check(bench).notice
    assert (unmet(line, "A"), unmet(line, "B", "C")) == ([], ["held", "held"])


def test_a_supervisor_decides_where_no_check_can_be_had(line):
    measure(line.bench, "A")
    line.bench.calibrate(without_check=True)
    check(line.bench)
    assert unmet(line, "A") == ["bench"]
    line.ask(Decide, batch="A", kind="release", reason="the analyser was preset")
    assert unmet(line, "A") == []


def test_a_sweep_of_something_else_is_no_check_and_no_reference(line):
    bench = line.bench
    bench.link.ask(StartCheck, renew=True)
    bench.hands.connect("through")
    assert "that is a through" in bench.press().notice
    step(bench)
    measure(bench, "A")
    bench.link.ask(StartCheck)
    for port in (1, 2):
        bench.hands.connect("check-standard")
        bench.hands.unplug(port)
        assert "a lead is off" in bench.press().notice
    assert (len(checks(line)), unmet(line, "A")) == (1, ["check"])


def test_neither_another_grid_nor_an_operator_s_renewal_lifts_a_stop(line):
    bench = line.bench
    check(bench, renew=True)
    bench.hands.drift_bench(-4)
    assert check(bench).check_problem
    for fields in ({}, {"reason": "it is in my way"}):
        with pytest.raises(RefusedError, match="supervisor"):
            bench.link.ask(StartCheck, renew=True, **fields)
    bench.calibrate(OTHER_GRID)
    with pytest.raises(RefusedError, match="supervisor"):
        bench.link.ask(StartCheck)
    assert bench.view.check_problem


def test_a_new_reference_does_not_take_in_a_loss_that_no_check_has_found_yet(line):
    bench = line.bench
    check(bench, renew=True)
    bench.hands.attenuate(1, 4)
    assert "The reference stays" in check(bench, renew=True).notice
    assert "The check failed" in check(bench, renew=True, reason="a new standard").notice
    assert checks(line) == [("standard", True), ("through", False)]


def test_a_check_is_put_off_for_a_shift_at_most(line, clock):
    measure(line.bench, "A")
    clock.ahead_s = 9 * 3600
    with pytest.raises(RefusedError, match="whole shift"):
        wait_for(lambda: _starts(line.bench), "the refusal")


def _starts(bench):
    """The processes take a moment to learn the new time, in which commands expire."""
    try:
        bench.start("B", 1, ONE)
    except (LineDownError, RefusedError) as refusal:
        if "expired" not in str(refusal):
            raise
    return False


def test_a_calibration_that_was_made_while_the_clock_was_ahead_has_expired(tmp_path, clock):
    clock.ahead_s = 365 * 86400
    with SimulatedLine(tmp_path) as line:
        assert line.bench.calibrate().seal
    clock.ahead_s = 0
    with SimulatedLine(tmp_path) as line, pytest.raises(RefusedError, match="has expired"):
        line.bench.start("A", 1, ONE)


def test_an_analyser_that_falls_silent_in_a_check_is_a_fault_of_the_line(tmp_path):
    with SimulatedLine(tmp_path, station={"timeout_s": 1.0}) as line:

        def faults():
            problems = assess(line.settings, line.remote.members()).problems
            return [each for each in problems if each.is_fault and each.code == "analyser"]

        line.bench.calibrate()
        line.bench.link.ask(StartCheck)
        line.bench.hands.fault("silence")
        line.bench.link.proceed()
        wait_for(faults, "the fault", 30)
        line.bench.link.ask(Abort)
        wait_for(lambda: not faults())
