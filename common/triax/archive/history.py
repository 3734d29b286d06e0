"""The archive in the order of arrival, for a view that follows it."""

from collections.abc import Sequence
from typing import NamedTuple

from triax.archive.reader import Archive, read_body
from triax.messages.base import M
from triax.messages.measuring import Result


class Entry(NamedTuple):
    """A record without its body."""

    n: int
    type: str
    subject: str
    batch_id: str


def fingerprint(archive: Archive, n: int) -> bytes:
    """Returns a record's checksum, which tells this archive from another or a restored copy."""
    return bytes(archive.database.value("SELECT sha256 FROM records WHERE n = ?", (n,)) or b"")


def entries(archive: Archive, after: int, upto: int) -> list[Entry]:
    """Returns the records with numbers after `after`, up to and including `upto`."""
    sql = "SELECT n, type, subject, batch_id FROM records WHERE n > ? AND n <= ? ORDER BY n"
    return [Entry(*row) for row in archive.database.rows(sql, (after, upto))]


def changed_batches(archive: Archive, after: int, upto: int) -> list[Entry]:
    """Returns an entry for each batch whose standing has last changed within those records."""
    sql = """
        SELECT changed_n, '', batch_id, batch_id FROM batches
        WHERE changed_n > ? AND changed_n <= ?"""
    return [Entry(*row) for row in archive.database.rows(sql, (after, upto))]


def numbered(
    archive: Archive, kind: type[M], key: str, value: str | int
) -> Sequence[tuple[int, M]]:
    """Returns the numbered records of a kind whose `key`, a field of `Entry`, has this value."""
    index = {
        "n": "NOT INDEXED",
        "subject": "INDEXED BY records_by_subject",
        "batch_id": "INDEXED BY records_by_batch",
    }
    sql = f"SELECT n, body FROM records {index[key]} WHERE type = ? AND {key} = ? ORDER BY n"
    return [
        (n, read_body(kind, body)) for n, body in archive.database.rows(sql, (kind.TYPE, value))
    ]


class ResultSpan(NamedTuple):
    """When the results under one batch name were measured, and the record of the first to come."""

    batch: str
    first_s: float
    last_s: float
    n: int
    at_s: float


def result_span(archive: Archive, batch_id: str) -> ResultSpan | None:
    """Returns the span of the results of a batch, together with those of its namesakes."""
    name = archive.database.value("SELECT batch FROM batches WHERE batch_id = ?", (batch_id,))
    namesakes = "batch_id IN (SELECT batch_id FROM batches WHERE batch = ?)"
    sql = f"SELECT min(measured_at_s), max(measured_at_s) FROM results WHERE {namesakes}"
    ((first_s, last_s),) = archive.database.rows(sql, (name,))
    if first_s is None:
        return None
    sql = f"""SELECT min(n), at_s FROM records INDEXED BY records_by_batch
        WHERE {namesakes} AND type = ?"""
    ((n, at_s),) = archive.database.rows(sql, (name, Result.TYPE))
    return ResultSpan(name, first_s, last_s, n, at_s)
