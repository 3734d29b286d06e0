"""The archive's tables.

`records` is the truth: every message as it crossed the bus, never changed. A sweep is stored
compressed, and its body is empty once it lies in a volume. `states` holds what each process has to
remember, and `answers` the latest replies to commands. All other tables follow from the records.
"""

import hashlib

from triax.storage.database import Schema

SCHEMA = Schema(
    "archive",
    0x54525841,
    (
        """
        CREATE TABLE records (
            n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, type TEXT NOT NULL, at_s REAL NOT NULL,
            subject TEXT NOT NULL, batch_id TEXT NOT NULL, sha256 BLOB NOT NULL, body BLOB NOT NULL);
        CREATE INDEX records_by_type ON records (type);
        CREATE INDEX records_by_subject ON records (type, subject);
        CREATE INDEX records_by_batch ON records (batch_id, type);

        CREATE TABLE results (
            n INTEGER PRIMARY KEY, measurement_id TEXT NOT NULL UNIQUE, record_n INTEGER NOT NULL,
            revision INTEGER NOT NULL, measured_at_s REAL NOT NULL, batch_id TEXT NOT NULL, batch TEXT NOT NULL,
            product TEXT NOT NULL, line TEXT NOT NULL, station TEXT NOT NULL, sample TEXT NOT NULL,
            repeat INTEGER NOT NULL, verdict TEXT NOT NULL, margin_db REAL, peak_db REAL);
        CREATE INDEX results_by_batch ON results (batch_id);
        CREATE INDEX results_by_time ON results (measured_at_s);

        CREATE TABLE voids (measurement_id TEXT PRIMARY KEY, record_n INTEGER NOT NULL) WITHOUT ROWID;

        CREATE TABLE batches (
            n INTEGER PRIMARY KEY, batch_id TEXT NOT NULL UNIQUE, batch TEXT NOT NULL, product TEXT NOT NULL,
            line TEXT NOT NULL, source TEXT NOT NULL, opened_at_s REAL NOT NULL, closed_at_s REAL, disposition TEXT,
            revision INTEGER NOT NULL DEFAULT 0, summary_n INTEGER);
        CREATE INDEX batches_by_name ON batches (batch);
        CREATE INDEX batches_by_time ON batches (opened_at_s);
        CREATE INDEX batches_by_product ON batches (product, line, opened_at_s);

        CREATE TABLE alerts (
            alert_id TEXT PRIMARY KEY, record_n INTEGER NOT NULL, revision INTEGER NOT NULL, state TEXT NOT NULL,
            raised_at_s REAL NOT NULL);
        CREATE INDEX alerts_by_state ON alerts (state, raised_at_s);
        CREATE INDEX alerts_by_time ON alerts (raised_at_s);

        CREATE TABLE latest (
            type TEXT NOT NULL, subject TEXT NOT NULL, revision INTEGER NOT NULL, current INTEGER NOT NULL,
            body BLOB NOT NULL, PRIMARY KEY (type, subject));
        CREATE INDEX latest_current ON latest (type) WHERE current
        """,  # noqa: E501 (a released migration is never rewritten)
        """
        CREATE TABLE batch_context (
            batch_id TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,
            PRIMARY KEY (batch_id, key)) WITHOUT ROWID;
        CREATE INDEX batch_context_by_value ON batch_context (key, value);

        CREATE TABLE decisions (
            batch_id TEXT PRIMARY KEY, record_n INTEGER NOT NULL, kind TEXT NOT NULL,
            revision INTEGER NOT NULL) WITHOUT ROWID;

        CREATE INDEX failed_results ON results (batch_id) WHERE verdict = 'fail';
        CREATE INDEX held_batches ON batches (closed_at_s) WHERE disposition = 'held';

        CREATE TABLE volumes (last_n INTEGER PRIMARY KEY, record_n INTEGER NOT NULL);

        CREATE TABLE view_changes (
            type TEXT NOT NULL, subject TEXT NOT NULL, after_n INTEGER NOT NULL, sha256 BLOB,
            PRIMARY KEY (type, subject)) WITHOUT ROWID;
        CREATE INDEX view_changes_in_order ON view_changes (after_n);
        INSERT INTO view_changes
        SELECT type, subject, (SELECT coalesce(max(n), 0) FROM records), NULL FROM latest
        """,
        # The migration fills the new tables in the same transaction.
        """
        DROP TABLE view_changes;
        DROP TABLE decisions;
        DROP TABLE batches;
        DROP TABLE latest;
        DROP TABLE batch_context;

        CREATE TABLE batch_context (
            batch_id TEXT NOT NULL, key TEXT NOT NULL, value TEXT NOT NULL,
            value_key TEXT NOT NULL, PRIMARY KEY (batch_id, key)) WITHOUT ROWID;
        CREATE INDEX batch_context_by_value ON batch_context (value_key, key);

        CREATE TABLE states (
            version INTEGER PRIMARY KEY, type TEXT NOT NULL, subject TEXT NOT NULL,
            batch_id TEXT NOT NULL, sha256 BLOB NOT NULL, body BLOB NOT NULL,
            UNIQUE (type, subject));

        CREATE TABLE answers (
            command_id TEXT PRIMARY KEY, at_s REAL NOT NULL, body BLOB NOT NULL) WITHOUT ROWID;

        CREATE TABLE batches (
            n INTEGER PRIMARY KEY, batch_id TEXT NOT NULL UNIQUE, batch TEXT NOT NULL,
            name_key TEXT NOT NULL, part_key TEXT NOT NULL,
            product TEXT NOT NULL, line TEXT NOT NULL, source TEXT NOT NULL, state TEXT NOT NULL,
            opened_at_s REAL NOT NULL, closed_at_s REAL, disposition TEXT,
            releasable INTEGER NOT NULL, waiting_since_s REAL, changes_at_s REAL, concession TEXT,
            product_revision INTEGER,
            changed_n INTEGER NOT NULL, sha256 BLOB NOT NULL, body BLOB NOT NULL);
        CREATE INDEX batches_by_name ON batches (batch);
        CREATE INDEX batches_by_part ON batches (part_key, opened_at_s);
        CREATE INDEX batches_by_time ON batches (opened_at_s);
        CREATE INDEX batches_by_product ON batches (product, line, opened_at_s);
        CREATE INDEX batches_by_key ON batches (name_key);
        CREATE INDEX batches_by_change ON batches (changed_n);
        CREATE INDEX unclosed_batches ON batches (opened_at_s) WHERE state != 'closed';
        CREATE INDEX waiting_batches ON batches (closed_at_s) WHERE waiting_since_s IS NOT NULL;
        CREATE INDEX timed_batches ON batches (changes_at_s) WHERE changes_at_s IS NOT NULL;
        CREATE INDEX unapproved_batches ON batches (product) WHERE product_revision = 0;
        CREATE INDEX conceded_batches ON batches (concession) WHERE concession IS NOT NULL;

        CREATE TABLE dependencies (
            cause TEXT NOT NULL, batch_id TEXT NOT NULL, PRIMARY KEY (cause, batch_id))
            WITHOUT ROWID;

        CREATE TABLE proofs (
            station TEXT NOT NULL, record_n INTEGER NOT NULL, outcome TEXT NOT NULL,
            PRIMARY KEY (station, record_n)) WITHOUT ROWID;

        ALTER TABLE results ADD COLUMN way TEXT NOT NULL DEFAULT '';
        ALTER TABLE results ADD COLUMN sample_key TEXT NOT NULL DEFAULT '';
        ALTER TABLE results ADD COLUMN is_serial INTEGER NOT NULL DEFAULT 0;
        ALTER TABLE results ADD COLUMN limit_name TEXT NOT NULL DEFAULT '';
        ALTER TABLE results ADD COLUMN limit_version TEXT NOT NULL DEFAULT '';
        ALTER TABLE voids ADD COLUMN unconfirmed INTEGER NOT NULL DEFAULT 0;
        CREATE INDEX results_by_sample ON results (sample_key, batch_id);
        CREATE INDEX serial_results ON results (sample_key) WHERE is_serial;

        CREATE TABLE unjudged (
            batch_id TEXT NOT NULL, measurement_id TEXT NOT NULL, record_n INTEGER NOT NULL,
            parked INTEGER NOT NULL DEFAULT 0, PRIMARY KEY (batch_id, measurement_id))
            WITHOUT ROWID;

        CREATE TABLE parked (record_n INTEGER PRIMARY KEY, consumer TEXT NOT NULL)
        """,
    ),
    if_damaged="stop the line and run `triax repair BACKUP` with your latest backup",
    shrinks=True,
)


def checksum(body: bytes) -> bytes:
    return hashlib.sha256(body).digest()
