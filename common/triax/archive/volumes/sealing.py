"""Prepares the changes to volumes. It only reads the archive, and yields commands for its writer.

A sweep leaves the archive only after it has been read back from its volume.
"""

from collections.abc import Iterator
from pathlib import Path

from triax.archive.compression import compress
from triax.archive.reader import Archive
from triax.archive.records import Record, read_records, write_record_file
from triax.archive.volumes.finding import FOLDER
from triax.base.errors import TriaxError
from triax.messages.archiving import RecordVolume, ReleaseSweeps, VolumeChanged
from triax.messages.measuring import SweepTaken
from triax.storage.files import file_fault

SWEEPS_PER_VOLUME = 10_000
"""At 1601 points and three parameters, that is under 1 GB."""

_SWEEPS_AT_ONCE = 50
"""So many leave the archive in one transaction, for which the line has to wait."""
_WRONG_CLOCK_S = 86_400.0
"""A sweep that is dated further ahead than this does not keep later ones from being sealed."""


def write_volume(
    archive: Archive, before_s: float, folder: Path | None, by: str
) -> VolumeChanged | None:
    """Writes the next sweeps in the order of their arrival, up to the first from `before_s` on."""
    assert archive.path is not None
    sql = "SELECT n, at_s FROM records WHERE type = ? AND n > ? ORDER BY n LIMIT ?"
    after_n, sweeps = archive.volumes.sealed_up_to(), {}
    for n, at_s in archive.database.rows(sql, (SweepTaken.TYPE, after_n, SWEEPS_PER_VOLUME)):
        if before_s <= at_s < archive.now_s() + _WRONG_CLOCK_S:
            break
        sweeps[n] = at_s
    if not sweeps:
        return None
    first_n, last_n = min(sweeps), max(sweeps)
    records = (_compressed(archive, record) for record in _sweeps(archive, first_n, last_n))
    target = folder or archive.path.parent / FOLDER
    file = write_record_file(target, f"sweeps-{first_n:010}-{last_n:010}", records)
    return VolumeChanged(
        id=file.name,
        at_s=archive.now_s(),
        folder=str(folder.absolute()) if folder else "",
        first_n=first_n,
        last_n=last_n,
        sweeps=len(sweeps),
        oldest_at_s=min(sweeps.values()),
        newest_at_s=max(sweeps.values()),
        by=by,
        **file._asdict(),
    )


def releases(archive: Archive, volume: VolumeChanged, by: str) -> Iterator[ReleaseSweeps]:
    """Reads back the sweeps that the archive still has a copy of, a few for each command."""
    sql = "SELECT n FROM records WHERE type = ? AND n BETWEEN ? AND ? AND length(body) ORDER BY n"
    numbers = archive.database.rows(sql, (SweepTaken.TYPE, volume.first_n, volume.last_n))
    for start in range(0, len(numbers), _SWEEPS_AT_ONCE):
        lot = [n for (n,) in numbers[start : start + _SWEEPS_AT_ONCE]]
        for record in _sweeps(archive, lot[0], lot[-1]):
            archive.volumes.fetch(record._replace(stored=b""))
        yield ReleaseSweeps(first_n=lot[0], last_n=lot[-1], by=by)


def found_in(archive: Archive, folder: Path) -> Iterator[VolumeChanged]:
    """Yields the volumes that lie in this folder, once each has been checked."""
    for volume in archive.volumes.kept():
        if (path := folder / volume.name).is_file():
            if fault := file_fault(path, volume.sha256):
                raise TriaxError(f"{path} {fault}; copy it again")
            yield volume


def change(volume: VolumeChanged, by: str, **fields: str) -> RecordVolume:
    return RecordVolume(volume=volume.model_copy(update={"by": by, **fields}), by=by)


def _sweeps(archive: Archive, first_n: int, last_n: int) -> Iterator[Record]:
    records = read_records(archive.database, first_n, last_n)
    return (record for record in records if record.type == SweepTaken.TYPE)


def _compressed(archive: Archive, record: Record) -> Record:
    body = record.sound_body()
    if body is None:
        raise archive.database.damaged(f"record {record.n} does not match its checksum")
    return record._replace(stored=compress(body))
