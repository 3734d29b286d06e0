"""The search for damage while the line runs."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.influx_records import result
from triax.archive import patrol
from triax.archive.writer import ArchiveWriter


@pytest.fixture
def path(tmp_path):
    writer = ArchiveWriter(tmp_path / "archive.sqlite")
    with writer.transaction():
        for number in range(25):
            message = result(f"r{number}", 5, batch=f"batch-{number:03}")
            writer.append(message)
    writer.database.close()
    return tmp_path / "archive.sqlite"


def test_a_changed_byte_in_an_old_record_is_found_in_turn_and_stays_reported(path, monkeypatch):
    monkeypatch.setattr(patrol, "_ROWS_AT_ONCE", 10)
    sound, watch = path.read_bytes(), patrol.Patrol(path)
    path.write_bytes(sound.replace(b"batch-001", b"batch-00X"))
    found = []
    for _ in range(4):
        watch.look()
        found.append("record 2 does not match its checksum" in watch.problem)
    assert found == [False, False, True, True]
    path.write_bytes(sound)
    watch.look()
    assert watch.problem == ""


def test_every_page_that_is_overwritten_is_found(path):
    sound = path.read_bytes()
    for start in range(0, len(sound), 8192):
        path.write_bytes(sound[:start] + b"\xa5" * 8192 + sound[start + 8192 :])
        watch = patrol.Patrol(path)
        watch.look()
        assert "is damaged" in watch.problem, start


def test_a_large_archive_shows_a_lost_table_at_once_and_any_page_in_turn(path, monkeypatch):
    monkeypatch.setattr(patrol, "_CHECKED_WHOLE_BYTES", 0)
    with closing(sqlite3.connect(path)) as database, database:
        rows = [(f"batch {n}", "machine", f"{n:0100}") for n in range(290)]
        database.executemany("INSERT INTO batch_context VALUES (?1, ?2, ?3, ?3)", rows)
        pages = database.execute("SELECT pageno, path = '/' FROM dbstat").fetchall()
    sound = path.read_bytes()

    def problem_after(looks):
        watch = patrol.Patrol(path)
        for _ in range(looks):
            watch.look()
        return watch.problem

    assert problem_after(4) == ""
    for page, is_root in pages:
        path.write_bytes(sound[: (page - 1) * 8192] + b"\xa5" * 8192 + sound[page * 8192 :])
        assert "is damaged" in problem_after(1 if is_root else 3), page
