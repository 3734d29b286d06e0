"""Works out what InfluxDB should hold for a stretch of the archive.

Rows are made from all that the archive knows of their subject by now, not from the one record. So
the order of arrival does not matter, and writing a stretch again never brings back an old state.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from triax.archive.history import Entry, entries, numbered
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.drift import BaselineReset, DriftAssessed
from triax.messages.measuring import Result, Voided
from triax_services.archiver.influx import measurements
from triax_services.archiver.influx.rows import Row, merged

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


_OF_BATCH, _OF_STATION = ("line", "product", "source"), ("line", "station")
_RESULT = _Kind(
    Result, "result", "subject", (*_OF_BATCH, "station"), measurements.result_rows, "measured_at_s"
)
_KINDS = {
    kind.message.TYPE: kind
    for kind in (
        _RESULT,
        _Kind(BatchSummary, "batch", "subject", _OF_BATCH, measurements.batch_rows),
        _Kind(DriftAssessed, "drift", "batch_id", _OF_BATCH, measurements.drift_rows),
        _Kind(
            AlertChanged,
            "alert",
            "subject",
            (*_OF_STATION, "product", "kind"),
            measurements.alert_rows,
            "raised_at_s",
        ),
        _Kind(CalibrationRecorded, "calibration", "n", _OF_STATION, measurements.calibration_rows),
        _Kind(CheckRecorded, "check", "n", _OF_STATION, measurements.check_rows),
        _Kind(BaselineReset, "baseline_reset", "n", ("line", "product"), measurements.reset_rows),
    )
} | {Voided.TYPE: _RESULT}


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
    subjects: dict[tuple[str, object], tuple[_Kind, Entry]] = {}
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
        if revisions:  # or else it is a void that came before its result
            page.rows += revisions[-1]
            page.outdated += _outdated(revisions[:-1], revisions[-1])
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
    labels = first.labels if isinstance(first, Result) else first
    tags = {name: getattr(first if name == "source" else labels, name) for name in kind.tags}
    row = Row.of_record(kind.measurement, getattr(first, kind.time), n, {"site": site, **tags})
    more: list[Any] = []
    if kind is _RESULT:
        more = [
            next((void for _, void in numbered(archive, Voided, "subject", entry.subject)), None)
        ]
    # Of two equal revisions the archive keeps the first.
    for _, message in sorted(history, key=lambda pair: (getattr(pair[1], "revision", 0), -pair[0])):
        yield list(kind.rows(row, message, *more))


def _outdated(earlier: Sequence[list[Row]], current: list[Row]) -> list[Row]:
    if not earlier:
        return []
    kept = {row.key: row.fields for row in current}
    written = merged(row for revision in earlier for row in revision)
    return [row for row in written if not row.fields.keys() <= kept.get(row.key, {}).keys()]
