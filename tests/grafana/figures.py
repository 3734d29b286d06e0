"""For each panel, whether it shows the archive's figures.

A panel without a function here fails the tests.
"""

import re
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean, stdev

from pytest import approx

from tests.grafana.plants import SITE, Plant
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
    assert view.figure(title) == approx(
        fmean(100 * (result.judgement.verdict != "fail") for result in chosen.counted)
    )


@panel("Line", "Open alerts")
def _(view, title, chosen):
    assert number(view, title) == len(chosen.alerts)


@panel("Line", "Held batches")
def _(view, title, chosen):
    assert number(view, title) == sum(each.disposition == "held" for each in chosen.summaries)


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
        (a.severity, a.state, a.title, a.batch, a.margin_db, a.frequency_hz, a.link)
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
    columns = (
        "band",
        "batch",
        "drifting",
        "mean margin (dB)",
        "began with",
        "from",
        "to",
        "batches in baseline",
    )
    assert set(view.rows(title, *columns, "batches to zero", "soonest", "latest")) == {
        (
            *(
                band_name(b),
                last.batch,
                b.alarm,
                b.margin_db,
                b.began_batch or "",
                b.where_start_hz,
                b.where_stop_hz,
            ),
            *(b.baseline_batches, b.batches_to_zero, b.batches_to_zero_low, b.batches_to_zero_high),
        )
        for b in last.bands
    }


@panel("Drift", "Screening attenuation by batch")
def _(view, title, chosen):
    peaks = grouped((result.labels.batch, result.judgement.peak_db) for result in chosen.counted)
    assert view.lines(title) == {
        "mean peak": approx([fmean(peaks[each.batch]) for each in chosen.summaries])
    }


@panel("Drift", "Mean margin by band")
def _(view, title, chosen):
    expected = grouped(
        (band_name(band), band.mean_margin_db) for each in chosen.summaries for band in each.bands
    )
    assert view.lines(title) == expected


@panel("Drift", "Worst margin by batch")
def _(view, title, chosen):
    label = view.panel(title)["options"]["xField"]
    assert view.rows(title, label, "margin") == [
        (each.batch, each.worst_margin_db) for each in chosen.summaries
    ]


@panel("Drift", "Control chart, $band")
def _(view, title, chosen):
    bands = grouped((band_name(band), band) for each in chosen.drifts for band in each.bands)
    assert set(view.options[view.panel(title)["repeat"]]) == bands.keys()
    for name, points in bands.items():
        view.choose("band", name)
        assert view.lines(title) == grouped(
            pair
            for b in points
            for pair in (
                *(("batch mean", b.margin_db), ("EWMA", b.ewma_db), ("centre", b.centre_db)),
                *(("EWMA limit", b.ewma_limit_db), ("step limit", b.step_limit_db)),
                ("drift", b.margin_db if b.alarm else None),
            )
        )


@panel("Drift", "Margin by frequency over time")
def _(view, title, chosen):
    expected = grouped(
        (piece.start_hz, piece.margin_db) for each in chosen.summaries for piece in each.spectrum
    )
    lines = view.lines(title)
    assert list(lines.values()) == [expected[start_hz] for start_hz in sorted(expected)]
    pattern = view.panel(title)["transformations"][0]["options"]["regex"]
    assert [float(re.fullmatch(pattern, name)[1]) * 1e6 for name in lines] == approx(
        sorted(expected), rel=1e-3
    )


@panel("Batch", "Disposition")
def _(view, title, chosen):
    assert [view.figure(title)] == (
        [each.disposition for each in chosen.summaries] or ["not closed"]
    )


@panel("Batch", "Results")
def _(view, title, chosen):
    assert number(view, title) == len(chosen.stored)


@panel("Batch", "Void")
def _(view, title, chosen):
    assert number(view, title) == sum(each.void is not None for each in chosen.stored)


@panel("Batch", "Samples")
@panel("Batch", "Margin of each repeat")
def _(view, title, chosen):
    assert view.rows(title, "sample", "margin") == [
        (r.labels.sample, r.judgement.margin_db) for r in chosen.counted
    ]


@panel("Batch", "Bands")
def _(view, title, chosen):
    expected = {}
    for name, bands in grouped(
        (band_name(b), b) for each in chosen.counted for b in each.judgement.bands
    ).items():
        margins = [band.margin_db for band in bands]
        deviation = stdev(margins) if len(margins) > 1 else None
        expected[name] = approx(
            [bands[0].start_hz, bands[0].limit_db, fmean(margins), min(margins), deviation]
        )
    rows = view.rows(title, "band", "start", "limit", "mean margin", "worst margin", "deviation")
    assert {name: figures for name, *figures in rows} == expected


@panel("Batch", "Repeats")
def _(view, title, chosen):
    assert view.rows(
        title,
        "sample",
        "repeat",
        "station",
        "verdict",
        "margin (dB)",
        "at",
        "peak (dB)",
        "sweep",
        "void because",
    ) == [
        (
            *(r.labels.sample, r.labels.repeat, r.labels.station, r.judgement.verdict),
            *(r.judgement.margin_db, r.judgement.margin_hz, r.judgement.peak_db, r.measurement_id),
            void.reason if void else "",
        )
        for r, void in ((each.result, each.void) for each in chosen.stored)
    ]


@panel("Bench health", "Calibration now")
def _(view, title, chosen):
    assert set(view.rows(title, "station", "problem", "valid until", "check due")) == {
        (each.station, "", each.seal.valid_until_s * 1000, each.check_due_at_s * 1000)
        for each in chosen.at_stations(chosen.plant.stations)
    }


@panel("Bench health", "Check standard")
def _(view, title, chosen):
    assert view.lines(title) == grouped(
        pair
        for check in chosen.at_stations(chosen.plant.checks)
        for pair in (
            (check.station, check.deviation_db),
            ("tolerance +", check.tolerance_db),
            ("tolerance −", -check.tolerance_db),
        )
    )


def worst_db(calibration, name):
    return next(step.worst_db for step in calibration.verifications if step.name == name)


@panel("Bench health", "Noise floor")
def _(view, title, chosen):
    calibrations = chosen.at_stations(chosen.plant.calibrations)
    assert view.lines(title) == grouped(
        (each.station, worst_db(each, "isolation")) for each in calibrations
    )


@panel("Bench health", "Calibrations")
def _(view, title, chosen):
    steps = ("match", "through", "isolation")
    headings = (f"{name} (dB)" for name in steps)
    assert view.rows(
        title, "station", "passed", "method", "operator", "valid until", *headings
    ) == [
        (
            c.station,
            1,
            c.method,
            c.operator,
            c.seal.valid_until_s * 1000,
            *(worst_db(c, name) for name in steps),
        )
        for c in reversed(chosen.at_stations(chosen.plant.calibrations))
    ]


@panel("Bench health", "Invalid results")
def _(view, title, chosen):
    assert view.rows(title, "station", "batch", "sample", "reasons") == [
        (r.labels.station, r.labels.batch, r.labels.sample, "; ".join(r.judgement.reasons))
        for r in (each.result for each in reversed(chosen.stored))
        if r.judgement.verdict == "invalid"
    ]


def processes(chosen):
    instruments = {f"instrument-{each.station}" for each in chosen.plant.stations}
    return {"orchestrator", "analysis", "alerter", "archiver", *instruments}


@panel("Bench health", "Processes now")
def _(view, title, chosen):
    rows = {row["process"]: row for row in view.rows(title)}
    assert rows.keys() >= processes(chosen)
    if chosen.at_rest:
        assert all(
            (rows[name]["alive"], rows[name]["parked"]) == (1, 0) for name in processes(chosen)
        )
        assert "ZNB" in rows["instrument-bench-1"]["analyser"]


@panel("Bench health", "Events waiting")
@panel("Bench health", "Free disk space")
def _(view, title, chosen):
    assert view.lines(title).keys() >= {
        f"{chosen.plant.site}, {name}" for name in processes(chosen)
    }
