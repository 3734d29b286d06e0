import pytest

from triax.base.errors import TriaxError
from triax.stats.gauge import gauge_study


def readings(cell_means, half_range=1.0):
    """Two trials in each cell, on either side of its mean.

    A key is a part's digit and an operator's letter.
    """
    return [
        (key[0], key[1:], mean + side * half_range)
        for key, mean in cell_means.items()
        for side in (-1, 1)
    ]


def test_a_significant_interaction_is_a_component_of_its_own():
    # By hand: the effects are 10 for the part, 3 for the operator and 2 for the interaction, in 8
    # readings.
    study = gauge_study(readings({"1A": 15, "1B": 5, "2A": -9, "2B": -11}))
    squares = {source: row.sum_of_squares for source, row in study.anova.items()}
    assert squares == pytest.approx(
        {"part": 800, "operator": 72, "interaction": 32, "repeatability": 8, "total": 912}
    )
    assert (study.anova["part"].f, study.anova["interaction"].f) == pytest.approx((25, 16))
    assert not study.interaction_pooled
    assert study.variances == pytest.approx(
        {
            "repeatability": 2,
            "operator": 10,
            "interaction": 15,
            "gauge": 27,
            "part": 192,
            "total": 219,
        }
    )
    assert study.distinct_categories == 3


def test_one_operator_gives_repeatability_alone():
    study = gauge_study(readings({"1": 10, "2": -10}))
    assert (study.variances["gauge"], study.variances["part"]) == pytest.approx((2, 199))


def test_parts_that_do_not_differ_give_no_negative_variance():
    study = gauge_study(readings({"1A": 5, "1B": 5, "2A": 5, "2B": 5}))
    assert (study.variances["part"], study.distinct_categories, study.rating()) == (
        0,
        1,
        "unacceptable",
    )


@pytest.mark.parametrize(
    ("tolerance", "rating"), [(86, "acceptable"), (84, "conditional"), (28, "unacceptable")]
)
def test_the_rating_against_a_tolerance(tolerance, rating):
    # Six sigmas of the gauge are 6 * sqrt(2) = 8.49.
    assert gauge_study(readings({"1": 10, "2": -10})).rating(tolerance) == rating


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ([], "at least 2 parts"),
        (readings({"1A": 1, "1B": 2}), "at least 2 parts"),
        (readings({"1A": 1, "1B": 2, "2A": 3}), "part '2' has 0 readings by 'B'"),
        (
            readings({"1A": 1, "2A": 2, "3A": 3})[:-1],
            "part '3' has 1 readings by 'A', where the others have 2",
        ),
        (readings({"1A": 1, "2A": 2})[::2], "at least twice"),
        (readings({"1A": 0.1, "2A": 0.7}, half_range=0), "rounded too coarsely"),
    ],
)
def test_a_study_that_cannot_be_evaluated_says_why(given, cause):
    with pytest.raises(TriaxError, match=cause):
        gauge_study(given)
