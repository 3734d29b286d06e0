"""The tables of an exported batch. Levels are negative, whichever sign the recipe shows to people."""

from collections.abc import Sequence
from datetime import UTC, datetime

from triax.archive.reader import Archive
from triax.rf.judgement import BandMargin
from triax_services.reports.batch_record import BatchRecord, counts
from triax_services.reports.sample_figures import band_name, sample_figures

Table = tuple[Sequence[str], list[Sequence[object]]]


def _time(at_s: float | None) -> datetime | None:
    return None if at_s is None else datetime.fromtimestamp(round(at_s), UTC)


def _band_key(band: BandMargin) -> tuple[str, float, float]:
    return band.quantity, band.start_hz, band.stop_hz


def results(dossier: BatchRecord) -> Table:
    """A row for each result. A void one has the verdict `void`, so that no filter on `pass` finds it."""
    keys = sorted(
        {_band_key(band) for stored in dossier.results for band in stored.result.judgement.bands}
    )
    band_columns = ("start_hz", "stop_hz", "quantity", "limit_db", "margin_db", "worst_hz")
    columns = [
        *(
            "sweep_id",
            "batch",
            "product",
            "line",
            "station",
            "sample",
            "repeat",
            "measured_at",
            "verdict",
        ),
        *("margin_db", "margin_hz", "peak_db", "peak_hz"),
        *(f"band{number}_{name}" for number in range(1, len(keys) + 1) for name in band_columns),
        *(
            "reasons",
            "warnings",
            "void_reason",
            "voided_by",
            "verdict_before_void",
            "revision",
            "revision_reason",
        ),
        *(
            "revised_by",
            "limit",
            "recipe_version",
            "calibration_id",
            "analyser",
            "operator",
            "source",
            "software",
        ),
    ]
    rows: list[Sequence[object]] = []
    for stored in dossier.results:
        result, void = stored.result, stored.void
        labels, judgement = result.labels, result.judgement
        bands = {_band_key(band): band for band in judgement.bands}
        rows.append(
            (
                *(
                    result.measurement_id,
                    labels.batch,
                    labels.product,
                    labels.line,
                    labels.station,
                    labels.sample,
                ),
                *(
                    labels.repeat,
                    _time(result.measured_at_s),
                    "void" if void else judgement.verdict,
                ),
                *(judgement.margin_db, judgement.margin_hz, judgement.peak_db, judgement.peak_hz),
                *(getattr(bands.get(key), name, None) for key in keys for name in band_columns),
                *("; ".join(judgement.reasons), "; ".join(judgement.warnings)),
                *((void.reason, void.by, judgement.verdict) if void else (None, None, None)),
                *(
                    result.revision,
                    result.revision_reason,
                    result.revised_by,
                    result.limit,
                    result.recipe_version,
                ),
                *(
                    result.calibration_id,
                    result.analyser,
                    labels.operator,
                    result.source,
                    result.software,
                ),
            )
        )
    return columns, rows


def workbook(archive: Archive, dossier: BatchRecord) -> dict[str, Table]:
    return {
        "Batch": _batch(dossier),
        "Results": results(dossier),
        "Statistics": _statistics(archive, dossier),
        "Calibrations": _calibrations(dossier),
        "Revisions": _revisions(dossier),
    }


def _batch(dossier: BatchRecord) -> Table:
    batch, summary = dossier.batch, dossier.batch.summary
    rows: list[Sequence[object]] = [
        *(
            (name, getattr(batch, name))
            for name in ("batch", "batch_id", "product", "line", "source")
        ),
        ("opened_at (UTC)", _time(batch.opened_at_s)),
        ("closed_at (UTC)", _time(batch.closed_at_s)),
        (
            "disposition",
            "open" if summary is None else "undecided" if dossier.outdated else summary.disposition,
        ),
        ("results that count", sum(map(counts, dossier.results))),
        ("analyser", "; ".join(dossier.analysers)),
    ]
    if summary:
        rows += [
            (name, getattr(summary, name))
            for name in ("revision", "limit", "worst_margin_db", "worst_hz")
        ]
        rows += [("reason", reason) for reason in summary.reasons]
    return ("key", "value"), rows


def _statistics(archive: Archive, dossier: BatchRecord) -> Table:
    names = (
        "n",
        "mean_db",
        "variance_db2",
        "standard_uncertainty_db",
        "expanded_uncertainty_db",
        "min_db",
        "max_db",
    )
    rows: list[Sequence[object]] = []
    for sample in sample_figures(archive, dossier):
        summary = sample.summary
        for figure, scatter in [
            ("peak", summary.peak),
            *((f"margin {band_name(one)}", one) for one in summary.bands),
        ]:
            rows.append(
                (
                    sample.name,
                    summary.verdict,
                    figure,
                    *(getattr(scatter, name) for name in names),
                    summary.range_db,
                )
            )
    return ("sample", "verdict", "figure", *names, "range_db"), rows


def _calibrations(dossier: BatchRecord) -> Table:
    columns = (
        "calibration_id",
        "station",
        "method",
        "made_at",
        "operator",
        "analyser",
        "step",
        "outcome",
    )
    return (*columns, "worst_db", "tolerance_db"), [
        (
            *(
                one.id,
                one.station,
                one.method,
                _time(one.at_s),
                one.operator,
                one.analyser.identity,
                step.name,
            ),
            "passed" if step.passed else "failed" if step.required else "recorded only",
            *(step.worst_db, step.tolerance_db),
        )
        for one in dossier.calibrations
        for step in one.verifications
    ]


def _revisions(dossier: BatchRecord) -> Table:
    columns = (
        "sweep_id",
        "sample",
        "repeat",
        "revision",
        "at",
        "verdict",
        "margin_db",
        "limit",
        "recipe_version",
    )
    return (*columns, "revised_by", "revision_reason"), [
        (
            *(
                one.measurement_id,
                one.labels.sample,
                one.labels.repeat,
                one.revision,
                _time(one.at_s),
            ),
            *(one.judgement.verdict, one.judgement.margin_db, one.limit, one.recipe_version),
            *(one.revised_by, one.revision_reason),
        )
        for revisions in dossier.history.values()
        if len(revisions) > 1
        for one in revisions
    ]
