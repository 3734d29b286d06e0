"""Stores how far InfluxDB has been written. If the store is lost, all is written again."""

from dataclasses import astuple, dataclass
from pathlib import Path

from triax.settings.line import Settings
from triax.storage.database import Database, Schema

SCHEMA = Schema(
    "InfluxDB cursor",
    0x54525849,
    (
        """
        CREATE TABLE cursor (schema_version INTEGER NOT NULL, record_n INTEGER NOT NULL,
                             fingerprint BLOB NOT NULL, mark_ns INTEGER NOT NULL);
        INSERT INTO cursor VALUES (0, 0, x'', 0);
        CREATE TABLE refused (count INTEGER NOT NULL, reason TEXT NOT NULL);
        INSERT INTO refused VALUES (0, '')
        """,
    ),
)


@dataclass(frozen=True)
class Cursor:
    """The last record of the archive that InfluxDB has been given."""

    schema_version: int = 0
    record_n: int = 0
    fingerprint: bytes = b""
    """Of that record, by which the archive is known again."""
    mark_ns: int = 0
    """The time of the point `feed` that went with it, by which the database is known again."""


def cursor_path(settings: Settings) -> Path:
    return settings.data_dir / "influx-cursor.sqlite"


class CursorStore:
    """Keeps the cursor, and a count of the rows that InfluxDB refused."""

    def __init__(self, settings: Settings) -> None:
        self._database = Database(cursor_path(settings), SCHEMA)
        # A cursor that falls back after a power cut only repeats some writes, so it need not share
        # the disk's syncs.
        self._database.execute("PRAGMA synchronous = NORMAL")

    def close(self) -> None:
        self._database.close()

    def load(self) -> Cursor:
        return Cursor(*self._database.execute("SELECT * FROM cursor").fetchone())

    def save(self, cursor: Cursor, refusals: list[str]) -> None:
        with self._database.transaction():
            sql = "UPDATE cursor SET schema_version = ?, record_n = ?, fingerprint = ?, mark_ns = ?"
            self._database.execute(sql, astuple(cursor))
            if refusals:
                self._database.execute(
                    "UPDATE refused SET count = count + ?, reason = ?",
                    (len(refusals), refusals[-1]),
                )

    def refused(self) -> tuple[int, str]:
        """Returns how many rows were left out, and why the last one was."""
        count, reason = self._database.execute("SELECT * FROM refused").fetchone()
        return count, reason

    def forget_refused(self) -> None:
        self._database.execute("UPDATE refused SET count = 0, reason = ''")
