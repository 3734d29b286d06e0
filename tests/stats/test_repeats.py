import numpy as np
import pytest

from triax.rf.judgement import BandMargin, Judgement
from triax.stats.repeats import coverage_factor, envelope_range_db, mean_envelope, scatter
from triax.stats.sample import summarise_repeats, summarise_samples
from triax.stats.uncertainty import Uncertainty

HZ = np.array([1e9, 2e9, 3e9])
FLAT = (HZ, np.array([-80.0, -70.0, -60.0]))


def judged(*margins_db, verdict=None):
    return [
        Judgement(
            verdict=verdict or ("fail" if margin_db < 0 else "pass"),
            peak_db=-60 - margin_db,
            bands=(BandMargin(start_hz=1e9, stop_hz=3e9, limit_db=-60, margin_db=margin_db),),
        )
        for margin_db in margins_db
    ]


def summary(judgements, **uncertainty):
    return summarise_repeats(judgements, [FLAT] * len(judgements), Uncertainty(**uncertainty))


def test_the_first_sample_of_the_thesis():
    figures = scatter([-46.151, -54.2334, -46.981, -45.5077, -48.5771])
    assert [
        figures.mean_db,
        figures.variance_db2,
        figures.standard_uncertainty_db,
        figures.expanded_uncertainty_db,
    ] == pytest.approx([-48.2900, 12.3591, 1.5722, 4.3651], abs=1e-4)


@pytest.mark.parametrize(
    ("n", "confidence", "tabled"), [(2, 0.95, 12.706), (5, 0.95, 2.776), (11, 0.99, 3.169)]
)
def test_students_t(n, confidence, tabled):
    assert coverage_factor(n, confidence) == pytest.approx(tabled, abs=1e-3)


def test_one_value_has_no_variance_and_none_has_no_mean():
    one = scatter([3.0, None, float("nan")])
    assert (one.n, one.mean_db, one.variance_db2, one.expanded_uncertainty_db) == (1, 3, None, None)
    assert scatter([]).mean_db is None


def test_envelopes_on_different_grids_are_averaged_where_all_were_measured():
    finer = (np.array([1.5e9, 2e9, 2.5e9, 3e9, 4e9]), np.array([-73.0, -68.0, -63.0, -58.0, -50.0]))
    mean = mean_envelope([FLAT, finer])
    assert mean.frequency_hz.tolist() == [1.5e9, 2e9, 2.5e9, 3e9]
    assert mean.mean_db.tolist() == [-74, -69, -64, -59]
    # Two values 2 dB apart: s = √2, u = 1, and t = 12.706.
    assert mean.upper_db - mean.mean_db == pytest.approx([12.706] * 4, abs=1e-3)
    assert mean.mean_db - mean.lower_db == pytest.approx([12.706] * 4, abs=1e-3)
    assert envelope_range_db([FLAT, finer]) == 30
    assert mean_envelope([FLAT, (HZ * 10, FLAT[1])]).frequency_hz.size == 0


def test_a_good_mean_does_not_excuse_a_failed_sweep():
    result = summary(judged(9, 9, -0.1), guard_band=True)
    assert (result.verdict, result.bands[0].mean_db) == ("fail", pytest.approx(17.9 / 3))


@pytest.mark.parametrize(
    ("margins_db", "options", "verdict"),
    [
        ((3.5, 5.5, 7.5), {}, "pass"),
        ((3.5, 5.5, 7.5), {"guard_band": True}, "pass"),  # U = 4.303 · 2/√3 = 4.97 dB
        ((3.1, 4.0, 8.0), {"guard_band": True}, "marginal"),  # U = 6.48 dB
        ((3.5, 5.5, 7.5), {"guard_band": True, "laboratory_db": 6}, "marginal"),
        ((20,), {"guard_band": True}, "marginal"),
        ((20,), {"guard_band": True, "laboratory_db": 6}, "pass"),
    ],
)
def test_the_guard_band(margins_db, options, verdict):
    assert summary(judged(*margins_db), **options).verdict == verdict


def test_the_uncertainty_is_held_against_the_laboratorys():
    within = [
        summary(judged(3.5, 5.5, 7.5), laboratory_db=own).within_laboratory
        for own in (None, 4.9, 5)
    ]
    assert within == [None, False, True]


def test_a_group_counts_each_sample_once():
    group = summarise_samples(
        [summary(judged(4, 4, 4, 4)), summary(judged(8))], [FLAT, FLAT], Uncertainty()
    )
    assert (group.n, group.bands[0].mean_db, group.bands[0].variance_db2) == (2, 6, 8)
