"""Reads backups, and restores one into an empty data folder."""

import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

from triax.archive import volumes
from triax.archive.agreement import stores
from triax.archive.backup import undone_on_failure
from triax.archive.generations import VIEWS_STEM
from triax.archive.integrity import sound_view
from triax.archive.manifest import Manifest, Part, checksums, file_faults, shared_folder
from triax.archive.reader import Archive
from triax.archive.records import Record, open_record_file, read_record, read_records, read_views
from triax.archive.schema import SCHEMA
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.storage.database import Database, StoreError
from triax.storage.files import copy_checked, file_fault, sync

_ARCHIVE_NAME = Settings().archive_path.name
_RECORDS_PER_COMMIT = 1000


def restore(backup: Path, manifest: Manifest, settings: Settings) -> tuple[list[str], list[str]]:
    """Restores a backup, and replaces no file. The caller keeps the line from running.

    It returns the names of the files that it has put into the data folder, and a text for each
    volume that it could not bring back.
    """
    demand_empty(settings)
    data_dir = settings.data_dir
    staging = settings.model_copy(update={"data_dir": data_dir / "restoring"})
    shutil.rmtree(staging.data_dir, ignore_errors=True)
    try:
        _stage_files(backup, manifest, staging.data_dir)
        for path, kind in stores(staging).items():
            Database(backup / path.relative_to(staging.data_dir), kind, read_only=True).close()
        if manifest.is_generation:
            records, views = backed_up_records(backup, manifest), backed_up_views(backup, manifest)
            build_archive(staging.archive_path, records, views)
        lacking = _stage_volumes(backup, manifest, staging, data_dir)
        _renew_epoch(staging)
        staged = (path for path in staging.data_dir.rglob("*") if path.is_file())
        names = [path.relative_to(staging.data_dir).as_posix() for path in staged]
        names = [name for name in names if _is_wanted(data_dir / name)]
        sync(staging.data_dir / name for name in names)
        with undone_on_failure(data_dir, names):
            for name in names:
                (staging.data_dir / name).rename(data_dir / name)
            sync(data_dir / name for name in names)
    finally:
        shutil.rmtree(staging.data_dir, ignore_errors=True)
    return names, lacking


def demand_empty(settings: Settings) -> None:
    # A write-ahead log that was left behind would be played into the restored store.
    for folder in (settings.data_dir, settings.outbox_path("any").parent):
        for present in sorted(folder.glob("*.sqlite*")):
            raise TriaxError(
                f"{settings.data_dir} already holds stored data ({present.name}); "
                "stop the line and move that folder aside, or name an empty one with --data-dir"
            )


def backed_up_records(backup: Path, manifest: Manifest) -> Iterator[Record]:
    """Yields a backup's records in their order, as far as they can be read."""
    if not manifest.is_generation:
        with suppress(StoreError), Database(backup / _ARCHIVE_NAME, SCHEMA, read_only=True) as copy:
            yield from read_records(copy)
    for part in manifest.parts:
        with suppress(StoreError):
            yield from _part_records(shared_folder(backup), part, manifest.sealed_up_to)


def backed_up_views(backup: Path, manifest: Manifest) -> Iterator[bytes]:
    """Yields a backup's views, as far as they can be read. Some may be outdated by later ones."""
    if not manifest.is_generation:
        with suppress(StoreError), Database(backup / _ARCHIVE_NAME, SCHEMA, read_only=True) as copy:
            yield from read_views(copy)
    paths = [shared_folder(backup) / part.records.name for part in manifest.parts]
    paths += [backup / name for name in manifest.sha256 if name.startswith(VIEWS_STEM)]
    for path in paths:
        with suppress(StoreError), open_record_file(path) as file:
            yield from read_views(file)


def build_archive(path: Path, records: Iterable[Record], views: Iterable[bytes]) -> None:
    """Makes a new archive of sound records in their order, with its index tables."""
    writer = ArchiveWriter(path)
    with writer.database as database:
        database.execute("BEGIN")
        for count, record in enumerate(records, 1):
            writer.copy(record)
            if count % _RECORDS_PER_COMMIT == 0:  # which keeps the write-ahead log small
                database.execute("COMMIT")
                database.execute("BEGIN")
        for body in views:
            if view := sound_view(body, None):
                writer.write(view, body)
        database.execute("COMMIT")


def _part_records(shared: Path, part: Part, sealed_up_to: int) -> Iterator[Record]:
    with ExitStack() as stack:
        listed = stack.enter_context(open_record_file(shared / part.records.name))
        bodies = None
        if part.sweeps:
            with suppress(StoreError):
                bodies = stack.enter_context(open_record_file(shared / part.sweeps.name))
        for record in read_records(listed):
            whole = None
            if bodies and record.lies_elsewhere and record.n > sealed_up_to:
                with suppress(StoreError):
                    whole = read_record(bodies, record.n)
            yield whole or record


def _stage_files(backup: Path, manifest: Manifest, staging: Path) -> None:
    """Copies the backup's files but for its volumes, and refuses it if one is damaged."""
    wanted = {
        name: sha256
        for name, sha256 in manifest.sha256.items()
        if not name.startswith(f"{volumes.FOLDER}/")
    }
    staging.mkdir(parents=True)
    for name in wanted:
        if (backup / name).is_file():
            copy = staging / name
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(backup / name, copy)
            copy.chmod(copy.stat().st_mode | 0o600)  # a backup may be write-protected
    faults = [
        *file_faults(staging, wanted),
        *file_faults(shared_folder(backup), checksums(manifest.part_files)),
    ]
    if faults:
        raise TriaxError(
            f"the backup {backup} is damaged, and nothing was restored: {'; '.join(faults[:20])}. "
            "Use another, or save its sound records with `triax repair BACKUP`"
        )


def _stage_volumes(backup: Path, manifest: Manifest, staging: Settings, home: Path) -> list[str]:
    """Copies each volume that no longer lies where the archive expects it."""
    if not staging.archive_path.exists():
        return []
    with Archive(staging.archive_path) as archive:
        wanted = [volume for volume in archive.volumes.all() if not volume.deleted_because]
    source = shared_folder(backup) if manifest.is_generation else backup / volumes.FOLDER
    lacking = []
    for volume in wanted:
        expected = Path(volume.folder or home / volumes.FOLDER, volume.name)
        if file_fault(expected, volume.sha256):
            target = staging.data_dir / volumes.FOLDER / volume.name
            if fault := copy_checked(source / volume.name, target, volume.sha256):
                lacking.append(f"The volume {source / volume.name} {fault}, and was not restored.")
    return lacking


def _is_wanted(path: Path) -> bool:
    is_leftover = path.name.startswith(VIEWS_STEM) or path.name.endswith(("-wal", "-shm"))
    return not is_leftover and not path.exists()


def _renew_epoch(settings: Settings) -> None:
    """Gives the journal a new epoch, since it will give out the numbers after the backup again."""
    kinds = stores(settings)
    kinds.pop(settings.archive_path, None)
    if settings.journal_path not in kinds:
        return
    with Database(settings.journal_path, kinds.pop(settings.journal_path)) as journal:
        old, new = journal.value("SELECT epoch FROM journal"), secrets.token_hex(12)
        journal.execute("UPDATE journal SET epoch = ?", (new,))
    for path, kind in kinds.items():
        with Database(path, kind) as outbox:
            outbox.execute("UPDATE cursor SET epoch = ? WHERE epoch = ?", (new, old))
