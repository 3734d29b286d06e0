import hashlib
import shutil

import pytest

from tests.archive.stored import flip_a_bit, sql, tables
from tests.support.line import SimulatedLine, recipe_text
from triax.archive.patrol import Patrol
from triax.archive.reader import Archive
from triax.archive.volumes import sealing
from triax.base.errors import RefusedError
from triax.messages import codec
from triax.messages.archiving import ReleaseSweeps
from triax.messages.measuring import SweepTaken

SEAL = ("volumes", "seal", "--older-than-days=0")


def sweeps(data):
    with Archive(data / "archive.sqlite") as archive:
        return [codec.encode(sweep) for sweep in archive.messages(SweepTaken)]


@pytest.fixture
def volume(triax, data, tmp_path):
    """The one volume, which lies on another disk."""
    (tmp_path / "disk").mkdir()
    assert triax(*SEAL, "--to", tmp_path / "disk", "--data-dir", data).status == 0
    (path,) = (tmp_path / "disk").iterdir()
    return path


def test_only_old_sweeps_move_and_no_bit_changes(triax, data, measure_on, monkeypatch):
    measure_on()
    before, size = sweeps(data), (data / "archive.sqlite").stat().st_size
    assert "No sweep" in triax("volumes", "seal", "--data-dir", data).out
    monkeypatch.setattr(sealing, "SWEEPS_PER_VOLUME", 2)
    younger = f"UPDATE records SET at_s = at_s + {{}} WHERE id = '{codec.decode(before[3]).id}'"
    sql(data / "archive.sqlite", younger.format(4096))
    sealed = triax(*SEAL, "--data-dir", data).out.splitlines()
    sql(data / "archive.sqlite", younger.format(-4096))
    assert [row[:8] for row in sealed] == ["Sealed 2", "Sealed 1"]
    assert sweeps(data) == before
    assert (data / "archive.sqlite").stat().st_size < size - 150_000
    for row in triax("volumes", "list", "--json", "--data-dir", data).rows:
        content = (data / "volumes" / row["name"]).read_bytes()
        assert hashlib.sha256(content).hexdigest() == row["sha256"]
    assert "3 of the sweeps lie in 2 volume(s)" in triax("verify", "--data-dir", data).out


def test_commands_reach_through_and_name_a_volume_that_is_away(triax, data, volume, tmp_path):
    commands = [("verify",), ("rejudge",), ("report", "B-1", "-o", tmp_path / "report.zip")]
    assert [triax(*command, "--data-dir", data).status for command in commands] == [0, 1, 0]
    moved = volume.parent.rename(tmp_path / "shelf")
    for command in commands:
        run = triax(*command, "--data-dir", data)
        assert run.status == 2
        assert volume.name in run.out + run.err
        assert "is away" in run.out + run.err
    for table in ("verdicts.csv", "verdicts.dfq"):
        assert triax("report", "B-1", "-o", tmp_path / table, "--data-dir", data).status == 0
    patrol = Patrol(data / "archive.sqlite")
    patrol.look()
    assert (patrol.problem, volume.name in patrol.volume_problem) == ("", True)
    assert len(triax("results", "--json", "--data-dir", data).rows) == 2
    assert (
        triax("batch", "show", "B-1", "--json", "--data-dir", data).rows[0]["disposition"] == "held"
    )
    assert triax("volumes", "find", moved, "--data-dir", data).status == 0
    assert triax("verify", "--data-dir", data).status == 0


def test_damage_to_a_volume_is_named_and_never_judged(triax, data, volume):
    flip_a_bit(volume)
    assert f"{volume} does not match" in triax("verify", "--data-dir", data).out
    run = triax("rejudge", "--data-dir", data)
    assert (run.status, volume.name in run.out + run.err) == (2, True)


def test_an_edit_to_the_row_of_a_sealed_sweep_is_found_and_repaired(triax, data, volume):
    before = tables(data)
    sql(data / "archive.sqlite", "UPDATE records SET batch_id = 'x' WHERE type = 'sweep'")
    assert "filed otherwise" in triax("verify", "--data-dir", data).out
    assert triax("repair", "--data-dir", data).status == 0
    assert tables(data) == before


def test_a_damaged_sweep_is_not_sealed(triax, data):
    sql(data / "archive.sqlite", "UPDATE records SET body = x'01' WHERE type = 'sweep'")
    assert "is damaged" in triax(*SEAL, "--data-dir", data).err
    assert not list(data.glob("volumes/*"))


def test_sealing_that_was_cut_short_is_finished_by_the_next(triax, data, monkeypatch):
    before = sweeps(data)
    with monkeypatch.context() as patch:
        patch.setattr(sealing, "releases", lambda *_: ())
        assert "Sealed 2" in triax(*SEAL, "--data-dir", data).out
    assert triax(*SEAL, "--data-dir", data).status == 0
    assert sql(data / "archive.sqlite", "SELECT count(*) FROM records WHERE body = x''") == [(2,)]
    assert sweeps(data) == before


def test_a_running_line_seals_through_its_one_writer_and_measures_on(triax, data, tmp_path):
    with SimulatedLine(tmp_path) as line:
        with pytest.raises(RefusedError, match="no volume holds"):
            line.ask(ReleaseSweeps, first_n=1, last_n=99)
        settings = tmp_path / "line.toml"
        settings.write_text(f'data_dir = "data"\n[bus]\naddress = "{line.settings.bus.address}"')
        before = sweeps(data)
        assert "Sealed 2 sweep(s)" in triax(*SEAL, "--settings", settings).out
        line.bench.calibrate()
        line.bench.measure("B-2", 1, recipe_text("name=plug", "samples=1", "repeats=1"))
        assert sweeps(data)[:-1] == before
        assert "2 of the sweeps lie in" in triax("verify", "--settings", settings).out


def test_a_volume_is_deleted_only_by_an_order_that_stays_on_record(triax, data, volume):
    order = ("volumes", "delete", volume.name, "--by", "Eva", "--data-dir", data, "--reason")
    assert (triax(*order, " ").status, volume.exists()) == (2, True)
    assert (triax(*order, "kept for 15 years").status, volume.exists()) == (0, False)
    assert "2 of the sweeps were deleted by order" in triax("verify", "--data-dir", data).out
    run = triax("rejudge", "--data-dir", data)
    assert "deleted by Eva" in run.out + run.err
    assert len(triax("results", "--json", "--data-dir", data).rows) == 2


@pytest.mark.parametrize("kind", [[], ["--keep=1"]], ids=["full", "generation"])
def test_a_restore_brings_a_volume_back_only_if_it_is_gone(triax, data, volume, tmp_path, kind):
    before = sweeps(data)
    assert triax("backup", tmp_path / "copy", *kind, "--data-dir", data).status == 0
    assert triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "a").status == 0
    assert (sweeps(tmp_path / "a"), (tmp_path / "a/volumes").exists()) == (before, False)
    shutil.rmtree(volume.parent)
    assert triax("restore", tmp_path / "copy", "--data-dir", tmp_path / "b").status == 0
    assert sweeps(tmp_path / "b") == before
    assert triax("verify", "--data-dir", tmp_path / "b").status == 0
