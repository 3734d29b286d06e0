"""SQLite files as every store uses them: versioned, in WAL mode, and synced at each commit."""

import sqlite3
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from triax.base.errors import TriaxError
from triax.storage.uri import sqlite_uri

T = TypeVar("T")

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

    A reader leaves an older store as it is, and sees the tables that it lacks as empty ones. With
    `despite_cut` it reads what is left of a file whose end is missing.
    """

    def __init__(
        self,
        path: Path | None,
        schema: Schema,
        *,
        read_only: bool = False,
        despite_cut: bool = False,
    ) -> None:
        self.path = path
        self._despite_cut = despite_cut
        self.schema = schema
        self.on_rollback: Callable[[], None] = lambda: None
        self._depth = 0
        self._older_version: int | None = None
        if path is not None and not read_only:
            path.parent.mkdir(parents=True, exist_ok=True)
        self._open(read_only)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self, read_only: bool) -> None:
        with self.explaining_errors():
            self.connection = connect(self.path, "ro" if read_only else "rwc")
            try:
                if self._despite_cut:  # this makes SQLite go by the file's real size
                    self.connection.execute("PRAGMA writable_schema = ON")
                version = self._checked_version()
                if read_only:
                    self._stand_in_for_later_tables(version)
                else:
                    self._migrate(version)
            except BaseException:
                self.connection.close()
                raise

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

    def _migrate(self, version: int) -> None:
        if self.schema.shrinks and version == 0:
            self.connection.executescript(
                "PRAGMA page_size = 8192; PRAGMA auto_vacuum = INCREMENTAL"
            )
        once = self.schema.written_once
        self.connection.executescript(_WRITE_ONCE_PRAGMAS if once else _WRITER_PRAGMAS)
        for number, script in enumerate(self.schema.migrations[version:], start=version + 1):
            try:
                self.connection.executescript(
                    f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {number};"
                    f" PRAGMA application_id = {self.schema.application_id}; COMMIT"
                )
            except sqlite3.OperationalError:
                self.connection.rollback()
                if self._checked_version() < number:  # or else another process has just done it
                    raise

    def _stand_in_for_later_tables(self, version: int) -> None:
        if version == 0:
            raise EmptyStoreError(
                f"the {self.schema.name} {self.path} is empty. If the line has run before, "
                f"{self.schema.if_damaged}"
            )
        if version == len(self.schema.migrations):
            return
        self.connection.execute("PRAGMA temp_store = MEMORY")
        for script in self.schema.migrations[version:]:
            for statement in map(str.strip, script.split(";")):
                if statement.startswith("CREATE TABLE"):
                    self.connection.execute(statement.replace("TABLE", "TEMP TABLE", 1))
        self._older_version = version

    def _follow_migration(self) -> None:
        """Connects again once the line has migrated the store, whose tables the stand-ins hide."""
        (version,) = self.connection.execute("PRAGMA user_version").fetchone()
        if version != self._older_version:
            self._older_version = None
            self._open(read_only=True)

    def _execute(self, sql: str, values: Sequence[Any]) -> sqlite3.Cursor:
        if self._older_version and not self.connection.in_transaction:
            self._follow_migration()
        return self.connection.execute(sql, values)

    def execute(self, sql: str, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        try:
            return self._execute(sql, values)
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def stream(self, sql: str, values: Sequence[Any] = ()) -> Generator[Any, None, None]:
        """Yields the rows one by one, for a query whose rows may be many or large."""
        try:
            for row in self._execute(sql, values):  # noqa: UP028 (the connection may be closed)
                yield row
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def rows(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        try:
            return self._execute(sql, values).fetchall()
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def row(self, sql: str, values: Sequence[Any] = ()) -> Any:
        """Returns the first row, or None."""
        try:
            return self._execute(sql, values).fetchone()
        except sqlite3.DatabaseError as error:
            raise self._explained(error) from None

    def value(self, sql: str, values: Sequence[Any] = ()) -> Any:
        """Returns the first column of the first row, or None."""
        row = self.row(sql, values)
        return None if row is None else row[0]

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Commits all of the block or none. An inner one that fails leaves the outer one open."""
        inner = self._depth > 0
        self.execute("SAVEPOINT inner" if inner else "BEGIN IMMEDIATE")
        self._depth += 1
        try:
            yield
            self.execute("RELEASE inner" if inner else "COMMIT")
        except BaseException:
            self.on_rollback()
            # On a full disk SQLite may have rolled back by itself.
            if self.connection.in_transaction:
                self.execute("ROLLBACK TO inner" if inner else "ROLLBACK")
                if inner:
                    self.execute("RELEASE inner")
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

    def give_back_free_pages(self) -> None:
        """Shrinks a store that can. Any other uses its free pages for what comes next."""
        with self.explaining_errors():
            self.connection.executescript("PRAGMA incremental_vacuum")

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


def peek(path: Path, schema: Schema, read: Callable[[Database], T]) -> T | None:
    """Reads from another process's store. One that is missing, empty or damaged gives None."""
    if not path.is_file():
        return None
    try:
        with Database(path, schema, read_only=True) as database:
            return read(database)
    except DamagedStoreError:
        return None


def connect(path: Path | None, mode: str, timeout_s: float = _LOCK_TIMEOUT_S) -> sqlite3.Connection:
    """Opens a bare connection, in SQLite's mode "ro", "rw" or "rwc"."""
    uri = ":memory:" if path is None else sqlite_uri(path.resolve(), mode)
    return sqlite3.connect(
        uri, uri=True, isolation_level=None, timeout=timeout_s, check_same_thread=False
    )


def prefix_range(prefix: str) -> tuple[str, str]:
    """Returns the bounds of the texts that start with the prefix. An index can search those."""
    return prefix, prefix + "\U0010ffff"
