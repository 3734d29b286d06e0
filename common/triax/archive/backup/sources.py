"""Reads what is left in a backup or a data folder, of any format and however damaged."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from triax.archive.backup.manifest import (
    GENERATION_FORMAT,
    NEAR_COPY,
    Manifest,
    Part,
    finished_backups,
    is_backup,
    latest_generation,
    read_manifest,
    shared_folder,
)
from triax.archive.backup.near import near_folder
from triax.archive.integrity import checked_states
from triax.archive.migration.old_stores import OldStores, has_old_stores, views_in
from triax.archive.records import RECORD_FILE, Record, read_record, readable_records
from triax.archive.schema import SCHEMA
from triax.archive.volumes.finding import FOLDER, Volumes
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.archiving import VolumeChanged
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError, Database, Schema

_ARCHIVE = Settings().archive_path.name


class Source:
    """A data folder, or with its `manifest` a backup. Nothing in it is changed."""

    def __init__(self, folder: Path, manifest: Manifest | None = None) -> None:
        self.folder, self.manifest = folder, manifest
        self.head = 0
        self.is_old = has_old_stores(folder)
        """Whether it is of an earlier format."""
        self.sealed_up_to = 0
        self.volume_folder = folder / FOLDER
        self._generation = manifest if manifest and manifest.is_generation else None
        if self._generation:
            self.is_old = self._generation.format < GENERATION_FORMAT
            self.head = max((part.last_n for part in self._generation.parts), default=0)
            self.sealed_up_to = self._generation.sealed_up_to
            self.volume_folder = shared_folder(folder)
        for database in self._archive():
            self.is_old = database.version < len(SCHEMA.migrations)
            with suppress(TriaxError):
                self.sealed_up_to = _sealed_up_to(database)
            with suppress(TriaxError):
                self.head = database.value("SELECT coalesce(max(n), 0) FROM records")

    def states(self) -> Iterator[bytes]:
        """Yields its sound states or, for an earlier format, the views in their place."""
        for database in self._archive():
            with suppress(DamagedStoreError):
                if self.is_old:
                    yield from views_in(database)
                else:
                    yield from (body for body, fault in checked_states(database) if not fault)
        if self._generation:
            parts = self._generation.parts if self.is_old else ()
            shared = [self.volume_folder / part.records.name for part in parts]
            for path in (*shared, *self.folder.glob("*-*.sqlite")):
                for file in _opened(path):
                    with suppress(DamagedStoreError):
                        yield from views_in(file)

    def records(self) -> Iterator[Record]:
        """Yields its records in their order, the damaged ones too."""
        for database in self._archive():
            for record in readable_records(database):
                yield record if self.manifest else self._mended(database, record)
        for part in self._generation.parts if self._generation else ():
            yield from self._part_records(part)

    def _mended(self, database: Database, record: Record) -> Record:
        if record.lies_elsewhere:  # no checksum covers its keys here, so its volume's count
            with suppress(TriaxError):
                sealed = Volumes(database).sealed_copy(record)
                return sealed._replace(stored=b"") if sealed and sealed.sound_body() else record
        elif self.is_old and not record.sound_body():
            return record._replace(
                stored=OldStores(self.folder).body_of(record.id, record.type) or record.stored
            )
        return record

    def _part_records(self, part: Part) -> Iterator[Record]:
        sweeps = _opened(self.volume_folder / part.sweeps.name) if part.sweeps else iter(())
        bodies = next(sweeps, None)
        for listed in _opened(self.volume_folder / part.records.name):
            for record in readable_records(listed):
                whole = None
                if bodies and record.lies_elsewhere and record.n > self.sealed_up_to:
                    with suppress(DamagedStoreError):
                        whole = read_record(bodies, record.n)
                yield whole or record
        next(sweeps, None)  # which closes the file

    def _archive(self) -> Iterator[Database]:
        return _opened(self.folder / _ARCHIVE, SCHEMA)


def named_source(folder: Path) -> Source:
    """Takes a backup, a folder of generations for its latest, or a data folder."""
    found = finished_backups(folder)[-1]
    if not is_backup(found) and ((found / _ARCHIVE).is_file() or has_old_stores(found)):
        return Source(found)
    return Source(found, read_manifest(found))


def with_near_copies(settings: Settings, named: list[Source]) -> list[Source]:
    """Adds the near copy that the settings name, or that a backup names or lies beside."""
    folders = [near_folder(settings), *(source.folder.parent / NEAR_COPY for source in named)]
    folders += (Path(m.near_copy) for each in named if (m := each.manifest) and m.near_copy)
    latest = filter(None, map(latest_generation, filter(None, folders)))
    sources = (*(Source(*each) for each in latest), *named)
    return list({source.folder.resolve(): source for source in sources}.values())


def _opened(path: Path, schema: Schema = RECORD_FILE) -> Iterator[Database]:
    """Yields the open file, unless it is missing or not even its first page can be read."""
    with suppress(DamagedStoreError):
        if path.is_file():
            with Database(path, schema, read_only=True, despite_cut=True, migrate=False) as file:
                yield file


def _sealed_up_to(database: Database) -> int:
    """Reads from the records, and not from their index, how far the sweeps lie in volumes."""
    rows = database.rows("SELECT body FROM records WHERE type = ?", (VolumeChanged.TYPE,))
    volumes = (codec.decode(body) for (body,) in rows)
    return max((each.last_n for each in volumes if isinstance(each, VolumeChanged)), default=0)
