"""Moves old raw sweeps out of the archive into volumes, and finds or deletes those.

The line may run meanwhile. A sweep leaves the archive only after its volume has been read back.
"""

import time
import uuid
from collections.abc import Iterator
from pathlib import Path

from triax.archive.compression import compress
from triax.archive.records import Record, read_records, write_record_file
from triax.archive.volumes import FOLDER, Volumes
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.archiving import VolumeChanged
from triax.messages.measuring import SweepTaken
from triax.storage.database import Database
from triax.storage.files import file_fault

SWEEPS_PER_VOLUME = 10_000
"""At 1601 points and three parameters, that is under 1 GB."""

_SWEEPS_AT_ONCE = 100
"""So many leave the archive in one transaction, for which the archiver has to wait."""
_WRONG_CLOCK_S = 86_400.0
"""A sweep that is dated further ahead than this does not keep later ones from being sealed."""
_SWEEPS_BETWEEN = f"type = '{SweepTaken.TYPE}' AND n BETWEEN ? AND ?"


def seal_volumes(
    writer: ArchiveWriter, before_s: float, folder: Path | None, by: str
) -> Iterator[VolumeChanged]:
    """Seals sweeps in the order of their arrival, up to the first from `before_s` or later."""
    volumes = Volumes(writer.database)
    for interrupted in volumes.all()[-1:]:
        _release_sweeps(writer.database, interrupted)
    while sweeps := _next_sweeps(writer.database, volumes.sealed_up_to(), before_s):
        volume = _write_volume(writer.database, sweeps, folder, by)
        with writer.database.transaction():
            writer.write(volume)
        _release_sweeps(writer.database, volume)
        yield volume


def find_volumes(writer: ArchiveWriter, folder: Path, by: str) -> Iterator[VolumeChanged]:
    """Records that the volumes which lie in this folder are to be read from there."""
    for volume in Volumes(writer.database).all():
        path = folder.absolute() / volume.name
        if path.is_file() and not volume.deleted_because:
            if fault := file_fault(path, volume.sha256):
                raise TriaxError(f"{path} {fault}; copy it again")
            yield _change(writer, volume, by, folder=str(path.parent))


def delete_volume(writer: ArchiveWriter, name: str, by: str, reason: str) -> VolumeChanged:
    """Records a person's order to delete a volume, and then deletes its file."""
    volumes = Volumes(writer.database)
    volume = next((each for each in volumes.all() if each.name == name), None)
    if volume is None:
        raise TriaxError(f"there is no volume {name!r}; `triax volumes list` shows them")
    if not volume.deleted_because:
        volume = _change(writer, volume, by, deleted_because=reason)
    while volumes.path(volume).exists():  # there may be a copy beside the archive too
        volumes.path(volume).unlink()
    return volume


def _change(writer: ArchiveWriter, volume: VolumeChanged, by: str, **fields: str) -> VolumeChanged:
    changed = volume.model_copy(
        update={"id": uuid.uuid4().hex, "at_s": time.time(), "by": by, **fields}
    )
    with writer.database.transaction():
        writer.write(changed)
    return changed


def _next_sweeps(database: Database, after_n: int, before_s: float) -> dict[int, float]:
    """Returns the record numbers and the times of the sweeps for the next volume."""
    sql = "SELECT n, at_s FROM records WHERE type = ? AND n > ? ORDER BY n LIMIT ?"
    sweeps = {}
    for n, at_s in database.rows(sql, (SweepTaken.TYPE, after_n, SWEEPS_PER_VOLUME)):
        if before_s <= at_s < time.time() + _WRONG_CLOCK_S:
            break
        sweeps[n] = at_s
    return sweeps


def _write_volume(
    database: Database, sweeps: dict[int, float], folder: Path | None, by: str
) -> VolumeChanged:
    assert database.path is not None
    first_n, last_n = min(sweeps), max(sweeps)
    records = (
        _compressed(database, record)
        for record in read_records(database, _SWEEPS_BETWEEN, first_n, last_n)
    )
    target = folder or database.path.parent / FOLDER
    file = write_record_file(target, f"sweeps-{first_n:010}-{last_n:010}", records)
    return VolumeChanged(
        id=uuid.uuid4().hex,
        at_s=time.time(),
        folder=str(folder.absolute()) if folder else "",
        first_n=first_n,
        last_n=last_n,
        sweeps=len(sweeps),
        oldest_at_s=min(sweeps.values()),
        newest_at_s=max(sweeps.values()),
        by=by,
        **file._asdict(),
    )


def _compressed(database: Database, record: Record) -> Record:
    body = record.sound_body()
    if body is None:
        raise database.damaged(f"record {record.n} does not match its checksum")
    return record._replace(stored=compress(body))


def _release_sweeps(database: Database, volume: VolumeChanged) -> None:
    """Empties the archive's copy of each sweep that can be read from the volume."""
    volumes = Volumes(database)
    if volume.deleted_because:
        return
    kept = f"{_SWEEPS_BETWEEN} AND length(body) > 0"
    numbers = database.rows(f"SELECT n FROM records WHERE {kept}", (volume.first_n, volume.last_n))
    for start in range(0, len(numbers), _SWEEPS_AT_ONCE):
        lot = [n for (n,) in numbers[start : start + _SWEEPS_AT_ONCE]]
        for record in list(read_records(database, kept, lot[0], lot[-1])):
            volumes.fetch(record._replace(stored=b""))
        with database.transaction():
            database.execute(f"UPDATE records SET body = x'' WHERE {kept}", (lot[0], lot[-1]))
        database.give_back_free_pages()
