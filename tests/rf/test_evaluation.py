"""Verdicts and margins at their edges, and on any data."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.judgements import (
    CABLE,
    GOOD,
    LAH,
    assert_invalid,
    lah,
)
from tests.support.traces import LAH_HZ, NORMALISATION_DB, leakage, sweep
from triax import Bench, Sweep, curves, judge, load_recipe


@pytest.mark.parametrize(
    ("margin_db", "verdict"), [(3, "pass"), (2.99, "marginal"), (0, "marginal"), (-0.001, "fail")]
)
def test_verdicts_at_their_edges(margin_db, verdict):
    judgement = judge(sweep(leakage(margin_db=margin_db)), LAH)
    assert (judgement.verdict, judgement.margin_db) == (verdict, pytest.approx(margin_db, abs=1e-9))


def test_a_level_on_the_limit_passes_after_a_file_has_rounded_it():
    s21 = leakage(margin_db=0) * (1 + 5e-7)
    judgement = judge(sweep(s21), lah("warning_margin_db=0"))
    assert (judgement.verdict, judgement.margin_db) == ("pass", 0)


@pytest.mark.parametrize(
    ("at_hz", "verdict"),
    [(4e9, "fail"), (np.nextafter(4e9, 5e9), "fail"), (4e9 + 1e3, "pass"), (30e6 - 1, "fail")],
)
def test_a_point_on_an_edge_counts_in_the_stricter_band(at_hz, verdict):
    grid_hz, s21 = LAH_HZ.copy(), GOOD.copy()
    nearest = np.abs(LAH_HZ - at_hz).argmin()
    grid_hz[nearest], s21[nearest] = at_hz, 10 ** ((-57 + NORMALISATION_DB) / 20)
    assert judge(sweep(s21, grid_hz), LAH).verdict == verdict


def test_a_sweep_without_s21_is_invalid():
    assert_invalid(judge(Sweep(frequency_hz=LAH_HZ, parameters={"S11": GOOD}), LAH), "no S21")
    assert_invalid(judge({}, LAH), "no sweep")


def test_a_worst_point_in_a_zone_is_flagged():
    recipe = lah("fixture.tube_diameter_mm=40", "cable.screen_diameter_mm=3.2")
    s21 = GOOD.copy()
    s21[50] = 10 ** ((-64 + NORMALISATION_DB) / 20)
    judgement = judge(sweep(s21), recipe)
    assert [text.rpartition(": ")[2] for text in judgement.warnings] == [
        "grey zone",
        "higher modes",
    ]
    assert [zone.name for zone in curves(sweep(s21), recipe).zones] == [
        "electrically short",
        "grey zone",
        "higher modes",
    ]


def test_the_spectrum_has_fixed_bins_within_the_bands():
    bins = judge(sweep(GOOD), LAH).spectrum
    at_hz = np.linspace(1e6, 7e9, 999)
    others = judge(sweep(leakage(at_hz), at_hz), LAH).spectrum
    assert [(one.start_hz, one.stop_hz) for one in bins] == [
        (one.start_hz, one.stop_hz) for one in others
    ]
    assert len(bins) == 12
    assert not any(one.start_hz < 4e9 < one.stop_hz for one in bins)
    assert min(one.margin_db for one in bins) == pytest.approx(6)


@given(
    st.floats(-10, 20),
    st.lists(st.tuples(st.integers(0, 1600), st.integers(1, 300), st.floats(0, 20)), max_size=5),
)
def test_a_worse_trace_never_gets_a_better_margin(margin_db, bumps):
    s21 = leakage(margin_db=margin_db)
    before = judge(sweep(s21.copy()), LAH)
    for first, points, rise_db in bumps:
        s21[first : first + points] *= 10 ** (rise_db / 20)
    after = judge(sweep(s21), LAH)
    order = ["pass", "marginal", "fail", "invalid"]
    assert order.index(after.verdict) >= order.index(before.verdict)
    assert after.margin_db is None or all(
        b.margin_db <= a.margin_db for a, b in zip(before.bands, after.bands, strict=True)
    )


ZT_LIMIT = "limit={bands=[{start_hz=1e4, stop_hz=1e8, limit_ohm=1}]}"
ODD_RECIPES = [
    LAH,
    CABLE,
    lah(ZT_LIMIT, "cable.permittivity=1"),
    load_recipe("line-injection", [ZT_LIMIT]),
]


@given(st.data(), st.sampled_from([1, 2, 3, 17, 40, 130]), st.sampled_from(ODD_RECIPES))
def test_no_data_makes_the_evaluation_raise(data, size, recipe):
    at_hz = np.sort(data.draw(arrays(float, size, elements=st.floats(-1, 1e11))))
    parameters = {name: data.draw(arrays(complex, size)) for name in ("S11", "S21", "S22")}
    odd = Sweep(frequency_hz=at_hz, parameters=parameters)
    for bench in (None, Bench(noise_floor=odd, through=odd, reference=odd)):
        judgement = judge(odd, recipe, bench)
        figures = [
            judgement.peak_db,
            *(one.margin_db for one in judgement.bands),
            *(one.level_db for one in judgement.spectrum),
        ]
        assert all(figure is None or np.isfinite(figure) for figure in figures)
        assert judgement.verdict not in ("pass", "marginal")
        assert curves(odd, recipe, bench).level_db.shape == (size,)
    assert judge(sweep(GOOD), LAH, Bench(reference=odd)).verdict == "pass"
