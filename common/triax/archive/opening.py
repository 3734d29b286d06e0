"""Opens a data folder's archive, migrated if it is older, and never one that lacks records."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from triax.archive.backup.manifest import is_backup, require_no_backup
from triax.archive.backup.near import require_not_older
from triax.archive.checkpoint import require_whole
from triax.archive.migration.old_stores import has_old_stores, require_stopped
from triax.archive.migration.taking_over import migrate
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.clock import line_time_s
from triax.settings.line import Settings
from triax.storage.database import Database, EmptyStoreError, OlderStoreError
from triax.storage.locks import WRITER_LOCK, AlreadyRunningError, exclusive_lock, is_locked

_PREDECESSOR_S = 3.0
"""How long to wait for a writer that is just ending."""


def open_archive(settings: Settings, *, or_empty: bool = False) -> Archive:
    """Opens it for reading. `or_empty` gives an empty one on a line that has never run."""
    path, folder = settings.archive_path, settings.data_dir
    while True:
        try:
            return _open(settings, or_empty)
        except OlderStoreError:
            if is_backup(folder):
                archive = Archive(
                    Path(_migrated_copy(folder, path.stat().st_mtime_ns).name, path.name)
                )
                archive.path = archive.database.path = path  # its volumes lie beside the original
                return archive
            # Whoever holds the lock is migrating it.
            with suppress(AlreadyRunningError), open_writer(settings):
                pass


@contextmanager
def open_writer(
    settings: Settings, now_s: Callable[[], float] = line_time_s, wait_s: float = _PREDECESSOR_S
) -> Iterator[ArchiveWriter]:
    """Makes this process the one writer, or raises `AlreadyRunningError`."""
    path = settings.archive_path
    require_no_backup(settings.data_dir)
    with exclusive_lock(settings.data_dir, WRITER_LOCK, wait_s):
        require_stopped(settings.data_dir)
        if not path.is_file() or not path.stat().st_size:
            _require_whole(settings, None)  # before a new, empty archive could look sound
        with ArchiveWriter(path, now_s, migrate=False) as writer:
            _require_whole(settings, writer.database if writer.database.version else None)
            migrate(writer, settings)
            writer.save_checkpoint()
            yield writer


def _open(settings: Settings, or_empty: bool) -> Archive:
    path, folder = settings.archive_path, settings.data_dir
    # A writer that runs has looked at the near copy, and a backup is older than it by design.
    if settings.backup_dir and (is_backup(folder) or is_locked(folder, WRITER_LOCK)):
        settings = settings.model_copy(update={"backup_dir": None})
    archive = None
    try:
        if path.is_file():
            with suppress(EmptyStoreError):
                archive = Archive(path)
        _require_whole(settings, archive.database if archive else None)
    except BaseException:
        if archive:
            archive.close()
        raise
    if archive is None and has_old_stores(folder) and not is_backup(folder):
        raise OlderStoreError  # the journal may give it back
    return archive or Archive(None if or_empty else path)


def _require_whole(settings: Settings, database: Database | None) -> None:
    require_whole(settings.archive_path, database)
    require_not_older(settings, database)


@cache
def _migrated_copy(backup: Path, changed_ns: int) -> tempfile.TemporaryDirectory[str]:
    """Migrates a copy of an older backup, which is removed when this process ends."""
    copy = tempfile.TemporaryDirectory(prefix="triax-backup-", ignore_cleanup_errors=True)
    settings = Settings(data_dir=Path(copy.name))
    settings.outbox_path("any").parent.mkdir()
    for store in (*backup.glob("*.sqlite"), *backup.glob("outboxes/*.sqlite")):
        shutil.copyfile(store, settings.data_dir / store.relative_to(backup))
    with open_writer(settings):
        return copy
