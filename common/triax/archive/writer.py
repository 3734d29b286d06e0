"""Writing the archive. Nothing is overwritten, and a message that comes again changes nothing."""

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
    def __init__(self, path: Path) -> None:
        self.database = Database(path, SCHEMA)

    def write(self, message: Message, body: bytes | None = None) -> None:
        """`body` is the message as it arrived, which may hold fields that this version does not know."""
        body = body or codec.encode(message)
        if isinstance(message, StationChanged | BatchChanged):
            self._replace_view(message, body)
            return
        row = self.database.execute(
            "INSERT INTO records (id, type, at_s, subject, batch_id, sha256, body) VALUES (?, ?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (id) DO NOTHING",
            (
                message.id,
                message.TYPE,
                message.at_s,
                message.subject,
                message.in_batch,
                checksum(body),
                body,
            ),
        )
        if row.rowcount and row.lastrowid is not None:
            self._index(message, row.lastrowid)

    def _replace_view(self, view: StationChanged | BatchChanged, body: bytes) -> None:
        current = not (isinstance(view, BatchChanged) and view.state == "closed")
        self.database.execute(
            "INSERT INTO latest VALUES (?, ?, ?, ?, ?) ON CONFLICT (type, subject) DO UPDATE"
            " SET revision = excluded.revision, current = excluded.current, body = excluded.body"
            " WHERE excluded.revision > revision",
            (view.TYPE, view.subject, view.revision, current, body),
        )

    def _index(self, message: Message, n: int) -> None:
        match message:
            case Result():
                self._index_result(message, n)
            case Voided():
                self.database.execute(
                    "INSERT OR IGNORE INTO voids VALUES (?, ?)", (message.measurement_id, n)
                )
            case BatchOpened():
                self._index_batch(message)
            case BatchSummary():
                self._index_batch(message)
                self.database.execute(
                    "UPDATE batches SET closed_at_s = coalesce(closed_at_s, ?1), disposition = ?2, revision = ?3,"
                    " summary_n = ?4 WHERE batch_id = ?5 AND revision < ?3",
                    (message.at_s, message.disposition, message.revision, n, message.batch_id),
                )
            case AlertChanged():
                self.database.execute(
                    "INSERT INTO alerts VALUES (?, ?, ?, ?, ?) ON CONFLICT (alert_id) DO UPDATE"
                    " SET record_n = excluded.record_n, revision = excluded.revision, state = excluded.state"
                    " WHERE excluded.revision > revision",
                    (message.alert_id, n, message.revision, message.state, message.raised_at_s),
                )

    def _index_batch(self, about: AboutBatch) -> None:
        self.database.execute(
            "INSERT INTO batches (batch_id, batch, product, line, source, opened_at_s) VALUES (?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (batch_id) DO NOTHING",
            (about.batch_id, about.batch, about.product, about.line, about.source, about.at_s),
        )

    def _index_result(self, result: Result, n: int) -> None:
        labels, judgement = result.labels, result.judgement
        self.database.execute(
            "INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)"
            " ON CONFLICT (measurement_id) DO UPDATE SET record_n = excluded.record_n, revision = excluded.revision,"
            " verdict = excluded.verdict, margin_db = excluded.margin_db, peak_db = excluded.peak_db"
            " WHERE excluded.revision > revision",
            (
                *(result.measurement_id, n, result.revision, result.measured_at_s),
                *(labels.batch_id, labels.batch, labels.product, labels.line, labels.station),
                *(
                    labels.sample,
                    labels.repeat,
                    judgement.verdict,
                    judgement.margin_db,
                    judgement.peak_db,
                ),
            ),
        )
