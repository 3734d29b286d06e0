"""The chart on seeded histories whose truth is known.

Where chance plays a part, a test asks for a share of many runs.
"""

from statistics import median

import numpy as np
import pytest
from scipy import stats

from tests.benchmarks import run_length
from tests.support.drifting import steady
from triax.stats.baseline import student_width
from triax.stats.change import rising_span
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign
from triax.stats.history import review

RUNS = 40


def chart(margins_db, **keys):
    return review([[margin_db] for margin_db in margins_db], ChartDesign(**keys))


def noisy(*pieces, runs=RUNS):
    """Reviews of the true means with a scatter of 1 dB."""
    means_db = np.concatenate(pieces)
    return [
        chart(run)
        for run in np.random.default_rng(7).normal(means_db, 1, (runs, len(means_db))).tolist()
    ]


def flat(count, margin_db=20.0):
    return np.full(count, margin_db)


@pytest.mark.parametrize("kind", run_length.KINDS)
def test_most_steady_histories_raise_no_alarm_and_then_show_a_step_of_two_sigma(kind):
    """The whole table takes minutes, and is a benchmark. The first chart alarmed at 57 to 140."""
    delays = run_length.delays(kind, 60, steady=100, step_sigmas=2.0, longest=10)
    assert len(delays) >= 42
    assert median(delays) <= (5 if kind == run_length.KINDS[0] else 8)


def test_the_median_run_to_a_false_alarm_is_at_least_400_batches():
    assert median(run_length.false_alarm_runs(run_length.KINDS[0], RUNS, longest=400)) >= 400


def test_the_median_delay_for_a_step_of_one_sigma_is_at_most_12_batches():
    assert median(run_length.delays(run_length.KINDS[0], 150, 50, 1.0, longest=13)) <= 12


def test_a_set_number_of_batches_freezes_the_baseline_with_limits_of_the_set_width():
    found = chart(steady(60), baseline_batches=20, ewma_weight=0.4, ewma_sigmas=3, step_sigmas=4)
    sigma_db = np.std(steady(20), ddof=1)
    widths = stats.t.isf(stats.norm.sf([3, 4]), 19) * sigma_db * [(0.4 / 1.6) ** 0.5, 1]
    assert (found.chart.frozen, found.chart.baseline.batches) == (True, 20)
    limits_db = np.array([found.chart.ewma_limit_db, found.chart.step_limit_db])
    assert 10 - limits_db == pytest.approx(widths, rel=0.01)


def test_four_lucky_batches_do_not_keep_the_chart_in_alarm():
    found = chart([12.0, 12.05, 11.95, 12.0, 12.02, *steady(60)])
    assert found.alarms[0].began_at == 5
    assert not found.chart.alarm
    assert found.chart.baseline.centre_db == pytest.approx(10, abs=0.1)


@pytest.mark.parametrize("start", [0, 20, 60])
def test_a_slow_ramp_is_not_learnt_as_baseline(start):
    runs = noisy(flat(start), 20 - 0.03 * np.arange(130), runs=10)
    assert all(run.chart.alarm for run in runs)
    assert median(run.chart.baseline.centre_db for run in runs) > 19.5


def test_the_baseline_is_learnt_between_batches_and_then_frozen():
    means_db = steady(200)
    found = review(
        [[mean_db - 0.001, mean_db + 0.001] for mean_db in [*means_db, *steady(50, 10.2)]]
    )
    baseline = found.chart.baseline
    assert (baseline.centre_db, baseline.sigma_db) == pytest.approx((10, np.std(means_db, ddof=1)))
    assert (baseline.batches, found.chart.frozen, found.alarms) == (200, True, [])
    assert len(found.chart.recent_db) == REMEMBERED_BATCHES


@pytest.mark.parametrize("count", range(7))
def test_a_short_history_has_no_alarm_and_a_baseline_only_from_five_batches(count):
    found = chart(steady(count))
    assert (found.alarms, found.chart.baseline is not None) == ([], count >= 5)


def test_one_large_step_alarms_at_once_and_the_alarm_ends_by_itself():
    found = chart([*steady(60), 5.0, *steady(20)])
    (alarm,) = found.alarms
    assert (alarm.at, alarm.began_at, "step" in alarm.signals, found.chart.alarm) == (
        60,
        60,
        True,
        False,
    )


def test_a_lasting_step_is_one_alarm_with_no_forecast():
    found = chart([*steady(60), *steady(200, 9.0)])
    (alarm,) = found.alarms
    assert (alarm.signals, alarm.ended_at, found.first_fail) == (("ewma",), None, None)
    assert 60 <= alarm.began_at <= alarm.at <= 65
    assert found.chart.baseline.centre_db == pytest.approx(10, abs=0.01)


def test_the_ewma_follows_a_deep_fall_and_does_not_linger_after_it():
    fallen = [*steady(50), *steady(40, 1)]
    assert chart(fallen).chart.ewma_db == pytest.approx(1, abs=0.2)
    assert not chart([*fallen, *[10.0] * 23]).chart.alarm


@pytest.mark.parametrize(
    "margins_db",
    [
        [*steady(60), *steady(60, 14)],
        [*steady(20), *steady(100, 14)],
        [*steady(60), 30, *steady(20)],
        [each + 0.1 * number for number, each in enumerate(steady(120))],
        [5.0] * 120,
        [5.0] * 60 + [4.99] * 60,
    ],
    ids=[
        "step up",
        "step up while learning",
        "one good batch",
        "ramp up",
        "constant",
        "last digit",
    ],
)
def test_only_worsening_alarms(margins_db):
    assert chart(margins_db).alarms == []


def test_a_good_spell_does_not_hide_the_fall_after_it():
    assert chart([*steady(50), *steady(50, 20), *steady(10, 9)]).alarms[0].at < 108


def test_a_drift_after_an_improvement_is_dated_from_the_better_level():
    (alarm,) = chart([*steady(20), *steady(50, 14), *steady(10, 13)]).alarms
    assert 70 <= alarm.began_at <= 71


@pytest.mark.parametrize("places", [[0], [2], [4], [1, 3]])
@pytest.mark.parametrize("outlier_db", [4.0, 16.0])
def test_an_outlier_among_the_first_batches_neither_alarms_later_nor_blinds_the_chart(
    places, outlier_db
):
    margins_db = [*steady(60), *steady(10, 9)]
    for place in places:
        margins_db[place] = outlier_db
    found = chart(margins_db)
    assert 60 <= found.alarms[0].at <= 66
    assert found.chart.baseline.sigma_db < 0.55


@pytest.mark.parametrize(("start", "share"), [(10, 0.8), (20, 0.9), (35, 0.9)])
def test_a_step_while_learning_is_found_and_stays_out_of_the_baseline(start, share):
    """Ten batches may be one good reel, so a step after them is harder to tell from chance."""
    runs = [run for run in noisy(flat(start), flat(20, 17)) if run.chart.alarm]
    assert len(runs) >= share * RUNS
    assert median(run.alarms[-1].began_at for run in runs) == start
    assert median(run.chart.baseline.centre_db for run in runs) == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize("start", [2, 3, 5, 8, 15, 30, 45])
@pytest.mark.parametrize("length", [1, 6, 20])
@pytest.mark.parametrize("fall_db", [6, 30])
def test_a_deep_fall_at_any_point_of_the_learning_stays_in_alarm(start, length, fall_db):
    fallen = np.clip((np.arange(start + length + 50) - start + 1) / length, 0, 1)
    found = chart((steady(len(fallen), 40) - fall_db * fallen).tolist())
    (alarm,) = found.alarms
    assert (alarm.ended_at, alarm.at >= start) == (None, True)
    assert alarm.at <= start + length + 12
    assert found.chart.baseline.centre_db > 40 - fall_db / 4


def test_a_fall_among_batches_that_wander_is_not_taken_for_more_wandering():
    """A swing of 1.5 dB about 6 dB, and from the 34th batch a fall that flattens below zero."""
    numbers = np.arange(60)
    means_db = 6 + 1.5 * np.sin(numbers / 2.5) - 7 * np.tanh(np.maximum(numbers - 33, 0) / 10)
    found = chart((means_db + np.array(steady(60, 0)) / 2).tolist())
    (alarm,) = found.alarms
    assert 33 < alarm.at < 45
    assert found.first_fail.batches == 0
    assert found.chart.baseline.centre_db == pytest.approx(6, abs=0.5)


@pytest.mark.parametrize("start", [14, 20, 35])
def test_an_early_fall_that_has_passed_is_not_learnt_and_the_next_one_shows(start):
    for run in noisy(flat(start), flat(24, 10), flat(40), flat(5, 14), runs=5):
        assert run.chart.alarm
        assert run.chart.baseline.sigma_db < 1.5


@pytest.mark.parametrize("start", [12, 15, 24])
def test_an_early_fall_of_every_third_batch_stays_in_alarm(start):
    runs = noisy(flat(start), np.tile([8.0, 20.0, 20.0], 25), runs=5)
    assert all(run.chart.alarm for run in runs)


def test_a_tool_that_wears_from_the_first_batch_is_found():
    assert all(run.chart.alarm for run in noisy(20 - 0.1 * np.arange(50)))


def test_a_ramp_is_dated_and_its_forecast_holds_the_truth():
    # 20 dB less 40 batches of 0.25 dB leaves 10 dB, which last 40 batches more.
    runs = noisy(flat(60), 20 - 0.25 * np.arange(1, 41))
    assert median(run.alarms[-1].began_at for run in runs) == pytest.approx(60, abs=2)
    ahead = [run.mean_zero for run in runs if run.mean_zero]
    assert median(each.batches for each in ahead) == pytest.approx(40, abs=2)
    assert sum(each.low <= 40 <= each.high for each in ahead) >= 0.85 * RUNS


def test_margins_rounded_to_whole_decibels_do_not_alarm_at_their_last_digit():
    margins_db = [8.0] * 12 + [7.0, 8.0, 8.0, 9.0, 8.0, 8.0, 8.0, 8.0] * 8
    assert chart(margins_db).alarms == []
    assert chart([*margins_db, *[7.0] * 5]).chart.alarm
    assert chart(margins_db, min_sigma_db=0.05).alarms[0].at == 12


@pytest.mark.parametrize(
    ("rule", "tail_db"),
    [("2-of-3", [8.95, 10.6, 8.95]), ("4-of-5", [9.45] * 4), ("9-below", [9.9] * 9)],
)
def test_run_rules_are_optional(rule, tail_db):
    margins_db = [*steady(54), *tail_db]
    assert chart(margins_db).alarms == []
    (alarm,) = chart(margins_db, run_rules=True).alarms
    assert (alarm.at, alarm.signals) == (len(margins_db) - 1, (rule,))


def test_bands_share_the_allowance_of_false_alarms():
    single, shared = ChartDesign(), ChartDesign().shared_by(2)
    assert stats.norm.sf(shared.ewma_sigmas) == pytest.approx(stats.norm.sf(single.ewma_sigmas) / 2)


@pytest.mark.parametrize("degrees", [9, 20, 49])
@pytest.mark.parametrize("sigmas", [1.96, 2.52, 3.8])
def test_the_widened_limits_are_students(sigmas, degrees):
    assert student_width(sigmas, degrees) == pytest.approx(
        stats.t.isf(stats.norm.sf(sigmas), degrees), rel=0.02
    )


def test_the_span_of_a_rise():
    assert rising_span([1.9, 0.1, 1.0, 2.0, 1.2, 0.9]) == (2, 3, 4)
    assert rising_span([-1.0, 0.0]) is None
