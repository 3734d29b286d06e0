"""Finds the sealed volumes that hold old raw sweeps, and reads from them."""

from pathlib import Path

from triax.archive.records import Record, open_record_file, read_record
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.messages import codec
from triax.messages.archiving import VolumeChanged
from triax.storage.database import Database

FOLDER = "volumes"
"""Where volumes lie beside an archive, unless a person has named another folder."""

_VOLUMES = "SELECT body FROM volumes CROSS JOIN records ON n = record_n"


class VolumeError(TriaxError):
    """A volume is away, deleted or damaged. The text names it, and says what to do."""


class Volumes:
    """The volumes of one archive."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def all(self) -> list[VolumeChanged]:
        """Returns the latest state of each, oldest first, the deleted ones too."""
        return [_decode(body) for (body,) in self._database.rows(f"{_VOLUMES} ORDER BY last_n")]

    def kept(self) -> list[VolumeChanged]:
        return [volume for volume in self.all() if not volume.deleted_because]

    def sealed_up_to(self) -> int:
        """Returns the number of the last record that lies in a volume, or 0."""
        return int(self._database.value("SELECT max(last_n) FROM volumes") or 0)

    def path(self, volume: VolumeChanged) -> Path:
        """Returns where the volume lies, or should lie. A copy beside the archive comes first."""
        assert self._database.path is not None
        beside = self._database.path.parent / FOLDER / volume.name
        return Path(volume.folder, volume.name) if volume.folder and not beside.exists() else beside

    def is_away(self, volume: VolumeChanged) -> bool:
        try:
            return not volume.deleted_because and not self.path(volume).is_file()
        except OSError:  # as from a share that does not answer
            return True

    def away_text(self, volume: VolumeChanged) -> str:
        return (
            f"the volume {self.path(volume)}, with {span_text(volume)}, is away: connect its disk, "
            "copy it there from a backup, or name its new folder with `triax volumes find`"
        )

    def fetch(self, record: Record) -> Record:
        """Returns the record of a sealed sweep with its body."""
        volume = self.holding(record.n)
        if volume is None:
            return record  # and its empty body then fails the checksum
        if volume.deleted_because:
            raise VolumeError(
                f"the volume {volume.name}, with {span_text(volume)}, was deleted by {volume.by} "
                f"on {format_time(volume.at_s)}: {volume.deleted_because}"
            )
        if self.is_away(volume):
            raise VolumeError(self.away_text(volume))
        found = self.sealed_copy(record)
        if found is None or found._replace(stored=b"") != record or not found.sound_body():
            raise VolumeError(
                f"the sweep {record.id} in the volume {self.path(volume)} does not match its "
                "checksum; run `triax verify`"
            )
        return found

    def sealed_copy(self, record: Record) -> Record | None:
        """Returns what a volume holds under the record's number, if that can be read."""
        volume = self.holding(record.n)
        if volume is None or not self.path(volume).is_file():
            return None
        try:
            with open_record_file(self.path(volume)) as file:
                return read_record(file, record.n)
        except TriaxError:
            return None

    def holding(self, n: int) -> VolumeChanged | None:
        sql = f"{_VOLUMES} WHERE last_n >= ? ORDER BY last_n LIMIT 1"
        body = self._database.value(sql, (n,))
        return None if body is None else _decode(body)


def span_text(volume: VolumeChanged) -> str:
    return f"the sweeps of {format_time(volume.oldest_at_s)} to {format_time(volume.newest_at_s)}"


def _decode(body: bytes) -> VolumeChanged:
    volume = codec.decode(body)
    if not isinstance(volume, VolumeChanged):
        raise TriaxError("the archive's table of volumes is damaged; run `triax verify`")
    return volume
