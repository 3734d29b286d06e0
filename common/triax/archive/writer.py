"""Writes the archive. Nothing is overwritten, and a message that comes again changes nothing."""

from pathlib import Path

from triax.archive.index import Index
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
        added = self.database.execute(
            "INSERT INTO records VALUES (NULL, ?, ?, ?, ?, ?, ?, ?) ON CONFLICT (id) DO NOTHING",
            (*filing_keys(message), checksum(body), body),
        )
        if added.rowcount and added.lastrowid is not None:
            self._index.add(message, added.lastrowid)

    def _replace_view(self, view: StationChanged | BatchChanged, body: bytes) -> None:
        current = not (isinstance(view, BatchChanged) and view.state == "closed")
        sql = """
            INSERT INTO latest VALUES (?, ?, ?, ?, ?) ON CONFLICT (type, subject) DO UPDATE
            SET revision = excluded.revision, current = excluded.current, body = excluded.body
            WHERE excluded.revision > revision"""
        self.database.execute(sql, (view.TYPE, view.subject, view.revision, current, body))


def filing_keys(message: Message) -> tuple[str, str, float, str, str]:
    """Returns the id, type, time, subject and batch under which a message is recorded."""
    return message.id, message.TYPE, message.at_s, message.subject, message.in_batch
