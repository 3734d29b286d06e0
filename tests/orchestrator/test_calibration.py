from dataclasses import replace

import pytest

from tests.support.line import SimulatedLine, recipe_text
from triax.bus.connection import RefusedError
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.commands import Abort, SetReference, StartCalibration, StartCheck
from triax.messages.measuring import ReferenceStored, SweepTaken
from triax_services.demo.operator import connect_standard


def stored(line, kind):
    with line.archive() as archive:
        return list(archive.messages(kind))


@pytest.mark.parametrize("method", ["auto", "tosm", "uosm", "front-panel", "through"])
def test_each_method_is_verified_stored_and_gives_a_sample_its_margin(line, method):
    recipe = recipe_text(f'calibration.methods=["{method}"]')
    line.bench.calibrate(recipe, connector="PC292MALE")
    (record,) = stored(line, CalibrationRecorded)
    assert (record.method, record.seal.valid_until_s - record.at_s) == (method, 24 * 3600)
    assert [
        (step.name, step.passed, step.sweep.frequency_hz.size) for step in record.verifications
    ] == [
        ("match", method != "through", 1601),
        ("through", True, 1601),
        ("isolation", True, 1601),
    ]
    assert not any("calibrate again" in step.text for step in record.verifications)
    line.bench.start("A", 1, recipe)
    # The simulated plant's first sample. The leads' loss, left in, would add several dB.
    assert line.bench.sweep().result.judgement.margin_db == pytest.approx(10.9, abs=0.5)


def test_lah_does_not_take_a_through_normalisation(line):
    with pytest.raises(RefusedError, match="accepts the calibrations"):
        line.bench.link.ask(StartCalibration, method="through")
    line.bench.calibrate(recipe_text('calibration.methods=["through"]'))
    with pytest.raises(RefusedError, match="does not accept the calibration 'through'"):
        line.bench.start("A", 1)


def test_a_wrong_standard_fails_the_verification_and_the_station_does_not_measure(line, bench):
    bench.link.ask(StartCalibration, method="tosm", connector="PC292MALE")
    while not bench.view.notice_is_problem:
        assert bench.view.task == "calibration"
        connect_standard(bench.hands, bench.view)
        if bench.view.connect == "match":
            bench.hands.connect("open")
        bench.press()
    assert "The verification failed" in bench.view.notice
    assert stored(line, CalibrationRecorded)[-1].seal is None
    bench.link.ask(Abort)
    with pytest.raises(RefusedError, match="not finished: calibrate first"):
        bench.start("A", 1)


def test_a_balanced_bench_is_verified_on_its_third_port_too(line):
    bench, recipe = line.bench, recipe_text("sweep.points=101", name="balanced")

    def calibrate(asked=None, connected=None):
        bench.link.ask(StartCalibration, recipe=recipe, method="uosm")
        while bench.view.task and not bench.view.notice_is_problem:
            step = (bench.view.connect, bench.view.ports)
            bench.hands.connect(
                *connected if step == asked and "Verify" not in bench.view.prompt else step
            )
            bench.press()
        return bench.view

    assert "failed: S33" in calibrate(("match", (3,)), ("open", (3,))).notice
    assert "failed: S31" in calibrate(("through", (1, 3)), ("through", (1, 2))).notice
    assert calibrate().seal
    _, through, _ = stored(line, CalibrationRecorded)[-1].verifications
    assert [abs(through.sweep.parameters[path]) for path in ("S21", "S31")] == [
        pytest.approx(1, abs=0.01)
    ] * 2
    with pytest.raises(RefusedError, match="serves two ports"):
        bench.link.ask(
            StartCalibration, recipe=recipe_text('calibration.methods=["through"]', name="balanced")
        )
    # Its traces stay on the analyser, and must not draw port 3 into the next calibration.
    assert bench.calibrate(recipe_text("sweep.points=101"), method="tosm").seal


def test_a_calibration_holds_only_for_its_settings_and_its_time(line, bench):
    with pytest.raises(RefusedError, match="other sweep settings"):
        bench.start("A", 1, recipe_text("sweep.points=801"))
    with pytest.raises(RefusedError, match="expired"):
        bench.start("A", 1, recipe_text("calibration.valid_hours=1e-9"))
    bench.calibrate(recipe_text("calibration.valid_hours=1e-9"))
    assert line.remote.wait(
        lambda: bench.view.calibration_problem == "the calibration has expired", 30
    )


@pytest.mark.parametrize(
    "meddle",
    [
        lambda hands: hands.fault("correction-off"),
        lambda hands: hands.fault("interpolated"),
        lambda hands: hands.calibrate(),
    ],
    ids=["off", "interpolated", "calibrated again"],
)
def test_a_calibration_that_was_changed_by_hand_stops_the_station_before_it_sweeps(
    line, bench, meddle
):
    bench.start("A", 1)
    meddle(bench.hands)
    view = bench.sweep()
    assert (view.seal, view.result, view.notice_is_problem) == (None, None, True)
    assert stored(line, SweepTaken) == []
    bench.calibrate()
    bench.start("A", 1)
    assert bench.sweep().result.judgement.verdict == "pass"


def test_a_sweep_that_contradicts_the_calibration_ends_it_though_the_bench_pc_saw_nothing(
    bench, monkeypatch
):
    monkeypatch.setattr("triax_services.instrument.worker._check_calibration", lambda *_: None)
    bench.start("A", 1)
    bench.hands.fault("correction-off")
    view = bench.sweep()
    assert (view.result.judgement.verdict, view.seal) == ("invalid", None)
    assert "error correction is off" in view.calibration_problem


def test_settings_that_were_changed_by_hand_are_noticed_and_set_back(line, bench):
    bench.start("A", 1)
    bench.hands.front_panel("SENS1:SWE:POIN 201")
    assert line.remote.wait(
        lambda: "201" in line.remote.client.roster["instrument-bench-1"].status.changed_by_hand,
        30,
    )
    judgement = bench.sweep().result.judgement
    assert judgement.verdict == "pass"
    assert any("changed by hand" in warning for warning in judgement.warnings)
    assert stored(line, SweepTaken)[0].sweep.frequency_hz.size == 1601


def test_an_analyser_that_cannot_name_its_calibration_loses_it_with_any_change_by_hand(tmp_path):
    with SimulatedLine(tmp_path, simulator={"make": "ena"}) as line:
        assert line.bench.calibrate().seal.method == "front-panel"
        line.bench.start("A", 1)
        assert line.bench.sweep().result.judgement.verdict == "pass"
        line.bench.hands.front_panel("SENS1:SWE:POIN 201")
        assert "changed by hand" in line.bench.sweep().calibration_problem
        with pytest.raises(RefusedError, match="calibrate first"):
            line.bench.sweep()


def test_the_check_standard_shows_the_benchs_drift_and_stops_samples_until_it_passes(tmp_path):
    with SimulatedLine(tmp_path, station={"check_standard_hours": 8}) as line:
        bench = line.bench

        def check(what="check-standard"):
            bench.link.ask(StartCheck)
            bench.hands.connect(what)
            return bench.press()

        bench.calibrate()
        assert "Nothing was checked: a lead is off" in check("loads").notice
        check()
        assert check().check_due_at_s == stored(line, CheckRecorded)[-1].at_s + 8 * 3600
        bench.hands.drift_bench(2.0)
        check()
        with pytest.raises(RefusedError, match="check standard has failed"):
            bench.start("A", 1)
        bench.calibrate()
        check()
        assert bench.start("A", 1).phase == "ready"
        checks = stored(line, CheckRecorded)
        assert [each.passed for each in checks] == [True, True, False, True]
        assert checks[2].deviation_db == pytest.approx(2.0, abs=0.3)


def test_a_reference_trace_tells_the_operator_to_seat_the_sample_again(line, bench):
    bench.start("A", 1)
    good = bench.sweep().result
    line.ask(SetReference, measurement_id=good.measurement_id)
    (reference,) = stored(line, ReferenceStored)
    results = [bench.sweep(seating=seating).result for seating in ("good", "bad", "sagging")]
    assert [bool(each.judgement.reseat) for each in results] == [False, True, True]
    assert {each.reference_id for each in results} == {reference.id}


def test_a_calibration_that_was_verified_for_a_lax_recipe_does_not_serve_a_strict_one(line):
    bench, lax = line.bench, recipe_text("calibration.through_db=20")
    bench.link.ask(StartCalibration, recipe=lax)
    while bench.view.task:
        if bench.view.connect == "through":
            bench.hands.drift_bench(-12)
        connect_standard(bench.hands, bench.view)
        bench.press()
    with pytest.raises(
        RefusedError, match=r"through was verified at -1\d\.\d\d dB, and the recipe demands 0\.1 dB"
    ):
        bench.start("A", 1)
    bench.start("A", 1, lax)
    result = bench.sweep().result
    with line.archive() as archive:
        strictly = replace(archive.measurement(result), recipe_text=recipe_text()).judge()
    assert (result.judgement.verdict, strictly.verdict) == ("pass", "invalid")
