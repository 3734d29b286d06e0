import math

import GTC
import pytest

from triax.base.errors import TriaxError
from triax.recipes.load import load_recipe
from triax.rf.judgement import BandMargin, Judgement
from triax.stats.uncertainty import Uncertainty, band_uncertainties, guard_band_reasons

BUDGET = [
    {"name": "Linearity", "value_db": 0.4},
    {"name": "Standard", "value_db": 1.0, "distribution": "normal", "coverage_factor": 2},
    {"name": "Mismatch", "value_db": 0.6, "distribution": "u-shaped"},
    {"name": "Tension", "value_db": 0.9, "distribution": "triangular"},
    {"name": "Higher modes", "value_db": 2.0, "start_hz": 4e9},
]


def judged(*margins_db, above_noise_db=None):
    """Gives a repeat for each margin, with the same margin below and above 4 GHz."""
    return [
        Judgement(
            verdict="pass",
            bands=tuple(
                BandMargin(
                    start_hz=start_hz,
                    stop_hz=stop_hz,
                    limit_db=-60,
                    margin_db=margin_db,
                    above_noise_db=above_noise_db,
                )
                for start_hz, stop_hz in ((3e7, 4e9), (4e9, 6e9))
            ),
        )
        for margin_db in margins_db
    ]


@pytest.mark.parametrize("confidence", [0.95, 0.99])
@pytest.mark.parametrize("margins_db", [(4.1, 6.3), (3.5, 5.5, 7.5, 4.0, 9.1), (5.0, 5.1, 5.05)])
def test_the_budget_combines_as_in_gtc(margins_db, confidence):
    # A floor 20 dB down has a tenth of the signal's amplitude.
    terms = [
        GTC.type_b.uniform(0.4),
        1.0 / 2,
        GTC.type_b.arcsine(0.6),
        GTC.type_b.triangular(0.9),
        GTC.type_b.uniform(20 * math.log10(1.1)),
    ]
    lower = GTC.type_a.estimate(margins_db) + sum(GTC.ureal(0, each) for each in terms)
    upper = lower + GTC.ureal(0, GTC.type_b.uniform(2.0))
    uncertainty = Uncertainty(type_b=BUDGET, confidence=confidence)

    ours = band_uncertainties(judged(*margins_db, above_noise_db=20), uncertainty)

    for band, theirs in zip(ours, (lower, upper), strict=True):
        factor = GTC.reporting.k_factor(theirs.df, 100 * confidence)
        assert (band.margin.mean_db, band.combined_db) == pytest.approx((theirs.x, theirs.u))
        assert band.degrees_of_freedom == pytest.approx(theirs.df)
        assert band.expanded_db == pytest.approx(factor * theirs.u, rel=1e-4)


def test_without_a_budget_it_is_the_thesis_type_a_uncertainty():
    # Three values with a standard deviation of 2 dB: U = 4.303 · 2/√3.
    band, _ = band_uncertainties(judged(3.5, 5.5, 7.5), Uncertainty())
    assert (band.degrees_of_freedom, band.expanded_db) == pytest.approx((2, 4.968), abs=1e-3)


def test_one_sweep_has_an_uncertainty_only_from_a_budget():
    assert band_uncertainties(judged(5, above_noise_db=30), Uncertainty())[0].expanded_db is None
    band, _ = band_uncertainties(judged(5), Uncertainty(type_b=BUDGET[1:2]))
    assert band.expanded_db == pytest.approx(1.96 * 0.5, abs=1e-3)


def test_the_guard_band_widens_with_the_budget_and_only_where_asked_for():
    repeats = judged(2.0, 2.1, 2.2)
    assert guard_band_reasons(repeats, Uncertainty(type_b=BUDGET)) == []
    assert guard_band_reasons(repeats, Uncertainty(guard_band=True)) == []
    (reason,) = guard_band_reasons(repeats, Uncertainty(type_b=BUDGET, guard_band=True))
    assert reason.startswith("4 GHz to 6 GHz: the mean margin of +2.10 dB is inside")


@pytest.mark.parametrize(
    ("term", "message"),
    [
        ('value_db = 1\ndistribution = "normal"', "needs one, such as 2"),
        ("value_db = 1\ncoverage_factor = 2", "goes only with"),
        ("value_db = -1", "value_db"),
        ("value_db = 1\nstart_hz = 2e9\nstop_hz = 1e9", "above start_hz"),
        ("valu_db = 1", "valu_db"),
    ],
)
def test_a_mistake_in_a_budget_is_named(tmp_path, term, message):
    path = tmp_path / "recipe.toml"
    path.write_text(f'limit = "none"\n[[uncertainty.type_b]]\nname = "Cable"\n{term}\n')
    with pytest.raises(TriaxError, match=message):
        load_recipe(str(path))
