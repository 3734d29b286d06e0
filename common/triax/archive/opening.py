"""Opens a data folder's archive, migrated if it is older, and never one that lacks records."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from triax.archive.checkpoint import require_whole
from triax.archive.migration import migrate
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.clock import line_time_s
from triax.settings.line import Settings
from triax.storage.database import EmptyStoreError, OlderStoreError
from triax.storage.locks import WRITER_LOCK, exclusive_lock

_PREDECESSOR_S = 3.0
"""How long to wait for a writer that is just ending."""


def open_archive(settings: Settings, *, or_empty: bool = False) -> Archive:
    """Opens it for reading. `or_empty` gives an empty one on a line that has never run."""
    path = settings.archive_path
    try:
        if not path.is_file():
            require_whole(path, None)
        archive = Archive(None if or_empty and not path.is_file() else path)
    except EmptyStoreError:
        require_whole(path, None)
        if not or_empty:
            raise
        return Archive(None)
    except OlderStoreError:
        with open_writer(settings):
            archive = Archive(path)
    try:
        require_whole(path, archive.database)
    except BaseException:
        archive.close()
        raise
    return archive


@contextmanager
def open_writer(
    settings: Settings, now_s: Callable[[], float] = line_time_s, wait_s: float = _PREDECESSOR_S
) -> Iterator[ArchiveWriter]:
    """Makes this process the one writer, or raises `AlreadyRunningError`."""
    path = settings.archive_path
    with exclusive_lock(settings.data_dir, WRITER_LOCK, wait_s):
        if not path.is_file() or not path.stat().st_size:
            require_whole(path, None)  # before a new, empty archive could look sound
        with ArchiveWriter(path, now_s, migrate=False) as writer:
            require_whole(path, writer.database if writer.database.version else None)
            migrate(writer, settings)
            writer.save_checkpoint()
            yield writer
