"""A store that is missing, emptied, older or damaged is rebuilt from the others, or refused."""

import shutil

import pytest

from tests.archive.stored import sql, tables, trim_journal
from tests.support.files import DATA
from tests.support.line import SimulatedLine, make_settings, recipe_text
from tests.support.waiting import wait_for
from triax.archive.agreement import StoresDisagreeError
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.bus.connection import RefusedError
from triax.bus.outbox import Outbox
from triax.messages.measuring import Result
from triax.operations.starting import prepare_stores
from triax_services.archiver.service import Archiver
from triax_services.bus.service import Bus
from triax_services.console.live import open_archive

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
def test_an_archive_that_lost_records_shows_and_is_rebuilt_from_the_journal(
    triax, data, harm, how, tmp_path
):
    before = tables(data)
    harm("archive.sqlite", how)
    for command in (["verify"], ["backup", tmp_path / "a"], ["backup", tmp_path / "b", "--keep=1"]):
        run = triax(*command, "--data-dir", data)
        assert run.status == 2
        assert "the other stores know that it had" in run.out + run.err
    for command in ("batch show B-1", "batch list", "results", "report B-1", "rejudge"):
        run = triax(*command.split(), "--data-dir", data)
        assert (run.status, run.out, "the other stores know" in run.err) == (2, "", True)
    with pytest.raises(StoresDisagreeError):
        open_archive(make_settings(tmp_path))
    assert not list(tmp_path.rglob("backup.json"))
    prepare_stores(make_settings(tmp_path))
    assert tables(data) == before
    assert triax("verify", "--data-dir", data).status == 0


@pytest.mark.parametrize("how", HARMS)
@pytest.mark.parametrize("also_lost", ["", "journal.sqlite", "outboxes/archiver.sqlite"])
def test_an_archive_that_cannot_be_rebuilt_is_refused(triax, data, harm, how, also_lost, tmp_path):
    trim_journal(data)
    harm("archive.sqlite", how)
    if also_lost:
        harm(also_lost, "missing")
    for _ in range(2):
        with pytest.raises(StoresDisagreeError, match="triax repair BACKUP"):
            Archiver(make_settings(tmp_path))
    assert "triax repair BACKUP" in triax("up", "--data-dir", data).err


def test_an_emptied_archive_of_format_1_shows_and_is_rebuilt(triax, tmp_path):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    data = tmp_path / "data"
    assert triax("verify", "--data-dir", data).status == 0
    before = sql(data / "archive.sqlite", "SELECT n, sha256 FROM records")
    (data / "archive.sqlite").write_bytes(b"")
    assert "is empty" in triax("verify", "--data-dir", data).out
    with pytest.raises(StoresDisagreeError):
        prepare_stores(make_settings(tmp_path, bus={"keep_events": 5}))
    prepare_stores(make_settings(tmp_path))
    assert sql(data / "archive.sqlite", "SELECT n, sha256 FROM records")[: len(before)] == before


@pytest.mark.parametrize("kind", [[], ["--keep=1"]], ids=["full", "generation"])
def test_a_lost_archive_comes_back_whole_from_a_backup_and_the_journal(
    triax, data, measure_on, tmp_path, kind
):
    assert triax("backup", tmp_path / "copy", *kind, "--data-dir", data).status == 0
    measure_on()
    before = tables(data)
    sql(data / "journal.sqlite", "DELETE FROM events WHERE seq < 12")
    (data / "archive.sqlite").unlink()
    assert "cannot be brought back" in triax("repair", "--data-dir", data).err
    assert triax("repair", tmp_path / "copy", "--data-dir", data).status == 0
    assert tables(data) == before
    assert triax("verify", "--data-dir", data).status == 0


def test_a_loss_needs_a_persons_order_and_stays_on_record(triax, data, measure_on, tmp_path):
    measure_on()
    trim_journal(data)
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


@pytest.mark.parametrize(
    ("store", "how"),
    [
        ("journal.sqlite", "missing"),
        ("journal.sqlite", "older"),
        ("outboxes/orchestrator.sqlite", "older"),
        ("outboxes/analysis.sqlite", "emptied"),
    ],
)
def test_a_line_rebuilds_its_journal_or_an_outbox_and_runs_on(
    triax, data, harm, store, how, tmp_path
):
    harm(store, how)
    run = triax("verify", "--data-dir", data)
    assert run.status == 2
    assert f"{data / store} is" in run.out
    with SimulatedLine(tmp_path) as line:
        wait_for(
            lambda: not any(each.status.store_problem for each in line.remote.members().values())
        )
        line.bench.calibrate()
        with pytest.raises(RefusedError, match="closed"):
            line.bench.start("B-2", 1)
        line.bench.measure("B-3", 1, recipe_text("samples=1", "repeats=1"), number=3)
        with line.archive() as archive:
            dispositions = [batch.summary.disposition for batch in archive.batches()]
            assert dispositions == ["held", "accepted", "accepted"]
            assert archive.count(Result) == 5
    assert triax("verify", "--data-dir", data).status == 0


@pytest.mark.parametrize("lost", ["journal.sqlite", "outboxes/analysis.sqlite"])
def test_an_archived_sweep_is_judged_after_all_when_its_way_was_lost(data, lost, tmp_path):
    with SimulatedLine(tmp_path) as line:
        line.bench.calibrate()
        line.bench.start("B-2", 1, recipe_text("samples=1", "repeats=1"))
        line.stop("analysis")
        line.bench.link.proceed()
        wait_for(lambda: line.remote.members()["analysis"].behind)
        line.archive().close()
    trim_journal(data)
    for path in data.glob(f"{lost}*"):
        path.unlink()
    with SimulatedLine(tmp_path) as line, line.archive() as archive:
        wait_for(lambda: archive.count(Result) == 3)


def test_a_journal_that_took_unarchived_measurements_with_it_is_refused(triax, data, tmp_path):
    settings = make_settings(tmp_path)
    sql(settings.outbox_path("analysis"), "UPDATE cursor SET seq = seq + 1000")
    (data / "journal.sqlite").unlink()
    with pytest.raises(StoresDisagreeError, match="had not reached the archive"):
        Bus(settings)
    assert "--accept-loss" in triax("repair", "--data-dir", data).err
    assert triax("repair", "--accept-loss", "gone", "--data-dir", data).status == 0
    prepare_stores(settings)


@pytest.mark.parametrize("store", ["archive.sqlite", "journal.sqlite", "outboxes/analysis.sqlite"])
@pytest.mark.parametrize("first_page", [0, 1])
def test_a_damaged_store_names_the_repair_which_sets_it_aside(
    triax, data, store, first_page, tmp_path
):
    path, before = data / store, tables(data)
    content = path.read_bytes()[: 8192 * first_page].ljust(path.stat().st_size, b"\xa5")
    path.write_bytes(content)
    for command in (["verify"], ["backup", tmp_path / "copy", "--keep=1"]):
        run = triax(*command, "--data-dir", data)
        assert run.status == 2
        assert "triax repair" in run.out + run.err
    assert triax("repair", "--data-dir", data).status == 0
    assert [kept.read_bytes() for kept in data.glob(f"damaged-*/{path.name}")] == [content]
    prepare_stores(make_settings(tmp_path))
    assert tables(data) == before


def test_the_unsent_events_of_a_damaged_outbox_are_saved(triax, data):
    path = data / "outboxes/instrument-bench-1.sqlite"
    sql(path, "DELETE FROM outbox")
    sql(path, "INSERT INTO outbox VALUES (NULL, 'unsent', 'sweep', x'01')")
    sql(path, "DELETE FROM cursor")
    assert "1 unsent event(s)" in triax("repair", "--data-dir", data).out
    outbox = Outbox(path)
    with outbox.database:
        assert [event.id for event in outbox.unsent()] == ["unsent"]


def test_verify_holds_each_disposition_against_its_results(triax, data):
    with Archive(data / "archive.sqlite") as archive:
        summary = archive.find_batch("B-1").summary
    writer = ArchiveWriter(data / "archive.sqlite")
    with writer.database:
        writer.write(
            summary.model_copy(update={"id": "x", "revision": 2, "disposition": "accepted"})
        )
    run = triax("verify", "--data-dir", data)
    assert run.status == 2
    assert "B-1 stands as accepted, but its results make it held" in run.out
