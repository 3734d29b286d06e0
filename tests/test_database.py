import sqlite3
from contextlib import closing

import pytest

from triax.archive import schema as archive
from triax.base.errors import TriaxError
from triax.bus import outbox
from triax.storage.database import Database, Schema, StoreError

FIRST = Schema("store", 7, ("CREATE TABLE parts (name TEXT)",))


@pytest.mark.parametrize("schema", [archive.SCHEMA, outbox.SCHEMA], ids=lambda schema: schema.name)
@pytest.mark.parametrize("read_only", [False, True])
def test_a_store_from_a_newer_version_is_refused_untouched(tmp_path, schema, read_only):
    path = tmp_path / "store.sqlite"
    Database(
        path,
        Schema(schema.name, schema.application_id, (*schema.migrations, "CREATE TABLE later (x)")),
    ).close()
    before = path.read_bytes()
    with pytest.raises(TriaxError, match="from a newer Triax"):
        Database(path, schema, read_only=read_only)
    assert path.read_bytes() == before


def test_somebody_elses_file_is_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / "other.sqlite")) as other:
        other.execute("CREATE TABLE theirs (x)")
    (tmp_path / "text.sqlite").write_text("a shopping list\n" * 100)
    for path in (tmp_path / "other.sqlite", tmp_path / "text.sqlite"):
        before = path.read_bytes()
        with pytest.raises(TriaxError, match=path.name):
            Database(path, FIRST)
        assert path.read_bytes() == before


def test_a_migration_keeps_the_data_and_one_that_fails_changes_nothing(tmp_path):
    path = tmp_path / "a ?#% b.sqlite"
    with closing(Database(path, FIRST)) as database:
        database.execute("INSERT INTO parts VALUES ('crimp')")
        assert (database.value("PRAGMA journal_mode"), database.value("PRAGMA synchronous")) == (
            "wal",
            2,
        )
    with pytest.raises(TriaxError, match="NONSENSE"):
        Database(path, Schema("store", 7, (*FIRST.migrations, "DELETE FROM parts; NONSENSE")))
    with closing(
        Database(path, Schema("store", 7, (*FIRST.migrations, "ALTER TABLE parts ADD n DEFAULT 1")))
    ) as later:
        assert later.execute("SELECT * FROM parts").fetchall() == [("crimp", 1)]


def test_a_reader_refuses_an_older_store_and_leaves_it_as_it_is(tmp_path):
    path = tmp_path / "store.sqlite"
    second = Schema("store", 7, (*FIRST.migrations, "CREATE TABLE tools (name TEXT)"))
    Database(path, FIRST).close()
    before = path.read_bytes()
    with pytest.raises(StoreError, match="start the line once"):
        Database(path, second, read_only=True)
    assert path.read_bytes() == before


@pytest.mark.parametrize("read", ["rows", "stream"])
def test_damage_inside_a_store_is_named_with_what_to_do(tmp_path, read):
    path = tmp_path / "store.sqlite"
    with Database(path, FIRST) as database, database.transaction():
        for _ in range(40):
            database.execute("INSERT INTO parts VALUES (?)", ("x" * 1000,))
    path.write_bytes(path.read_bytes()[:-8192] + b"\xff" * 8192)
    with (
        Database(path, FIRST, read_only=True) as reader,
        pytest.raises(StoreError, match=r"store\.sqlite is damaged .*triax repair"),
    ):
        list(getattr(reader, read)("SELECT * FROM parts"))
