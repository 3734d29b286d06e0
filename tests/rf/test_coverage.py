"""A sweep with gaps, wide steps or filler values never passes."""

import numpy as np
import pytest

from tests.support.files import outside
from tests.support.judgements import (
    CABLE,
    GOOD,
    LAH,
    assert_invalid,
    between,
    in_db,
    lah,
)
from tests.support.traces import LAH_HZ, NORMALISATION_DB, leakage, noise, sweep
from triax import Bench, curves, judge, read_sweep

KEPT = {
    "starts late": (LAH_HZ > 31e6, "does not cover"),
    "stops one point early": (LAH_HZ < 6e9, "does not cover"),
    "gap": (~between(2e9, 2.06e9), "no point between"),
    "gap across the edge": (~between(3.97e9, 4.03e9), "no point between"),
    "coarse stretch": ((LAH_HZ < 5e9) | (np.arange(1601) % 20 == 0), "no point between"),
    "201 points": (np.arange(1601) % 8 == 0, "too coarse"),
    "two points": (np.arange(1601) % 1600 == 0, "too coarse"),
    "one point": (LAH_HZ == 30e6, "does not cover"),
}


@pytest.mark.parametrize("case", KEPT)
def test_an_incomplete_sweep_never_passes(case):
    kept, words = KEPT[case]
    assert_invalid(judge(sweep(GOOD[kept], LAH_HZ[kept]), LAH), words)


def test_a_log_sweep_may_be_too_coarse_at_its_top():
    at_hz = np.geomspace(30e6, 6e9, 401)
    assert_invalid(judge(sweep(leakage(at_hz), at_hz), LAH), "too coarse")


def test_a_longer_tube_needs_finer_steps():
    at_hz = np.linspace(30e6, 6e9, 401)
    assert_invalid(
        judge(sweep(leakage(at_hz, length_m=3), at_hz), lah("fixture.coupling_length_m=3")),
        "too coarse",
    )


def test_a_resonance_that_breaks_the_limit_between_two_points_is_no_pass():
    s21 = leakage(margin_db=-0.1)
    worst = np.abs(s21[LAH_HZ <= 4e9]).argmax()
    kept = np.abs(np.arange(1601) - worst) > 2
    s21[(LAH_HZ[worst] - 75e6 > LAH_HZ) | (LAH_HZ[worst] + 75e6 < LAH_HZ)] /= 2
    assert_invalid(judge(sweep(s21[kept], LAH_HZ[kept]), LAH), "so small a margin")


def test_a_violation_in_an_incomplete_sweep_fails_but_one_on_a_doubtful_bench_is_invalid():
    bad, kept = leakage(margin_db=-5), LAH_HZ < 4.5e9
    judgement = judge(sweep(bad[kept], LAH_HZ[kept]), LAH)
    assert (judgement.verdict, judgement.margin_db) == ("fail", pytest.approx(-5))
    assert "does not cover" in judgement.reasons[-1]
    assert_invalid(
        judge(sweep(bad), LAH, Bench(problems=("the calibration has expired",))), "expired"
    )


@pytest.mark.parametrize("filler", [0, 1, 1e-10, 1e-50, np.nan, np.inf])
@pytest.mark.parametrize("where", [slice(None), slice(1200, None), slice(700, 701)])
def test_fillers_never_pass(filler, where):
    s21 = GOOD.copy()
    s21[where] = filler
    for recipe in (LAH, CABLE):
        assert_invalid(judge(sweep(s21), recipe), "filler")


@pytest.mark.parametrize("frozen", [1e-6, GOOD[1200]])
def test_a_frozen_value_is_a_filler_at_any_level(frozen):
    assert_invalid(judge(sweep(np.where(np.arange(1601) >= 1200, frozen, GOOD)), LAH), "filler")


@pytest.mark.parametrize(("digits", "rise_db"), [(0, 20), (1, 3), (2, 0.5)])
def test_a_rounded_curve_is_no_filler_until_it_freezes(digits, rise_db):
    s21_db = np.round(np.linspace(-60 - rise_db, -60, 1601), digits)
    assert judge(in_db(s21_db), LAH).bands[1].margin_db == pytest.approx(10 + NORMALISATION_DB)
    s21_db[800:] = s21_db[800]
    assert_invalid(judge(in_db(s21_db), LAH), "filler")


def test_peaks_above_a_clipped_floor_are_judged_but_gaps_with_a_filler_are_not():
    s21_db = np.full(1601, -90.0)
    s21_db[500] = -65 + NORMALISATION_DB
    assert judge(in_db(s21_db), LAH).margin_db == pytest.approx(5)
    for filler_db in (-150, -100):
        gaps = between(1e9, 1.5e9) | between(3e9, 3.5e9)
        assert_invalid(
            judge(in_db(np.where(gaps, filler_db, 20 * np.log10(abs(GOOD)) - 10)), LAH), "filler"
        )


def test_a_short_sweep_padded_at_both_ends_and_clipped_noise_do_not_pass_for_peaks_above_a_floor():
    padded_db = np.where(between(1e9, 2e9), 20 * np.log10(abs(GOOD)), -100)
    assert_invalid(judge(in_db(padded_db), LAH), "filler")
    assert_invalid(judge(in_db(np.maximum(20 * np.log10(abs(noise(-107))), -100)), LAH), "filler")
    assert judge(in_db(np.maximum(20 * np.log10(abs(GOOD)), -72)), LAH).margin_db == pytest.approx(
        6
    )


@pytest.mark.parametrize("digits", [1, 2])
@pytest.mark.parametrize(
    "name",
    [
        "rs_znb20_attenuator.s2p",
        "unnamed_attenuator_1601pt_db.s2p",
        "rs_tab_dbang_emi_shield_000wt.csv",
    ],
)
def test_the_flattest_real_traces_are_no_fillers_when_rounded(name, digits):
    s21_db = (
        np.round(
            20 * np.log10(abs(read_sweep(outside("exports") / name).parameters["S21"])), digits
        )
        - 60
    )
    judgement = judge(in_db(s21_db, np.linspace(30e6, 6e9, s21_db.size)), CABLE)
    assert "filler" not in " ".join(judgement.reasons + judgement.warnings)


def test_a_level_trace_has_curves_but_never_passes():
    """(50 Ω + 50 Ω) / (2 · 1 m) · 10⁻⁴ = 5 mΩ/m."""
    at_hz = np.geomspace(1e4, 1e7, 201)
    level = in_db(np.full(201, -80.0), at_hz)
    assert judge(level, CABLE).verdict == "no-limit"
    assert curves(level, CABLE).zt_ohm_per_m == pytest.approx(0.005)
    level = in_db(np.full(1601, -80.0))
    assert_invalid(judge(level, LAH), "filler")
    assert curves(level, LAH).level_db == pytest.approx(-80 - NORMALISATION_DB)


def test_a_filler_outside_the_limit_only_warns():
    judgement = judge(sweep(np.r_[0, GOOD], np.r_[0, LAH_HZ]), LAH)
    assert judgement.verdict == "pass"
    assert "filler" in judgement.warnings[0]
