"""SQLite files as every store uses them: versioned, in WAL mode, and synced at each commit."""

import sqlite3
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from triax.base.errors import TriaxError

_LOCK_TIMEOUT_S = 30.0
_WRITER_PRAGMAS = """
    PRAGMA page_size = 8192; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON; PRAGMA temp_store = MEMORY; PRAGMA secure_delete = OFF;
    PRAGMA journal_size_limit = 16777216"""


@dataclass(frozen=True)
class Schema:
    """A kind of store, and how its tables are made.

    `migrations[n]` takes a store from version n to n + 1. A released migration is never edited.
    """

    name: str
    application_id: int
    migrations: tuple[str, ...]


class Database:
    """A connection to a store, for one thread at a time. With no path, it lives in memory."""

    def __init__(self, path: Path | None, schema: Schema, *, read_only: bool = False) -> None:
        self.path = path
        self.on_rollback: Callable[[], None] = lambda: None
        self._depth = 0
        if path is not None and not read_only:
            path.parent.mkdir(parents=True, exist_ok=True)
        try:
            self.connection = connect(path, "ro" if read_only else "rwc")
            try:
                self._prepare(schema, read_only)
            except BaseException:
                self.connection.close()
                raise
        except sqlite3.Error as error:
            raise TriaxError(f"cannot open the {schema.name} {path}: {error}") from error

    def _prepare(self, schema: Schema, read_only: bool) -> None:
        owner, version, tables = self.row(
            "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
            " FROM pragma_application_id, pragma_user_version"
        )
        latest = len(schema.migrations)
        if tables and owner != schema.application_id:
            raise TriaxError(f"{self.path} is not a Triax {schema.name}; it was left untouched")
        if version > latest:
            raise TriaxError(
                f"the {schema.name} {self.path} has format {version}, from a newer Triax; "
                f"this one reads up to format {latest}. It was left untouched: upgrade Triax"
            )
        if read_only:
            if version < latest:
                raise TriaxError(
                    f"the {schema.name} {self.path} is not up to date yet: "
                    "start the line with `triax up`"
                )
            return
        self.connection.executescript(_WRITER_PRAGMAS)
        for number, script in enumerate(schema.migrations[version:], start=version + 1):
            self.connection.executescript(
                f"BEGIN IMMEDIATE; {script}; PRAGMA application_id = {schema.application_id};"
                f" PRAGMA user_version = {number}; COMMIT"
            )

    def execute(self, sql: str, values: Sequence[Any] = ()) -> sqlite3.Cursor:
        return self.connection.execute(sql, values)

    def rows(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        return self.execute(sql, values).fetchall()

    def row(self, sql: str, values: Sequence[Any] = ()) -> Any:
        """Returns the first row, or None."""
        return self.execute(sql, values).fetchone()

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

    def close(self) -> None:
        self.connection.close()


def connect(path: Path | None, mode: str, timeout_s: float = _LOCK_TIMEOUT_S) -> sqlite3.Connection:
    """Opens a bare connection, in SQLite's mode "ro", "rw" or "rwc"."""
    uri = ":memory:" if path is None else f"{path.resolve().as_uri()}?mode={mode}"
    return sqlite3.connect(
        uri, uri=True, isolation_level=None, timeout=timeout_s, check_same_thread=False
    )


def prefix_range(prefix: str) -> tuple[str, str]:
    """Returns the bounds of the texts that start with the prefix. An index can search those."""
    return prefix, prefix + "\U0010ffff"
