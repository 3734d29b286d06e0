"""For each panel, whether it shows the archive's figures.

A panel without a function here or in bench_figures.py fails the tests.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean

from pytest import approx

from tests.grafana.plants import SITE, Plant
from triax.base.context import format_context
from triax.base.units import format_band

CHECKS = {}


def panel(board, title):
    def register(check):
        CHECKS[board, title] = check
        return check

    return register


@dataclass
class Chosen:
    """What the filters leave of a plant's archive."""

    plant: Plant
    filters: dict

    def admits(self, record, *names):
        return all(
            self.filters.get(name, value := getattr(record, name)) == value for name in names
        )

    @property
    def stored(self):
        return [
            each
            for each in self.plant.results
            if self.admits(each.result.labels, "product", "station", "batch")
        ]

    @property
    def counted(self):
        return [
            each.result
            for each in self.stored
            if not each.void and each.result.judgement.margin_db is not None
        ]

    @property
    def summaries(self):
        return [each for each in self.plant.summaries if self.admits(each, "product", "batch")]

    @property
    def waiting(self):
        return [each for each in self.summaries if each.batch_id in self.plant.waiting_ids]

    @property
    def drifts(self):
        return [each for each in self.plant.drifts if self.admits(each, "product")]

    @property
    def alerts(self):
        return [
            alert
            for alert in self.plant.alerts
            if alert.state != "cleared"
            and (
                self.admits(alert, "product")
                if alert.product
                else not alert.station or self.admits(alert, "station")
            )
        ]

    def at_stations(self, records):
        return [each for each in records if self.admits(each, "station")]

    @property
    def at_rest(self):
        """The state of processes and stations is not archived.

        Only of this plant is it known for the moment shown.
        """
        return self.plant.site == SITE


def grouped(pairs):
    groups = defaultdict(list)
    for key, value in pairs:
        if value is not None:
            groups[key].append(value)
    return groups


def band_name(band):
    return format_band(band.start_hz, band.stop_hz)


def number(view, title):
    return float(view.figure(title))


@panel("Line", "State now")
def _(view, title, chosen):
    assert view.lines(title).keys() == {chosen.plant.site}
    assert view.figure(title) in ((1,) if chosen.at_rest else (0, 1))


@panel("Line", "Worst margin")
@panel("Batch", "Worst margin")
def _(view, title, chosen):
    assert view.figure(title) == min(result.judgement.margin_db for result in chosen.counted)


@panel("Line", "Yield")
def _(view, title, chosen):
    closed, passed = {each.batch_id for each in chosen.summaries}, defaultdict(lambda: True)
    for result in Chosen(chosen.plant, {}).counted:
        if result.labels.batch_id in closed:
            passed[result.labels.batch_id, result.labels.sample] &= (
                result.judgement.verdict != "fail"
            )
    assert view.figure(title) == (approx(100 * fmean(passed.values())) if passed else "none judged")


@panel("Line", "Changes that wait for an approval")
def _(view, title, chosen):
    assert view.rows(title, "alert", "what") == [
        (alert.title, alert.text) for alert in chosen.alerts if alert.kind == "revision"
    ]


@panel("Line", "Open alerts")
def _(view, title, chosen):
    assert number(view, title) == len(chosen.alerts)


@panel("Line", "Held batches")
def _(view, title, chosen):
    assert number(view, title) == len(chosen.waiting)


@panel("Line", "Batches that wait for a decision")
def _(view, title, chosen):
    assert view.rows(title, "batch", "reasons", "context") == [
        (each.batch, "; ".join(each.reasons), format_context(each.context))
        for each in chosen.waiting
    ]


@panel("Line", "Batches that wait for a check")
def _(view, title, chosen):
    assert view.rows(title, "batch", "stations") == [
        (each.batch, ", ".join(stations))
        for each in chosen.summaries
        if (stations := chosen.plant.unchecked[each.batch_id])
    ]


@panel("Line", "Products that drift")
def _(view, title, chosen):
    rows = view.rows(title, "band", "alarm", "first failing part", "since batch", "why")
    assert {row for row in rows if row[1]} == {
        (
            band_name(band),
            1,
            band.first_fail and band.first_fail.when(),
            band.began_batch,
            band.evidence,
        )
        for last in chosen.drifts[-1:]
        for band in last.bands
        if band.alarm
    }


@panel("Line", "Where they drift: change from the baseline")
def _(view, title, chosen):
    assert dict(view.rows(title, "slice", "rise_db")) == {
        band_name(each): each.mean_rise_db
        for last in chosen.drifts[-1:]
        for each in last.spectrum_change
    }


@panel("Line", "Least attenuation over time")
def _(view, title, chosen):
    assert view.lines(title) == {}  # every product of these plants has a limit


@panel("Line", "Invalid results")
def _(view, title, chosen):
    assert number(view, title) == sum(
        each.result.judgement.verdict == "invalid" for each in chosen.stored
    )


@panel("Line", "Worst margin over time")
def _(view, title, chosen):
    by_minute = grouped(
        (
            (f"{each.labels.product}, {each.labels.station}", each.measured_at_s // 60),
            each.judgement.margin_db,
        )
        for each in chosen.counted
    )
    assert view.lines(title) == grouped(
        (name, min(margins)) for (name, _), margins in by_minute.items()
    )


@panel("Line", "Alerts that stand")
def _(view, title, chosen):
    rows = view.rows(title, "severity", "state", "alert", "batch", "margin (dB)", "at", "link")
    expected = [
        (a.severity, a.state, a.title, a.batch, a.margin_db, a.frequency_hz, a.own_link)
        for a in chosen.alerts
    ]
    assert sorted(rows, key=lambda row: row[2]) == sorted(expected, key=lambda row: row[2])


@panel("Line", "Stations")
def _(view, title, chosen):
    rows = view.rows(
        title, "station", "phase", "task", "operator", "product", "batch", "sample", "calibration"
    )
    expected = [
        (
            s.station,
            s.phase,
            s.task,
            s.operator,
            s.product,
            s.batch,
            s.sample,
            s.calibration_problem,
        )
        for s in chosen.at_stations(chosen.plant.stations)
    ]
    assert sorted(rows) == sorted(expected)


@panel("Line", "Latest batches")
def _(view, title, chosen):
    assert view.rows(
        title, "batch", "product", "disposition", "worst margin (dB)", "at", "samples", "failed"
    ) == [
        (
            s.batch,
            s.product,
            s.disposition,
            s.worst_margin_db,
            s.worst_hz,
            s.samples,
            s.failed_samples,
        )
        for s in reversed(chosen.summaries)
    ]


@panel("Drift", "Where each band stands")
def _(view, title, chosen):
    last = chosen.drifts[-1]
    shown = {
        "batch mean (dB)": "margin_db",
        "baseline (dB)": "centre_db",
        "from": "where_start_hz",
        "to": "where_stop_hz",
        "batches in baseline": "baseline_batches",
        "last low batch": "low_batch",
    }
    was_reset = chosen.plant.site == SITE
    assert set(view.rows(title, "band", "drifting", *shown)) == {
        (
            band_name(band),
            band.alarm,
            *(None if was_reset else getattr(band, name) for name in shown.values()),
        )
        for band in last.bands
    }


@panel("Drift", "First-pass yield, Cpk and Ppk by month")
def _(view, title, chosen):
    months = [each for each in chosen.plant.months if chosen.admits(each, "product")]
    assert months
    assert set(view.rows(title, "month", "samples", "failed", "first-pass yield", "Cpk")) == {
        (
            x.month,
            x.samples,
            x.failed_samples,
            x.yield_text,
            "" if x.cpk is None else f"{x.cpk:.2f}",
        )
        for x in months
    }


@panel("Drift", "Screening attenuation by batch")
def _(view, title, chosen):
    peaks = grouped((result.labels.batch, result.judgement.peak_db) for result in chosen.counted)
    assert view.lines(title) == {
        "mean peak": approx([fmean(peaks[each.batch]) for each in chosen.summaries])
    }


@panel("Drift", "Batch by batch")
def _(view, title, chosen):
    label = view.panel(title)["options"]["xField"]
    assert view.rows(title, label, "margin") == [
        (each.batch, each.worst_margin_db) for each in chosen.summaries
    ]


def is_low(batch, band):
    its_own = not band.fallen or batch.context[band.fallen.context] == band.fallen.value
    return band.alarm and band.margin_db < (band.ewma_limit_db if its_own else band.step_limit_db)


@panel("Drift", "Control chart, $band")
def _(view, title, chosen):
    bands = grouped((band_name(b), (each, b)) for each in chosen.drifts for b in each.bands)
    assert set(view.options[view.panel(title)["repeat"]]) == bands.keys()
    for name, points in bands.items():
        view.choose("band", name)
        assert view.lines(title) == grouped(
            pair
            for each, b in points
            for pair in (
                *(("batch mean", b.margin_db), ("EWMA", b.ewma_db), ("centre", b.centre_db)),
                *(("EWMA limit", b.ewma_limit_db), ("step limit", b.step_limit_db)),
                ("drift", b.margin_db if is_low(each, b) else None),
            )
        )


@panel("Drift", "Change from the baseline by frequency")
def _(view, title, chosen):
    changes = (piece for each in chosen.drifts for piece in each.spectrum_change)
    check_slices(view, title, grouped((piece.start_hz, piece.rise_db) for piece in changes))


@panel("Drift", "Level by frequency")
def _(view, title, chosen):
    levels = (piece for each in chosen.summaries for piece in each.spectrum)
    check_slices(view, title, grouped((piece.start_hz, piece.level_db) for piece in levels))


def check_slices(view, title, expected):
    lines = view.lines(title)
    assert list(lines.values()) == [expected[start_hz] for start_hz in sorted(expected)]
    pattern = view.panel(title)["transformations"][0]["options"]["regex"]
    assert [float(re.fullmatch(pattern, name)[1]) * 1e6 for name in lines] == approx(
        sorted(expected), rel=1e-3
    )
