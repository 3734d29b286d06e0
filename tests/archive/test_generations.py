import shutil

import pytest

from tests.archive.stored import flip_a_bit, sql, tables, tables_after_the_gap
from tests.support.files import DATA
from tests.support.line import make_settings
from triax.archive.backup import generations
from triax_services.archiver.patrolling import Patrolling


@pytest.fixture
def nightly(tmp_path):
    return tmp_path / "nightly"


@pytest.fixture
def back_up(triax, data, nightly):
    return lambda keep=2, data=data: triax("backup", nightly, "--keep", keep, "--data-dir", data)


@pytest.fixture
def restored(triax, tmp_path):
    def restored(backup):
        target = tmp_path / "restored"
        shutil.rmtree(target, ignore_errors=True)
        assert triax("restore", backup, "--data-dir", target).status == 0
        assert triax("verify", "--data-dir", target).status == 0
        return tables_after_the_gap(triax, target)

    return restored


def shared(nightly):
    return {path.name: path.stat().st_ino for path in (nightly / "shared").iterdir()}


def test_each_generation_copies_what_is_new_and_restores_its_own_moment(
    triax, data, measure_on, back_up, restored, nightly, monkeypatch
):
    monkeypatch.setattr(generations, "_RECORDS_PER_PART", 7)
    first = tables(data)
    assert back_up().status == 0
    copied = shared(nightly)
    measure_on()
    assert back_up().status == 0
    assert copied.items() < shared(nightly).items()
    bodies = [sql(path, "SELECT id FROM records") for path in nightly.glob("shared/bodies-*")]
    assert sum(map(len, bodies)) == 4
    assert restored(min(nightly.glob("generation-*"))) == first
    assert restored(nightly) == tables(data)
    assert triax("verify", nightly).status == 0


def test_only_the_stated_number_of_generations_is_kept_and_nothing_else_goes(back_up, nightly):
    (nightly / "triax-20260504T020000Z").mkdir(parents=True)
    (nightly / "generation-000001-20260504T020000Z").mkdir()  # one that was cut short
    for _ in range(3):
        assert back_up().status == 0
    names = sorted(path.name[:17] for path in nightly.iterdir())
    assert names == ["generation-000003", "generation-000004", "shared", "triax-20260504T02"]


def test_sealed_sweeps_are_not_kept_twice(triax, data, back_up, restored, nightly):
    back_up()
    triax("volumes", "seal", "--older-than-days=0", "--data-dir", data)
    assert back_up(keep=1).status == 0
    assert {name.split("-")[0] for name in shared(nightly)} == {"records", "sweeps"}
    assert restored(nightly) == tables(data)


def test_a_volume_that_is_away_before_it_was_copied_fails_the_backup_and_loses_nothing(
    triax, data, back_up, nightly, tmp_path
):
    back_up()
    triax("volumes", "seal", "--older-than-days=0", "--data-dir", data)
    shutil.rmtree(data / "volumes")
    assert "the backup has no copy" in back_up(keep=1).err
    assert len(list(nightly.glob("generation-*"))) == 2
    assert "was not restored" in triax("restore", nightly, "--data-dir", tmp_path / "new").out
    assert len(triax("rejudge", "--json", "--data-dir", tmp_path / "new").rows) == 2


def test_a_damaged_part_is_named_refused_and_copied_again(
    triax, data, back_up, restored, nightly, tmp_path
):
    back_up()
    (part,) = nightly.glob("shared/bodies-*")
    flip_a_bit(part)
    assert f"{part.name} does not match" in triax("verify", nightly).out
    assert "nothing was restored" in triax("restore", nightly, "--data-dir", tmp_path / "new").err
    part.unlink()
    assert back_up().status == 0
    assert restored(nightly) == tables(data)


def test_a_damaged_record_fails_each_backup_until_it_is_repaired(
    triax, data, back_up, restored, nightly
):
    before = tables(data)
    shutil.copytree(data, data.with_name("sound"))
    sql(data / "archive.sqlite", "UPDATE records SET body = x'01' WHERE type = 'sweep'")
    for _ in range(2):
        assert "lacks 2 record(s)" in back_up(keep=1).err
    assert triax("repair", data.with_name("sound"), "--data-dir", data).status == 0
    assert back_up(keep=1).status == 0
    assert restored(nightly) == before


def test_a_restored_line_backs_up_its_own_history(
    triax, data, measure_on, back_up, restored, nightly, tmp_path
):
    back_up()
    measure_on()
    back_up()
    new = tmp_path / "new"
    triax("restore", min(nightly.glob("generation-*")), "--data-dir", new)
    triax("gap", "review", "--reason", "all is there", "--data-dir", new)
    assert back_up(keep=3, data=new).status == 0
    assert restored(nightly) == tables(new)
    assert restored(sorted(nightly.glob("generation-*"))[1]) == tables(data)


def test_format_1_is_backed_up_whole_and_not_into_another_lines_folder(
    triax, back_up, restored, nightly, tmp_path
):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path / "old")
    old = tmp_path / "old/data"
    (old / "backup.json").unlink()
    assert back_up(data=old).status == 0
    assert restored(nightly) == tables(old)
    assert "backups of another line" in back_up(keep=1).err


def test_the_archiver_reports_the_last_backups_outcome(triax, data, back_up, tmp_path):
    chore = Patrolling(make_settings(tmp_path))
    chore._started_at_s -= 5000
    (tmp_path / "file").touch()
    assert triax("backup", tmp_path / "file/x", "--keep=1", "--data-dir", data).status == 2
    assert "Not a directory" in chore.status().backup_problem
    assert chore.status().backup_age_s >= 5000
    back_up()
    assert chore.status().backup_problem == ""
    assert chore.status().backup_age_s < 5000


def test_a_restore_names_each_login_and_token_that_it_brings_back(
    triax, data, back_up, nightly, tmp_path
):
    assert triax("users", "token", "old MES", "--data-dir", data).status == 0
    back_up()
    out = triax("restore", nightly, "--data-dir", tmp_path / "a").out
    assert "the token old MES" in out
    assert "triax users remove" in out
    triax("users", "remove", "old MES", "--data-dir", data)
    (tmp_path / "b").mkdir()
    shutil.copy(data / "users.json", tmp_path / "b")
    assert "old MES" not in triax("restore", nightly, "--data-dir", tmp_path / "b").out
    assert "old MES" not in (tmp_path / "b/users.json").read_text()
