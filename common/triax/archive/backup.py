"""Makes and unpacks backups of a data folder.

A sweep on its way lies in an outbox, in the journal or in the archive, and the cursors say where.
So the copies must all be of one moment. A restored line then starts as it would after a power cut
at that moment.
"""

import hashlib
import os
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path, PurePosixPath

from pydantic import ValidationError, field_validator

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.storage.database import Database, Schema, connect
from triax.version import VERSION

FORMAT = 1
MANIFEST = "backup.json"

_HOLD_S = 1.5
"""The longest that writers wait: well under the silence after which a process counts as down."""
_ATTEMPTS = 8
_PAGES_AT_ONCE = 4096


class _Format(DataModel):
    format: int


class Manifest(_Format):
    """The list of a backup's files."""

    software: str
    made_at_s: float
    sha256: dict[str, str]
    """Of each file, by its path within the backup."""

    @field_validator("sha256")
    @classmethod
    def _within_the_folder(cls, sha256: dict[str, str]) -> dict[str, str]:
        for name in sha256:
            if (
                PurePosixPath(name).is_absolute()
                or ".." in PurePosixPath(name).parts
                or set(name) & set("\\:")
            ):
                raise ValueError(f"{name!r} lies outside the backup")
        return sha256


def check_store(path: Path, schema: Schema) -> None:
    """Refuses a foreign or newer store. An older one passes, since the line migrates it."""
    try:
        with closing(connect(path, "ro")) as connection:
            (version,) = connection.execute("PRAGMA user_version").fetchone()
    except sqlite3.Error as error:
        raise TriaxError(f"cannot open the {schema.name} {path}: {error}") from error
    known = (
        schema
        if version >= len(schema.migrations)
        else replace(schema, migrations=schema.migrations[:version])
    )
    Database(path, known, read_only=True).close()


def back_up(
    stores: Mapping[str, Path],
    files: Mapping[str, Path],
    target: Path,
    advance: Callable[[int], None],
) -> Manifest:
    """Copies SQLite `stores` and plain `files` under their keys.

    `stores` is in the order in which to pause them. The manifest comes last, so a backup that was
    cut short has none. `advance` gets the bytes copied.
    """
    if target.exists() and not (target.is_dir() and not any(target.iterdir())):
        raise TriaxError(
            f"{target} is not an empty folder; name a new one, or add --dated to make one inside it"
        )
    names = [*stores, *files]
    with _undone_on_failure(target, [*names, MANIFEST]), ExitStack() as stack:
        try:
            readers = {
                name: stack.enter_context(closing(connect(path, "ro")))
                for name, path in stores.items()
            }
            with _writers_paused(list(stores.values())):
                made_at_s = time.time()
                for reader in readers.values():
                    reader.execute("BEGIN")
                    reader.execute("SELECT count(*) FROM sqlite_master").fetchone()
            # A store's write-ahead log grows while it is read, so the small ones go first.
            for name in sorted(stores, key=lambda name: stores[name].stat().st_size):
                _copy_store(readers[name], target / name, advance)
                readers[name].close()
        except sqlite3.Error as error:
            raise TriaxError(f"cannot make the backup in {target}: {error}") from error
        for name, path in files.items():
            shutil.copy(path, target / name)
        _sync(target, names)
        sha256 = {name: _digest(target / name) for name in names}
        manifest = Manifest(format=FORMAT, software=VERSION, made_at_s=made_at_s, sha256=sha256)
        (target / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
        _sync(target, [MANIFEST])
    return manifest


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise TriaxError(f"{folder} has no {MANIFEST}: it is no backup, or one that was cut short")
    try:
        if (number := _Format.model_validate_json(path.read_bytes()).format) > FORMAT:
            raise TriaxError(
                f"the backup {folder} has format {number}, from a newer Triax; "
                f"this one reads up to format {FORMAT}. It was left untouched: upgrade Triax"
            )
        return Manifest.model_validate_json(path.read_bytes())
    except ValidationError as error:
        raise TriaxError(f"{path} is damaged: {error.errors()[0]['msg']}") from None


def file_faults(folder: Path, manifest: Manifest) -> Iterator[str]:
    for name, sha256 in manifest.sha256.items():
        if not (folder / name).is_file():
            yield f"{name} is missing"
        elif _digest(folder / name) != sha256:
            yield f"{name} does not match its checksum"


@contextmanager
def unpacked(backup: Path, manifest: Manifest, data_dir: Path) -> Iterator[Path]:
    """Gives checked copies of the files, which then move into the data folder, replacing none."""
    staging = data_dir / "restoring"
    shutil.rmtree(staging, ignore_errors=True)
    try:
        for name in manifest.sha256:
            if (backup / name).is_file():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(backup / name, staging / name)
                (staging / name).chmod(
                    (staging / name).stat().st_mode | 0o600
                )  # a backup may be write-protected
        if faults := list(file_faults(staging, manifest)):
            raise TriaxError(
                f"the backup {backup} is damaged, and nothing was restored: {'; '.join(faults)}"
            )
        yield staging
        names = [name for name in manifest.sha256 if not (data_dir / name).exists()]
        _sync(staging, names)
        with _undone_on_failure(data_dir, names):
            for name in names:
                (staging / name).rename(data_dir / name)
            _sync(data_dir, names)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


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

    with closing(connect(path, "rwc")) as copy:
        reader.backup(copy, pages=_PAGES_AT_ONCE, progress=report)
        copy.execute(
            "PRAGMA journal_mode = DELETE"
        )  # one file, which can be read from a share or a read-only disk


@contextmanager
def _undone_on_failure(folder: Path, names: Sequence[str]) -> Iterator[None]:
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


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _sync(folder: Path, names: Sequence[str]) -> None:
    paths = [folder / name for name in names]
    for path in paths:
        with path.open("rb+" if os.name == "nt" else "rb") as file:
            os.fsync(file.fileno())
    for parent in {path.parent for path in paths}:
        with suppress(OSError):  # Windows, and some shares, cannot sync a folder
            descriptor = os.open(parent, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)
