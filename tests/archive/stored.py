"""Looks at and harms a data folder's stores from outside."""

import sqlite3
from contextlib import closing

from triax.archive.integrity import damage, volume_faults

_TABLES = ("records", "results", "voids", "alerts", "volumes", "unjudged", "batch_context")


def sql(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        return database.execute(statement).fetchall()


def faults(archive):
    """Returns all that `triax verify` would name."""
    contradictions = []
    found = list(damage(archive, on_contradiction=contradictions.append))
    return [*found, *volume_faults(archive), *contradictions]


def tables(data):
    """Returns all that an archive holds, to compare it with another."""
    queries = {name: f"SELECT * FROM {name}" for name in _TABLES} | {
        "states": "SELECT type, subject, body FROM states",
        "batches": "SELECT n, body FROM batches",
    }
    return {name: sorted(sql(data / "archive.sqlite", query)) for name, query in queries.items()}


def tables_after_the_gap(triax, data):
    """Reviews the gap that must keep all from shipping, and returns the tables without it."""
    assert not triax("batch", "list", "--releasable", "--json", "--data-dir", data).rows
    assert triax("gap", "review", "--reason", "all is there", "--data-dir", data).status == 0
    from_gap = "FROM records WHERE n >= (SELECT max(n) FROM records WHERE type = 'gap')"
    added = sql(data / "archive.sqlite", f"SELECT type {from_gap}")
    assert {kind for (kind,) in added} <= {"gap", "gap-reviewed", "release"}
    found = tables(data)
    return found | {"records": found["records"][: -len(added)]}


def contents(folder, pattern="*"):
    return {path: path.read_bytes() for path in folder.rglob(pattern) if path.is_file()}


def flip_a_bit(path):
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
