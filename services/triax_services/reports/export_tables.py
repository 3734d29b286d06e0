"""The tables of an exported batch. Levels are negative, whichever sign the recipe shows."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime

from triax.archive.reader import Archive, StoredResult
from triax.messages.measuring import Result
from triax.rf.judgement import BandMargin
from triax_services.reports.batch_record import BatchRecord, counts
from triax_services.reports.decision_texts import (
    check_texts,
    equipment_texts,
    record_entries,
    related_text,
)
from triax_services.reports.sample_figures import band_name, sample_figures
from triax_services.reports.sheets import Sheet

_BAND_COLUMNS = ("start_hz", "stop_hz", "quantity", "limit_db", "margin_db", "worst_hz")
_BEFORE_BANDS = (
    "sweep_id", "batch", "product", "line", "station", "sample", "repeat", "measured_at", "verdict",
    "margin_db", "margin_hz", "peak_db", "peak_hz",
)  # fmt: skip
_AFTER_BANDS = (
    "reasons", "warnings", "void_reason", "voided_by", "verdict_before_void", "revision",
    "revision_reason", "revised_by", "limit", "recipe_version", "calibration_id", "analyser",
    "operator", "source", "software", "findings", "unproven",
)  # fmt: skip
_LAST = ("way", "part_number", "customer", "product_revision", "equipment")
_REVISION_COLUMNS = (
    "sweep_id", "sample", "repeat", "revision", "at", "verdict", "margin_db", "limit",
    "recipe_version", "revised_by", "revision_reason", "way",
)  # fmt: skip
_SCATTER_COLUMNS = (
    "n", "mean_db", "variance_db2", "standard_uncertainty_db", "expanded_uncertainty_db",
    "min_db", "max_db",
)  # fmt: skip
_CALIBRATION_COLUMNS = (
    "calibration_id", "station", "method", "made_at", "operator", "analyser", "step", "outcome",
    "worst_db", "tolerance_db",
)  # fmt: skip


def _time(at_s: float | None) -> datetime | None:
    return None if at_s is None else datetime.fromtimestamp(round(at_s), UTC)


def _band_key(band: BandMargin) -> tuple[str, float, float]:
    return band.quantity, band.start_hz, band.stop_hz


def _table(columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> Sheet:
    """Picks the columns from each row. A row that lacks one has an empty cell there."""
    return columns, [[row.get(name) for name in columns] for row in rows]


def results(record: BatchRecord) -> Sheet:
    """Returns a row for each result. A void one says `void`, so no filter on `pass` finds it."""
    bands = {_band_key(band) for one in record.results for band in one.result.judgement.bands}
    prefixes = {key: f"band{number}_" for number, key in enumerate(sorted(bands), 1)}
    band_columns = [prefix + name for prefix in prefixes.values() for name in _BAND_COLUMNS]
    context = _context_cells(record) | {
        "batch_releasable": "yes" if record.batch.releasable else "no",
        "batch_releasable_reason": record.batch.releasable_reason,
    }
    rows = []
    for stored in record.results:
        row = _result_cells(stored.result) | _void_cells(stored) | context | _product_cells(record)
        for band in stored.result.judgement.bands:
            prefix = prefixes[_band_key(band)]
            row |= {prefix + name: getattr(band, name) for name in _BAND_COLUMNS}
        rows.append(row)
    return _table([*_BEFORE_BANDS, *band_columns, *_AFTER_BANDS, *context, *_LAST], rows)


def _product_cells(record: BatchRecord) -> dict[str, object]:
    return record.batch.model_dump(include={"part_number", "customer", "product_revision"})


def _context_cells(record: BatchRecord) -> dict[str, object]:
    """Returns the batch's context, under a prefix that keeps a plant's keys apart from ours."""
    return {f"context_{key}": value for key, value in record.batch.context.items()}


def _result_cells(result: Result) -> dict[str, object]:
    """Returns the fields of a result, its labels and its judgement by their columns' names."""
    judgement = result.judgement
    return {
        **dict(result),
        **dict(result.labels),
        **dict(judgement),
        "sweep_id": result.measurement_id,
        "measured_at": _time(result.measured_at_s),
        "at": _time(result.at_s),
        "equipment": "; ".join(equipment_texts(result)),
        "reasons": "; ".join(judgement.reasons),
        "warnings": "; ".join(judgement.warnings),
        "findings": "; ".join(finding.code for finding in judgement.findings),
        "unproven": "; ".join(judgement.unproven),
    }


def _void_cells(stored: StoredResult) -> dict[str, object]:
    if stored.void is None:
        return {}
    return {
        "verdict": "void",
        "void_reason": stored.void.reason,
        "voided_by": stored.void.by,
        "verdict_before_void": stored.result.judgement.verdict,
    }


def workbook(archive: Archive, record: BatchRecord) -> dict[str, Sheet]:
    return {
        "Batch": _batch(record),
        "Results": results(record),
        "Statistics": _statistics(archive, record),
        "Calibrations": _calibrations(record),
        "Revisions": _revisions(record),
        "Decisions": _decisions(record),
    }


def _batch(record: BatchRecord) -> Sheet:
    batch, summary = record.batch, next(reversed(record.revisions), None)
    rows: list[Sequence[object]] = [
        ("batch", batch.batch),
        ("batch_id", batch.batch_id),
        ("product", batch.product),
        ("line", batch.line),
        ("source", batch.source),
        ("opened_at (UTC)", _time(batch.opened_at_s)),
        ("closed_at (UTC)", _time(batch.closed_at_s)),
        ("disposition", summary.disposition if summary else "open"),
        ("results that count", sum(map(counts, record.results))),
        ("analyser", "; ".join(record.analysers)),
    ]
    if summary:
        names = ("revision", "limit", "worst_margin_db", "worst_hz")
        rows += [(name, getattr(summary, name)) for name in names]
        rows += [("reason", reason) for reason in summary.reasons]
    rows += [
        ("releasable", "yes" if batch.releasable else "no"),
        ("releasable_reason", batch.releasable_reason),
        *(("unmet", each.text) for each in batch.unmet),
        *(("check", text) for text in check_texts(record)),
        ("decision", batch.decision.kind if batch.decision else None),
        ("voided_failures", batch.voided_failures),
        *(("related", related_text(related)) for related in record.related),
        *_context_cells(record).items(),
        *_product_cells(record).items(),
        ("parts", batch.parts),
        *(("equipment", text) for text in equipment_texts(*record.counted)),
    ]
    return ("key", "value"), rows


def _decisions(record: BatchRecord) -> Sheet:
    entries = sorted(record_entries(record))
    return ("at", "by", "action", "reason"), [(_time(at_s), *cells) for at_s, *cells in entries]


def _statistics(archive: Archive, record: BatchRecord) -> Sheet:
    rows = []
    for sample in sample_figures(archive, record):
        summary = sample.summary
        shared = {
            "sample": sample.name,
            "verdict": summary.verdict,
            "range_db": summary.range_db,
            "way": sample.way,
            "sample_verdict": sample.whole_verdict,
        }
        margins = [(f"margin {band_name(band)}", band) for band in summary.bands]
        for figure, scatter in [("peak", summary.peak), *margins]:
            rows.append({**scatter.model_dump(), **shared, "figure": figure})
    return _table(
        (
            "sample",
            "verdict",
            "figure",
            *_SCATTER_COLUMNS,
            "range_db",
            "total_uncertainty_db",
            "way",
            "sample_verdict",
        ),
        rows,
    )


def _calibrations(record: BatchRecord) -> Sheet:
    rows: list[Sequence[object]] = []
    for one in record.calibrations:
        made = (one.id, one.station, one.method, _time(one.at_s), one.operator)
        for step in one.verifications:
            failure = "failed" if step.required else "recorded only"
            outcome = "passed" if step.passed else failure
            figures = (step.worst_db, step.tolerance_db)
            rows.append((*made, one.analyser.identity, step.name, outcome, *figures))
    return _CALIBRATION_COLUMNS, rows


def _revisions(record: BatchRecord) -> Sheet:
    rejudged = [revisions for revisions in record.history.values() if len(revisions) > 1]
    rows = (_result_cells(result) for revisions in rejudged for result in revisions)
    return _table(_REVISION_COLUMNS, rows)
