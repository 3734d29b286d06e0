import pytest

from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.batches import find_batch
from triax.bus.connection import RefusedError
from triax.messages.batches import BatchClosed, BatchSummary
from triax.messages.commands import (
    Abort,
    CloseBatch,
    Describe,
    OpenBatch,
    Proceed,
    Repeat,
    ReportParts,
    VoidResult,
)
from triax.messages.measuring import SweepTaken
from triax.recipes.model import recipe_version
from triax.version import VERSION

SMALL = recipe_text("samples=2", "repeats=2")


def filed(line):
    with line.archive() as archive:
        return [
            (
                each.result.labels.sample,
                each.result.labels.repeat,
                each.result.judgement.verdict,
                bool(each.void),
            )
            for each in archive.results()
        ]


def summary(line, batch):
    with line.archive() as archive:
        return archive.last_message(BatchSummary, find_batch(archive, batch).batch_id)


def test_a_batch_is_accepted_and_each_result_can_be_traced(line, bench):
    bench.measure("A", 1, SMALL)
    assert summary(line, "A") is None
    assert bench.measure("A", 2, check=False).notice == "The batch A is complete."
    assert filed(line) == [(sample, repeat, "pass", False) for sample in "12" for repeat in (1, 2)]
    assert (summary(line, "A").disposition, summary(line, "A").verdicts) == (
        "accepted",
        {"pass": 4},
    )
    with line.archive() as archive:
        result = next(archive.results()).result
        measurement = archive.measurement(result)
    assert measurement.judge() == result.judgement
    assert (result.recipe_version, result.limit) == (recipe_version(SMALL), "LAH.V03.825/N.909.934")
    assert (result.labels.operator, result.software) == ("operator 1", VERSION)
    assert result.analyser.startswith("Rohde-Schwarz,ZNB")
    assert measurement.calibration.id == bench.view.seal.calibration_id
    assert measurement.sweeps[0].analyser.correction == "applied"
    with pytest.raises(RefusedError, match="is closed"):
        bench.start("A", 3)


def test_one_failed_sweep_holds_the_batch(line, bench):
    bench.measure("A", 1, SMALL)
    bench.start("A", 2)
    assert bench.sweep(leak_db=25).result.judgement.verdict == "fail"
    bench.sweep()
    bench.press()
    assert (summary(line, "A").disposition, summary(line, "A").reasons) == (
        "held",
        ("below the limit: sample 2",),
    )


@pytest.mark.parametrize("port", [1, 2])
def test_an_unplugged_cable_is_invalid_and_its_repeat_is_asked_again(line, bench, port):
    bench.start("A", 1, SMALL)
    bench.hands.mount(1, 1)
    bench.hands.unplug(port)
    view = bench.press()
    assert (view.step, view.notice_is_problem) == (1, True)
    assert bench.sweep().step == 2
    assert filed(line) == [("1", 1, "invalid", False), ("1", 1, "pass", False)]


def test_a_void_keeps_the_sweep_and_asks_for_that_repeat_again(line, bench):
    bench.start("A", 1, SMALL)
    first = bench.sweep(leak_db=25).result
    assert bench.sweep().phase == "finished"
    line.ask(VoidResult, measurement_id=first.measurement_id, reason="clamp was loose")
    assert line.remote.wait(lambda: (bench.view.phase, bench.view.step) == ("ready", 1), 60)
    with pytest.raises(RefusedError, match="void already"):
        line.ask(VoidResult, measurement_id=first.measurement_id, reason="again")
    bench.sweep()
    bench.link.ask(Repeat)
    assert (bench.view.step, bench.view.steps) == (3, 3)
    bench.sweep()
    bench.press()
    with pytest.raises(RefusedError, match="has all its repeats"):
        bench.start("A", 1)
    bench.measure("A", 2)
    assert filed(line)[:4] == [
        ("1", 1, "fail", True),
        ("1", 2, "pass", False),
        ("1", 1, "pass", False),
        ("1", 3, "pass", False),
    ]
    closed = summary(line, "A")
    assert (closed.voided, closed.voided_failures) == (1, 1)
    assert closed.reasons == ("a supervisor has to confirm the void of a failure: sample 1",)


def test_a_sample_resumes_after_an_abort_and_after_every_process_restarts(line, bench):
    bench.start("A", 1, recipe_text("repeats=3"))
    bench.sweep()
    with pytest.raises(RefusedError, match="busy with the sample '1'"):
        bench.start("A", "a stray scan")
    bench.link.ask(Abort)
    assert bench.start("A", 1).step == 2
    bench.sweep()
    names = ["archiver", "analysis", "orchestrator", "instrument-bench-1"]
    for name in reversed(names):
        line.stop(name)
    line.start(*names)
    bench.link.ask(Describe)
    assert (bench.view.sample, bench.view.step) == ("1", 3)
    bench.sweep()
    assert filed(line) == [("1", repeat, "pass", False) for repeat in (1, 2, 3)]


def test_a_doubled_key_takes_one_sweep(line, bench):
    revision = bench.start("A", 1).revision
    bench.sweep()
    with pytest.raises(RefusedError, match="moved on"):
        bench.link.ask(Proceed, revision=revision)
    assert len(filed(line)) == 1


def test_a_sweep_that_arrives_after_an_abort_is_kept_and_does_not_count(line, bench):
    bench.start("A", 1, SMALL)
    bench.hands.mount(1, 1)
    with line.simulators["bench-1"]._analyser.lock:
        bench.link.proceed()
        bench.link.ask(Abort)
        bench.start("A", 2)
    wait_for(lambda: filed(line))
    bench.link.ask(Describe)
    assert bench.view.result is None
    assert bench.sweep().step == 2
    assert filed(line) == [("1", 1, "pass", True), ("2", 1, "pass", False)]


def test_a_sweep_that_waits_for_its_verdict_cannot_be_aborted(line, bench):
    bench.start("A", 1, SMALL)
    line.stop("analysis")
    bench.hands.mount(1, 1, leak_db=25)
    bench.link.proceed()

    def swept():
        with line.archive() as archive:
            return archive.count(SweepTaken)

    wait_for(swept)
    with pytest.raises(RefusedError, match="the sweep is taken, and counts"):
        bench.link.ask(Abort)
    line.start("analysis")
    assert bench.link.wait_while_busy(60)
    bench.link.ask(Abort)
    assert filed(line) == [("1", 1, "fail", False)]


def test_a_sample_at_a_station_that_leaves_the_settings_can_be_resumed_at_another(tmp_path):
    with SimulatedLine(tmp_path, stations=("old",)) as line:
        line.bench.calibrate()
        line.bench.start("A", 1, SMALL)
        line.bench.sweep()
    with SimulatedLine(tmp_path, stations=("new",)) as line:
        line.bench.calibrate()
        assert line.bench.start("A", 1).step == 2


def test_a_batch_is_opened_only_for_a_line_that_exists_and_keeps_it(tmp_path):
    with SimulatedLine(tmp_path, station={"line": "line-2"}) as line:
        with pytest.raises(RefusedError, match="no line 'lnie-2', only line-1, line-2"):
            line.ask(OpenBatch, batch="A", line="lnie-2")
        line.ask(OpenBatch, batch="A", line="line-2")
        line.ask(OpenBatch, batch="A")
        with pytest.raises(RefusedError, match="open for the line line-2"):
            line.ask(OpenBatch, batch="A", line="line-1")


def test_two_stations_share_a_batch_and_never_a_sample(tmp_path):
    with SimulatedLine(tmp_path, stations=("left", "right")) as line:
        left, right = line.benches.values()
        left.calibrate()
        with pytest.raises(RefusedError, match="calibrate first"):
            right.start("A", 1, SMALL)
        right.calibrate()
        left.start("A", 1, SMALL)
        with pytest.raises(RefusedError, match="mounted at left"):
            right.start("A", 1)
        with pytest.raises(RefusedError, match="of the product fakra-n909934, not cable"):
            right.start("A", 2, recipe_text(name="cable"))
        right.start("A", 2)
        for _ in range(2):
            left.sweep()
            right.sweep()
        left.press()
        right.press()
        assert (summary(line, "A").disposition, summary(line, "A").stations) == (
            "accepted",
            ("left", "right"),
        )


def test_a_plan_by_parts_keeps_the_batch_open_until_every_due_sample_is_measured(line, bench):
    line.ask(
        OpenBatch,
        batch="A",
        recipe=recipe_text("samples=1", "repeats=1", "sampling.every_parts=500"),
    )
    bench.measure("A", 1)
    bench.measure("A", 2)  # ahead of time, so it pays for nothing
    assert line.ask(ReportParts, batch="A", parts=499) == "Samples due: 0."
    assert line.ask(ReportParts, batch="A", parts=500) == "Samples due: 1."
    assert "closes with its last due sample" in line.ask(CloseBatch, batch="A")
    assert summary(line, "A") is None
    bench.measure("A", 3)
    with line.archive() as archive:
        (closed,) = archive.messages(BatchClosed)
    assert (closed.samples_required, closed.repeats_required) == (2, 1)
    assert (summary(line, "A").disposition, summary(line, "A").samples) == ("accepted", 3)


def test_an_aborted_batch_is_held_and_frees_its_station(line, bench):
    bench.start("A", 1, SMALL)
    bench.sweep()
    line.ask(CloseBatch, batch="A", abort_reason="wrong reel")
    assert line.remote.wait(lambda: bench.view.phase == "idle", 60)
    assert summary(line, "A").reasons == (
        "aborted: wrong reel",
        "0 of 2 samples have 2 valid repeats",
    )


def test_line_injection_asks_for_each_position_and_a_missing_one_is_invalid(line):
    recipe, bench = recipe_text("samples=1", "repeats=2", name="line-injection"), line.bench
    bench.calibrate(recipe)
    asked = [bench.start("A", 1, recipe).position] + [bench.sweep().position for _ in range(8)]
    assert asked == [f"{end}-{angle}" for angle in (0, 90, 180, 270) for end in ("near", "far")] + [
        "near-0"
    ]
    assert len(bench.view.result.sweep_ids) == 8
    bench.sweep()
    bench.link.ask(Abort)
    assert filed(line) == [("1", 1, "no-limit", False), ("1", 2, "invalid", True)]
    with line.archive() as archive:
        assert archive.count(SweepTaken) == 9


@pytest.mark.parametrize(
    ("name", "overrides", "mounting"),
    [
        ("absorbing-clamp", ["clamp.calibration=17", "clamp.absorber=15"], {}),
        ("balanced", [], {"method": "balanced"}),
    ],
)
def test_the_line_measures_the_other_methods(line, name, overrides, mounting):
    recipe = recipe_text("samples=1", "repeats=1", *overrides, name=name)
    line.bench.calibrate(recipe)
    line.bench.measure("A", 1, recipe, **mounting)
    assert filed(line) == [("1", 1, "no-limit", False)]
    assert summary(line, "A").disposition == "no-limit"
