"""Writes the archive. Nothing is overwritten, and a message that comes again changes nothing."""

from pathlib import Path

from triax.archive.schema import SCHEMA, checksum
from triax.bus import codec
from triax.messages.alerts import AlertChanged
from triax.messages.base import Message
from triax.messages.batches import AboutBatch, BatchChanged, BatchClosed, BatchOpened, BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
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
    DriftAssessed,
    BaselineReset,
    AlertChanged,
    Parked,
)


class ArchiveWriter:
    """Adds messages to the archive's records, and keeps the index tables in step."""

    def __init__(self, path: Path) -> None:
        self.database = Database(path, SCHEMA)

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
            self._index(message, added.lastrowid)

    def _replace_view(self, view: StationChanged | BatchChanged, body: bytes) -> None:
        current = not (isinstance(view, BatchChanged) and view.state == "closed")
        sql = """
            INSERT INTO latest VALUES (?, ?, ?, ?, ?) ON CONFLICT (type, subject) DO UPDATE
            SET revision = excluded.revision, current = excluded.current, body = excluded.body
            WHERE excluded.revision > revision"""
        self.database.execute(sql, (view.TYPE, view.subject, view.revision, current, body))

    def _index(self, message: Message, n: int) -> None:
        match message:
            case Result():
                self._index_result(message, n)
            case Voided():
                sql = "INSERT OR IGNORE INTO voids VALUES (?, ?)"
                self.database.execute(sql, (message.measurement_id, n))
            case BatchOpened():
                self._index_batch(message)
            case BatchSummary():
                self._index_batch(message)
                self._index_summary(message, n)
            case AlertChanged():
                self._index_alert(message, n)

    def _index_batch(self, about: AboutBatch) -> None:
        sql = """
            INSERT INTO batches (batch_id, batch, product, line, source, opened_at_s)
            VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (batch_id) DO NOTHING"""
        self.database.execute(
            sql, (about.batch_id, about.batch, about.product, about.line, about.source, about.at_s)
        )

    def _index_summary(self, summary: BatchSummary, n: int) -> None:
        sql = """
            UPDATE batches SET closed_at_s = coalesce(closed_at_s, ?1), disposition = ?2,
                revision = ?3, summary_n = ?4
            WHERE batch_id = ?5 AND revision < ?3"""
        self.database.execute(
            sql, (summary.at_s, summary.disposition, summary.revision, n, summary.batch_id)
        )

    def _index_alert(self, alert: AlertChanged, n: int) -> None:
        sql = """
            INSERT INTO alerts VALUES (?, ?, ?, ?, ?) ON CONFLICT (alert_id) DO UPDATE
            SET record_n = excluded.record_n, revision = excluded.revision, state = excluded.state
            WHERE excluded.revision > revision"""
        self.database.execute(
            sql, (alert.alert_id, n, alert.revision, alert.state, alert.raised_at_s)
        )

    def _index_result(self, result: Result, n: int) -> None:
        labels, judgement = result.labels, result.judgement
        sql = """
            INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT (measurement_id) DO UPDATE
            SET record_n = excluded.record_n, revision = excluded.revision,
                verdict = excluded.verdict, margin_db = excluded.margin_db,
                peak_db = excluded.peak_db
            WHERE excluded.revision > revision"""
        record = (result.measurement_id, n, result.revision, result.measured_at_s)
        batch = (labels.batch_id, labels.batch, labels.product, labels.line)
        sample = (labels.station, labels.sample, labels.repeat)
        outcome = (judgement.verdict, judgement.margin_db, judgement.peak_db)
        self.database.execute(sql, (*record, *batch, *sample, *outcome))


def filing_keys(message: Message) -> tuple[str, str, float, str, str]:
    """Returns the id, type, time, subject and batch under which a message is recorded."""
    return message.id, message.TYPE, message.at_s, message.subject, message.in_batch
