"""Locks on names within a data folder. The system frees them however a process ends."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from triax.base.errors import TriaxError

LINE_LOCK = "line"
"""Held by whatever runs the whole line, or stands in for it."""
WRITER_LOCK = "archive"
"""Held by the archive's one writer."""


class AlreadyRunningError(TriaxError):
    """Another process holds the lock."""


@contextmanager
def exclusive_lock(data_dir: Path, name: str, wait_s: float = 0.0) -> Iterator[None]:
    path = _lock_path(data_dir, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, thread_local=False)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        what = "a line" if name in (LINE_LOCK, WRITER_LOCK) else f"the service {name}"
        raise AlreadyRunningError(
            f"{what} is already running on {data_dir}; see `triax status`"
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_locked(data_dir: Path, name: str) -> bool:
    if not _lock_path(data_dir, name).exists():
        return False
    try:
        with exclusive_lock(data_dir, name):
            return False
    except AlreadyRunningError:
        return True
    except OSError:
        return False  # this user may not look


def _lock_path(data_dir: Path, name: str) -> Path:
    return data_dir / "locks" / f"{name}.lock"
