"""The copy that the running line keeps in its `backup_dir`."""

import shutil
import threading

import pytest

from tests.archive.stored import contents, sql, tables, tables_after_the_gap
from tests.support.batch_records import Record
from tests.support.line import SimulatedLine, recipe_text
from tests.support.waiting import wait_for
from triax.archive.backup import near
from triax.archive.backup.near import copy_near
from triax.archive.checkpoint import IncompleteArchiveError
from triax.archive.opening import open_writer
from triax.base.errors import TriaxError
from triax.settings.line import load_settings
from triax_services.archiver import near_copying


@pytest.fixture
def settings(tmp_path, data):
    path = tmp_path / "triax.toml"
    path.write_text('data_dir = "data"\nbackup_dir = "share"\n')
    return load_settings(path)


def copy(settings):
    copy_near(settings, lambda size_bytes: None)


def backup_problem(line):
    return line.remote.members()["archiver"].status.backup_problem


def test_a_running_line_is_restored_from_its_near_copy_alone(triax, data, tmp_path, monkeypatch):
    monkeypatch.setattr(near_copying, "EVERY_S", 0.2)
    with SimulatedLine(tmp_path, backup_dir=tmp_path / "share") as line:
        line.bench.calibrate()
        line.bench.measure("B-2", 1, recipe_text("samples=1", "repeats=1"))
        with line.archive() as archive:
            wait_for(lambda: near.near_manifest(line.settings))
            wait_for(lambda: near.near_manifest(line.settings).checkpoint.n == archive.head())
        assert not backup_problem(line)
    assert triax("verify", tmp_path / "share").status == 0
    assert triax("restore", tmp_path / "share", "--data-dir", tmp_path / "new").status == 0
    assert tables_after_the_gap(triax, tmp_path / "new") == tables(data)


@pytest.mark.parametrize("kind", [[], ["--keep=1"]], ids=["full", "generation"])
def test_a_restore_goes_on_from_the_night_s_backup_with_the_near_copy(
    triax, settings, data, measure_on, tmp_path, kind
):
    assert triax("backup", tmp_path / "nightly", *kind, "--settings", settings.file).status == 0
    measure_on()
    copy(settings)
    run = triax("restore", tmp_path / "nightly", "--data-dir", tmp_path / "new")
    assert "is from the near copy" in run.out
    assert tables_after_the_gap(triax, tmp_path / "new") == tables(data)
    assert triax("verify", "--data-dir", tmp_path / "new").status == 0


@pytest.mark.parametrize("how", ["rolled back", "gone"])
def test_a_folder_that_is_older_than_its_near_copy_is_refused_and_repaired(
    triax, settings, data, history, measure_on, how
):
    measure_on()
    copy(settings)
    before, copied = tables(data), contents(settings.backup_dir)
    shutil.rmtree(data)
    if how == "rolled back":
        shutil.copytree(history / "first", data)
        with pytest.raises(IncompleteArchiveError):
            copy(settings)
    for command in ("batch list", "up"):
        run = triax(*command.split(), "--settings", settings.file)
        assert (run.status, "its near copy" in run.err) == (2, True)
    assert contents(settings.backup_dir) == copied
    assert triax("repair", "--settings", settings.file).status == 0
    assert tables_after_the_gap(triax, data) == before


def test_a_trial_restore_can_be_read_and_never_replaces_the_near_copy(
    triax, settings, measure_on, tmp_path
):
    copy(settings)
    assert triax("restore", settings.backup_dir, "--data-dir", tmp_path / "trial").status == 0
    measure_on()
    copy(settings)
    assert triax("verify", "--data-dir", tmp_path / "trial").status == 0
    with pytest.raises(IncompleteArchiveError, match="its near copy"):
        copy(load_settings(tmp_path / "trial/triax.toml"))


def test_its_files_do_not_pile_up(triax, settings, data, tmp_path):
    with open_writer(settings) as writer:
        for minute in range(40):
            Record(f"M-{minute}", archive=writer).result()
            copy(settings)
    assert len(contents(settings.backup_dir)) <= 20
    assert triax("restore", settings.backup_dir, "--data-dir", tmp_path / "new").status == 0
    assert tables_after_the_gap(triax, tmp_path / "new") == tables(data)


def test_a_record_that_is_damaged_later_keeps_its_sound_copy(triax, settings, data, measure_on):
    copy(settings)
    measure_on()
    before = tables(data)
    sql(data / "archive.sqlite", "UPDATE records SET body = x'01' WHERE n = 1")
    for _ in range(3):
        copy(settings)
    assert triax("repair", "--settings", settings.file).status == 0
    assert tables(data) == before


def test_a_near_copy_that_has_lost_its_end_does_not_refuse_the_repaired_archive(
    triax, settings, data, history, measure_on
):
    measure_on()
    copy(settings)
    shutil.rmtree(settings.backup_dir / "near-copy/shared")
    shutil.rmtree(data)
    repair = ("repair", history / "first", "--settings", settings.file)
    assert "some of the newest records" in triax(*repair).err
    assert triax(*repair, "--accept-loss", "both disks failed").status == 0
    assert triax("verify", "--settings", settings.file).status == 0


def test_a_record_that_cannot_be_copied_is_a_failure(settings, data):
    sql(data / "archive.sqlite", "UPDATE records SET body = x'01' WHERE n = 2")
    with pytest.raises(TriaxError, match="lacks 1 record"):
        copy(settings)


def test_a_share_that_is_away_shows_in_the_health_until_it_is_back(data, tmp_path, monkeypatch):
    monkeypatch.setattr(near_copying, "EVERY_S", 0.1)
    with SimulatedLine(tmp_path, backup_dir=tmp_path / "mount/triax") as line:
        assert "is not up to date" in wait_for(lambda: backup_problem(line))
        (tmp_path / "mount").mkdir()
        wait_for(lambda: not backup_problem(line))


def test_a_share_that_hangs_is_reported_and_holds_up_nothing(data, tmp_path, monkeypatch):
    monkeypatch.setattr(near, "latest_generation", lambda folder: threading.Event().wait())
    monkeypatch.setattr(near, "_PATIENCE_S", 0.1)
    for name in ("EVERY_S", "STALLED_S", "_LAST_COPY_S"):
        monkeypatch.setattr(near_copying, name, 0.1)
    with SimulatedLine(tmp_path, backup_dir=tmp_path / "share") as line:
        line.bench.calibrate()
        line.bench.measure("B-2", 1, recipe_text("samples=1", "repeats=1"))
        assert "does not answer" in wait_for(lambda: backup_problem(line))
