"""Writes the archive. Nothing is overwritten, and a message that comes again changes nothing."""

from pathlib import Path

from triax.archive.compression import compress
from triax.archive.index import Index
from triax.archive.records import Record
from triax.archive.schema import SCHEMA, checksum
from triax.bus import codec
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import BatchChanged, BatchClosed, BatchOpened, BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.decisions import (
    BatchDecided,
    BatchHeld,
    BatchLinked,
    ContextChanged,
    VoidsConfirmed,
)
from triax.messages.drift import BaselineReset, DriftAssessed
from triax.messages.measuring import (
    OrderDone,
    ReferenceStored,
    Result,
    StationChanged,
    SweepTaken,
    Voided,
)
from triax.messages.parking import Parked
from triax.storage.database import Database

ARCHIVED: tuple[type[Message], ...] = (
    SweepTaken,
    Result,
    Voided,
    OrderDone,
    ReferenceStored,
    CalibrationRecorded,
    CheckRecorded,
    StationChanged,
    BatchOpened,
    BatchChanged,
    BatchClosed,
    BatchSummary,
    BatchDecided,
    BatchHeld,
    BatchLinked,
    ContextChanged,
    VoidsConfirmed,
    DriftAssessed,
    BaselineReset,
    AlertChanged,
    Parked,
)


class ArchiveWriter:
    """Adds messages to the archive's records, and keeps the index tables in step."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, SCHEMA)
        self._index = Index(self.database)

    def last_record(self) -> int:
        return int(self.database.value("SELECT max(n) FROM records") or 0)

    def write(self, message: Message, body: bytes | None = None) -> None:
        """Stores the message. `body` is how it arrived, perhaps with fields of a later version."""
        body = body or codec.encode(message)
        if isinstance(message, StationChanged | BatchChanged):
            self._replace_view(message, body)
            return
        stored = compress(body) if isinstance(message, SweepTaken) else body
        added = self.database.execute(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING",
            (*filing_keys(message), checksum(body), stored),
        )
        if added.rowcount and added.lastrowid is not None:
            self._index.add(message, added.lastrowid)

    def copy(self, record: Record) -> None:
        """Stores a sound record of another copy of this archive, under its own number."""
        self.database.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)", record)
        if record.type != SweepTaken.TYPE:
            self._index.add(codec.decode(record.stored), record.n)

    def _replace_view(self, view: StationChanged | BatchChanged, body: bytes) -> None:
        sql = """
            INSERT INTO latest VALUES (?, ?, ?, ?, ?) ON CONFLICT (type, subject) DO UPDATE
            SET revision = excluded.revision, current = excluded.current, body = excluded.body
            WHERE excluded.revision > revision"""
        if self.database.execute(sql, (*view_keys(view), body)).rowcount:
            self.database.execute(
                "INSERT OR REPLACE INTO view_changes VALUES (?, ?, ?, ?)",
                (view.TYPE, view.subject, self.last_record(), checksum(body)),
            )


def filing_keys(message: Message) -> tuple[str, str, float, str, str]:
    """Returns the id, type, time, subject and batch under which a message is recorded."""
    return message.id, message.TYPE, message.at_s, message.subject, message.in_batch


def view_keys(view: StationChanged | BatchChanged) -> tuple[str, str, int, bool]:
    """Returns the type, subject and revision of a view, and whether it is still of interest."""
    closed = isinstance(view, BatchChanged) and view.state == "closed"
    return view.TYPE, view.subject, view.revision, not closed
