"""For each panel of the boards Batch and Bench health, whether it shows the archive's figures."""

from tests.grafana.figures import band_name, grouped, number, panel
from triax.base.context import format_context


@panel("Batch", "Disposition")
def _(view, title, chosen):
    assert [view.figure(title)] == (
        [each.disposition for each in chosen.summaries] or ["not closed"]
    )


@panel("Batch", "Context and decision")
def _(view, title, chosen):
    assert view.rows(title, "batch_id", "context") == [
        (each.batch_id, format_context(each.context)) for each in chosen.summaries
    ]


@panel("Batch", "Least attenuation")
def _(view, title, chosen):
    assert view.figure(title) == min(-result.judgement.peak_db for result in chosen.counted)


@panel("Batch", "Results")
def _(view, title, chosen):
    assert number(view, title) == len(chosen.stored)


@panel("Batch", "Void")
def _(view, title, chosen):
    assert number(view, title) == sum(each.void is not None for each in chosen.stored)


@panel("Batch", "Samples")
@panel("Batch", "Repeat by repeat")
def _(view, title, chosen):
    assert view.rows(title, "sample", "margin") == [
        (r.labels.sample, r.judgement.margin_db) for r in chosen.counted
    ]


@panel("Batch", "Bands")
def _(view, title, chosen):
    assert sorted(view.rows(title, "band", "start", "limit", "margin")) == sorted(
        (band_name(b), b.start_hz, b.limit_db, b.margin_db)
        for each in chosen.counted
        for b in each.judgement.bands
    )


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
        if check.kind == "standard"
        for pair in (
            (check.station, check.deviation_db),
            ("tolerance +", check.tolerance_db),
            ("tolerance −", -check.tolerance_db),
        )
    )


@panel("Bench health", "Checks")
def _(view, title, chosen):
    assert view.rows(title, "station", "passed", "by", "found") == [
        (each.station, each.passed, each.kind, each.text)
        for each in reversed(chosen.at_stations(chosen.plant.checks))
    ]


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
