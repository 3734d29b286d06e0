"""The line's charts, fed with summaries as the analysis service feeds them."""

import msgpack
import pytest

from tests.support.drifting import BINS, HIGH, LOW, steady, summary
from tests.support.influx_records import archive
from tests.support.line import make_settings
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.outbox import Outbox, State
from triax.messages.calibration import CheckRecorded
from triax.messages.drift import PEAK, BaselineReset, DriftAssessed, ResetBaseline
from triax.settings.drift import DriftSettings
from triax.stats.history import review
from triax_services.analysis import drift
from triax_services.analysis.drift import DriftWatch

SETTINGS = DriftSettings(baseline_batches=20)


class Charts:
    def __init__(self):
        self.database, self.published = Outbox().database, []
        self.restart()

    def restart(self):
        self.watch = DriftWatch(State(self.database), SETTINGS, self.published.append)

    def take(self, *summaries):
        """Gives what that published."""
        before = len(self.published)
        for each in summaries:
            self.watch.on_summary(each)
        return self.published[before:]

    def feed(self, margins_db, first=1, **fields):
        return self.take(
            *(summary(number, each, **fields) for number, each in enumerate(margins_db, first))
        )


@pytest.fixture
def charts():
    return Charts()


def test_the_line_charts_as_triax_drift_does_also_across_restarts(charts):
    margins_db = [*steady(25), *(each - 0.3 * number for number, each in enumerate(steady(12), 1))]
    for number, margin_db in enumerate(margins_db, 1):
        charts.restart()
        (assessed,) = charts.take(summary(number, margin_db))
    expected = review([[each] for each in margins_db], SETTINGS.shared_by(2))
    low, high = assessed.bands
    assert (low.ewma_db, low.batches_to_zero) == (
        expected.chart.ewma_db,
        expected.mean_zero.batches,
    )
    assert (
        next(each.batch for each in charts.published if each.bands[0].alarm)
        == f"B{expected.alarms[0].at + 1}"
    )
    # The true mean is then 6.4 dB, and falls by 0.3 dB a batch.
    assert low.batches_to_zero_low < 6.4 / 0.3 < low.batches_to_zero_high
    assert (high.alarm, high.began_batch, high.batches_to_zero) == (False, None, None)


def test_a_drift_is_placed_in_time_and_in_the_spectrum(charts):
    charts.feed(steady(25))
    low, _ = charts.feed(steady(5, 7), 26, rises_db={1: 2.0, 2: 3.0, 3: 0.5, 4: 9.0})[-1].bands
    assert (low.alarm, low.began_batch) == (True, "B26")
    # The fifth slice rose more, but lies in the other band.
    assert (low.where_start_hz, low.where_stop_hz, low.worst_rise_hz) == (
        BINS[1][0],
        BINS[2][1],
        2.5e9,
    )


def test_each_product_and_line_has_its_own_charts(charts):
    for number, margin_db in enumerate(steady(25)):
        charts.take(
            summary(3 * number, margin_db),
            summary(3 * number + 1, margin_db - 5, product="sma"),
            summary(3 * number + 2, margin_db - 8, line="line-2"),
        )
    assert [each.bands[0].centre_db for each in charts.published[-3:]] == pytest.approx([10, 5, 2])
    assert not any(band.alarm for each in charts.published for band in each.bands)


def test_a_reset_names_its_person_and_reason_and_learns_the_new_level(charts):
    assert charts.feed([*steady(25), *steady(5, 7)])[-1].bands[0].alarm
    charts.watch.reset(
        ResetBaseline(by="engineer", product="fakra", line="line-1", reason="new tool"), 5.0
    )
    reset = charts.published[-1]
    assert (type(reset), reset.by, reset.reason) == (BaselineReset, "engineer", "new tool")
    assert charts.take(summary(30, 7)) == []
    low, _ = charts.feed(steady(5, 7), 31)[-1].bands
    assert (low.alarm, low.frozen, low.baseline_batches, low.centre_db) == (
        False,
        False,
        5,
        pytest.approx(7),
    )


def test_a_reset_of_an_unknown_chart_lists_the_known_ones(charts):
    charts.feed(steady(1))
    with pytest.raises(TriaxError, match="the charts are: fakra on line-1"):
        charts.watch.reset(
            ResetBaseline(by="engineer", product="fakar", line="line-1", reason="new tool"), 5.0
        )


def test_a_new_limit_starts_a_new_baseline(charts):
    charts.feed(steady(25))
    reset, assessed = charts.take(summary(26, 2, limit="stricter"))
    assert (reset.reason, reset.by) == ("the limit has changed to stricter", "Triax")
    assert (assessed.bands[0].alarm, assessed.bands[0].baseline_batches) == (False, 1)


def test_a_batch_that_misses_a_band_or_has_no_result_leaves_the_baseline_alone(charts):
    charts.feed(steady(25))
    charts.restart()
    short, turned = summary(26, -3), summary(28, 10)
    assert (
        charts.take(short.model_copy(update={"bands": short.bands[:1]}), summary(27, 10, bands=()))
        == []
    )
    (assessed,) = charts.take(turned.model_copy(update={"bands": turned.bands[::-1]}))
    assert [((band.start_hz, band.stop_hz), band.frozen) for band in assessed.bands] == [
        (LOW, True),
        (HIGH, True),
    ]


@pytest.mark.parametrize(
    ("verdicts", "charted"),
    [({"pass": 2, "invalid": 9}, False), ({"pass": 3}, True), ({"fail": 1}, True)],
)
def test_a_batch_that_was_broken_off_early_is_charted_only_if_it_failed(charts, verdicts, charted):
    charts.feed(steady(25))
    held = summary(
        26, 5, disposition="held", verdicts=verdicts, failed_samples=verdicts.get("fail", 0)
    )
    assert [each.bands[0].alarm for each in charts.take(held)] == [True] * charted


def test_imported_history_is_not_charted(charts):
    assert charts.feed([*steady(25), 1], source="import") == []


def test_a_replay_charts_nothing_twice(charts, monkeypatch):
    monkeypatch.setattr(drift, "KNOWN_BATCHES", 25)
    assert len(charts.feed(steady(60))) == 60
    assert charts.feed(steady(60)) == []
    assert len(charts.feed(steady(1), 61)) == 1


def test_voiding_a_wild_result_takes_its_alarm_back(charts):
    good = steady(28)
    assert charts.feed([*good[:25], 2, *good[26:]])[-1].bands[0].alarm
    again = charts.take(summary(26, good[25], revision=2, at_s=9999))
    assert [(each.batch, each.at_s, each.revision, each.latest) for each in again] == [
        ("B26", 26, 2, False),
        ("B27", 27, 2, False),
        ("B28", 28, 2, True),
    ]
    assert again[-1].bands == Charts().feed(good)[-1].bands


def test_a_revision_of_an_old_batch_changes_no_chart(charts):
    charts.feed(steady(25))
    assert charts.take(summary(2, 0, revision=2)) == []


def test_a_product_with_no_limit_is_charted_by_its_attenuation(charts):
    attenuations_db = [*steady(25, 70), *(70 - 0.5 * number for number in range(1, 9))]
    for number, attenuation_db in enumerate(attenuations_db, 1):
        charts.take(
            summary(
                number,
                0,
                bands=(),
                limit="",
                verdicts={"no-limit": 5},
                mean_peak_db=-attenuation_db,
            )
        )
    assert {type(each) for each in charts.published} == {DriftAssessed}
    (band,) = charts.published[-1].bands
    assert (band.quantity, band.margin_db, band.alarm, band.batches_to_zero) == (
        PEAK,
        66,
        True,
        None,
    )


def test_a_worn_tool_is_the_suspect_and_the_forecast_is_of_its_own_batches(charts):
    for number, margin_db in enumerate(steady(60), 1):
        tool = f"T{number % 3 + 1}"
        wear_db = 0.2 * max(number - 30, 0) * (tool == "T1")
        (assessed,) = charts.take(summary(number, margin_db - wear_db, context={"tool": tool}))
    band = assessed.leading
    assert (band.suspect.context, band.suspect.value) == ("tool", "T1")
    assert band.began_at_s == int(band.began_batch.removeprefix("B"))
    # T1 stands at 4 dB and loses 0.2 dB with each batch of any tool.
    assert band.batches_to_first_fail_low <= 20 <= band.batches_to_first_fail_high < 35


@pytest.mark.parametrize(
    ("later_checks", "words"),
    [
        ([(29.5, 2.9)], "suspect the bench"),
        ([(29.5, 0.1)], "points to the product"),
        ([(25.5, 0.1)], "No check standard at bench-1 shows"),
        ([(28.5, None), (29.5, 0.1)], "No check standard at bench-1 shows"),
    ],
    ids=["moved", "steady", "too early to tell", "a new reference hides the move"],
)
def test_the_check_standard_tells_the_bench_from_the_product(charts, later_checks, words):
    charts.feed([*steady(25), *steady(4, 7)])
    for at_s, deviation_db in [(0.5, None), (10.5, 0.1), (20.5, -0.1), *later_checks]:
        keys = {"at_s": at_s, "deviation_db": deviation_db, "is_reference": deviation_db is None}
        charts.watch.on_check(CheckRecorded.model_construct(station="bench-1", **keys))
    charts.restart()
    band = charts.feed([7], 30)[-1].leading
    assert words in band.evidence
    assert (band.suspect is not None) == (words == "suspect the bench")


def test_the_date_and_the_spectrum_stay_the_suspects_while_other_tools_run(charts):
    for number, margin_db in enumerate(steady(50), 1):
        tool = f"T{number % 3 + 1}"
        fall_db = 5 * (number > 30 and tool == "T2")
        made = {"context": {"tool": tool}, "rises_db": {2: fall_db}}
        charts.take(summary(number, margin_db - fall_db, **made))
    for assessed in charts.published[-9:]:
        assert (assessed.leading.began_batch, assessed.leading.began_at_s) == ("B31", 31)
        assert [each.rise_db for each in assessed.spectrum_change] == [0, 0, 5, 0, 0, 0]


def test_each_batch_has_its_spectrum_against_the_usual_one(charts):
    assert charts.feed(steady(4))[-1].spectrum_change == ()
    charts.feed(steady(21), 5)
    changes = charts.feed(steady(30, 7), 26, rises_db={2: 3.0})[-1].spectrum_change
    assert [(each.start_hz, each.stop_hz) for each in changes] == BINS
    assert [each.rise_db for each in changes] == [0, 0, 3, 0, 0, 0]


def test_an_alarm_that_was_stored_in_format_1_goes_on_and_gains_its_forecast(charts):
    falling = [10 - 0.25 * number for number in range(1, 21)]
    began = charts.feed([*steady(25), *falling[:-1]])[-1].leading.began_batch
    key, body = charts.database.rows("SELECT key, body FROM state")[0]
    stored = msgpack.unpackb(body)
    for product in (stored["data"]["settled"], stored["data"]["current"]):
        del product["recent"], product["began_at_s"]
        for chart in product["charts"]:
            del chart["waiting_db"], chart["on_reels"], chart["baseline"]["correlation"]
    charts.database.execute("UPDATE state SET body = ? WHERE key = ?", (msgpack.packb(stored), key))
    charts.restart()
    band = charts.feed(falling[-1:], 45)[-1].leading
    assert (band.alarm, band.began_batch) == (True, began)
    assert band.batches_to_first_fail_low <= 19 <= band.batches_to_first_fail_high


def test_charts_whose_state_was_lost_go_on_from_the_archive_after_their_last_reset(
    charts, tmp_path
):
    summaries = [summary(n, each) for n, each in enumerate([3, 4, *steady(30), *steady(6, 7)], 1)]
    charts.take(*summaries[:2])
    charts.watch.reset(ResetBaseline(by="eva", product="fakra", line="line-1", reason="tool"), 2.5)
    charts.take(*summaries[2:])
    settings = make_settings(tmp_path)
    archive(settings, *summaries, *charts.published)
    recovered = Charts()
    with Archive(settings.archive_path) as opened:
        recovered.watch.recover(opened)
    assert recovered.published == []
    (assessed,) = recovered.feed([7], 39)
    assert assessed.leading.alarm
    assert [assessed] == charts.feed([7], 39)
