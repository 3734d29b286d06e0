import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.traces import LAH_HZ, db, leakage, noise
from triax import envelope

RIPPLE = 1e-3 * np.abs(np.cos(np.pi * LAH_HZ / 150e6))


@given(
    arrays(
        float, st.integers(1, 300), elements=st.floats(-200, 0) | st.just(np.nan), fill=st.nothing()
    )
)
def test_it_lies_between_the_trace_and_its_peak(level_db):
    found, known = envelope(LAH_HZ[: level_db.size], level_db), ~np.isnan(level_db)
    assert (np.isnan(found) == ~known).all()
    assert (found[known] >= level_db[known]).all()
    assert (found[known] <= level_db[known].max(initial=-np.inf)).all()


@pytest.mark.parametrize("braid", [False, True])
def test_it_goes_through_the_maxima_of_a_clean_trace(braid):
    level_db = db(leakage(braid=braid))
    inner = level_db[1:-1]
    tops = 1 + np.flatnonzero(
        (inner > level_db[:-2]) & (inner > level_db[2:]) & (inner > level_db.max() - 20)
    )
    assert tops.size > 25
    assert envelope(LAH_HZ, level_db)[tops] == pytest.approx(level_db[tops])


@pytest.mark.parametrize(
    "trace",
    [
        RIPPLE + noise(-90),
        np.where(RIPPLE < 2e-4, noise(-90), RIPPLE),
        RIPPLE**4 * 1e9 + noise(-100),
    ],
    ids=["everywhere", "in the nulls alone", "in wide valleys"],
)
def test_noise_between_the_resonances_does_not_pull_it_down(trace):
    assert envelope(LAH_HZ, db(trace))[LAH_HZ > 150e6] == pytest.approx(-60, abs=0.6)


def test_a_sweep_that_ends_in_nulls_has_a_level_envelope():
    inside = (LAH_HZ > 1.125e9) & (LAH_HZ < 2.025e9)
    assert envelope(LAH_HZ[inside], db(RIPPLE[inside])) == pytest.approx(-60, abs=0.1)


def test_a_trace_without_resonances_is_its_own_envelope():
    assert envelope(LAH_HZ, db(LAH_HZ) - 250) == pytest.approx(db(LAH_HZ) - 250)
