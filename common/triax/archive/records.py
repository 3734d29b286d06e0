"""The archive's rows as they are stored, and sealed files of them for volumes and backups."""

import uuid
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from triax.archive.compression import expand
from triax.archive.schema import checksum
from triax.base.errors import TriaxError
from triax.messages.measuring import SweepTaken
from triax.storage.database import DamagedStoreError, Database, Schema
from triax.storage.files import file_sha256, sync

_RECORDS_AT_ONCE = 16
_MOST_MISSES = 100_000
"""After so many numbers in a row without a readable record, a damaged file has ended."""
# The casts turn a value whose type is damaged into one that merely fails its check.
_BLOBS = "coalesce(CAST(sha256 AS BLOB), x''), coalesce(CAST(body AS BLOB), x'')"
RECORDS = f"SELECT n, id, type, at_s, subject, batch_id, {_BLOBS} FROM records"
"""The start of a query whose rows make a `Record`."""

RECORD_FILE = Schema(
    "file of records",
    0x54525852,
    (
        """
        CREATE TABLE records (
            n INTEGER PRIMARY KEY, id TEXT NOT NULL, type TEXT NOT NULL, at_s REAL NOT NULL,
            subject TEXT NOT NULL, batch_id TEXT NOT NULL, sha256 BLOB NOT NULL,
            body BLOB NOT NULL);
        CREATE TABLE latest (body BLOB NOT NULL)
        """,
    ),
    if_damaged="put a sound copy from a backup in its place",
    written_once=True,
)


class Record(NamedTuple):
    """A row of the table of records. The checksum is of the message's own bytes."""

    n: int
    id: str
    type: str
    at_s: float
    subject: str
    batch_id: str
    sha256: bytes
    stored: bytes
    """The message, perhaps compressed. It is empty for a sweep that lies in another file."""

    @property
    def lies_elsewhere(self) -> bool:
        return self.type == SweepTaken.TYPE and not self.stored

    def sound_body(self) -> bytes | None:
        """Returns the message's bytes, if they match the checksum."""
        try:
            body = expand(self.stored)
        except TriaxError:
            return None
        return body if checksum(body) == self.sha256 else None


class SealedFile(NamedTuple):
    """A file that is never written again."""

    name: str
    size_bytes: int
    sha256: str


def read_record(database: Database, n: int) -> Record | None:
    row = database.row(f"{RECORDS} WHERE n = ?", (n,))
    return Record(*row) if row else None


def read_records(database: Database, first_n: int, last_n: int) -> Iterator[Record]:
    """Yields records in their order. No statement stays open, so a slow caller holds up nobody."""
    sql = f"{RECORDS} WHERE n BETWEEN ? AND ? ORDER BY n LIMIT {_RECORDS_AT_ONCE}"
    while rows := database.rows(sql, (first_n, last_n)):
        yield from (Record(*row) for row in rows)
        first_n = rows[-1][0] + 1


def readable_records(database: Database) -> Iterator[Record]:
    """Yields records one by one, since a query over all would end at the first damaged page."""
    n = misses = 0
    while misses < _MOST_MISSES:
        try:
            row = database.row(f"{RECORDS} WHERE n > ? ORDER BY n LIMIT 1", (n,))
        except DamagedStoreError:
            n, misses = n + 1, misses + 1
            continue
        if row is None:
            return
        if row[0] > n:
            yield Record(*row)
        n, misses = max(row[0], n + 1), 0


def open_record_file(path: Path) -> Database:
    return Database(path, RECORD_FILE, read_only=True)


def write_record_file(
    folder: Path, stem: str, records: Iterable[Record], states: Iterable[bytes] = ()
) -> SealedFile:
    """Writes a new file. Its name ends in its checksum, so that it replaces no other content."""
    draft = folder / f"{uuid.uuid4().hex}.draft"
    try:
        with Database(draft, RECORD_FILE) as file, file.transaction():
            for record in records:
                file.execute("INSERT INTO records VALUES (?, ?, ?, ?, ?, ?, ?, ?)", record)
            for state in states:
                file.execute("INSERT INTO latest VALUES (?)", (state,))
        sync([draft])
        sha256 = file_sha256(draft)
        path = draft.replace(folder / f"{stem}-{sha256[:8]}.sqlite")
        sync([path])
    finally:
        draft.unlink(missing_ok=True)
    return SealedFile(path.name, path.stat().st_size, sha256)
