"""Looks at and harms a data folder's stores from outside."""

import sqlite3
from contextlib import closing

from triax.archive.index import INDEX_KEYS


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def tables(data):
    """Returns all that an archive holds, to compare it with another."""
    names = ("records", "latest", *INDEX_KEYS)
    return {
        name: sql(data / "archive.sqlite", f"SELECT * FROM {name} ORDER BY 1, 2") for name in names
    }


def trim_journal(data):
    """Leaves the journal as it is on a line that has run for long."""
    sql(data / "journal.sqlite", "DELETE FROM events WHERE topic IN ('sweep', 'result')")


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
