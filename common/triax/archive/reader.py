"""Reads the archive, also while the line runs."""

from collections.abc import Callable, Iterable, Iterator, Sequence, Sized
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, Self, TypeVar

from triax.archive.records import RECORDS, Record
from triax.archive.schema import SCHEMA
from triax.archive.volumes.finding import Volumes
from triax.base.clock import line_time_s
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.messages import codec
from triax.messages.alerts import AlertChanged
from triax.messages.base import Answer, M, Message, State
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import ReferenceStored, Result, SweepTaken, Voided
from triax.production.results import Measurement
from triax.storage.database import Database

S = TypeVar("S", bound=State)

_SHARED_KEPT = 64
"""So many calibrations and references stay decoded."""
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

    @property
    def may_be_reference(self) -> bool:
        """A leaky part looks like a loose one, so it cannot show how a sample should be seated."""
        return not self.void and self.result.judgement.verdict in ("pass", "marginal", "no-limit")


class Archive:
    """A read-only connection to the archive, for one thread at a time. Opening one is cheap.

    Without a path it is an empty archive in memory.
    """

    def __init__(self, path: Path | None, now_s: Callable[[], float] = line_time_s) -> None:
        if path is not None and not path.is_file():
            raise TriaxError(
                f"there is no archive at {path}; name the line's folder with --data-dir"
            )
        self.path, self.now_s = path, now_s
        self.database = Database(path, SCHEMA, read_only=path is not None)

    @property
    def volumes(self) -> Volumes:
        return Volumes(self.database)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self.database.close()

    @contextmanager
    def snapshot(self) -> Iterator[None]:
        """Has all queries in the block see one moment, whatever the line does meanwhile."""
        self.database.execute("SAVEPOINT moment")
        try:
            yield
        finally:
            if self.database.connection.in_transaction:  # an error may have ended it
                self.database.execute("RELEASE moment")

    def head(self) -> int:
        """Returns the number of the newest record, or 0 for an empty archive."""
        return int(self.database.value("SELECT max(n) FROM records") or 0)

    def has(self, message_id: str) -> bool:
        return bool(self.database.value("SELECT 1 FROM records WHERE id = ?", (message_id,)))

    def message(self, kind: type[M], message_id: str) -> M | None:
        row = self.database.row(f"{RECORDS} WHERE id = ? AND type = ?", (message_id, kind.TYPE))
        return None if row is None else self._read(kind, Record(*row))

    def record(self, n: int) -> Message:
        return self._read(Message, Record(*self.database.row(f"{RECORDS} WHERE n = ?", (n,))))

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

    def latest_of_each(self, kind: type[M]) -> list[M]:
        """Returns the last message on each subject, in the order of their arrival."""
        latest = "SELECT max(n) FROM records WHERE type = ? GROUP BY subject"
        rows = self.database.rows(f"{RECORDS} WHERE n IN ({latest}) ORDER BY n", (kind.TYPE,))
        return [self._read(kind, Record(*row)) for row in rows]

    def require_intact(self, batch_id: str) -> None:
        """Checks a batch's records before a report or a verdict is issued on it.

        A sweep in a volume is checked when it is read.
        """
        for row in self.database.stream(f"{RECORDS} WHERE batch_id = ?", (batch_id,)):
            if not (record := Record(*row)).lies_elsewhere:
                require_sound(record)

    def state(self, kind: type[S], subject: str) -> S | None:
        sql = "SELECT body FROM states WHERE type = ? AND subject = ?"
        body = self.database.value(sql, (kind.TYPE, subject))
        return None if body is None else read_body(kind, body)

    def states(self, kind: type[S]) -> list[S]:
        sql = "SELECT body FROM states WHERE type = ? ORDER BY subject"
        return [read_body(kind, body) for (body,) in self.database.rows(sql, (kind.TYPE,))]

    def answer(self, command_id: str) -> Answer | None:
        """Returns the answer to a recent command, so that one which comes again counts once."""
        body = self.database.value("SELECT body FROM answers WHERE command_id = ?", (command_id,))
        return None if body is None else read_body(Answer, body)

    def records_of_batch(
        self, batch_id: str, kinds: Sequence[type[Message]], on_damage: Callable[[str], None]
    ) -> Iterator[Message]:
        sql = f"""
            {RECORDS} WHERE n IN (
                SELECT n FROM records WHERE batch_id = ? AND type IN ({marks(kinds)}))
            ORDER BY n"""
        for row in self.database.stream(sql, (batch_id, *(kind.TYPE for kind in kinds))):
            try:
                yield self._read(Message, Record(*row))
            except TriaxError as error:
                on_damage(str(error))

    def count(self, kind: type[Message]) -> int:
        return int(self.database.value("SELECT count(*) FROM records WHERE type = ?", (kind.TYPE,)))

    def results(
        self,
        *,
        measurement_id: str | None = None,
        batch_id: str | None = None,
        sample: str | None = None,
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
                "sample_key = ?": sample and name_key(sample),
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
        sweeps = tuple(filter(None, (self.message(SweepTaken, one) for one in result.sweep_ids)))
        if not sweeps or len(sweeps) < len(result.sweep_ids):
            raise TriaxError(
                f"the archive lacks the sweeps of {result.measurement_id}; run `triax verify`"
            )
        return Measurement(
            sweeps,
            result.recipe or sweeps[0].slot.recipe,
            self.shared(CalibrationRecorded, result.calibration_id),
            self.shared(ReferenceStored, result.reference_id),
            result.repeated_trace,
            result.judgement.is_only_noise,
        )

    @cached_property
    def shared(self) -> Callable[[type[Message], str], Any]:
        """Reads a calibration or reference through a cache. Records never change."""
        return lru_cache(_SHARED_KEPT)(self.message)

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

    def _read(self, kind: type[M], record: Record) -> M:
        if record.lies_elsewhere:
            record = self.volumes.fetch(record)
        return read_body(kind, require_sound(record))

    def _rows(self, ordered_sql: str, values: list[object], last: int | None) -> Iterable[Any]:
        if last is None:
            return self.database.stream(ordered_sql, values)
        newest_first = self.database.rows(f"{ordered_sql} DESC LIMIT ?", [*values, last])
        return newest_first[::-1]


def require_sound(record: Record) -> bytes:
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
        raise TriaxError(f"a stored record is unreadable ({error}); run `triax verify`") from None
    if not isinstance(message, kind):
        raise TriaxError(
            f"the archive holds a {message.TYPE} in place of a {kind.TYPE}; run `triax verify`"
        )
    return message


def read_result(result: bytes, void: bytes | None) -> StoredResult:
    return StoredResult(read_body(Result, result), read_body(Voided, void) if void else None)


def marks(values: Sized) -> str:
    """Returns the placeholders for a list in SQL."""
    return ", ".join("?" * len(values))


def _where(conditions: dict[str, object]) -> tuple[str, list[object]]:
    """Returns the WHERE clause of the conditions that have a value, and those values."""
    given = {sql: value for sql, value in conditions.items() if value is not None}
    return f"WHERE {' AND '.join(given) or 'TRUE'}", list(given.values())
