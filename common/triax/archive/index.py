"""The archive's index tables, which follow from its records alone."""

from triax.base.names import name_key
from triax.base.processes import ANALYSIS
from triax.messages.alerts import AlertChanged
from triax.messages.archiving import VolumeChanged
from triax.messages.base import Message
from triax.messages.batches import ProductCorrected
from triax.messages.calibration import CalibrationEnded, CalibrationRecorded, CheckRecorded
from triax.messages.decisions import VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.messages.parking import Parked, Unparked
from triax.production.bracketing import proof_outcome
from triax.storage.database import Database


class Index:
    """Fills the index tables. The same records in the same order always give the same rows."""

    def __init__(self, database: Database) -> None:
        self.database = database

    def add(self, message: Message, n: int) -> None:
        """Enters the message that record `n` holds."""
        match message:
            case Result():
                self._add_result(message, n)
            case ProductCorrected():
                sql = "UPDATE results SET product = ? WHERE batch_id = ?"
                self.database.execute(sql, (message.product, message.batch_id))
            case Voided():
                sql = "INSERT OR IGNORE INTO voids VALUES (?, ?, ?)"
                self.database.execute(sql, (message.measurement_id, n, message.needs_confirmation))
            case VoidsConfirmed():
                sql = "UPDATE voids SET unconfirmed = 0 WHERE measurement_id = ?"
                for measurement_id in message.measurement_ids:
                    self.database.execute(sql, (measurement_id,))
            case CheckRecorded() | CalibrationRecorded() | CalibrationEnded():
                if outcome := proof_outcome(message):
                    sql = "INSERT INTO proofs VALUES (?, ?, ?)"
                    self.database.execute(sql, (message.station, n, outcome))
            case Parked():
                self.database.execute("INSERT INTO parked VALUES (?, ?)", (n, message.consumer))
                sql = "UPDATE unjudged SET parked = 1 WHERE batch_id = ? AND measurement_id = ?"
                self.database.execute(sql, (message.batch_id, message.measurement_id))
            case Unparked():
                self.database.execute("DELETE FROM parked WHERE consumer = ?", (message.consumer,))
                if (message.consumer, message.action) == (ANALYSIS, "retry"):
                    self.database.execute("UPDATE unjudged SET parked = 0")
            case VolumeChanged():
                sql = "INSERT OR REPLACE INTO volumes VALUES (?, ?)"
                self.database.execute(sql, (message.last_n, n))
            case AlertChanged():
                self._add_alert(message, n)

    def add_sweep(self, measurement_id: str, batch_id: str, n: int) -> None:
        """Enters a sweep by its record's keys, since its body may lie in a volume."""
        sql = """
            INSERT OR IGNORE INTO unjudged (batch_id, measurement_id, record_n) SELECT ?1, ?2, ?3
            WHERE NOT EXISTS (SELECT 1 FROM results WHERE measurement_id = ?2)"""
        self.database.execute(sql, (batch_id, measurement_id, n))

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
            INSERT INTO results
            VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT (measurement_id) DO UPDATE
            SET record_n = excluded.record_n, revision = excluded.revision,
                verdict = excluded.verdict, margin_db = excluded.margin_db,
                peak_db = excluded.peak_db, is_serial = is_serial OR excluded.is_serial,
                limit_name = excluded.limit_name, limit_version = excluded.limit_version
            WHERE excluded.revision > revision"""
        record = (result.measurement_id, n, result.revision, result.measured_at_s)
        batch = (labels.batch_id, labels.batch, labels.product, labels.line)
        sample = (labels.station, labels.sample, labels.repeat)
        outcome = (judgement.verdict, judgement.margin_db, judgement.peak_db)
        part = (labels.way, name_key(labels.sample), result.is_serial)
        limit = (result.limit, result.limit_version or result.recipe_version)  # format 1 has none
        self.database.execute(sql, (*record, *batch, *sample, *outcome, *part, *limit))
        sql = "DELETE FROM unjudged WHERE batch_id = ? AND measurement_id = ?"
        self.database.execute(sql, (labels.batch_id, result.measurement_id))
