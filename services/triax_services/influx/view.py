"""Works out what InfluxDB should hold for a stretch of the archive.

Rows are made from all that the archive knows of their subject by now, not from the one record. So
the order of arrival does not matter, and writing a stretch again never brings back an old state.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from triax.archive.alerts import alert_history, newest_first
from triax.archive.batches import find_batch
from triax.archive.history import (
    Entry,
    changed_batches,
    entries,
    numbered,
    result_span,
)
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.decisions import ContextChanged
from triax.messages.drift import BaselineReset, DriftAssessed
from triax.messages.measuring import Result, Voided
from triax.views.alert import AlertHistory
from triax.views.batch import Batch
from triax_services.influx import measurements
from triax_services.influx.rows import Row, merged

PAGE_RECORDS = 1000


@dataclass(frozen=True)
class _Kind:
    """How one type of message becomes rows."""

    message: type[Message]
    measurement: str
    key: str
    """The column that a subject's revisions share."""
    tags: tuple[str, ...]
    rows: Callable[..., Iterable[Row]]
    time: str = "at_s"
    facts: Callable[[Archive, int, Any], tuple[Any, ...]] | None = None
    """Reads the further arguments of `rows`, given the first record's number and the message."""


def _void_of(archive: Archive, _n: int, result: Result) -> tuple[Voided | None]:
    voids = numbered(archive, Voided, "subject", result.subject)
    return (voids[0][1] if voids else None,)


def _standing_of(archive: Archive, _n: int, summary: BatchSummary) -> tuple[Batch]:
    return (find_batch(archive, summary.batch_id),)


def _history_of(archive: Archive, _n: int, alert: AlertChanged) -> tuple[AlertHistory]:
    return (alert_history(archive, alert.alert_id),)


def _chart_before(archive: Archive, n: int, reset: BaselineReset) -> tuple[DriftAssessed | None]:
    return (next(newest_first(archive, DriftAssessed, reset.subject, n), None),)


_OF_BATCH, _OF_STATION = ("line", "product", "source"), ("line", "station")
_RESULT = _Kind(
    Result,
    "result",
    "subject",
    (*_OF_BATCH, "station"),
    measurements.result_rows,
    time="measured_at_s",
    facts=_void_of,
)
_BATCH = _Kind(
    BatchSummary, "batch", "subject", _OF_BATCH, measurements.batch_rows, facts=_standing_of
)
_STANDING = replace(_BATCH, rows=lambda *facts: islice(measurements.batch_rows(*facts), 1))
"""A batch's own point, without its bands. It also changes with checks, gaps and other batches."""
_ALERT = _Kind(
    AlertChanged,
    "alert",
    "subject",
    (*_OF_STATION, "product", "kind"),
    measurements.alert_rows,
    time="raised_at_s",
    facts=_history_of,
)
_RESET = _Kind(
    BaselineReset,
    "baseline_reset",
    "n",
    ("line", "product"),
    measurements.reset_rows,
    facts=_chart_before,
)
_KINDS = {
    Result.TYPE: _RESULT,
    Voided.TYPE: _RESULT,
    BatchSummary.TYPE: _BATCH,
    ContextChanged.TYPE: _BATCH,
    AlertChanged.TYPE: _ALERT,
    BaselineReset.TYPE: _RESET,
    DriftAssessed.TYPE: _Kind(
        DriftAssessed, "drift", "batch_id", _OF_BATCH, measurements.drift_rows
    ),
    CalibrationRecorded.TYPE: _Kind(
        CalibrationRecorded, "calibration", "n", _OF_STATION, measurements.calibration_rows
    ),
    CheckRecorded.TYPE: _Kind(CheckRecorded, "check", "n", _OF_STATION, measurements.check_rows),
}
"""For each type of record, the kind of rows that it makes or changes."""


@dataclass
class RowPage:
    """The rows for a stretch of the archive's records."""

    rows: list[Row] = field(default_factory=list)
    outdated: list[Row] = field(default_factory=list)
    """What earlier revisions wrote and writing `rows` would leave standing: InfluxDB merges
    fields.
    """
    unreadable: list[str] = field(default_factory=list)


def read_page(archive: Archive, site: str, after: int, upto: int) -> RowPage:
    """Makes the rows of every subject that has a record in this stretch."""
    page = RowPage()
    subjects: dict[tuple[str, object], tuple[_Kind, Entry]] = {
        ("batch", entry.subject): (_STANDING, entry)
        for entry in changed_batches(archive, after, upto)
    }
    for entry in entries(archive, after, upto):
        kind = _KINDS.get(entry.type)
        if kind:
            subjects[kind.measurement, getattr(entry, kind.key)] = kind, entry
    for kind, entry in subjects.values():
        try:
            revisions = list(_revisions(archive, site, kind, entry))
        except (TriaxError, OverflowError) as error:
            page.unreadable.append(f"record {entry.n} of the archive: {error}")
            continue
        if revisions:  # or else the result or the summary that it concerns is still to come
            page.rows += revisions[-1]
            page.outdated += _outdated(revisions[:-1], revisions[-1])
    measured = {entry.batch_id for kind, entry in subjects.values() if kind is _RESULT}
    spans = {result_span(archive, batch_id) for batch_id in measured}
    page.rows += [measurements.span_row(site, span) for span in spans if span]
    return page


def pages(after: int, upto: int) -> Iterator[tuple[int, int]]:
    for start in range(after, upto, PAGE_RECORDS):
        yield start, min(start + PAGE_RECORDS, upto)


def _revisions(archive: Archive, site: str, kind: _Kind, entry: Entry) -> Iterator[list[Row]]:
    """Yields the rows of each revision of the entry's subject, the current one last."""
    history = numbered(archive, kind.message, kind.key, getattr(entry, kind.key))
    if not history:
        return
    n, first = history[0]
    # Of two equal revisions the archive keeps the first.
    ordered = sorted(history, key=lambda pair: (getattr(pair[1], "revision", 0), -pair[0]))
    facts = kind.facts(archive, n, ordered[-1][1]) if kind.facts else ()
    for _, message in ordered:
        # A corrected product moves a batch's points to another series, at their first time.
        tagged = message if "source" in kind.tags else first
        labels = tagged.labels if isinstance(tagged, Result) else tagged
        tags = {name: getattr(tagged if name == "source" else labels, name) for name in kind.tags}
        row = Row.of_record(kind.measurement, getattr(first, kind.time), n, {"site": site, **tags})
        yield list(kind.rows(row, message, *facts))


def _outdated(earlier: Sequence[list[Row]], current: list[Row]) -> list[Row]:
    if not earlier:
        return []
    kept = {row.key: row.fields for row in current}
    written = merged(row for revision in earlier for row in revision)
    return [row for row in written if not row.fields.keys() <= kept.get(row.key, {}).keys()]
