"""The archive's side of sealing, finding and deleting volumes. No step here touches their files."""

from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.archiving import RecordVolume, ReleaseSweeps
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings

_PAGES_AT_ONCE = 2000
"""Moving more of the file's pages in one step would keep the line waiting."""


def record_volume(archive: ArchiveWriter, command: RecordVolume, _: Settings) -> str:
    volume = command.volume
    known = archive.volumes.holding(volume.first_n)
    if known and (known.name != volume.name or known.deleted_because):
        raise TriaxError(f"the volume {known.name} has changed meanwhile; give the command again")
    archive.append(volume.model_copy(update={"id": command.id, "at_s": archive.now_s()}))
    return volume.name


def release_sweeps(archive: ArchiveWriter, command: ReleaseSweeps, _: Settings) -> str:
    volume = archive.volumes.holding(command.first_n)
    if volume is None or volume.deleted_because or command.last_n > volume.last_n:
        raise TriaxError(f"no volume holds the records {command.first_n} to {command.last_n}")
    sql = "UPDATE records SET body = x'' WHERE type = ? AND n BETWEEN ? AND ?"
    archive.database.execute(sql, (SweepTaken.TYPE, command.first_n, command.last_n))
    archive.database.give_back_free_pages(_PAGES_AT_ONCE)
    return volume.name
