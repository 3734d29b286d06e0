"""The forecasts of the first failing part and of the mean margin."""

import pytest

from tests.benchmarks import run_length
from tests.support.drifting import steady
from triax.stats.baseline import Baseline
from triax.stats.forecast import Forecast, first_fail_text, first_failing_part, mean_reaches_zero
from triax.stats.history import review

EXACT = Baseline(10.0, 0.01, 50)


def test_the_mean_by_hand():
    baseline = Baseline(12.0, 0.05, 50)
    ahead = mean_reaches_zero([10.0, 9.5, 9.0, 8.5, 8.0, 7.5], baseline)
    assert ahead.low < ahead.batches == pytest.approx(15)
    assert ahead.batches < ahead.high < 17
    assert mean_reaches_zero([2.0, 1.0, 0.0, -1.0, -2.0], baseline).batches == 0
    assert mean_reaches_zero([10.0, 9.5, 9.0, 8.5], baseline) is None
    assert mean_reaches_zero([10.0, 9.0, 8.0, 7.0, 6.0, *[6.0] * 20], baseline) is None


def test_the_first_failing_part_by_hand():
    # The mean stands at 5 dB and loses 0.5 dB a batch. The worst part lies 2.2 dB under it.
    margins_db = [10.0] * 30 + [10 - 0.5 * number for number in range(1, 11)]
    assert first_failing_part(margins_db, [2.2] * 40, 30, EXACT) == Forecast(6, 6, 6)
    assert first_failing_part(margins_db, [5.1] * 40, 30, EXACT) == Forecast(0, 0, 0)


def test_a_fall_that_has_levelled_off_far_from_the_limit_has_no_forecast():
    margins_db = [*steady(50), 9.0, 8.0, 7.0, *steady(40, 6)]
    assert (
        first_failing_part(margins_db, [0] * len(margins_db), 50, Baseline(10.0, 0.5, 50)) is None
    )


def test_after_a_step_to_near_the_limit_scatter_alone_gives_a_failing_part():
    # At two sigma from the limit one batch in 44 fails, so half the runs have failed after 30.
    margins_db = [*steady(50), *steady(40, 1)]
    ahead = first_failing_part(margins_db, [0] * len(margins_db), 50, Baseline(10.0, 0.5, 50))
    assert ahead.low < 5 < 20 < ahead.batches < 45 < ahead.high


@pytest.mark.parametrize("shape", run_length.SHAPES)
def test_the_interval_holds_the_first_failing_part_of_most_seeded_ramps(shape):
    assert run_length.coverage(run_length.forecasts(40, parts=15, shape=shape)) >= 0.8


def test_a_second_name_for_a_worn_tools_batches_leaves_the_forecast_as_it_is():
    # T2 stands at 4 dB after 90 batches, and loses 0.2 dB with each batch of any tool.
    batches = [[each - 0.2 * max(n - 59, 0) * (n % 3 == 2)] for n, each in enumerate(steady(90))]
    tools = [{"tool": f"T{n % 3}"} for n in range(90)]
    alone = review(batches, contexts=tools)
    both = review(batches, contexts=[each | {"machine": each["tool"]} for each in tools])
    assert both.alarms[-1].cause.suspect is None
    assert both.first_fail == alone.first_fail
    assert both.first_fail.low <= 20 <= both.first_fail.high < 50


def test_a_vague_forecast_names_no_single_figure():
    assert first_fail_text(Forecast(40, 9, 300)) == (
        "The first failing part could come in 9 batches, or much later (90 %: 9 to 300)."
    )


def test_an_interval_that_reaches_the_horizon_is_worded_as_open():
    assert first_fail_text(Forecast(40, 9, 1000)).endswith("(90 %: 9 to 1000 or more).")
