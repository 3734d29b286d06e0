"""Builds a new archive of all sound records in a damaged one, a backup and the journal."""

import heapq
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from itertools import groupby
from pathlib import Path

from triax.archive.agreement import RECORDED_TOPICS
from triax.archive.compression import compress
from triax.archive.integrity import sound_view, stored_views
from triax.archive.manifest import Manifest
from triax.archive.records import RECORDS, Record, read_views
from triax.archive.restoring import backed_up_records, backed_up_views, build_archive
from triax.archive.schema import SCHEMA, checksum
from triax.archive.volumes import Volumes
from triax.archive.writer import filing_keys
from triax.base.errors import TriaxError
from triax.bus import codec, journal
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError, Database, peek

_MOST_MISSES = 100_000
"""After so many numbers in a row without a readable record, the damaged archive has ended."""


def salvage(settings: Settings, backup: tuple[Path, Manifest] | None, target: Path) -> None:
    """Writes the new archive to `target`. Each record keeps its number."""
    with ExitStack() as stack:
        old = None
        if settings.archive_path.exists():
            with suppress(DamagedStoreError):
                old = Database(settings.archive_path, SCHEMA, read_only=True, despite_cut=True)
                stack.enter_context(old)
        sealed_up_to = max(_sealed_up_to(old), _backup_sealed_up_to(backup))
        own = _readable_records(old) if old else iter(())
        copied = backed_up_records(*backup) if backup else iter(())
        merged = heapq.merge(own, copied, key=lambda record: record.n)
        mender = _Mender(old, sealed_up_to)
        copies = (list(group) for _, group in groupby(merged, key=lambda record: record.n))
        sound = filter(None, map(mender.best_of, copies))
        build_archive(target, _gaps_filled(sound, settings.journal_path), _views(old, backup))


class _Mender:
    """Chooses the sound one among the copies of a record, and files it by what it holds."""

    def __init__(self, old: Database | None, sealed_up_to: int) -> None:
        self._volumes = Volumes(old) if old else None
        self._sealed_up_to = sealed_up_to

    def best_of(self, copies: list[Record]) -> Record | None:
        bodies = [body for copy in copies if (body := copy.sound_body())]
        if len(set(bodies)) > 1:
            raise TriaxError(
                f"record {copies[0].n} of the backup is not the archive's: that backup is of "
                "another line, or from before a restore. Name another"
            )
        sealed = [copy for copy in copies if copy.lies_elsewhere and copy.n <= self._sealed_up_to]
        if sealed:
            return self._as_in_volume(sealed[-1])
        return _record(copies[0].n, bodies[0]) if bodies else None

    def _as_in_volume(self, record: Record) -> Record:
        with suppress(TriaxError):
            sealed = self._volumes.sealed_copy(record) if self._volumes else None
            if sealed and sealed.sound_body():
                return sealed._replace(stored=b"")
        return record


def _record(n: int, body: bytes) -> Record:
    message = codec.decode(body)
    stored = compress(body) if isinstance(message, SweepTaken) else body
    return Record(n, *filing_keys(message), checksum(body), stored)


def _gaps_filled(records: Iterator[Record], journal_path: Path) -> Iterator[Record]:
    """Fills a gap where the journal has exactly so many events between its two neighbours."""
    last_n, last_id = 0, ""
    for record in records:
        lacking = range(last_n + 1, record.n)
        if lacking:
            between = partial(
                journal.bodies_between, topics=RECORDED_TOPICS, after=last_id, before=record.id
            )
            bodies = peek(journal_path, journal.SCHEMA, between) or []
            if len(bodies) == len(lacking):
                with suppress(TriaxError):  # an event that is damaged too
                    yield from map(_record, lacking, bodies)
        yield record
        last_n, last_id = record.n, record.id


def _readable_records(database: Database) -> Iterator[Record]:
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


def _views(old: Database | None, backup: tuple[Path, Manifest] | None) -> Iterator[bytes]:
    if old:
        try:
            yield from (body for _, body, sha256 in stored_views(old) if sound_view(body, sha256))
        except DamagedStoreError:  # perhaps only in the table of their checksums
            with suppress(DamagedStoreError):
                yield from read_views(old)
    if backup:
        yield from backed_up_views(*backup)


def _sealed_up_to(database: Database | None) -> int:
    """Reads from the records, and not from their index, how far the sweeps lie in volumes."""
    numbers = [0]
    if database:
        with suppress(TriaxError):
            numbers += (volume.last_n for volume in Volumes(database).recorded())
    return max(numbers)


def _backup_sealed_up_to(backup: tuple[Path, Manifest] | None) -> int:
    if backup is None:
        return 0
    folder, manifest = backup
    if manifest.is_generation:
        return manifest.sealed_up_to
    return peek(folder / Settings().archive_path.name, SCHEMA, _sealed_up_to) or 0
