"""Looks for damage in the archive while the line runs, since writing touches only its end."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from triax.archive.reader import Archive, marks
from triax.archive.records import RECORDS, Record
from triax.base.background import Background
from triax.base.errors import TriaxError
from triax.storage.database import Database

_SHORTEST_PAUSE_S = 10.0
_SHARE_OF_TIME = 0.002
"""The patrol rests for so long that it takes no more than this share of one processor."""
_ROWS_AT_ONCE = 100
_CHECKED_WHOLE_BYTES = 64 * 2**20
"""SQLite's check of a file's structure cannot be done in parts, so a larger file goes without."""
_TABLES = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT LIKE 'sqlite%'"
_INDEXES = "SELECT name, sql FROM sqlite_master WHERE type = 'index' AND tbl_name = ?"
_KEY_COLUMNS = "SELECT name FROM pragma_table_info(?) WHERE pk ORDER BY pk"
_INDEX_COLUMNS = "SELECT name FROM pragma_index_info(?)"

Key = tuple[Any, ...]


class Patrol(Background):
    """Reads the archive round and round on a thread.

    Each look takes a few rows of every table, so it costs the same in an archive of any size. It
    finds at once what cuts off a whole table or index, and a single page when its turn comes.
    """

    def __init__(self, path: Path) -> None:
        super().__init__("patrol")
        self._path = path
        self._below: dict[str, Key] = {}
        """By table, the key below which the next look begins. It is empty at a round's start."""
        self.problem = ""
        """The damage that was found, with its remedy."""
        self.volume_problem = ""

    def look(self) -> None:
        """Checks the next rows. After a fault it checks the same again, until they are sound."""
        try:
            # A new connection has no sound copy of a damaged page in its cache.
            with Archive(self._path) as archive:
                if self._path.stat().st_size <= _CHECKED_WHOLE_BYTES:
                    _check_structure(archive)
                    tables = ["records"]
                else:
                    tables = [name for (name,) in archive.database.rows(_TABLES)]
                for table in tables:
                    with archive.snapshot():
                        self._below[table] = _check_rows(archive, table, self._below.get(table, ()))
                self.volume_problem = _away_volumes(archive)
            self.problem = ""
        except (TriaxError, OSError) as error:
            self.problem = str(error)

    def run(self) -> None:
        pause_s = 0.0
        while not self.stopping.wait(pause_s):
            started_s = time.thread_time()
            self.look()
            pause_s = max(_SHORTEST_PAUSE_S, (time.thread_time() - started_s) / _SHARE_OF_TIME)


def _check_structure(archive: Archive) -> None:
    finding = archive.database.value("PRAGMA main.quick_check(1)")
    if finding != "ok":
        raise archive.database.damaged(" ".join(finding.split())[:100])


def _check_rows(archive: Archive, table: str, below: Key) -> Key:
    """Reads a table's next rows with their indexes, and returns where the next look begins."""
    database = archive.database
    database.row(f"SELECT 1 FROM {table} NOT INDEXED")  # its first page, even if it is empty
    names = [name for (name,) in database.rows(_KEY_COLUMNS, (table,))] or ["rowid"]
    key = ", ".join(names)
    where = f"WHERE ({key}) < ({marks(below)})" if below else ""
    order = ", ".join(f"{name} DESC" for name in names)
    sql = f"SELECT {key} FROM {table} {where} ORDER BY {order} LIMIT {_ROWS_AT_ONCE}"
    keys: list[Key] = database.rows(sql, below)
    span = f"({key}) BETWEEN ({marks(names)}) AND ({marks(names)})"
    ends = (*keys[-1], *keys[0]) if keys else (None,) * 2 * len(names)
    if table == "records":
        _check_records(archive, map(Record._make, database.stream(f"{RECORDS} WHERE {span}", ends)))
    else:
        database.rows(f"SELECT * FROM {table} WHERE {span}", ends)
    _check_indexes(database, table, names, span, ends)
    return keys[-1] if len(keys) == _ROWS_AT_ONCE else ()


def _check_records(archive: Archive, records: Iterable[Record]) -> None:
    sealed_up_to = archive.volumes.sealed_up_to()
    for record in records:
        if not (record.lies_elsewhere and record.n <= sealed_up_to) and not record.sound_body():
            raise archive.database.damaged(f"record {record.n} does not match its checksum")


def _check_indexes(database: Database, table: str, key: list[str], span: str, ends: Key) -> None:
    """Looks up the rows of the span in each index that should have them."""
    for index, definition in database.rows(_INDEXES, (table,)):
        columns = [name for (name,) in database.rows(_INDEX_COLUMNS, (index,))]
        same = " AND ".join(f"{name} IS kept.{name}" for name in (*columns, *key))
        belongs = (definition or "").partition(" WHERE ")[2] or "TRUE"
        entries = f"SELECT 1 FROM {table} INDEXED BY {index} WHERE {belongs}"
        database.row(entries)  # its first page, even if no row of the span belongs to it
        lacking = f"{span} AND {belongs} AND NOT EXISTS ({entries} AND {same})"
        if database.value(f"SELECT 1 FROM {table} AS kept WHERE {lacking}", ends):
            raise database.damaged(f"the index {index} lacks a row")


def _away_volumes(archive: Archive) -> str:
    away = [volume for volume in archive.volumes.all() if archive.volumes.is_away(volume)]
    if not away:
        return ""
    others = f" ({len(away) - 1} more are away too)" if len(away) > 1 else ""
    return archive.volumes.away_text(away[0]) + others
