"""Reads the archive, also while the line runs."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from triax.archive.records import RECORDS, Record, read_record
from triax.archive.schema import SCHEMA
from triax.archive.volumes import Volumes
from triax.base.errors import TriaxError
from triax.bus import codec
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message, Source
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import ReferenceStored, Result, SweepTaken, Voided
from triax.production.results import Measurement
from triax.storage.database import Database

M = TypeVar("M", bound=Message)

RESULTS_AND_VOIDS = """
    SELECT result.body, void.body
    FROM results CROSS JOIN records result ON result.n = results.record_n
    LEFT JOIN voids USING (measurement_id) LEFT JOIN records void ON void.n = voids.record_n"""
"""The start of a query whose rows `read_result` takes. CROSS keeps `results` as the outer loop."""


@dataclass(frozen=True)
class StoredResult:
    """The latest revision of a result, with its void if it has one."""

    result: Result
    void: Voided | None


@dataclass(frozen=True)
class StoredBatch:
    """A batch as the archive lists it."""

    batch_id: str
    batch: str
    product: str
    line: str
    source: Source
    opened_at_s: float
    closed_at_s: float | None
    summary: BatchSummary | None
    """The latest revision; None while the batch is open."""


class Archive:
    """A read-only connection to the archive, for one thread at a time. Opening one is cheap.

    Without a path it is an empty archive in memory.
    """

    def __init__(self, path: Path | None) -> None:
        if path is not None and not path.is_file():
            raise TriaxError(
                f"there is no archive at {path}; name the line's folder with --data-dir"
            )
        self.path = path
        self.database = Database(path, SCHEMA, read_only=path is not None)
        self.volumes = Volumes(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    def data_version(self) -> int:
        """Returns a number that changes whenever the archiver has written something."""
        return int(self.database.value("PRAGMA data_version"))

    def message(self, kind: type[M], message_id: str) -> M | None:
        row = self.database.row(f"{RECORDS} WHERE id = ? AND type = ?", (message_id, kind.TYPE))
        return None if row is None else self._read(kind, Record(*row))

    def messages(
        self,
        kind: type[M],
        *,
        subject: str | None = None,
        batch_id: str | None = None,
        last: int | None = None,
    ) -> Iterator[M]:
        """Yields messages in the order of their arrival; with `last`, only the latest so many."""
        where, values = _where(
            {"type = ?": kind.TYPE, "subject = ?": subject, "batch_id = ?": batch_id}
        )
        for row in self._rows(f"{RECORDS} {where} ORDER BY n", values, last):
            yield self._read(kind, Record(*row))

    def last_message(self, kind: type[M], subject: str) -> M | None:
        return next(self.messages(kind, subject=subject, last=1), None)

    def latest(self, kind: type[M]) -> list[M]:
        """Returns each station's `StationChanged`, or the `BatchChanged` of each unclosed batch."""
        rows = self.database.rows(
            "SELECT body FROM latest WHERE type = ? AND current", (kind.TYPE,)
        )
        return [read_body(kind, body) for (body,) in rows]

    def count(self, kind: type[Message]) -> int:
        return int(self.database.value("SELECT count(*) FROM records WHERE type = ?", (kind.TYPE,)))

    def results(
        self,
        *,
        measurement_id: str | None = None,
        batch_id: str | None = None,
        product: str | None = None,
        station: str | None = None,
        verdict: str | None = None,
        since_s: float | None = None,
        last: int | None = None,
    ) -> Iterator[StoredResult]:
        """Yields results in the order of their first arrival."""
        where, values = _where(
            {
                "results.measurement_id = ?": measurement_id,
                "results.batch_id = ?": batch_id,
                "product = ?": product,
                "station = ?": station,
                "verdict = ?": verdict,
                "measured_at_s >= ?": since_s,
            }
        )
        for row in self._rows(f"{RESULTS_AND_VOIDS} {where} ORDER BY results.n", values, last):
            yield read_result(*row)

    def result(self, measurement_id: str) -> StoredResult:
        found = list(self.results(measurement_id=measurement_id))
        if not found:
            raise TriaxError(f"the archive has no result with the sweep id {measurement_id!r}")
        return found[0]

    def measurement(self, result: Result) -> Measurement:
        """Returns all that the result was judged from."""
        sweeps = tuple(self.messages(SweepTaken, subject=result.measurement_id))
        if not sweeps:
            raise TriaxError(
                f"the archive lacks the sweeps of {result.measurement_id}; run `triax verify`"
            )
        return Measurement(
            sweeps,
            result.recipe or sweeps[0].slot.recipe,
            self.message(CalibrationRecorded, result.calibration_id),
            self.message(ReferenceStored, result.reference_id),
            result.repeated_trace,
        )

    def batches(
        self,
        *,
        batch_id: str | None = None,
        batch: str | None = None,
        product: str | None = None,
        line: str | None = None,
        before_s: float | None = None,
        last: int | None = None,
    ) -> Iterator[StoredBatch]:
        """Yields batches in the order of their opening."""
        where, values = _where(
            {
                "batch_id = ?": batch_id,
                "batch = ?": batch,
                "product = ?": product,
                "line = ?": line,
                "opened_at_s < ?": before_s,
            }
        )
        sql = f"""
            SELECT batch_id, batch, product, line, source, opened_at_s, closed_at_s, summary_n
            FROM batches {where} ORDER BY opened_at_s"""
        for *columns, summary_n in self._rows(sql, values, last):
            summary = self._summary(columns[0], summary_n) if summary_n else None
            yield StoredBatch(*columns, summary=summary)  # type: ignore[misc]

    def find_batch(self, name_or_id: str) -> StoredBatch:
        found = list(self.batches(batch_id=name_or_id)) or list(self.batches(batch=name_or_id))
        if not found:
            raise TriaxError(
                f"the archive has no batch {name_or_id!r}; `triax batch list` shows them"
            )
        if len(found) > 1:
            choices = ", ".join(
                f"{each.batch_id} ({each.product}, {each.source})" for each in found
            )
            raise TriaxError(
                f"several batches are called {name_or_id!r}; give one of these ids: {choices}"
            )
        return found[0]

    def alerts(
        self, *, state: str | None = None, last: int | None = None
    ) -> Iterator[AlertChanged]:
        """Yields the current state of each alert, in the order in which they were raised."""
        where, values = _where({"state = ?": state})
        sql = f"""
            SELECT body FROM alerts CROSS JOIN records ON records.n = record_n
            {where} ORDER BY raised_at_s"""
        for (body,) in self._rows(sql, values, last):
            yield read_body(AlertChanged, body)

    def _summary(self, batch_id: str, n: int) -> BatchSummary:
        record = read_record(self.database, n)
        if record is None or record.subject != batch_id:
            raise self.database.damaged(f"record {n} is not the summary of the batch {batch_id}")
        return self._read(BatchSummary, record)

    def _read(self, kind: type[M], record: Record) -> M:
        if record.lies_elsewhere:
            record = self.volumes.fetch(record)
        return read_body(kind, demand_sound(record))

    def _rows(self, ordered_sql: str, values: list[object], last: int | None) -> Iterable[Any]:
        if last is None:
            return self.database.stream(ordered_sql, values)
        newest_first = self.database.rows(f"{ordered_sql} DESC LIMIT ?", [*values, last])
        return newest_first[::-1]


def demand_sound(record: Record) -> bytes:
    """Returns the bytes of the record's message, which must match its checksum."""
    body = record.sound_body()
    if body is None:
        raise TriaxError(
            f"the stored {record.type} {record.id} does not match its checksum; run `triax verify`"
        )
    return body


def read_body(kind: type[M], body: bytes) -> M:
    """Decodes a stored body, which must hold a message of that kind."""
    try:
        message = codec.decode(body)
    except TriaxError as error:
        raise TriaxError(
            f"a stored {kind.TYPE} is unreadable ({error}); run `triax verify`"
        ) from None
    if not isinstance(message, kind):
        raise TriaxError(
            f"the archive holds a {message.TYPE} in place of a {kind.TYPE}; run `triax verify`"
        )
    return message


def read_result(result: bytes, void: bytes | None) -> StoredResult:
    return StoredResult(read_body(Result, result), read_body(Voided, void) if void else None)


def _where(conditions: dict[str, object]) -> tuple[str, list[object]]:
    """Returns the WHERE clause of the conditions that have a value, and those values."""
    given = {sql: value for sql, value in conditions.items() if value is not None}
    return f"WHERE {' AND '.join(given) or 'TRUE'}", list(given.values())
