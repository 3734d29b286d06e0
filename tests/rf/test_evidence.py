"""What a sweep's reflections show of the bench, and what a result says that it could not show."""

import csv
from dataclasses import replace

import numpy as np
import pytest

from tests.mishaps import campaign
from tests.mishaps.benches import draw_rig
from tests.mishaps.circuit import Line
from tests.support.files import ROOT
from tests.support.judgements import GOOD, LAH, lah
from tests.support.traces import LAH_HZ, delayed, leakage, noise, sweep, tube_reflection
from triax import Bench, Judgement, Sweep, judge, load_recipe, read_sweep
from triax.rf.codes import FINDINGS

MISHAPS = ROOT / "tests/data/mishaps"
OF_A_FILE = ("calibration", "noise-floor", "analyser-state")
LINE = Bench(noise_floor=sweep(noise(-110), s11=0), calibrated=True, analyser_is_known=True)


def codes(judgement):
    return list(dict.fromkeys(one.code for one in judgement.findings if one.effect != "warning"))


def with_terms(base, **terms):
    return Sweep(frequency_hz=base.frequency_hz, parameters=base.parameters | terms)


@pytest.mark.parametrize(
    ("name", "code"),
    [
        ("receiver_pad_6db", "receiver-loss"),
        ("receiver_pad_20db", "receiver-on-load"),
        ("receiver_lead_damaged_6db", "receiver-loss"),
        ("receiver_lead_off", "tube-absent"),
        ("receiver_on_load", "receiver-on-load"),
        ("tube_empty", "tube-absent"),
        ("source_on_load", "cable-absent"),
    ],
)
def test_each_mishap_is_named(name, code):
    judgement = judge(read_sweep(MISHAPS / f"{name}.s2p"), LAH)
    assert (judgement.verdict, codes(judgement)) == ("invalid", [code])


def test_the_sound_benches_show_all_that_a_file_can():
    with (MISHAPS / "expected.tsv").open(encoding="utf-8") as table:
        rows = [row for row in csv.DictReader(table, delimiter="\t") if "sound" in row["file"]]
    assert len(rows) == 3
    for row in rows:
        judgement = judge(read_sweep(MISHAPS / row["file"]), LAH)
        assert (f"verdict={judgement.verdict}", judgement.unproven) == (row["right"], OF_A_FILE)


@pytest.mark.parametrize(("name", "pad_db"), [("receiver_pad_6db", 6), ("receiver_pad_20db", 20)])
def test_a_pad_that_the_recipe_knows_of_is_put_back(name, pad_db):
    judgement = judge(read_sweep(MISHAPS / f"{name}.s2p"), lah(f"fixture.pad_db={pad_db}"))
    assert (codes(judgement), judgement.margin_db) == (
        ["limit-broken"],
        pytest.approx(-2.5, abs=0.3),
    )


def test_a_matching_pad_excuses_no_loss_in_port_2s_lead():
    padded = read_sweep(MISHAPS / "receiver_pad_6db.s2p")
    for overrides in (["cable.impedance_ohm=75"], ["fixture.receiver_pad_db=0"]):
        assert "receiver-loss" in codes(judge(padded, lah("fixture.pad_db=6", *overrides)))


def test_a_pad_whose_place_is_left_open_may_be_a_forgotten_attenuator():
    behind_6_db, weaker = 10 ** (-6 / 10), leakage(margin_db=12)
    unplaced, placed = lah("fixture.pad_db=6"), lah("fixture.pad_db=6", "fixture.receiver_pad_db=6")
    judgement = judge(sweep(weaker, s22=behind_6_db), unplaced, LINE)
    assert (judgement.verdict, judgement.unproven) == ("pass", ("receiver-path",))
    assert judge(sweep(weaker, s22=behind_6_db), placed, LINE).unproven == ()
    assert judge(sweep(weaker), unplaced, LINE).unproven == ()


def test_a_pad_excuses_no_loss_that_grows_with_the_frequency():
    damaged = read_sweep(MISHAPS / "receiver_lead_damaged_6db.s2p")
    weaker = with_terms(damaged, S21=damaged.parameters["S21"] / 10 ** (10 / 20))
    assert codes(judge(weaker, lah("fixture.pad_db=10"))) == ["receiver-loss"]


@pytest.mark.parametrize("both", [np.full(1601, 0.05), np.full(1601, 0.01), delayed(0.1)])
def test_an_s22_that_repeats_s11_is_missing_evidence(both):
    copied = with_terms(sweep(GOOD), S11=both, S22=both)
    judgement = judge(copied, LAH)
    assert judgement.verdict == "unproven"
    assert {"tube", "receiver-path"} <= set(judgement.unproven)
    assert "reflection-not-measured" in codes(judge(copied, LAH, LINE))
    assert codes(judge(with_terms(copied, S11=both / 50, S22=both / 50), LAH)) == ["cable-absent"]


def test_a_trace_that_breaks_the_limit_anyway_fails():
    judgement = judge(sweep(leakage(margin_db=-4), s22=0.5), LAH)
    assert (judgement.verdict, codes(judgement)) == ("fail", ["limit-broken", "receiver-loss"])
    assert judgement.findings[2].values["loss_db"] == "3.0"


def test_a_small_loss_must_be_covered_by_the_margin():
    behind_1_db = 10 ** (-1 / 10)
    assert judge(sweep(leakage(margin_db=1.2), s22=behind_1_db), LAH).verdict == "marginal"
    judgement = judge(sweep(leakage(margin_db=0.8), s22=behind_1_db), LAH)
    assert codes(judgement) == ["receiver-loss-over-margin"]


def test_behind_a_pad_the_margin_must_cover_all_the_loss_that_shows():
    judgement = judge(
        sweep(leakage(margin_db=11.1), s22=10 ** (-11.3 / 10)), lah("fixture.pad_db=10")
    )
    assert codes(judgement) == ["receiver-loss-over-margin"]


def test_higher_modes_may_take_what_the_margin_covers():
    above_4_5_ghz = np.where(LAH_HZ > 4.5e9, 0.4, 0.98)
    assert judge(sweep(GOOD, s22=above_4_5_ghz), LAH).verdict == "pass"
    thin_tube = lah("fixture.tube_diameter_mm=20", "cable.screen_diameter_mm=3")
    assert codes(judge(sweep(GOOD, s22=above_4_5_ghz), thin_tube)) == ["receiver-loss"]


def test_a_damping_resistor_must_be_in_the_recipe():
    damped = with_terms(sweep(GOOD), S22=tube_reflection(damping_ohm=100))
    assert codes(judge(damped, LAH)) == ["tube-contact"]
    assert judge(damped, lah("fixture.damping_ohm=100")).unproven == OF_A_FILE
    assert codes(judge(damped, lah("fixture.damping_ohm=50"))) == ["tube-contact"]
    assert judge(sweep(GOOD), lah("fixture.damping_ohm=100")).verdict == "pass"


@pytest.mark.parametrize("bench", [None, LINE])
def test_a_level_transfer_impedance_far_over_the_noise_is_no_noise(bench):
    at_hz = np.geomspace(1e4, 1e8, 401)
    s21 = 10 ** (-73 / 20) * (1 + 1j * at_hz / 2e8) + noise(-115, 401)
    bench = bench and replace(bench, noise_floor=sweep(noise(-115, 401, 1), at_hz, s11=0))
    assert judge(sweep(s21, at_hz), load_recipe("transfer-impedance"), bench).verdict == "no-limit"


@pytest.mark.parametrize("length_m", [0.5, 3])
def test_another_tube_is_named_with_its_length(length_m):
    (finding, *_) = judge(sweep(GOOD, length_m=length_m), LAH).findings
    assert (finding.code, float(finding.values["seen_m"])) == ("tube-length", length_m)


def test_a_bare_lead_as_long_as_the_tube_does_not_pass_on_the_line():
    bare = with_terms(sweep(GOOD), S22=delayed(0.98, delay_s=6.7e-9))
    assert codes(judge(bare, LAH, LINE)) == ["tube-not-shorted"]
    assert "tube" in judge(bare, LAH).unproven


@pytest.mark.parametrize(
    ("s22", "code"),
    [
        (tube_reflection, None),
        (lambda at_hz: delayed(0.99, at_hz, 0.2e-9), "tube-absent"),
        (lambda at_hz: delayed(-0.99, at_hz, 0.2e-9), "tube-absent"),
        (lambda at_hz: tube_reflection(at_hz) / 2, "receiver-loss"),
        (lambda at_hz: tube_reflection(at_hz, damping_ohm=15), "receiver-loss|tube-contact"),
    ],
    ids=["sound", "open", "short", "attenuator", "corroded"],
)
@pytest.mark.parametrize("at_hz", [np.geomspace(1e4, 1e8, 201), np.linspace(3e7, 4e8, 201)])
def test_a_sweep_too_narrow_for_echoes_shows_the_tube_too(at_hz, s22, code):
    recipe = lah("limit={bands=[{start_hz=3e7, stop_hz=1e8, limit_db=40}]}")
    judgement = judge(with_terms(sweep(leakage(at_hz), at_hz), S22=s22(at_hz)), recipe)
    if code is None:
        assert (judgement.verdict, "tube" in judgement.unproven) == ("pass", False)
    else:
        assert codes(judgement)[0] in code.split("|")


def test_behind_uncorrected_leads_a_tube_can_be_refuted_but_not_shown():
    recipe, leads = lah("fixture.through=2"), delayed(10 ** (-2 / 20), delay_s=12e-9)
    judgement = judge(sweep(GOOD * leads, s22=leads), recipe)
    assert judgement.verdict == "pass"
    assert {"cable", "tube", "receiver-path"} <= set(judgement.unproven)
    assert codes(judge(with_terms(sweep(GOOD), S22=leads), recipe)) == ["tube-absent"]
    assert codes(judge(sweep(GOOD, s22=leads / 4), recipe)) == ["receiver-loss"]


def test_what_the_calibration_left_over_is_not_taken_for_a_cable():
    on_a_load = sweep(GOOD, s11=0.01)
    assert judge(on_a_load, LAH, LINE).verdict == "pass"
    bench = replace(LINE, noise_floor=sweep(noise(-110), s11=0.0101))
    assert codes(judge(on_a_load, LAH, bench)) == ["cable-absent"]


def test_a_lead_off_the_cable_of_line_injection():
    recipe = load_recipe("line-injection")
    sweeps = dict.fromkeys(recipe.positions, sweep(GOOD[:200], LAH_HZ[:200], s22=0.1))
    assert judge(sweeps, recipe).verdict == "no-limit"
    (finding, *_) = judge(sweeps | {"far-90": sweep(GOOD[:200], LAH_HZ[:200])}, recipe).findings
    assert (finding.code, finding.position) == ("receiver-open", "far-90")


def test_all_missing_evidence_is_listed():
    judgement = judge(sweep(GOOD, phase=False), LAH)
    assert judgement.unproven == ("cable", "tube", "receiver-path", *OF_A_FILE)
    assert judge(sweep(GOOD), LAH, LINE).unproven == ()
    overdue = replace(LINE, check_overdue=True)
    assert judge(sweep(GOOD), LAH, overdue).unproven == ("check-standard",)


def test_the_line_does_not_do_without_a_reflection_that_it_asked_for():
    assert judge(sweep(GOOD, s22=0), LAH).verdict == "unproven"
    assert codes(judge(sweep(GOOD, s22=0), LAH, LINE)) == ["reflection-not-measured"]
    with_a_gap = sweep(GOOD, s22=np.where(LAH_HZ > 5e9, np.nan, 0.98))
    assert codes(judge(with_a_gap, LAH, LINE)) == ["reflection-not-measured"]


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("sound_2", ["cable-unproven", "tube-unproven"]),
        ("receiver_pad_6db", ["receiver-loss"]),
        ("source_on_load", ["cable-absent"]),
    ],
)
def test_reflections_without_their_phase_still_refute(name, found):
    read = read_sweep(MISHAPS / f"{name}.s2p")
    sizes = {term: np.abs(values) for term, values in read.parameters.items()}
    judgement = judge(with_terms(read, **sizes), LAH)
    assert codes(judgement) == found
    assert {"cable", "tube"} <= set(judgement.unproven)


@pytest.mark.parametrize(
    ("faulty", "key", "unproven"),
    [
        (sweep(GOOD, s22=0.5), "receiver_loss_db=4", "receiver-path"),
        (sweep(GOOD, length_m=3), "require_tube=false", "tube"),
        (sweep(GOOD, s11=0.001), "require_cable=false", "cable"),
        (sweep(GOOD, s11=0.45), "open_reflection=0.6", "cable"),
        (sweep(GOOD, s11=0), "require_cable=false", "cable"),
        (sweep(np.where(LAH_HZ > 3e9, GOOD / 300, GOOD)), "shape_tests=false", "noise-floor"),
        (sweep(noise(-110)), "allow_noise_limited=true", "noise-floor"),
    ],
)
def test_a_relaxed_check_shows_as_unproven(faulty, key, unproven):
    assert judge(faulty, LAH, LINE).verdict == "invalid"
    judgement = judge(faulty, lah(f"checks.{key}"), LINE)
    assert (judgement.verdict, judgement.unproven) == ("pass", (unproven,))


def test_a_recipe_may_do_without_the_shape_tests():
    rough = sweep(noise(-80), phase=False)
    assert codes(judge(rough, LAH)) == ["only-noise"]
    assert judge(rough, lah("checks.shape_tests=false")).verdict == "unproven"


def test_a_result_from_before_these_checks_does_not_read_as_proven():
    assert Judgement.model_validate({"verdict": "pass"}).unproven == ("bench-checks",)


def test_with_the_bench_shown_and_a_stored_floor_noise_is_told_by_its_level():
    faint = sweep(leakage(margin_db=44) + noise(-110, seed=1))
    assert judge(faint, LAH).verdict == "invalid"
    assert judge(faint, LAH, LINE).verdict == "pass"
    assert codes(judge(sweep(noise(-110, seed=1)), LAH, LINE)) == ["only-noise"]


def test_noise_must_not_be_able_to_make_up_the_margin():
    """The limit allows -52.2 dB. A floor 12 dB under a peak may have lowered it by 1.9 dB."""
    bench = replace(LINE, noise_floor=sweep(delayed(10 ** (-65 / 20)), s11=0))
    assert codes(judge(sweep(leakage(margin_db=0.8)), LAH, bench)) == ["noise-over-margin"]
    judgement = judge(sweep(leakage(margin_db=3)), LAH, bench)
    assert judgement.verdict == "pass"
    assert judgement.bands[0].above_noise_db == pytest.approx(65 - 52.22 - 3, abs=0.01)


def test_a_findings_values_fill_its_template():
    for finding in judge(sweep(leakage(margin_db=-4), s22=0.5), LAH).findings:
        assert FINDINGS[finding.code].template.format(**finding.values) == finding.text


def test_the_campaigns_circuit_agrees_with_a_circuit_simulator():
    simulated = read_sweep(ROOT / "tests/data/circuit/braid_1m.s2p")
    at_hz = simulated.frequency_hz
    rig = replace(
        draw_rig(np.random.default_rng(0)),
        frequency_hz=at_hz,
        cable_front=(),
        cable_in_tube=Line(50, 2.3**0.5 / 299_792_458),
        cable_back=(),
        load_ohm=50,
        tube_front=(),
        tube=Line(150, 1.1**0.5 / 299_792_458),
        short_ohm=0,
        is_braid=True,
        screen_ohm=0.014 + 2j * np.pi * at_hz * 1e-9,
    )
    assert abs(rig.solve()[1]) == pytest.approx(abs(simulated.parameters["S21"]), abs=3e-4)


def test_no_mishap_lets_a_failing_part_through():
    assert not campaign.false_passes(6 * len(campaign.MISHAPS))


def test_sound_benches_get_their_parts_true_verdicts():
    for seed in range(100):
        margin_db, judgement = campaign.sound_trial(seed)
        assert set(codes(judgement)) <= {"limit-close", "limit-broken"}
        assert (judgement.verdict == "fail") == (margin_db < 0)


@pytest.mark.parametrize("seed", [1780, 3782, 14185, 14550, 7313371])
def test_the_mishaps_that_come_closest_to_passing(seed):
    """A second damping resistor, a load behind a matching pad, and half of a 0.5 m tube."""
    assert campaign.faulty_trial(seed)[1].verdict == "invalid"
