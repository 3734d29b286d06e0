"""Copies a data folder's stores as of one moment, and makes full backups of them.

A sweep on its way lies in an outbox, in the journal or in the archive, and the cursors say where.
So the copies must all be of one moment. A restored line then starts as it would after a power cut
at that moment.
"""

import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from triax.archive.manifest import FULL_FORMAT, MANIFEST, Manifest, write_manifest
from triax.base.errors import TriaxError
from triax.storage.database import Database, connect
from triax.storage.files import file_sha256, sync
from triax.version import VERSION

_HOLD_S = 1.5
"""The longest that writers wait: well under the silence after which a process counts as down."""
_ATTEMPTS = 8
_PAGES_AT_ONCE = 4096


def back_up(
    stores: Mapping[str, Path],
    files: Mapping[str, Path],
    target: Path,
    advance: Callable[[int], None],
) -> Manifest:
    """Makes a full backup. The manifest comes last, so a backup that was cut short has none."""
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise TriaxError(
            f"{target} is not an empty folder; name a new one, or add --keep or --dated to make "
            "one inside it"
        )
    with undone_on_failure(target, [*stores, *files, MANIFEST]):
        made_at_s, sha256 = copy_files(stores, files, target, advance)
        manifest = Manifest(
            format=FULL_FORMAT, software=VERSION, made_at_s=made_at_s, sha256=sha256
        )
        write_manifest(target, manifest)
    return manifest


def copy_files(
    stores: Mapping[str, Path],
    files: Mapping[str, Path],
    target: Path,
    advance: Callable[[int], None],
    also: Database | None = None,
) -> tuple[float, dict[str, str]]:
    """Copies SQLite `stores` and plain `files` under their keys.

    `stores` is in the order in which to pause them, and `advance` gets the bytes copied. The reader
    `also` is left in a transaction of the same moment. It returns that moment, and the checksums.
    """
    try:
        with ExitStack() as stack:
            readers = {
                path: stack.enter_context(closing(connect(path, "ro"))) for path in stores.values()
            }
            if also and also.path:
                readers[also.path] = also.connection
            with _writers_paused(list(readers)):
                made_at_s = time.time()
                for reader in readers.values():
                    reader.execute("BEGIN")
                    reader.execute("SELECT count(*) FROM sqlite_master").fetchone()
            # A store's write-ahead log grows while it is read, so the small ones go first.
            for name, path in sorted(stores.items(), key=lambda item: item[1].stat().st_size):
                _copy_store(readers[path], target / name, advance)
                readers[path].close()
    except sqlite3.Error as error:
        raise TriaxError(
            f"cannot make the backup in {target} ({error}): check that disk, and run `triax verify`"
        ) from error
    for name, path in files.items():
        shutil.copy(path, target / name)
        advance(path.stat().st_size)
    names = [*stores, *files]
    sync(target / name for name in names)
    return made_at_s, {name: file_sha256(target / name) for name in names}


@contextmanager
def _writers_paused(paths: Sequence[Path]) -> Iterator[None]:
    """Holds the write lock of every store, and writes nothing."""
    for _ in range(_ATTEMPTS):
        with ExitStack() as stack:
            deadline_s = time.monotonic() + _HOLD_S
            connections = (stack.enter_context(closing(connect(path, "rw", 0.0))) for path in paths)
            if all(_lock(connection, deadline_s) for connection in connections):
                yield
                return
        time.sleep(_HOLD_S / 3)
    raise TriaxError(
        "another program keeps one of the stores locked; see `triax status`, and try again"
    )


def _lock(connection: sqlite3.Connection, deadline_s: float) -> bool:
    # SQLite's own waiting backs off, and would miss the gaps between a process's transactions.
    while time.monotonic() < deadline_s:
        try:
            connection.execute("BEGIN IMMEDIATE")
        except sqlite3.OperationalError as error:
            if not error.sqlite_errorname.startswith("SQLITE_BUSY"):
                raise
            time.sleep(0.0005)
        else:
            return True
    return False


def _copy_store(reader: sqlite3.Connection, path: Path, advance: Callable[[int], None]) -> None:
    (page_bytes,), done = reader.execute("PRAGMA page_size").fetchone(), 0

    def report(_: int, remaining: int, total: int) -> None:
        nonlocal done
        advance((total - remaining - done) * page_bytes)
        done = total - remaining

    path.parent.mkdir(exist_ok=True)
    with closing(connect(path, "rwc")) as copy:
        reader.backup(copy, pages=_PAGES_AT_ONCE, progress=report)
        # As one file, it can be read from a share or a read-only disk.
        copy.execute("PRAGMA journal_mode = DELETE")


@contextmanager
def undone_on_failure(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Makes the folders for these files, and leaves none of it behind if the block fails."""
    made = sorted(
        one for one in {folder, *((folder / name).parent for name in names)} if not one.exists()
    )
    try:
        for one in made:
            one.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for remove in (
            *((folder / name).unlink for name in names),
            *(one.rmdir for one in reversed(made)),
        ):
            with suppress(OSError):
                remove()
        raise
