"""Turns each message into its points in InfluxDB.

Users' queries depend on every name here; docs/reference/influxdb.md lists them. Tags are only what
a plant has few of, so batches, samples and ids are fields. Each function fills a row that already
has its time and tags, which only a corrected product changes. The fields `html…` are for Grafana's
annotations, which render their text as HTML.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from typing import Any, TypeVar

from triax.archive.history import ResultSpan
from triax.base.context import format_context
from triax.base.units import format_band
from triax.messages.alerts import AlertChanged
from triax.messages.batches import BandSummary, BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.drift import PEAK, BandDrift, BaselineReset, DriftAssessed, SpectrumChange
from triax.messages.measuring import Result, StationChanged, Voided
from triax.messages.roster import ProcessState
from triax.rf.judgement import BandMargin, SpectrumBin
from triax.stats.drift import lies_low
from triax.views.alert import AlertHistory
from triax.views.batch import Batch
from triax_services.influx.rows import Row

Band = TypeVar("Band", BandMargin, BandSummary, BandDrift)
Slice = TypeVar("Slice", SpectrumBin, SpectrumChange)

SCHEMA_VERSION = 3
"""Raising it makes every archiver write its archive again. No name may change its meaning."""

FROM_ARCHIVE = (
    *("result", "result_band", "batch", "batch_band", "batch_span", "spectrum"),
    *("drift", "spectrum_change"),
    *("alert", "calibration", "check", "baseline_reset"),
)

TAGS = ("site", "line", "station", "product", "source", "band", "bin", "kind", "lap")
"""Of the measurements above, none of which has a field of these names."""

# A board that is open reads its batch's span only now and then, and more results may have come.
_SPAN_ROOM_S = 24 * 3600
_QUANTITIES = {"transfer-impedance": " (Zt)", PEAK: " (attenuation, no limit)"}
_PROCESS_COUNTS = ("outbox", "parked", "disk_free_bytes", "disk_total_bytes", "influx_backlog")
_PROCESS_TEXTS = ("software", "problem", "analyser", "changed_by_hand", "influx_problem")


def result_rows(row: Row, result: Result, void: Voided | None) -> Iterator[Row]:
    labels, judgement = result.labels, result.judgement
    row = row.with_fields(
        sweep_id=result.measurement_id,
        batch=labels.batch,
        batch_id=labels.batch_id,
        sample=labels.sample,
        way=labels.way or None,
        repeat=labels.repeat,
        counts=void is None and judgement.verdict in ("pass", "marginal", "fail", "unproven"),
    )
    yield row.with_fields(
        **_fields(judgement, "verdict", "margin_db", "margin_hz", "peak_db", "peak_hz"),
        **_fields(
            result, "revision", "recipe_version", "limit", "calibration_id", "analyser", "software"
        ),
        passed=int(void is None and judgement.verdict in ("pass", "marginal")),
        reasons="; ".join(judgement.reasons),
        operator=labels.operator,
        void=void is not None,
        void_reason=void.reason if void else "",
    )
    judged = [band for band in judgement.bands if band.margin_db is not None]
    for band_row, band in _banded(row, "result_band", judged):
        yield band_row.with_fields(**_fields(band, "limit_db", "margin_db", "worst_hz"))


def span_row(site: str, span: ResultSpan) -> Row:
    """Makes the point by which the Batch board narrows its queries, since a batch is no tag.

    It is a piece of InfluxQL, so that a query is still whole for a batch that has no such point.
    """
    from_ms = max(int(span.first_s) - 1, 0) * 1000
    to_ms = int(span.last_s + _SPAN_ROOM_S) * 1000
    row = Row.of_record("batch_span", span.at_s, span.n, {"site": site})
    return row.with_fields(
        batch=span.batch, condition=f"AND time >= {from_ms}ms AND time <= {to_ms}ms"
    )


def batch_rows(row: Row, summary: BatchSummary, batch: Batch) -> Iterator[Row]:
    row = row.with_fields(batch=summary.batch, batch_id=summary.batch_id, counts=True)
    context_fields = {f"context_{key}": value for key, value in batch.context.items()}
    decision = batch.decision
    yield row.with_fields(
        **context_fields,
        context=format_context(batch.context),
        waiting=batch.waiting_since_s is not None,
        **_fields(batch, "releasable", "releasable_reason"),
        awaits_check=", ".join(batch.awaits_check),
        decided=decision is not None,
        decision=decision.kind if decision else "",
        decided_by=decision.by if decision else "",
        decision_reason=decision.reason if decision else "",
        **_fields(
            summary, "revision", "disposition", "samples", "failed_samples", "voided", "limit"
        ),
        **_fields(summary, "mean_peak_db", "worst_margin_db", "worst_hz"),
        counts=summary.worst_margin_db is not None,
        results=sum(summary.verdicts.values()),
        failed=summary.verdicts.get("fail", 0),
        marginal=summary.verdicts.get("marginal", 0),
        unproven=summary.verdicts.get("unproven", 0),
        invalid=summary.verdicts.get("invalid", 0),
        reasons="; ".join(summary.reasons),
        stations=", ".join(summary.stations),
    )
    for band_row, band in _banded(row, "batch_band", summary.bands):
        yield band_row.with_fields(
            **_fields(band, "limit_db", "mean_margin_db", "worst_margin_db", "deviation_db"),
            **context_fields,
        )
    for slice_row, piece in _sliced(row, "spectrum", summary.spectrum):
        yield slice_row.with_fields(
            **_fields(piece, "level_db", "margin_db"), counts=piece.margin_db is not None
        )


def drift_rows(row: Row, drift: DriftAssessed) -> Iterator[Row]:
    row = row.with_fields(batch=drift.batch, batch_id=drift.batch_id, counts=True)
    for band_row, band in _banded(row, "drift", drift.bands):
        yield band_row.with_fields(
            **_fields(band, "limit_db", "margin_db", "baseline_batches", "frozen", "centre_db"),
            **_fields(band, "sigma_db", "ewma_db", "ewma_limit_db", "step_limit_db"),
            **_fields(band, "where_start_hz", "where_stop_hz", "evidence", "low_batch"),
            **_fields(band, "batches_to_zero", "batches_to_zero_low", "batches_to_zero_high"),
            **_fields(band, "batches_to_first_fail"),
            **_fields(band, "batches_to_first_fail_low", "batches_to_first_fail_high"),
            first_fail=band.first_fail.when() if band.first_fail else "",
            alarm=int(band.alarm),
            low=lies_low(band.margin_db, drift.context, dict(band), band.fallen),
            signals="; ".join(band.signals),
            began_batch=band.began_batch or "",
            began_ms=None if band.began_at_s is None else band.began_at_s * 1000,
            suspect_context=band.suspect.context if band.suspect else "",
            suspect_value=band.suspect.value if band.suspect else "",
        )
    chart = f"{drift.product} on {drift.line} at {row.tags['site']}"
    for slice_row, change in _sliced(row, "spectrum_change", drift.spectrum_change):
        yield slice_row.with_fields(
            rise_db=change.rise_db,
            mean_rise_db=change.rise_db if change.mean_rise_db is None else change.mean_rise_db,
            alarm=int(drift.leading.alarm),
            chart=chart,
            slice=format_band(change.start_hz, change.stop_hz),
        )


def alert_rows(row: Row, record: AlertChanged, alert: AlertHistory) -> Iterator[Row]:
    later = (f"{each.by}: {each.comment}" for each in alert.history if each.change == "commented")
    yield row.with_fields(
        **_fields(record, "alert_id", "revision", "severity", "state", "title", "text"),
        **_fields(record, "batch", "batch_id", "margin_db", "frequency_hz"),
        **_fields(alert, "link", "comment"),
        acknowledged_by=alert.by,
        later_comments="; ".join(later),
        worded_ms=alert.worded_at_s * 1000,
        acknowledged_ms=alert.acknowledged_at_s and alert.acknowledged_at_s * 1000,
        cleared_ms=alert.cleared_at_s and alert.cleared_at_s * 1000,
    )


def calibration_rows(row: Row, calibration: CalibrationRecorded) -> Iterator[Row]:
    outcome = "verified" if calibration.seal else "failed its verification"
    yield row.with_fields(
        **_fields(calibration, "operator", "method"),
        **{f"{step.name}_db": step.worst_db for step in calibration.verifications},
        calibration_id=calibration.id,
        analyser=calibration.analyser.identity,
        passed=int(calibration.seal is not None),
        valid_until_ms=calibration.seal.valid_until_s * 1000 if calibration.seal else None,
        html=escape(f"Calibration of {calibration.station} by {calibration.operator}: {outcome}"),
    )


def check_rows(row: Row, check: CheckRecorded) -> Iterator[Row]:
    yield row.with_fields(
        **_fields(
            check,
            "operator",
            "calibration_id",
            "is_reference",
            "deviation_db",
            "tolerance_db",
            "text",
        ),
        passed=int(check.passed),
        check_kind=check.kind,
    )


def reset_rows(row: Row, reset: BaselineReset, before: DriftAssessed | None) -> Iterator[Row]:
    html = {"html": escape(f"Baseline reset: {reset.reason}"), "html_by": escape(reset.by)}
    yield row.with_fields(reason=reset.reason, reset_by=reset.by, **html)
    if before is None:
        return
    # Each series of the old charts gets a last point, or its alarm would seem to stand for good.
    end = row.part("drift", source=before.source).with_fields(counts=False, reset=True, alarm=0)
    yield from (each for each, _ in _banded(end, "drift", before.bands))
    yield from (each for each, _ in _sliced(end, "spectrum_change", before.spectrum_change))


def station_row(site: str, time_ns: int, view: StationChanged) -> Row:
    return Row.at(
        "station", time_ns, {"site": site, "line": view.line, "station": view.station}
    ).with_fields(
        **_fields(view, "task", "phase", "operator", "product", "batch", "sample", "step", "steps"),
        calibration_problem=view.calibration_problem,
        calibrated_until_ms=view.seal.valid_until_s * 1000 if view.seal else None,
        check_due_ms=view.check_due_at_s and view.check_due_at_s * 1000,
    )


def process_row(site: str, time_ns: int, process: ProcessState) -> Row:
    status = process.status
    reported = status.reported()
    return Row.at("process", time_ns, {"site": site, "process": process.name}).with_fields(
        alive=int(process.alive),
        behind=process.behind,
        **{key: getattr(status, key) for key in _PROCESS_COUNTS if key in reported},
        **{key: getattr(status, key) or "" for key in _PROCESS_TEXTS},
    )


def _banded(row: Row, measurement: str, bands: Sequence[Band]) -> Iterator[tuple[Row, Band]]:
    """Pairs each band with a row in that band's series."""
    names = (
        format_band(band.start_hz, band.stop_hz) + _QUANTITIES.get(band.quantity, "")
        for band in bands
    )
    for name, band in zip(_distinct(names), bands, strict=True):
        band_row = row.part(measurement, band=name)
        yield band_row.with_fields(start_hz=band.start_hz, stop_hz=band.stop_hz), band


def _sliced(row: Row, measurement: str, slices: Sequence[Slice]) -> Iterator[tuple[Row, Slice]]:
    """Pairs each slice of a spectrum with a row in that slice's series."""
    # Padded, because InfluxDB sorts series as text.
    names = (f"{float(f'{piece.start_hz:.4g}') / 1e6:013.6f} MHz" for piece in slices)
    for name, piece in zip(_distinct(names), slices, strict=True):
        slice_row = row.part(measurement, bin=name)
        yield slice_row.with_fields(start_hz=piece.start_hz, stop_hz=piece.stop_hz), piece


def _distinct(names: Iterable[str]) -> Iterator[str]:
    """Adds a prime to a name that came before, since close frequencies can print alike."""
    seen = Counter[str]()
    for name in names:
        yield name + "′" * seen[name]
        seen[name] += 1


def _fields(record: object, *names: str) -> Mapping[str, Any]:
    """Picks attributes by name. Decoding has typed them, so whole decibels are floats too."""
    return {name: getattr(record, name) for name in names}
