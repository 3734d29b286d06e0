"""The archive's index tables, which follow from its records alone."""

from typing import Literal

from triax.messages.alerts import AlertChanged
from triax.messages.archiving import VolumeChanged
from triax.messages.base import Message
from triax.messages.batches import AboutBatch, BatchOpened, BatchSummary
from triax.messages.decisions import BatchDecided, ContextChanged
from triax.messages.measuring import Result, Voided
from triax.storage.database import Database

INDEX_KEYS = {
    "results": "measurement_id",
    "voids": "measurement_id",
    "batches": "batch_id",
    "batch_context": "batch_id",
    "decisions": "batch_id",
    "alerts": "alert_id",
    "volumes": "last_n",
}
"""Each index table, with the column by which its rows are found."""


class Index:
    """Fills the index tables. The same records in the same order always give the same rows."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def add(self, message: Message, n: int) -> None:
        """Enters the message that record `n` holds."""
        match message:
            case Result():
                self._add_result(message, n)
            case Voided():
                sql = "INSERT OR IGNORE INTO voids VALUES (?, ?)"
                self.database.execute(sql, (message.measurement_id, n))
            case BatchOpened():
                self._add_batch(message)
                self._add_context(message, "IGNORE")
            case ContextChanged():
                self._add_context(message, "REPLACE")
            case BatchDecided():
                sql = "INSERT OR REPLACE INTO decisions VALUES (?, ?, ?, ?)"
                self.database.execute(sql, (message.batch_id, n, message.kind, message.revision))
            case BatchSummary():
                self._add_batch(message)
                self._add_summary(message, n)
            case VolumeChanged():
                sql = "INSERT OR REPLACE INTO volumes VALUES (?, ?)"
                self.database.execute(sql, (message.last_n, n))
            case AlertChanged():
                self._add_alert(message, n)

    def _add_batch(self, about: AboutBatch) -> None:
        sql = """
            INSERT INTO batches (batch_id, batch, product, line, source, opened_at_s)
            VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT (batch_id) DO NOTHING"""
        self.database.execute(
            sql, (about.batch_id, about.batch, about.product, about.line, about.source, about.at_s)
        )

    def _add_context(self, about: AboutBatch, on_conflict: Literal["IGNORE", "REPLACE"]) -> None:
        sql = f"INSERT OR {on_conflict} INTO batch_context VALUES (?, ?, ?)"
        for key, value in about.context.items():
            self.database.execute(sql, (about.batch_id, key, value))

    def _add_summary(self, summary: BatchSummary, n: int) -> None:
        sql = """
            UPDATE batches SET closed_at_s = coalesce(closed_at_s, ?1), disposition = ?2,
                revision = ?3, summary_n = ?4
            WHERE batch_id = ?5 AND revision < ?3"""
        self.database.execute(
            sql, (summary.at_s, summary.disposition, summary.revision, n, summary.batch_id)
        )

    def _add_alert(self, alert: AlertChanged, n: int) -> None:
        sql = """
            INSERT INTO alerts VALUES (?, ?, ?, ?, ?) ON CONFLICT (alert_id) DO UPDATE
            SET record_n = excluded.record_n, revision = excluded.revision, state = excluded.state
            WHERE excluded.revision > revision"""
        self.database.execute(
            sql, (alert.alert_id, n, alert.revision, alert.state, alert.raised_at_s)
        )

    def _add_result(self, result: Result, n: int) -> None:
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
