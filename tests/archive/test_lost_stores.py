"""An archive that is missing, emptied, older or damaged is refused, and `repair` fills it."""

import shutil

import pytest

from tests.archive.stored import sql, tables, tables_after_the_gap
from tests.support.line import make_settings
from triax.archive.checkpoint import IncompleteArchiveError
from triax.archive.writer import ArchiveWriter
from triax.bus.outbox import Outbox
from triax.messages.batches import BatchSummary
from triax_services.archiver.service import Archiver

HARMS = {
    "missing": lambda path, earlier: path.unlink(),
    "emptied": lambda path, earlier: path.write_bytes(b""),
    "older": lambda path, earlier: shutil.copy(earlier, path),
    "cut": lambda path, earlier: sql(
        path, "DELETE FROM records WHERE n >= (SELECT max(record_n) FROM results)"
    ),
}


@pytest.fixture
def harm(history, data, measure_on):
    measure_on()

    def harm(store, how):
        for leftover in data.glob(f"{store}-*"):
            leftover.unlink()
        HARMS[how](data / store, history / "first" / store)

    return harm


@pytest.mark.parametrize("how", HARMS)
def test_an_archive_that_lost_records_is_refused_and_filled_from_a_surviving_folder(
    triax, data, history, harm, how, tmp_path
):
    before = tables(data)
    harm("archive.sqlite", how)
    for command in (["verify"], ["backup", tmp_path / "a"], ["backup", tmp_path / "b", "--keep=1"]):
        run = triax(*command, "--data-dir", data)
        assert run.status == 2
        assert f"it had {len(before['records'])} records" in run.out + run.err
    for command in ("batch show B-1", "batch list", "results", "report B-1", "rejudge", "up"):
        run = triax(*command.split(), "--data-dir", data)
        assert (run.status, run.out, "triax repair BACKUP" in run.err) == (2, "", True)
    for _ in range(2):
        with pytest.raises(IncompleteArchiveError):
            Archiver(make_settings(tmp_path))
    assert not list(tmp_path.rglob("backup.json"))
    for too_little in ([], [history / "first"]):
        run = triax("repair", *too_little, "--data-dir", data)
        assert "cannot be brought back: some of the newest records" in run.err
    assert triax("repair", history / "second", "--data-dir", data).status == 0
    assert tables(data) == before
    assert triax("verify", "--data-dir", data).status == 0


@pytest.mark.parametrize("kind", [[], ["--keep=1"]], ids=["full", "generation"])
def test_an_archive_comes_back_whole_from_its_sound_records_and_a_backup(
    triax, data, measure_on, tmp_path, kind
):
    assert triax("backup", tmp_path / "copy", *kind, "--data-dir", data).status == 0
    measure_on()
    before = tables(data)
    sql(data / "archive.sqlite", "DELETE FROM records WHERE n < 12")
    assert "cannot be brought back" in triax("repair", "--data-dir", data).err
    assert triax("repair", tmp_path / "copy", "--data-dir", data).status == 0
    assert tables(data) == before
    assert "No store needs a repair" in triax("repair", tmp_path / "copy", "--data-dir", data).out


def test_a_backup_shows_the_loss_where_the_whole_folder_is_older(triax, data, history):
    assert triax("repair", history / "second", "--data-dir", data).status == 0
    assert tables_after_the_gap(triax, data) == tables(history / "second")


def test_the_records_of_another_history_are_never_mixed_in(triax, data, history):
    assert triax("batch", "hold", "B-1", "--reason", "doubt", "--data-dir", data).status == 0
    before = tables(data)
    assert "from before a restore" in triax("repair", history / "second", "--data-dir", data).err
    assert tables(data) == before


def test_the_line_goes_on_after_the_loss_of_its_newest_records_was_accepted(triax, data, harm):
    harm("archive.sqlite", "older")
    assert triax("repair", "--accept-loss", "gone", "--by", "Eva", "--data-dir", data).status == 0
    assert "Eva accepted the loss of some of the newest" in triax("verify", "--data-dir", data).out


def test_a_loss_needs_a_persons_order_and_stays_on_record(triax, data, measure_on, tmp_path):
    measure_on()
    first_sweep = "SELECT min(n) FROM records WHERE type = 'sweep'"
    sql(data / "archive.sqlite", f"UPDATE records SET body = x'01' WHERE n = ({first_sweep})")
    before = tables(data)
    assert "--accept-loss" in triax("repair", "--data-dir", data).err
    assert tables(data) == before
    order = ("--accept-loss", "the disk failed", "--by", "Eva")
    assert triax("repair", *order, "--data-dir", data).status == 0
    run = triax("verify", "--data-dir", data)
    assert run.status == 0
    assert "Eva accepted the loss of 1 record(s)" in run.out
    assert triax("backup", tmp_path / "copy", "--keep=1", "--data-dir", data).status == 0
    assert (
        triax("batch", "show", "B-1", "--json", "--data-dir", data).rows[0]["disposition"] == "held"
    )


@pytest.mark.parametrize("store", ["archive.sqlite", "outboxes/instrument-bench-1.sqlite"])
@pytest.mark.parametrize("first_page", [0, 1])
def test_a_damaged_store_names_the_repair_which_sets_it_aside(
    triax, data, history, store, first_page, tmp_path
):
    path, before = data / store, tables(data)
    content = path.read_bytes()[: 8192 * first_page].ljust(path.stat().st_size, b"\xa5")
    path.write_bytes(content)
    for command in (["verify"], ["backup", tmp_path / "copy", "--keep=1"]):
        run = triax(*command, "--data-dir", data)
        assert run.status == 2
        assert "triax repair" in run.out + run.err
    assert triax("repair", history / "first", "--data-dir", data).status == 0
    assert [kept.read_bytes() for kept in data.glob(f"damaged-*/{path.name}")] == [content]
    assert tables(data) == before


def test_the_unsent_events_of_a_damaged_outbox_are_saved(triax, data):
    path = data / "outboxes/instrument-bench-1.sqlite"
    sql(path, "DELETE FROM outbox")
    sql(path, "INSERT INTO outbox VALUES (NULL, 'unsent', 'sweep', x'01')")
    sql(path, "INSERT INTO state VALUES ('x', x'c1')")
    assert "1 unsent event(s)" in triax("repair", "--data-dir", data).out
    outbox = Outbox(path)
    with outbox.database:
        assert [event.id for event in outbox.unsent()] == ["unsent"]


def test_verify_holds_each_disposition_against_its_results(triax, data):
    with ArchiveWriter(data / "archive.sqlite") as writer, writer.transaction():
        (summary,) = writer.messages(BatchSummary)
        writer.append(
            summary.model_copy(update={"id": "x", "revision": 2, "disposition": "accepted"})
        )
    run = triax("verify", "--data-dir", data)
    assert run.status == 2
    assert "B-1 stands as accepted, but its results make it held" in run.out
