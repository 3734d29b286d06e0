"""What the terminal tells an operator beyond the prompts."""

from tests.reports.history import held_by
from tests.support.line import SimulatedLine, recipe_text
from triax.messages.commands import Abort, StartCalibration


def test_the_bandwidth_advice_comes_and_goes_with_the_calibration(triax, tmp_path):
    with SimulatedLine(tmp_path) as line, held_by(line) as settings:
        here = ("--station", "bench-1", "--settings", settings)
        line.bench.calibrate()
        assert "would still prove a pass" in triax("station", "show", *here).out
        line.bench.link.ask(StartCalibration)
        line.bench.hands.connect("unit")
        line.bench.press()
        line.bench.link.ask(Abort)
        (view,) = triax("station", "show", "--json", *here).rows
        assert (view["calibrated_until"], view["bandwidth_advice"]) == (None, "")


def test_a_result_is_unproven_while_the_check_standard_is_overdue(triax, tmp_path):
    with SimulatedLine(tmp_path, station={"check_standard_hours": 8}) as line:
        bench, one = line.bench, recipe_text("samples=1", "repeats=1")
        bench.calibrate()
        bench.measure("before the check", 1, one)
        bench.measure("after the check", 1, one)
        line.archive().close()
    here = ("--data-dir", line.settings.data_dir)
    rows = triax("results", "--json", *here).rows
    assert [(row["verdict"], row["unproven"]) for row in rows] == [
        ("pass", ["check-standard"]),
        ("pass", []),
    ]
    assert "not shown: check-standard" in triax("results", *here).out


def test_each_way_has_its_verdict_and_a_failure_stays_in_sight(triax, tmp_path):
    recipe = recipe_text("repeats=1", 'ways=["A", "B", "C"]')
    with SimulatedLine(tmp_path) as line, held_by(line) as settings:
        line.bench.calibrate(recipe)
        line.bench.start("Q", "S1", recipe)
        line.bench.sweep(leak_db=25)
        line.bench.sweep()
        line.bench.link.ask(Abort)
        shown = triax(
            "station", "start", "Q", "S1", "--station", "bench-1", "--settings", settings
        ).out.lower()
    assert "way a: fail way b: pass way c: connect" in " ".join(shown.split())
