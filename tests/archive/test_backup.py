import json
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from tests.archive import stored
from tests.archive.stored import faults
from tests.support.files import ROOT
from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.backup import full
from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.messages.commands import Abort
from triax.messages.measuring import Result, SweepTaken
from triax.storage.files import file_sha256


def contents(folder):
    return stored.contents(folder, "*.sqlite")


@pytest.mark.parametrize("kind", [[], ["--keep=1"]], ids=["full", "generation"])
def test_a_restored_line_finishes_what_was_on_its_way_and_runs_on(triax, tmp_path, kind):
    recipe = recipe_text("samples=1", "repeats=3")
    with SimulatedLine(tmp_path / "old") as line, Archive(line.settings.archive_path) as archive:
        bench = line.bench
        bench.calibrate()
        bench.start("A", 1, recipe)
        judged = bench.sweep().result.measurement_id
        line.stop("analysis")
        bench.hands.mount(1, 1)
        bench.link.proceed()
        wait_for(lambda: archive.count(SweepTaken) == 2, "a sweep that is not judged yet")
        run = triax("backup", tmp_path / "copy", *kind, "--data-dir", line.settings.data_dir)
        assert run.status == 0

    assert triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "new/data").status == 0
    with SimulatedLine(tmp_path / "new") as line:
        line.archive().close()
        line.remote.wait(lambda: line.bench.view.step == 3, 60)
        assert (line.bench.view.batch, line.bench.view.step) == ("A", 3)
        line.bench.link.ask(Abort)
        line.bench.calibrate()  # another analyser
        line.bench.measure("A", 1)
        with line.archive() as archive:
            results = list(archive.messages(Result))
            assert [one.labels.repeat for one in results] == [1, 2, 3]
            assert results[0].measurement_id == judged
            assert archive.count(SweepTaken) == 3
            assert find_batch(archive, "A").disposition == "accepted"
            assert list(faults(archive)) == []


def test_a_backup_in_the_middle_of_a_shift_restores_with_no_sweep_lost_or_doubled(triax, tmp_path):
    seen, stop = [], threading.Event()

    def work(bench):
        for batch in range(1000):
            bench.start(f"B{batch}", 1, recipe_text("samples=1", "repeats=3"))
            while bench.view.phase == "ready":
                seen.append(bench.sweep().result.measurement_id)
                if stop.is_set():
                    return
            bench.press()

    with SimulatedLine(tmp_path / "old") as line, ThreadPoolExecutor(1) as pool:
        line.bench.calibrate()
        shift = pool.submit(work, line.bench)
        try:
            wait_for(lambda: len(seen) > 4 or shift.done())
            before = list(seen)
            assert (
                triax("backup", tmp_path / "copy", "--data-dir", line.settings.data_dir).status == 0
            )
        finally:
            stop.set()
        shift.result()

    assert triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "new/data").status == 0
    with SimulatedLine(tmp_path / "new") as line, line.archive() as archive:
        restored = [one.measurement_id for one in archive.messages(Result)]
        assert restored == [one.id for one in archive.messages(SweepTaken)] == seen[: len(restored)]
        assert len(restored) >= len(before)
        assert list(faults(archive)) == []


def test_a_backup_needs_no_writer_to_pause(triax, data, tmp_path):
    with closing(sqlite3.connect(data / "archive.sqlite")) as writer:
        writer.execute("BEGIN IMMEDIATE")
        assert triax("backup", tmp_path / "copy", "--data-dir", data).status == 0


def test_a_backup_can_be_verified_and_read_where_it_lies(triax, data, tmp_path):
    (data / "users.json").write_text("{}")
    assert triax("backup", tmp_path / "nightly", "--dated", "--data-dir", data).status == 0
    (copy,) = (tmp_path / "nightly").iterdir()
    assert len(triax("results", "--data-dir", copy, "--json").rows) == 2
    assert "is a backup" in triax("batch", "hold", "B-1", "--reason=x", "--data-dir", copy).err
    assert triax("verify", copy).status == 0
    assert triax("restore", copy, "--data-dir", tmp_path / "new").status == 0
    assert (tmp_path / "new/users.json").read_text() == "{}"


def test_nothing_is_overwritten(triax, data, tmp_path):
    triax("backup", tmp_path / "copy", "--data-dir", data)
    before = contents(tmp_path)
    assert "not an empty folder" in triax("backup", tmp_path / "copy", "--data-dir", data).err
    assert (
        "already holds stored data" in triax("restore", tmp_path / "copy", "--data-dir", data).err
    )
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("harm", "cause"),
    [
        (lambda copy: (copy / "archive.sqlite").unlink(), "archive.sqlite is missing"),
        (lambda copy: (copy / "archive.sqlite").write_bytes(b"x"), "archive.sqlite does not match"),
        (lambda copy: (copy / "backup.json").unlink(), "cut short"),
        (lambda copy: (copy / "backup.json").write_text('{"format": 1, "sha'), "damaged"),
        (lambda copy: (copy / "backup.json").write_text('{"format": 4}'), "newer Triax"),
        (
            lambda copy: (copy / "backup.json").write_text(
                json.dumps({"format": 1, "software": "", "made_at_s": 0, "sha256": {"../x": ""}})
            ),
            "outside the backup",
        ),
    ],
)
def test_a_harmed_backup_is_refused_whole(triax, data, tmp_path, harm, cause):
    triax("backup", tmp_path / "copy", "--data-dir", data)
    harm(tmp_path / "copy")
    for run in (
        triax("verify", tmp_path / "copy"),
        triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "new"),
    ):
        assert run.status == 2
        assert cause in run.out + run.err
    assert not contents(tmp_path / "new")


def test_a_backup_that_fails_leaves_nothing_that_looks_like_one(triax, data, tmp_path, monkeypatch):
    def fail(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(full, "write_manifest", fail)
    assert "No space left" in triax("backup", tmp_path / "copy", "--data-dir", data).err
    assert not (tmp_path / "copy").exists()


@pytest.mark.parametrize("store", ["archive.sqlite", "outboxes/instrument-bench-1.sqlite"])
def test_a_store_from_a_newer_version_is_refused_untouched(triax, data, tmp_path, store):
    with closing(sqlite3.connect(data / store)) as database:
        database.execute("PRAGMA user_version = 99")
    before = (data / store).read_bytes()
    commands = [("backup", tmp_path / "copy"), ("verify",), ("repair",)]
    if store == "archive.sqlite":
        commands += [("import", ROOT / "examples/sweeps"), ("void", "x", "--reason", "x")]
        commands += [("rejudge",), ("report", "B-1", "-o", tmp_path)]
    for command in commands:
        run = triax(*command, "--data-dir", data)
        assert run.status == 2
        assert "from a newer Triax" in run.err
    assert (data / store).read_bytes() == before


def test_a_backup_that_holds_a_newer_store_is_not_restored(triax, data, tmp_path):
    triax("backup", tmp_path / "copy", "--data-dir", data)
    path, listed = tmp_path / "copy/archive.sqlite", tmp_path / "copy/backup.json"
    before = file_sha256(path)
    stored.sql(path, "PRAGMA user_version = 99")
    listed.write_text(listed.read_text().replace(before, file_sha256(path)))
    assert (
        "from a newer Triax"
        in triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "new").err
    )
    assert not contents(tmp_path / "new")
