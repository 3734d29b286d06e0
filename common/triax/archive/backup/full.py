"""Makes a full backup, which commands can read where it lies. No writer has to wait for it."""

import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from triax.archive.backup.manifest import Manifest, write_manifest
from triax.archive.backup.plant import copy_plant
from triax.archive.reader import Archive
from triax.archive.volumes.finding import FOLDER
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError, connect
from triax.storage.files import file_sha256, sync

Advance = Callable[[int], None]
"""Is told how many more bytes have been copied."""

_PAGES_AT_ONCE = 4096


def back_up(settings: Settings, target: Path, advance: Advance) -> Manifest:
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise TriaxError(
            f"{target} is not an empty folder; name a new one, or add --keep or --dated to make "
            "one inside it"
        )
    with removed_on_failure(target):
        copy_outboxes(settings, target, advance)
        manifest = copy_plant(settings, target, time.time())
        if settings.archive_path.exists():
            _copy_store(settings.archive_path, target / settings.archive_path.name, advance)
            with Archive(settings.archive_path) as archive:
                for volume in archive.volumes.kept():
                    if not archive.volumes.is_away(volume):
                        (target / FOLDER).mkdir(exist_ok=True)
                        shutil.copy(archive.volumes.path(volume), target / FOLDER)
                        advance(volume.size_bytes)
        return finish(target, manifest)


def copy_outboxes(settings: Settings, target: Path, advance: Advance) -> None:
    """This comes before the archive is read, since a sweep leaves its outbox only for there."""
    for path in settings.outbox_paths():
        copy = target / path.relative_to(settings.data_dir)
        try:
            _copy_store(path, copy, advance)
        except DamagedStoreError:  # the caller names it, and the archive is backed up all the same
            copy.unlink(missing_ok=True)


def finish(target: Path, manifest: Manifest) -> Manifest:
    """Lists the backup's files. The manifest comes last, so one that was cut short has none."""
    files = sorted(path for path in target.rglob("*") if path.is_file())
    sync(files)
    sha256 = {path.relative_to(target).as_posix(): file_sha256(path) for path in files}
    manifest = manifest.model_copy(update={"sha256": sha256})
    write_manifest(target, manifest)
    return manifest


@contextmanager
def removed_on_failure(folder: Path) -> Iterator[None]:
    """Makes a folder that is new or empty, and leaves nothing in it if the block fails."""
    was_there = folder.exists()
    folder.mkdir(parents=True, exist_ok=True)
    try:
        yield
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        if was_there:
            folder.mkdir(exist_ok=True)
        raise


def _copy_store(source: Path, target: Path, advance: Advance) -> None:
    target.parent.mkdir(exist_ok=True)
    try:
        with closing(connect(source, "ro")) as reader, closing(connect(target, "rwc")) as copy:
            reader.execute("BEGIN")  # or else each commit of the line would start the copy anew
            reader.execute("SELECT count(*) FROM sqlite_master").fetchone()
            step_bytes = _PAGES_AT_ONCE * reader.execute("PRAGMA page_size").fetchone()[0]
            reader.backup(copy, pages=_PAGES_AT_ONCE, progress=lambda *_: advance(step_bytes))
            # As one file, it can be read from a share or a read-only disk.
            copy.execute("PRAGMA journal_mode = DELETE")
    except sqlite3.Error as error:
        is_damage = error.sqlite_errorcode in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)
        raise (DamagedStoreError if is_damage else TriaxError)(
            f"cannot copy {source} to {target} ({error}): check that disk, and run `triax verify`"
        ) from error
