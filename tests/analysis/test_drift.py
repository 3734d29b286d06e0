"""The line's charts, folded from an archive of summaries."""

import pytest

from tests.support.drifting import BINS, HIGH, LOW, steady, summary
from tests.support.line import recipe_text
from triax.archive.browsing import chart, drift_history
from triax.archive.writer import ArchiveWriter
from triax.messages.base import State
from triax.messages.batches import ProductCorrected
from triax.messages.calibration import CheckRecorded
from triax.messages.decisions import ContextChanged
from triax.messages.drift import PEAK, BaselineReset, DriftAssessed, ResetBaseline
from triax.operations.dispatch import perform
from triax.rf.sweep import Sweep
from triax.settings.drift import DriftSettings
from triax.settings.line import Settings
from triax.stats.history import review
from triax_services.analysis.drift import DriftWatch

SETTINGS = DriftSettings(baseline_batches=20)
CHECK = {
    "station": "bench-1",
    "line": "line-1",
    "operator": "op",
    "calibration_id": "",
    "passed": True,
    "tolerance_db": 5,
    "text": "",
    "sweep": Sweep(frequency_hz=[1.0, 2.0], parameters={"S21": [1j, 1j]}),
}


class Charts:
    def __init__(self):
        self.archive, self.published = ArchiveWriter(None, lambda: 5.0), []
        self.restart()

    def restart(self):
        self.watch = DriftWatch(self.archive, SETTINGS)

    def store(self, *messages):
        with self.archive.transaction():
            for message in messages:
                self.archive.append(message)

    def take(self, *records):
        """Gives what that published."""
        before = len(self.published)
        for record in records:
            self.store(record)
            for messages in self.watch.catch_up():
                self.store(*messages)
                self.published += [each for each in messages if not isinstance(each, State)]
        return self.published[before:]

    def reset(self, product="fakra"):
        about = {"product": product, "line": "line-1", "reason": "new tool"}
        return perform(self.archive, ResetBaseline(at_s=5, by="engineer", **about), Settings())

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
    charts.reset()
    (reset,) = charts.archive.messages(BaselineReset)
    assert (reset.by, reset.reason) == ("engineer", "new tool")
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
    assert "the charts are: fakra on line-1" in charts.reset("fakar").text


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


def test_a_replay_charts_nothing_twice(charts):
    assert len(charts.feed(steady(60))) == 60
    assert charts.feed(steady(60)) == []
    assert len(charts.feed(steady(1), 61)) == 1


def test_voiding_a_wild_result_takes_its_alarm_back(charts):
    good = steady(28)
    assert charts.feed([*good[:25], 2, *good[26:]])[-1].bands[0].alarm
    again = charts.take(summary(26, good[25], id="again", revision=2, at_s=9999))
    assert [(each.batch, each.at_s, each.revision, each.latest) for each in again] == [
        ("B26", 26, 2, False),
        ("B27", 27, 2, False),
        ("B28", 28, 2, True),
    ]
    assert again[-1].bands == Charts().feed(good)[-1].bands


def test_a_revision_of_an_old_batch_counts_and_the_latest_are_assessed_anew(charts):
    margins_db = steady(25)
    charts.feed(margins_db)
    again = charts.take(summary(2, 9, id="again", revision=2))
    assert [each.batch for each in again] == [f"B{number}" for number in range(6, 26)]
    assert again[-1].bands == Charts().feed([margins_db[0], 9, *margins_db[2:]])[-1].bands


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
    assert band.batches_to_zero_low <= 20 <= band.batches_to_zero_high < 35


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
        charts.store(CheckRecorded(id=f"check-{at_s}", **CHECK, **keys))
    charts.restart()
    band = charts.feed([7], 30)[-1].leading
    assert words in band.evidence
    assert (band.suspect is not None) == (words == "suspect the bench")


def test_the_fall_stays_the_suspects_while_each_batch_has_its_own_spectrum(charts):
    for number, margin_db in enumerate(steady(50), 1):
        tool = f"T{number % 3 + 1}"
        fall_db = 5 * (number > 30 and tool == "T2")
        made = {"context": {"tool": tool}, "rises_db": {2: fall_db}}
        charts.take(summary(number, margin_db - fall_db, **made))
    for assessed in charts.published[-9:]:
        assert (assessed.leading.began_batch, assessed.leading.began_at_s) == ("B31", 31)
        assert [each.mean_rise_db for each in assessed.spectrum_change] == [0, 0, 5, 0, 0, 0]
        assert assessed.spectrum_change[2].rise_db == 5 * (assessed.context["tool"] == "T2")


def test_one_of_two_benches_that_has_moved_is_forecast_by_its_own_batches(charts):
    for at_s, deviation_db in [(0.5, None), (58.5, 6.0)]:
        keys = {"at_s": at_s, "deviation_db": deviation_db, "is_reference": deviation_db is None}
        charts.store(CheckRecorded(id=f"check-{at_s}", **CHECK, **keys))
    for number, margin_db in enumerate(steady(60), 1):
        wear_db = 0.2 * max(number - 30, 0) * (number % 2)
        charts.take(summary(number, margin_db - wear_db, stations=[f"bench-{number % 2}"]))
    band = charts.published[-1].leading
    assert "suspect the bench" in band.evidence
    # It stands at 4 dB, and loses 0.2 dB with each batch of either bench.
    assert band.batches_to_first_fail_low <= 20 <= band.batches_to_first_fail_high < 35


def test_each_batch_has_its_spectrum_against_the_usual_one(charts):
    assert charts.feed(steady(4))[-1].spectrum_change == ()
    charts.feed(steady(21), 5)
    changes = charts.feed(steady(30, 7), 26, rises_db={2: 3.0})[-1].spectrum_change
    assert [(each.start_hz, each.stop_hz) for each in changes] == BINS
    assert [each.rise_db for each in changes] == [0, 0, 3, 0, 0, 0]


def corrected(number, tool):
    batch = summary(number, 0)
    return ContextChanged.about(batch, 9999, tool, context={"tool": tool}, by="QE")


@pytest.mark.parametrize("count", [49, 70], ids=["recent", "old"])
def test_correcting_the_batches_tool_changes_the_suspect(charts, count):
    worn, rightly_told = range(31, count + 1, 3), Charts()
    for number, margin_db in enumerate(steady(count), 1):
        tool, margin_db = f"T{number % 3 + 1}", margin_db - 5 * (number in worn)
        charts.take(summary(number, margin_db, context={"tool": tool}))
        tool = "T9" if number in worn else tool
        rightly_told.take(summary(number, margin_db, context={"tool": tool}))
    assert charts.published[-1].leading.suspect.value == "T2"
    latest = charts.take(*(corrected(number, "T9") for number in reversed(worn)))[-1]
    assert (latest.latest, latest.leading.suspect.value) == (True, "T9")
    assert latest.bands == rightly_told.published[-1].bands


def test_a_batch_whose_product_is_corrected_moves_to_the_right_chart(charts):
    charts.feed(steady(25))
    charts.feed(steady(25), first=101, product="plug", limit="the plug's")
    wrong = summary(26, -20)
    assert charts.take(wrong)[0].bands[0].alarm
    charts.feed(steady(1), first=126, product="plug", limit="the plug's")
    signed = {
        "by": "Eva",
        "reason": "the label",
        "former_product": "fakra",
        "recipe": recipe_text(),
    }
    right = {"id": "judged again", "revision": 2, "product": "plug", "limit": "the plug's"}
    correction = ProductCorrected.about(wrong, 5, product="plug", **signed)
    published = charts.take(correction, summary(26, 9.5).model_copy(update=right))
    latest = {each.product: each for each in published if each.latest}
    assert (latest["fakra"].batch, latest["fakra"].leading.alarm) == (summary(25, 0).batch, False)
    fakra, plug = (drift_history(charts.archive, name, "line-1", 2) for name in ("fakra", "plug"))
    assert [each.batch for each in fakra] == [summary(number, 0).batch for number in (24, 25)]
    assert [each.batch for each in plug] == [summary(number, 0).batch for number in (26, 126)]
    assert plug[0].bands[0].margin_db == 9.5
    charts.restart()
    (later,) = charts.feed(steady(1), first=27)
    assert later.bands[0].centre_db is not None
    assert not later.bands[0].alarm


def test_a_chart_is_empty_once_its_only_batch_has_left(charts):
    charts.take(wrong := summary(1, 9))
    signed = {"by": "Eva", "reason": "label", "former_product": "fakra", "recipe": recipe_text()}
    right = wrong.model_copy(update={"id": "judged again", "revision": 2, "product": "plug"})
    charts.take(ProductCorrected.about(wrong, 5, product="plug", **signed), right)
    fakra, plug = (chart(charts.archive, name, "line-1") for name in ("fakra", "plug"))
    assert (fakra.batch, plug.batch) == (None, wrong.batch)


def test_the_charts_after_each_restart_equal_those_without_one(charts):
    restarted = Charts()
    margins_db = [3, 4, *steady(30), *steady(6, 7)]
    story = [
        *(summary(n, each, context={"tool": f"T{n % 2}"}) for n, each in enumerate(margins_db, 1)),
        corrected(36, "T5"),
        summary(4, 8, id="again", revision=2),
        corrected(5, "T5"),
        summary(39, 7),
        *(summary(n, each, limit="stricter") for n, each in enumerate(steady(3, 2), 40)),
    ]
    story.insert(
        2, BaselineReset(id="r", at_s=2.5, product="fakra", line="line-1", reason="tool", by="eva")
    )
    for record in story:
        restarted.restart()
        assert restarted.take(record) == charts.take(record)
    assert any(each.leading.alarm for each in charts.published[2:38])
