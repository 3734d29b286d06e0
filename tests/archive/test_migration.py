"""The step from the stores of formats 1 and 2 to the one archive, where something goes wrong.

`tests/system/test_format_2.py` runs the line on from the same folder.
"""

import json
import multiprocessing
import os
import shutil
import sqlite3
import zipfile
from contextlib import closing
from itertools import count
from pathlib import Path

import pytest

from tests.archive.stored import contents, faults, sql
from tests.support.files import DATA
from triax.archive import lookups
from triax.archive.batches import BatchFilter, find_batch, find_batches
from triax.archive.migration.files import deliver_old_outbox
from triax.archive.opening import open_archive, open_writer
from triax.messages.batches import ReleaseChanged, bench_batch_id
from triax.messages.measuring import StationChanged
from triax.settings.line import Settings, load_settings
from triax.storage.database import Database

WAITING_FOR_THE_IMPORTER = {"W-importer", "W-unjudged", "W-analysis", "far files"}
WAITING_FOR_THE_BENCH_PC = {"far failing", "far passing"}


@pytest.fixture(scope="module")
def frozen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-2")
    with zipfile.ZipFile(DATA / "format-2.zip") as fixture:
        fixture.extractall(folder)
    shutil.copytree(folder / "volumes", folder / "server/volumes")
    return folder


@pytest.fixture
def old(frozen, tmp_path):
    return shutil.copytree(frozen / "server", tmp_path / "server")


@pytest.fixture
def assert_answers_are_kept(triax, frozen):
    """Holds a folder against what the release itself answered, once it had drained all."""
    expected = json.loads((frozen / "expected.json").read_text())["batches"]
    names = expected.keys() - WAITING_FOR_THE_IMPORTER - WAITING_FOR_THE_BENCH_PC
    keys = ("state", "disposition", "revision", "releasable", "releasable_reason")

    def check(folder, is_reviewed=False):
        if is_reviewed:
            assert not triax("batch", "list", "--releasable", "--json", "--data-dir", folder).rows
            assert triax("gap", "review", "--reason", "seen", "--data-dir", folder).status == 0
        with open_archive(Settings(data_dir=folder)) as archive:
            found = {each.batch: each for each in find_batches(archive, BatchFilter())}
            assert {name: [getattr(found[name], key) for key in keys] for name in names} == {
                name: [expected[name][key] for key in keys] for name in names
            }
            assert list(faults(archive)) == []
            assert is_reviewed or not archive.count(ReleaseChanged)

    return check


def databases(folder):
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.sqlite"))


def batch(folder, name):
    with open_archive(Settings(data_dir=folder)) as archive:
        return find_batch(archive, name)


def numbers(folder, name, kind):
    query = f"SELECT n FROM records WHERE batch_id = '{bench_batch_id(name)}' AND type = '{kind}'"
    return sorted(n for (n,) in sql(folder / "archive.sqlite", query))


def swap(folder, one_n, other_n):
    for old_n, new_n in ((one_n, 0), (other_n, one_n), (0, other_n)):
        sql(folder / "archive.sqlite", f"UPDATE records SET n = {new_n} WHERE n = {old_n}")


def remove(path):
    for file in path.parent.glob(f"{path.name}*"):
        file.unlink()


def test_only_the_archive_the_instruments_outboxes_and_the_logins_are_left(
    old, assert_answers_are_kept
):
    (old / "influx-cursor.sqlite").touch()
    assert_answers_are_kept(old)
    assert [name for name in databases(old) if not name.startswith("volumes/")] == [
        "archive.sqlite",
        "outboxes/instrument-bench-1.sqlite",
        "outboxes/instrument-bench-3.sqlite",
        "sessions.sqlite",
    ]
    counted = batch(old, "counted")
    assert (counted.parts, counted.samples_owed) == (700, 1)
    with open_archive(Settings(data_dir=old)) as archive:
        (report,) = lookups.parked(archive)
    assert (report.consumer, report.event_id, bool(report.body)) == ("archiver", "f" * 24, True)


def _migrate_until_killed(folder, owner, method, calls):
    original, counter = getattr(owner, method), count(1)

    def counted(*arguments):
        if next(counter) == calls:
            os._exit(9)
        return original(*arguments)

    setattr(owner, method, counted)
    with open_writer(Settings(data_dir=folder)):
        pass


@pytest.mark.parametrize(
    "moment",
    [
        (Database, "execute", 1),
        (Database, "execute", 300),
        (Path, "unlink", 1),
        (Path, "unlink", 8),
    ],
    ids=["at its start", "in its midst", "after its commit", "with some old stores gone"],
)
def test_a_kill_loses_nothing(old, assert_answers_are_kept, moment):
    process = multiprocessing.get_context("spawn").Process(
        target=_migrate_until_killed, args=(old, *moment)
    )
    process.start()
    process.join()
    assert process.exitcode == 9
    with open_writer(Settings(data_dir=old)):
        assert not (old / "journal.sqlite").exists()
    assert_answers_are_kept(old)


def test_it_waits_for_the_old_line_to_stop(triax, old):
    with closing(sqlite3.connect(old / "outboxes/analysis.sqlite")) as process:
        process.execute("SELECT * FROM cursor").fetchall()
        for command in ("results", "up", "repair"):
            assert "earlier version of Triax is still" in triax(command, "--data-dir", old).err
    assert sql(old / "archive.sqlite", "PRAGMA user_version") == [(2,)]


@pytest.mark.parametrize("backup", ["backup-full", "backup-incremental"])
def test_an_archive_that_lacks_records_is_refused_and_filled_from_a_backup(
    triax, old, frozen, assert_answers_are_kept, backup
):
    sql(old / "archive.sqlite", "DELETE FROM records WHERE n < 20")
    for command in ("results", "up"):
        assert "some of its records are missing" in triax(command, "--data-dir", old).err
    assert triax("repair", frozen / backup, "--data-dir", old).status == 0
    assert_answers_are_kept(old, is_reviewed=True)


def test_an_archive_is_refused_whose_end_the_journal_cannot_give_back(triax, old):
    sql(old / "archive.sqlite", "DELETE FROM records WHERE n > 300")
    for command in ("results", "up", "repair"):
        assert "the newest records, up to record 365" in triax(command, "--data-dir", old).err
    assert sql(old / "archive.sqlite", "PRAGMA user_version") == [(2,)]
    assert triax("repair", "--accept-loss", "gone", "--data-dir", old).status == 0
    assert batch(old, "journal only").disposition == "held"


def test_the_journal_gives_back_the_newest_records_and_a_damaged_one(
    triax, old, assert_answers_are_kept
):
    sql(old / "archive.sqlite", "DELETE FROM records WHERE n > 360")
    sql(old / "archive.sqlite", "UPDATE records SET body = x'01' WHERE n = 360")
    assert "triax repair" in triax("results", "--data-dir", old).err
    assert triax("repair", "--data-dir", old).status == 0
    assert_answers_are_kept(old, is_reviewed=True)


def test_an_emptied_archive_is_filled_from_the_old_folder_that_it_was_made_of(
    triax, old, frozen, tmp_path, assert_answers_are_kept
):
    survivor = shutil.copytree(old, tmp_path / "survivor")
    assert_answers_are_kept(old)
    remove(old / "archive.sqlite")
    order = ("--accept-loss", "the disk failed")
    assert triax("repair", survivor, *order, "--data-dir", old).status == 0
    assert_answers_are_kept(old, is_reviewed=True)
    assert sql(survivor / "archive.sqlite", "PRAGMA user_version") == [(2,)]


@pytest.mark.parametrize(
    ("store", "content", "loss"),
    [
        ("journal.sqlite", b"", "the events in the journal that had not reached the archive"),
        ("outboxes/importer.sqlite", b"\xa5" * 8192, "the damaged outboxes/importer.sqlite"),
    ],
    ids=["journal", "outbox"],
)
def test_a_store_that_took_events_with_it_needs_a_person_s_order(triax, old, store, content, loss):
    remove(old / store)
    (old / store).write_bytes(content)
    for command in ("results", "repair"):
        assert loss in triax(command, "--data-dir", old).err
    assert triax("repair", "--accept-loss", "gone", "--data-dir", old).status == 0
    assert loss in triax("verify", "--data-dir", old).out
    assert batch(old, "W-unreadable").disposition == "held"


def test_a_station_whose_memory_is_lost_has_to_be_calibrated_again(old):
    remove(old / "outboxes/orchestrator.sqlite")
    with open_archive(Settings(data_dir=old)) as archive:
        station = archive.state(StationChanged, "bench-1")
        assert (station.task, station.seal) == ("", None)
        assert find_batch(archive, "counted").samples_owed == 1


def test_a_decision_stands_though_a_result_was_archived_after_the_summary_that_counts_it(
    old, assert_answers_are_kept
):
    swap(old, numbers(old, "released", "result")[-1], numbers(old, "released", "batch-decided")[0])
    assert_answers_are_kept(old)


def test_a_hold_counts_though_it_was_archived_before_a_summary_that_missed_it(triax, old):
    (hold_n,), (first_n, second_n) = (
        numbers(old, "on hold", t) for t in ("batch-held", "batch-summary")
    )
    later = f"({numbers(old, 'on hold', 'batch-closed')[1]}, {second_n})"
    sql(old / "archive.sqlite", f"DELETE FROM records WHERE n IN {later}")
    swap(old, hold_n, first_n)
    assert triax("repair", "--accept-loss", "never made", "--data-dir", old).status == 0
    found = batch(old, "on hold")
    assert (found.disposition, found.revision, found.releasable) == ("held", 2, False)


def test_no_hold_ends_because_its_record_is_lost(triax, old):
    sql(
        old / "archive.sqlite",
        f"DELETE FROM records WHERE n = {numbers(old, 'on hold', 'batch-held')[0]}",
    )
    assert triax("repair", "--accept-loss", "gone", "--data-dir", old).status == 0
    assert not batch(old, "on hold").releasable


def test_an_old_backup_is_read_where_it_lies_and_stays_untouched(triax, frozen):
    backup = frozen / "backup-full"
    before = contents(backup)
    run = triax("batch", "show", "released", "--json", "--data-dir", backup)
    assert run.rows[0]["releasable"]
    assert "32 of the sweeps lie in 1 volume(s)" in triax("verify", backup).out
    for command in (["repair"], ["volumes", "seal"], ["backup", backup / "x"]):
        assert "is a backup" in triax(*command, "--data-dir", backup).err
    assert contents(backup) == before


def test_backups_go_on_in_the_release_s_folder(
    triax, old, frozen, tmp_path, assert_answers_are_kept
):
    nightly = shutil.copytree(frozen / "backup-incremental", tmp_path / "nightly")
    shared = set((nightly / "shared").iterdir())
    assert triax("backup", nightly, "--keep=1", "--data-dir", old).status == 0
    assert shared < set((nightly / "shared").iterdir())
    assert triax("restore", nightly, "--data-dir", tmp_path / "new").status == 0
    assert_answers_are_kept(tmp_path / "new", is_reviewed=True)


@pytest.mark.parametrize("is_trimmed", [False, True])
def test_an_emptied_archive_of_format_1_comes_back_only_from_a_whole_journal(
    triax, tmp_path, is_trimmed
):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    data = tmp_path / "data"
    (data / "backup.json").unlink()
    before = sql(data / "archive.sqlite", "SELECT n, sha256 FROM records")
    (data / "archive.sqlite").write_bytes(b"")
    if is_trimmed:
        sql(data / "journal.sqlite", "DELETE FROM events WHERE seq < 20")
        assert "some of the newest records" in triax("results", "--data-dir", data).err
    else:
        assert triax("verify", "--data-dir", data).status == 0
        after = sql(data / "archive.sqlite", "SELECT n, sha256 FROM records")
        assert after[: len(before)] == before


def test_a_bench_pc_s_importer_keeps_its_outbox_until_the_archive_has_all(frozen, tmp_path):
    folder = shutil.copytree(frozen / "bench-pc", tmp_path / "bench-pc")
    settings, tries = load_settings(folder / "triax.toml"), []
    for is_stored in (False, True, True):
        deliver_old_outbox(settings, lambda messages, ok=is_stored: tries.append(messages) or ok)
    assert [[message.TYPE for message in messages] for messages in tries] == [
        ["batch-opened", "sweep", "sweep", "file", "file"]
    ] * 2
    assert not list(folder.glob("outboxes/importer*"))
