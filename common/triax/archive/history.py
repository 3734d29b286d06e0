"""The archive in the order of arrival, for a view that follows it."""

from collections.abc import Sequence
from typing import NamedTuple, TypeVar

from triax.archive.reader import Archive, read_body
from triax.messages.base import Message

M = TypeVar("M", bound=Message)


class Entry(NamedTuple):
    """A record without its body."""

    n: int
    type: str
    subject: str
    batch_id: str


def last_record(archive: Archive) -> int:
    """Returns the number of the newest record, or 0 for an empty archive."""
    return int(archive.database.value("SELECT max(n) FROM records") or 0)


def fingerprint(archive: Archive, n: int) -> bytes:
    """Returns a record's checksum, which tells this archive from another or a restored copy."""
    return bytes(archive.database.value("SELECT sha256 FROM records WHERE n = ?", (n,)) or b"")


def missing_numbers(archive: Archive) -> list[int]:
    """Returns the numbers before the newest record that no record has."""
    missing: list[int] = []
    expected = 1
    for (n,) in archive.database.stream("SELECT n FROM records ORDER BY n"):
        missing += range(expected, n)
        expected = n + 1
    return missing


def entries(archive: Archive, after: int, upto: int) -> list[Entry]:
    """Returns the records with numbers after `after`, up to and including `upto`."""
    sql = "SELECT n, type, subject, batch_id FROM records WHERE n > ? AND n <= ? ORDER BY n"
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
