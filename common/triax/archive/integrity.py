"""Checks that the archive still holds what was written to it, and that its tables agree."""

import tempfile
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from triax.archive.facts import disposition_problem
from triax.archive.history import last_record
from triax.archive.index import INDEX_KEYS, Index
from triax.archive.reader import Archive
from triax.archive.records import Record, read_record
from triax.archive.schema import SCHEMA, checksum
from triax.archive.volumes import VolumeError
from triax.archive.writer import filing_keys, view_keys
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.archiving import LossAccepted
from triax.messages.base import Message
from triax.messages.batches import BatchChanged
from triax.messages.measuring import Result, StationChanged
from triax.storage.database import Database, StoreError
from triax.storage.files import file_fault

Advance = Callable[[int], None]

_RECORDS_AT_ONCE = 200
"""Each lot is read as of one short moment, so that the write-ahead log can be reused."""
_VIEWS = """
    SELECT type, subject, revision, current, CAST(body AS BLOB), sha256
    FROM latest LEFT JOIN view_changes USING (type, subject)"""


def faults(archive: Archive, advance: Advance = lambda records: None) -> Iterator[str]:
    """Yields all that is wrong, in words. It changes nothing, and the line may run meanwhile."""
    yield from damage(archive, advance)
    yield from volume_faults(archive)
    yield from disposition_faults(archive)


def damage(archive: Archive, advance: Advance = lambda records: None) -> Iterator[str]:
    """Yields the faults of the archive's own file: in its records, its tables and its pages."""
    with (
        tempfile.TemporaryDirectory(prefix="triax-verify-") as scratch,
        Database(Path(scratch, "index.sqlite"), replace(SCHEMA, written_once=True)) as expected,
        expected.transaction(),
    ):
        try:
            check = _RecordCheck(archive, Index(expected))
            while check.n + _RECORDS_AT_ONCE < last_record(archive):
                with archive.snapshot():
                    found = check.up_to(check.n + _RECORDS_AT_ONCE)
                yield from found
                advance(_RECORDS_AT_ONCE)
            with archive.snapshot():
                yield from check.up_to(last_record(archive))
                yield from _index_faults(archive.database, expected, check.all_sound)
                yield from _view_faults(archive.database)
            for text in archive.database.page_faults():
                yield f"the file is damaged: {text}"
        except StoreError as error:
            yield str(error)


def volume_faults(archive: Archive) -> Iterator[str]:
    """Yields each volume that is away or damaged. Its sweeps were checked as it was sealed."""
    try:
        volumes = [volume for volume in archive.volumes.all() if not volume.deleted_because]
    except TriaxError:
        return  # `damage` names the cause
    for volume in volumes:
        path = archive.volumes.path(volume)
        if archive.volumes.is_away(volume):
            yield archive.volumes.away_text(volume)
        elif fault := file_fault(path, volume.sha256):
            yield f"the volume {path} {fault}: put a sound copy from a backup in its place"


def disposition_faults(archive: Archive) -> Iterator[str]:
    """Yields each closed batch whose disposition does not follow from its results."""
    sql = "SELECT n, batch_id FROM batches WHERE n > ? ORDER BY n LIMIT 1"
    n = 0
    while row := archive.database.row(sql, (n,)):
        n, batch_id = row
        try:
            with archive.snapshot():
                problem = disposition_problem(archive, batch_id)
        except TriaxError as error:
            problem = f"the disposition of the batch {batch_id} cannot be checked: {error}"
        if problem:
            yield problem


def accepted_losses(archive: Archive) -> tuple[set[int], set[str]]:
    """Returns the numbers and the ids of the records whose loss a person has accepted."""
    losses = list(archive.messages(LossAccepted))
    gaps = {n for loss in losses for n in loss.gaps}
    return gaps, {one for loss in losses for one in loss.missing_ids}


def missing_grounds(database: Database, message: Message) -> list[str]:
    """Returns the ids of the records that a result rests on, and that the archive lacks."""
    if not isinstance(message, Result):
        return []
    needed = [*message.sweep_ids, message.reference_id]
    # Analysis calls a sweep invalid whose calibration it has no record of.
    if message.judgement.verdict != "invalid":
        needed.append(message.calibration_id)
    sql = "SELECT 1 FROM records WHERE id = ?"
    return [one for one in needed if one and not database.value(sql, (one,))]


def sound_view(body: bytes, sha256: bytes | None) -> StationChanged | BatchChanged | None:
    """Decodes a view that is not damaged. One that was stored in format 1 has no checksum."""
    try:
        view = codec.decode(body)
    except TriaxError:
        return None
    matches = sha256 in (None, checksum(body))
    return view if matches and isinstance(view, StationChanged | BatchChanged) else None


def stored_views(database: Database) -> Iterator[tuple[tuple[object, ...], bytes, bytes | None]]:
    """Yields each view's keys as the table has them, its body and its checksum."""
    return ((tuple(keys), body, sha256) for *keys, body, sha256 in database.stream(_VIEWS))


class _RecordCheck:
    """Goes through the records in order, and builds the index that the sound ones give."""

    def __init__(self, archive: Archive, index: Index) -> None:
        self._archive, self._index = archive, index
        self.n = 0
        self.all_sound = True
        try:
            self._gaps, self._excused_ids = accepted_losses(archive)
        except TriaxError:  # the damaged record is named in its turn
            self._gaps, self._excused_ids = set(), set()

    def up_to(self, last_n: int) -> list[str]:
        found: list[str] = []
        while self.n < last_n:
            self.n += 1
            try:
                found += self._faults()
            except TriaxError as error:
                found.append(f"record {self.n} cannot be read: {error}")
        self.all_sound &= not found
        return found

    def _faults(self) -> list[str]:
        record = read_record(self._archive.database, self.n)
        if record is None:
            return self._gap()
        if record.lies_elsewhere:
            try:
                record = self._archive.volumes.fetch(record)
            except VolumeError:
                return self._sealed_sweep_faults(record)
        body = record.sound_body()
        if body is None:
            return [f"{self._name(record)} does not match its checksum"]
        message = codec.decode(body)
        self._index.add(message, record.n)
        if filing_keys(message) != record[1:6]:
            return [f"{self._name(record)} is filed under another id, time or batch than it holds"]
        missing = missing_grounds(self._archive.database, message)
        return [
            f"{self._name(record)} rests on the record {needed}, which is missing"
            for needed in missing
            if needed not in self._excused_ids
        ]

    def _gap(self) -> list[str]:
        """Passes over a run of missing records, which may be long if a number is damaged."""
        first_n = self.n
        next_n = self._archive.database.value("SELECT min(n) FROM records WHERE n > ?", (first_n,))
        self.n = (next_n or first_n + 1) - 1
        if all(n in self._gaps for n in range(first_n, self.n + 1)):
            return []
        if self.n == first_n:
            return [f"record {first_n} is missing"]
        return [f"records {first_n} to {self.n} are missing"]

    def _sealed_sweep_faults(self, record: Record) -> list[str]:
        """Tells an edit of the archive's row from a fault of the volume, which is named once."""
        sealed = self._archive.volumes.sealed_copy(record)
        if sealed and sealed.sound_body():
            return [f"{self._name(record)} is filed otherwise than in its volume"]
        return []

    def _name(self, record: Record) -> str:
        sql = "SELECT batch FROM batches WHERE batch_id = ?"
        batch = self._archive.database.value(sql, (record.batch_id,))
        in_batch = f", batch {batch}" if batch else ""
        return f"record {record.n} ({record.type} {record.id}{in_batch})"


def _index_faults(stored: Database, expected: Database, in_order: bool) -> Iterator[str]:
    """Compares each index table with the one that the records give.

    A damaged record shifts the row numbers after it, so those count only if it is `in_order`.
    """
    for table, key in INDEX_KEYS.items():
        columns = [name for _, name, *_ in expected.rows(f"PRAGMA table_info({table})")]
        compared = ", ".join(name for name in columns if in_order or name != "n")
        rows = f"SELECT {key}, {compared} FROM {table}"
        differing = {
            row[0]: None
            for one, other in ((stored, expected), (expected, stored))
            for row in one.stream(rows)
            if row not in other.rows(f"{rows} WHERE {key} = ?", row[:1])
        }
        for subject in differing:
            yield f"what the records say of {subject} disagrees with the table of {table}"
    if stored.value("PRAGMA user_version") == len(SCHEMA.migrations):
        sql = "SELECT name, sql FROM sqlite_master WHERE name NOT LIKE 'sqlite%'"
        for name in sorted({name for name, _ in set(stored.rows(sql)) ^ set(expected.rows(sql))}):
            yield f"the table, index or trigger {name} is not as Triax makes it"


def _view_faults(database: Database) -> Iterator[str]:
    for keys, body, sha256 in stored_views(database):
        view = sound_view(body, sha256)
        if view is None or view_keys(view) != keys:
            yield f"the latest {keys[0]} view of {keys[1]} is damaged"
    sql = "SELECT type, subject FROM view_changes EXCEPT SELECT type, subject FROM latest"
    for kind, subject in database.rows(sql):
        yield f"the latest {kind} view of {subject} is missing"
