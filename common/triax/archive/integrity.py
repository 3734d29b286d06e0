"""Checking that the archive still holds what was written to it."""

import sqlite3
from collections.abc import Callable, Iterator

from triax.archive.reader import Archive
from triax.archive.schema import checksum
from triax.archive.snapshot import as_of_now
from triax.base.errors import TriaxError
from triax.bus import codec
from triax.messages.base import Message
from triax.messages.batches import BatchOpened, BatchSummary
from triax.messages.measuring import Result, Voided

_RECORDS_AT_ONCE = 200
"""Each lot is read as of one short moment, so that the write-ahead log can be reused."""
# The casts turn a value whose type is damaged into one that merely fails its check.
_RECORD = "n, id, type, subject, batch_id, CAST(sha256 AS BLOB), CAST(body AS BLOB)"
_INDEXES: dict[str, tuple[str, str, type[Message]]] = {
    "results": ("measurement_id", "record_n", Result),
    "voids": ("measurement_id", "record_n", Voided),
    "batches": ("batch_id", "summary_n", BatchSummary),
}


def demand_intact(archive: Archive, batch_id: str) -> None:
    """For whoever is about to issue a report or a verdict on the batch."""
    sql = f"SELECT {_RECORD} FROM records WHERE batch_id = ?"
    for _, message_id, kind, _, _, sha256, body in archive.database.stream(sql, (batch_id,)):
        if checksum(body) != sha256:
            raise TriaxError(
                f"the stored {kind} {message_id} does not match its checksum; run `triax verify`"
            )


def faults(
    archive: Archive, advance: Callable[[int], None] = lambda records: None
) -> Iterator[str]:
    """All that is wrong, in words. It changes nothing, and the line may run meanwhile."""
    last_n = int(archive.database.value("SELECT max(n) FROM records") or 0)
    for first in range(1, last_n + 1, _RECORDS_AT_ONCE):
        numbers = range(first, min(first + _RECORDS_AT_ONCE, last_n + 1))
        with as_of_now(archive):
            found = [fault for n in numbers for fault in _record_faults(archive, n)]
        yield from found
        advance(len(numbers))
    try:
        for table, (key, column, kind) in _INDEXES.items():
            sql = f"""
                SELECT {key} FROM {table} entry WHERE {column} IS NOT NULL AND NOT EXISTS
                (SELECT 1 FROM records WHERE records.n = entry.{column}
                AND type = ? AND subject = entry.{key})"""
            for (subject,) in archive.database.execute(sql, (kind.TYPE,)).fetchall():
                yield f"the table of {table} lists {subject}, whose {kind.TYPE} record is missing"
        for (text,) in archive.database.execute("PRAGMA integrity_check").fetchall():
            if text != "ok":
                yield f"the file is damaged: {' '.join(text.split())}"
    except sqlite3.DatabaseError as error:
        yield f"the file is damaged: {error}"


def _record_faults(archive: Archive, n: int) -> Iterator[str]:
    try:
        row = archive.database.execute(
            f"SELECT {_RECORD} FROM records WHERE n = ?", (n,)
        ).fetchone()
        if row is None:
            yield f"record {n} is missing"
            return
        _, *keys, sha256, body = row
        batch = archive.database.value("SELECT batch FROM batches WHERE batch_id = ?", (keys[3],))
        name = f"record {n} ({keys[1]} {keys[0]}{f', batch {batch}' if batch else ''})"
        if checksum(body or b"") != sha256:
            yield f"{name} does not match its checksum"
            return
        message = codec.decode(body)
        if keys != [message.id, message.TYPE, message.subject, message.in_batch]:
            yield f"{name} is filed under another id or batch than it holds"
        else:
            yield from (f"{name} {fault}" for fault in _link_faults(archive, message, n))
    except (sqlite3.DatabaseError, TriaxError) as error:
        yield f"record {n} cannot be read: {error}"


def _link_faults(archive: Archive, message: Message, n: int) -> Iterator[str]:
    """Yields the records that the message lacks, and the index rows that disagree with it."""
    value = archive.database.value
    match message:
        case Result(labels=labels, judgement=judgement):
            # Analysis calls a sweep invalid whose calibration it has no record of.
            calibration_id = "" if judgement.verdict == "invalid" else message.calibration_id
            for needed in filter(None, (*message.sweep_ids, calibration_id, message.reference_id)):
                if not value("SELECT 1 FROM records WHERE id = ?", (needed,)):
                    yield f"rests on the record {needed}, which is missing"
            sql = """
                SELECT (revision > ?1 AND record_n != ?2)
                OR (revision, record_n, batch_id, sample, repeat, verdict, margin_db)
                    IS (?1, ?2, ?, ?, ?, ?, ?)
                FROM results WHERE measurement_id = ?"""
            row = (
                n,
                labels.batch_id,
                labels.sample,
                labels.repeat,
                judgement.verdict,
                judgement.margin_db,
            )
            if not value(sql, (message.revision, *row, message.measurement_id)):
                yield "disagrees with the table of results"
        case Voided():
            if not value("SELECT 1 FROM voids WHERE measurement_id = ?", (message.measurement_id,)):
                yield "is missing from the table of voids"
        case BatchOpened():
            if not value(
                "SELECT batch = ? FROM batches WHERE batch_id = ?",
                (message.batch, message.batch_id),
            ):
                yield "disagrees with the table of batches"
        case BatchSummary():
            sql = """
                SELECT (revision > ?1 AND summary_n != ?2)
                OR (revision, summary_n, disposition) IS (?1, ?2, ?3)
                FROM batches WHERE batch_id = ?4"""
            if not value(sql, (message.revision, n, message.disposition, message.batch_id)):
                yield "disagrees with the table of batches"
