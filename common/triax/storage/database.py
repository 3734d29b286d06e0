"""SQLite files as every store uses them: versioned, in WAL mode, and synced at each commit."""

import sqlite3
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from triax.base.errors import TriaxError
from triax.storage.uri import sqlite_uri

_LOCK_TIMEOUT_S = 30.0
_WRITER_PRAGMAS = """
    PRAGMA page_size = 8192; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF;
    PRAGMA journal_size_limit = 16777216"""
_WRITE_ONCE_PRAGMAS = (
    "PRAGMA page_size = 8192; PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF"
)
_CALLERS_MISTAKES = (sqlite3.IntegrityError, sqlite3.DataError, sqlite3.ProgrammingError)
_NO_ACCESS = "check that its disk is there, and that this user may write to it and to its folder"
_REMEDIES = {
    sqlite3.SQLITE_FULL: "free some space on its disk",
    sqlite3.SQLITE_IOERR: "free some space on its disk, and check that the disk works",
    sqlite3.SQLITE_BUSY: "close the program that holds it",
    sqlite3.SQLITE_READONLY: _NO_ACCESS,
    sqlite3.SQLITE_CANTOPEN: _NO_ACCESS,
    sqlite3.SQLITE_PERM: _NO_ACCESS,
}
"""What to do about each error that leaves the store's content sound."""


class StoreError(TriaxError, sqlite3.OperationalError):
    """A store cannot be read or written. The text names it, and says what to do next."""


class DamagedStoreError(StoreError):
    """A store's content is at fault, so that waiting does not help."""


class EmptyStoreError(DamagedStoreError):
    """A store's file has no tables: it is just being made, or was cut to nothing."""


class OlderStoreError(StoreError):
    """A store has to be migrated before it can be read."""


@dataclass(frozen=True)
class Schema:
    """A kind of store, and how its tables are made.

    `migrations[n]` takes a store from version n to n + 1. A released migration is never edited.
    """

    name: str
    application_id: int
    migrations: tuple[str, ...]
    if_damaged: str = "stop the line and run `triax repair`"
    shrinks: bool = False
    """A new store of this kind can give the room of removed data back to the disk."""
    written_once: bool = False
    """Its writer syncs the finished file. It needs no log, and can lie on a read-only disk."""


class Database:
    """A connection to a store, for one thread at a time. With no path, it lives in memory.

    With `despite_cut` it reads what is left of a file whose end is missing. `migrate=False` leaves
    an older store as it is, and its `version` says what the caller has before it.
    """

    def __init__(
        self,
        path: Path | None,
        schema: Schema,
        *,
        read_only: bool = False,
        despite_cut: bool = False,
        migrate: bool = True,
    ) -> None:
        self.path = path
        self.schema = schema
        self.on_rollback: Callable[[], None] = lambda: None
        self._depth = 0
        if path is not None and not read_only:
            path.parent.mkdir(parents=True, exist_ok=True)
        with self.explaining_errors():
            self.connection = connect(self.path, "ro" if read_only else "rwc")
            try:
                if despite_cut:  # this makes SQLite go by the file's real size
                    self.connection.execute("PRAGMA writable_schema = ON")
                self.version = self._checked_version()
                if read_only:
                    self._require_tables(current=migrate)
                else:
                    self._prepare_for_writing()
                    if migrate:
                        self.migrate()
            except BaseException:
                self.connection.close()
                raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _checked_version(self) -> int:
        owner, version, tables = self.row(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        )
        name, latest = self.schema.name, len(self.schema.migrations)
        if tables and owner != self.schema.application_id:
            raise TriaxError(f"{self.path} is not a Triax {name}; it was left untouched")
        if version > latest:
            raise TriaxError(
                f"the {name} {self.path} has format {version}, from a newer Triax; "
                f"this one reads up to format {latest}. It was left untouched: upgrade Triax"
            )
        return int(version)

    def _prepare_for_writing(self) -> None:
        if self.schema.shrinks and self.version == 0:
            self.connection.executescript(
                "PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL"
            )
        once = self.schema.written_once
        self.connection.executescript(_WRITE_ONCE_PRAGMAS if once else _WRITER_PRAGMAS)

    def _require_tables(self, *, current: bool) -> None:
        if self.version == 0:
            raise EmptyStoreError(
                f"the {self.schema.name} {self.path} is empty. If the line has run before, "
                f"{self.schema.if_damaged}"
            )
        if current and self.version < len(self.schema.migrations):
            raise OlderStoreError(
                f"the {self.schema.name} {self.path} has format {self.version}: "
                "start the line once, which migrates it"
            )

    def migrate(self, then: Callable[[], None] = lambda: None) -> None:
        """Brings the tables up to date and calls `then`, all in one transaction."""
        latest = len(self.schema.migrations)
        if self.version == latest:
            return
        scripts = ";".join(self.schema.migrations[self.version :])
        marks = (
            f"PRAGMA user_version = {latest}; PRAGMA application_id = {self.schema.application_id}"
        )
        with self.explaining_errors(), self._until_commit("COMMIT", "ROLLBACK"):
            self.connection.executescript(f"BEGIN IMMEDIATE; {scripts}; {marks}")
            then()
        self.version = latest

    def execute(self, sql: str, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        try:
            return self.connection.execute(sql, values)
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def stream(
        self, sql: str, values: Sequence[Any] | dict[str, Any] = ()
    ) -> Generator[Any, None, None]:
        """Yields the rows one by one, for a query whose rows may be many or large."""
        try:
            for row in self.connection.execute(sql, values):  # noqa: UP028 (the connection may be closed)
                yield row
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def rows(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        try:
            return self.connection.execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def row(self, sql: str, values: Sequence[Any] = ()) -> Any:
        """Returns the first row, or None."""
        try:
            return self.connection.execute(sql, values).fetchone()
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def value(self, sql: str, values: Sequence[Any] = ()) -> Any:
        """Returns the first column of the first row, or None."""
        row = self.row(sql, values)
        return None if row is None else row[0]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commits all of the block or none. An inner one that fails leaves the outer one open."""
        if self._depth:
            self.execute("SAVEPOINT inner")
            ending = self._until_commit("RELEASE inner", "ROLLBACK TO inner", "RELEASE inner")
        else:
            self.execute("BEGIN IMMEDIATE")
            ending = self._until_commit("COMMIT", "ROLLBACK")
        with ending:
            yield

    @contextmanager
    def _until_commit(self, commit: str, *rollback: str) -> Iterator[None]:
        self._depth += 1
        try:
            yield
            self.execute(commit)
        except BaseException:
            self.on_rollback()
            # On a full disk SQLite may have rolled back by itself.
            for statement in rollback if self.connection.in_transaction else ():
                self.execute(statement)
            raise
        finally:
            self._depth -= 1

    def try_writing(self) -> None:
        """Writes a page without changing it, to learn whether the store can be written again."""
        with self.transaction():
            self.execute(f"PRAGMA user_version = {len(self.schema.migrations)}")

    def page_faults(self) -> list[str]:
        """Returns what SQLite itself finds wrong with the store."""
        texts = [text for (text,) in self.rows("PRAGMA integrity_check") if text != "ok"]
        return [" ".join(text.split()) for text in texts]

    def give_back_free_pages(self, most: int) -> None:
        """Shrinks a store that can. Any other uses its free pages for what comes next."""
        # Python runs only the first step of this pragma, which is one page.
        for _ in range(min(most, self.value("PRAGMA freelist_count"))):
            self.execute("PRAGMA incremental_vacuum(1)")

    @contextmanager
    def explaining_errors(self) -> Iterator[None]:
        """Turns SQLite's errors into `StoreError`, for a block that uses the bare connection."""
        try:
            yield
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def damaged(self, how: object) -> DamagedStoreError:
        return DamagedStoreError(
            f"the {self.schema.name} {self.path} is damaged ({how}): {self.schema.if_damaged}"
        )

    def _explained(self, error: sqlite3.DatabaseError) -> sqlite3.DatabaseError:
        if isinstance(error, (StoreError, *_CALLERS_MISTAKES)):
            return error
        # The low byte is the primary code.
        remedy = _REMEDIES.get(getattr(error, "sqlite_errorcode", 0) & 0xFF)
        if remedy is None:
            return self.damaged(f"{error!s:.100}")
        return StoreError(f"cannot use the {self.schema.name} {self.path} ({error}): {remedy}")

    def close(self) -> None:
        self.connection.close()


def connect(path: Path | None, mode: str, timeout_s: float = _LOCK_TIMEOUT_S) -> sqlite3.Connection:
    """Opens a bare connection, in SQLite's mode "ro", "rw" or "rwc"."""
    uri = ":memory:" if path is None else sqlite_uri(path.resolve(), mode)
    return sqlite3.connect(
        uri, uri=True, isolation_level=None, timeout=timeout_s, check_same_thread=False
    )


def store_files(path: Path) -> list[Path]:
    """Returns those of a store's files that exist, with the store itself last."""
    files = (path.with_name(path.name + suffix) for suffix in ("-shm", "-wal", "-journal", ""))
    return [file for file in files if file.exists()]


def prefix_range(prefix: str) -> tuple[str, str]:
    """Returns the bounds of the texts that start with the prefix. An index can search those."""
    return prefix, prefix + "\U0010ffff"
