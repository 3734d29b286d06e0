"""Reads the journal and the outboxes that a data folder had in formats 1 and 2."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

from triax.archive.checkpoint import Checkpoint
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.storage.database import (
    DamagedStoreError,
    Database,
    EmptyStoreError,
    Schema,
    connect,
    prefix_range,
    store_files,
)
from triax.storage.locks import is_locked

JOURNAL = "journal.sqlite"
ARCHIVER, ANALYSIS, ORCHESTRATOR, ALERTER, IMPORTER = _OUTBOXES = [
    f"outboxes/{name}.sqlite"
    for name in ("archiver", "analysis", "orchestrator", "alerter", "importer")
]
OLD_FILES = (*_OUTBOXES, JOURNAL, "influx-cursor.sqlite")

RECORDED = (
    *("sweep", "result", "void", "order-done", "reference", "calibration", "check", "parked"),
    *("batch-opened", "batch-closed", "batch-summary", "batch-decided", "batch-held"),
    *("batch-linked", "batch-context", "voids-confirmed", "drift", "baseline-reset", "alert"),
)
"""The topics that became records."""

_JOURNAL_SCHEMA = Schema("journal", 0x5452584A, ("", ""))
_OUTBOX_SCHEMA = Schema("outbox", 0x5452584F, ("", ""))
_ARCHIVE_MARK = "archive.sqlite"


class Event(NamedTuple):
    """A message as it crossed the bus."""

    id: str
    topic: str
    body: bytes


class OldStores:
    """The old stores of one folder, as far as they can be read. One that is missing is empty."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.damaged: dict[str, None] = {}
        """The stores that could not be read to their end."""

    def journal(self) -> Iterator[Event]:
        return self._events(JOURNAL, "SELECT id, topic, body FROM events ORDER BY seq")

    def unsent(self, store: str) -> Iterator[Event]:
        return self._events(store, "SELECT id, topic, body FROM outbox ORDER BY n")

    def all_unsent(self) -> Iterator[Event]:
        """Each follows only from the journal and its own outbox, so any order of those is safe."""
        for path in sorted(self.folder.glob("outboxes/*.sqlite")):
            yield from self.unsent(f"outboxes/{path.name}")

    def parked(self, *, dismissed: bool) -> Iterator[Event]:
        """Yields what the archiver has set aside. The others' events are in the archive anyway."""
        sql = "SELECT id, topic, body FROM parked WHERE dismissed = ? ORDER BY seq"
        return self._events(ARCHIVER, sql, dismissed)

    def body_of(self, event_id: str, topic: str) -> bytes:
        sql = "SELECT id, topic, body FROM events WHERE id = ? AND topic = ?"
        return next((event.body for event in self._events(JOURNAL, sql, event_id, topic)), b"")

    def state(self, store: str, prefix: str) -> dict[str, Any]:
        """Returns what a process has kept under keys with this start, by the rest of each."""
        sql = "SELECT key, body FROM state WHERE key >= ? AND key < ? ORDER BY rowid"
        found = {}
        for key, body in self._rows(store, sql, *prefix_range(prefix)):
            try:
                found[key.removeprefix(prefix)] = codec.unpack(body)["data"]
            except codec.UNREADABLE:
                self.damaged[store] = None
        return found

    def last_handled(self, store: str) -> list[str]:
        """Returns the ids of the latest events that a process has read. Some may be repeats."""
        sql = "SELECT id FROM events, journal WHERE epoch = ? AND seq <= ? ORDER BY seq DESC"
        return [each for (each,) in self._rows(JOURNAL, f"{sql} LIMIT 1000", *self._cursor(store))]

    def lacking_in(self, archive: Database, had_up_to: str) -> list[str]:
        """Names what these stores know to be lost, once the journal has been played again.

        `had_up_to` is the id of the archive's newest record before that.
        """
        marks = [each["mark"] for each in self.state(ARCHIVER, _ARCHIVE_MARK).values()]
        if self._value(JOURNAL, "SELECT 1 FROM sqlite_master WHERE name = 'marks'"):
            sql = "SELECT identity, number FROM marks WHERE store = ?"
            marks += self._rows(JOURNAL, sql, _ARCHIVE_MARK)
        sha256, n = max(marks, key=lambda mark: mark[1], default=("", 0))
        losses = []
        # The marked record comes to stand at its own number only if none before it is missing.
        if n and not Checkpoint(n, bytes.fromhex(sha256)).is_in(archive):
            losses.append(f"some of the newest records, up to record {n}")
        elif not marks and not self._journal_goes_on_from(had_up_to):
            losses.append("some of the newest records")
        if self._journal_has_lost_events():
            losses.append("the events in the journal that had not reached the archive")
        return losses + [f"what was on its way in the damaged {store}" for store in self.damaged]

    def _journal_goes_on_from(self, record_id: str) -> bool:
        """Format 1 has no marks, so the journal must have all that the archiver read since."""
        epoch, cursor = self._cursor(ARCHIVER)
        if epoch != self._value(JOURNAL, "SELECT epoch FROM journal"):
            return bool(record_id) or not cursor
        start = self._value(JOURNAL, "SELECT max(seq) FROM events WHERE id = ?", record_id) or 0
        sql = "SELECT topic FROM events WHERE seq > ? AND seq <= ?"
        topics = [topic for (topic,) in self._rows(JOURNAL, sql, start, cursor)]
        is_up_to_date = bool(record_id) and set(topics).isdisjoint(RECORDED)
        return is_up_to_date or len(topics) >= cursor - start

    def _journal_has_lost_events(self) -> bool:
        """Whatever the analysis has read is archived too, so it must be there or in the journal."""
        judged_in, judged = self._cursor(ANALYSIS)
        archived_in, archived = self._cursor(ARCHIVER)
        epoch = self._value(JOURNAL, "SELECT epoch FROM journal")
        head = self._value(JOURNAL, "SELECT seq FROM sqlite_sequence WHERE name = 'events'") or 0
        in_archive = archived >= judged if archived_in == judged_in else archived_in == epoch
        return bool(judged) and not in_archive and not (judged_in == epoch and judged <= head)

    def _cursor(self, store: str) -> tuple[str, int]:
        return next(self._rows(store, "SELECT epoch, seq FROM cursor"), ("", 0))

    def _events(self, store: str, sql: str, *values: object) -> Iterator[Event]:
        return (Event(*row) for row in self._rows(store, sql, *values))

    def _value(self, store: str, sql: str, *values: object) -> Any:
        return next(self._rows(store, sql, *values), (None,))[0]

    def _rows(self, store: str, sql: str, *values: object) -> Iterator[Any]:
        path, schema = self.folder / store, _JOURNAL_SCHEMA if store == JOURNAL else _OUTBOX_SCHEMA
        try:
            if path.is_file():
                with Database(path, schema, read_only=True, migrate=False) as database:
                    yield from database.stream(sql, values)
        except EmptyStoreError:
            pass
        except DamagedStoreError:
            self.damaged[store] = None


def has_old_stores(folder: Path) -> bool:
    return any((folder / name).is_file() for name in OLD_FILES)


def views_in(database: Database) -> Iterator[bytes]:
    """Yields the latest views of stations and batches, from an old archive or a file of records."""
    return (body for (body,) in database.stream("SELECT CAST(body AS BLOB) FROM latest"))


def require_stopped(folder: Path) -> None:
    """Refuses while a process of an earlier version runs. Each keeps its own store open."""
    stores = [folder / name for name in OLD_FILES if (folder / name).is_file()]
    if stores and (is_locked(folder, "bus") or any(map(_is_in_use, stores))):
        raise TriaxError(
            f"an earlier version of Triax is still running on {folder}: stop it, and try again"
        )


def remove(folder: Path, *stores: str) -> None:
    for store in stores:
        for file in store_files(folder / store):
            file.unlink()


def _is_in_use(path: Path) -> bool:
    try:
        with closing(connect(path, "rw", timeout_s=0.5)) as connection:
            connection.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; ROLLBACK")
    except sqlite3.DatabaseError as error:
        return error.sqlite_errorname.startswith("SQLITE_BUSY")
    return False
