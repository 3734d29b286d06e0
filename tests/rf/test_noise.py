"""Noise never passes, and leakage is not taken for it."""

from itertools import product

import numpy as np
import pytest

from tests.support.files import outside
from tests.support.judgements import (
    CABLE,
    GOOD,
    LAH,
    VOUCHED,
    assert_invalid,
    between,
    in_db,
    lah,
    with_and_without_phase,
)
from tests.support.traces import LAH_HZ, NORMALISATION_DB, delayed, leakage, noise, sweep
from triax import Bench, judge, load_recipe, read_sweep
from triax.rf.judgement import IN_DOUBT

HONEST_GRIDS = {
    "3 m tube": (LAH_HZ, 3),
    "half-metre tube": (np.linspace(30e6, 6e9, 201), 0.5),
    "10 MHz steps": (np.arange(30e6, 6.001e9, 10e6), 1),
    "401 points": (np.linspace(30e6, 6e9, 401), 1),
    "log": (np.geomspace(30e6, 6e9, 1601), 1),
    "dense": (np.linspace(30e6, 6e9, 10001), 1),
    "wider than the limit": (np.linspace(1e5, 8.5e9, 2001), 1),
    "rounded ends": (np.linspace(30e6 + 1, 6e9 - 200, 1601), 1),
}


@with_and_without_phase
@pytest.mark.parametrize("grid", HONEST_GRIDS)
def test_honest_sweeps_pass_though_their_nulls_and_low_end_are_noise(grid, phase):
    at_hz, length_m = HONEST_GRIDS[grid]
    recipe = lah(f"fixture.coupling_length_m={length_m}")
    for braid in (False, True):
        for margin_db in (6, 20, 28):
            s21 = leakage(at_hz, margin_db, length_m=length_m, braid=braid) + noise(
                -110, at_hz.size, margin_db
            )
            judgement = judge(sweep(s21, at_hz, length_m=length_m, phase=phase), recipe)
            assert (judgement.verdict, judgement.margin_db) == (
                "pass" if phase else "unproven",
                pytest.approx(margin_db, abs=0.6),
            )


def smoothed(points):
    return np.convolve(noise(0, 1600 + points), np.ones(points), "valid") / np.sqrt(points)


NOISES = {
    "white": noise(0),
    "sloping": noise(0) * 10 ** (np.linspace(-25, 0, 1601) / 20),
    "humped": noise(0) * 10 ** (0.4 * np.sin(LAH_HZ / 4e8)),
    "on crosstalk": noise(0) + 1.5,
    "normal in dB": 10 ** (noise(0, seed=1).real / 10) * noise(0) / np.abs(noise(0)),
    "smoothed a little": smoothed(3),
}


@with_and_without_phase
@pytest.mark.parametrize("kind", NOISES)
def test_noise_is_invalid_at_any_level(kind, phase):
    # Over the limit, a trace as steady as that one is a failure.
    for level_db in (-130, -90, -70, -62 if kind == "normal in dB" else -45):
        for recipe in (LAH, CABLE):
            assert_invalid(
                judge(sweep(NOISES[kind] * 10 ** (level_db / 20), phase=phase), recipe),
                "only noise",
            )


@pytest.mark.parametrize(("jitter_db", "over_db"), [(0.5, 3), (1, 5), (2, 20), (3, 20)])
@pytest.mark.parametrize("rise_db", [0, 15])
def test_a_jittery_line_well_over_the_limit_fails(rise_db, jitter_db, over_db):
    s21_db = np.linspace(0, rise_db, 1601) + np.random.default_rng(1).normal(0, jitter_db, 1601)
    s21_db += -60 + over_db + NORMALISATION_DB - s21_db[LAH_HZ <= 4e9].max()
    judgement = judge(in_db(s21_db), LAH)
    assert (judgement.verdict, judgement.bands[0].margin_db) == ("fail", pytest.approx(-over_db))


@pytest.mark.parametrize("level_db", [-110, -70, -56])
def test_a_level_line_of_averaged_noise_does_not_pass(level_db):
    averaged = np.abs(noise(level_db, 16 * 1601)).reshape(16, -1).mean(axis=0)
    assert judge(sweep(averaged, phase=False), LAH).verdict in IN_DOUBT


@pytest.mark.parametrize("seed", range(8))
def test_leakage_whose_ripple_does_not_repeat_is_no_noise(seed):
    random = np.random.default_rng(seed)
    echoes = sum(
        delayed(random.normal(), delay_s=delay_s) for delay_s in random.uniform(0, 15e-9, 40)
    )
    s21 = LAH_HZ * echoes
    s21 *= 10 ** ((-66 + NORMALISATION_DB) / 20) / np.abs(s21[LAH_HZ <= 4e9]).max()
    judgement = judge(sweep(s21 + noise(-110), phase=False), lah(*VOUCHED))
    assert (judgement.verdict, judgement.bands[0].margin_db) == ("pass", pytest.approx(6, abs=0.1))


@with_and_without_phase
@pytest.mark.parametrize("span_ghz", [(3, 6), (4, 6), (0, 4), (0, 1), (1, 2), (2, 2.15), (5.7, 6)])
def test_noise_over_a_part_of_the_sweep_never_passes(span_ghz, phase):
    s21 = np.where(between(*np.array(span_ghz) * 1e9), 0, GOOD) + noise(-110)
    assert_invalid(judge(sweep(s21, phase=phase), LAH), "noise")


@pytest.mark.parametrize("name", ["librevna_isolation.s2p", "rs_zva67_isolation.s2p"])
def test_real_noise_floors_never_pass(name):
    real = read_sweep(outside("exports") / name)
    at_hz = np.linspace(30e6, 6e9, real.frequency_hz.size)
    for phase in (True, False):
        assert_invalid(judge(sweep(real.parameters["S21"], at_hz, phase=phase), LAH), "noise")


def test_a_recipe_may_allow_noise_limited_passes_if_a_sample_is_seen():
    faint, allowing = leakage(margin_db=48) + noise(-110), lah("checks.allow_noise_limited=true")
    assert_invalid(judge(sweep(faint), LAH), "of the sweep is noise")
    assert judge(sweep(faint), allowing).verdict == "pass"
    assert judge(sweep(noise(-110)), allowing).verdict == "pass"
    for unseen in ({"phase": False}, {"s11": 0.97}, {"s22": 0.01}):
        assert judge(sweep(noise(-110), **unseen), allowing).verdict == "invalid"
    assert_invalid(judge(sweep(noise(-50)), allowing), "above the limit")


def test_a_band_of_noise_is_invalid_also_where_it_joins_the_leakage_smoothly():
    assert_invalid(
        judge(sweep(np.where(LAH_HZ > 4e9, noise(-66), GOOD)), LAH), "the whole band 4 GHz to 6 GHz"
    )


def test_noise_near_the_limit_is_invalid_and_no_failure():
    for level_db in (-62, -50):
        s21 = GOOD + np.where(LAH_HZ < 600e6, noise(level_db), 0)
        assert_invalid(judge(sweep(s21), LAH), "noise floor")


def test_the_stored_noise_floor_is_held_against_the_result():
    def judged(floor, s21=GOOD):
        return judge(sweep(s21), LAH, Bench(noise_floor=floor))

    assert judged(sweep(noise(-100))).verdict == "pass"
    assert_invalid(judged(sweep(noise(-64))), "noise floor")
    assert_invalid(judged(sweep(noise(-100)[:800], LAH_HZ[:800])), "does not cover")
    assert_invalid(judged(sweep(np.zeros(1601))), "does not cover")
    crosstalk = delayed(1e-5 * (1 + LAH_HZ / 1e9))
    assert_invalid(judged(sweep(crosstalk), crosstalk * 1.1), "only noise")


KERNELS = {
    "box": np.ones,
    "hann": lambda points: np.hanning(points + 2),
    "exponential": lambda points: np.exp(-2 * np.arange(3 * points) / points),
}


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("points", [3, 9, 17, 33, 65])
def test_noise_that_the_analyser_smoothed_never_passes(kernel, points):
    weights = KERNELS[kernel](points)

    def smooth(values):
        return np.convolve(values, weights / weights.sum(), "valid")

    for level_db, seed in product([-110, -85, -68, -62], range(4)):
        raw = noise(level_db, 1600 + weights.size, seed)
        for s21 in (smooth(raw), smooth(abs(raw)), np.exp(smooth(np.log(abs(raw))))):
            assert judge(sweep(s21, phase=False), LAH).verdict in IN_DOUBT


@pytest.mark.parametrize("period_hz", [130e6, 300e6, 600e6])
def test_a_ripple_under_jitter_is_no_noise(period_hz):
    ripple_db = 1.5 * np.sin(2 * np.pi * LAH_HZ / period_hz) + noise(-3).real
    assert judge(in_db(ripple_db - 70), lah(*VOUCHED)).verdict == "pass"


@pytest.mark.parametrize("level_db", [-35, -55, -75])
@pytest.mark.parametrize("name", ["000wt", "100wt"])
def test_real_shielding_is_no_noise_without_its_phase(name, level_db):
    real = read_sweep(outside("exports") / f"rs_tab_dbang_emi_shield_{name}.csv")
    s21 = real.parameters["S21"] / abs(real.parameters["S21"]).max() * 10 ** (level_db / 20)
    judgement = judge(sweep(s21, real.frequency_hz, phase=False), load_recipe("cable"))
    assert judgement.verdict == "no-limit"
