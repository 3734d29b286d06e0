import os
import shutil
from contextlib import contextmanager
from datetime import datetime

import pytest

from tests.importer.sweep_files import touchstone, write
from tests.reports.history import held_by
from tests.support.line import SimulatedLine, make_settings, running
from tests.support.waiting import wait_for
from triax.archive.batches import BatchFilter, find_batches
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.batches import BatchSummary
from triax.messages.measuring import SweepTaken
from triax_services.importer.service import Importer


def section(folder, **keys):
    quick = {"settle_s": 0.1, "rescan_s": 0.5, "set": ["samples=1", "repeats=2"]}
    return {"folder": folder / "drop", "station": "old bench", **quick, **keys}


@contextmanager
def watching(folder, also=(), **keys):
    with (
        SimulatedLine(folder, also=["importer", *also], watch=[section(folder, **keys)]) as line,
        Archive(line.settings.archive_path) as archive,
    ):
        yield line, archive


def decided(archive, name, revision=1):
    def summary():
        return next(
            (
                archive.last_message(BatchSummary, one.batch_id)
                for one in find_batches(archive, BatchFilter(batch=name, state="closed"))
            ),
            None,
        )

    return wait_for(
        lambda: (found := summary()) and found.revision >= revision and found, f"the batch {name}"
    )


def lose_the_archive(line):
    for name in ("orchestrator", "analysis", "archiver"):
        line.stop(name)
    for path in line.settings.data_dir.glob("archive.*"):
        path.unlink()
    line.start("archiver", "analysis")


def margins(archive):
    return sorted(
        round(one.result.judgement.margin_db, 6) for one in archive.results() if not one.void
    )


def test_files_become_a_batch_count_once_across_a_restart_and_raise_alerts(tmp_path):
    drop = tmp_path / "drop"
    with watching(tmp_path, ["alerter"]) as (line, archive):
        write(drop / "L 7/sample1_repeat1.s2p", touchstone(5))
        write(drop / "L 7/sample1_repeat2.s2p", touchstone(6))
        assert decided(archive, "L 7").disposition == "accepted"

        line.stop("importer")
        write(drop / "L 7/sample1_repeat1 - Copy.s2p", touchstone(5))
        write(drop / "L 7/sample1_repeat3.s2p", touchstone(-1))
        line.start("importer")

        assert decided(archive, "L 7", revision=2).disposition == "held"
        assert margins(archive) == [-1, 5, 6]
        assert archive.count(SweepTaken) == 3
        wait_for(lambda: [alert for alert in archive.alerts() if alert.batch == "L 7"], "the alert")


def test_files_that_a_restored_archive_lacks_are_taken_again_by_a_watcher_that_ran_on(tmp_path):
    for repeat in (1, 2):
        write(tmp_path / f"drop/A/sample1_repeat{repeat}.s2p", touchstone(11 - 6 * repeat))
    with SimulatedLine(tmp_path, also=["importer"], watch=[section(tmp_path)]) as line:
        with Archive(line.settings.archive_path) as archive:
            decided(archive, "A")
        lose_the_archive(line)
        with Archive(line.settings.archive_path) as archive:
            assert decided(archive, "A").verdicts == {"fail": 1, "pass": 1}


def test_files_set_aside_hold_again_after_a_restore_and_reopen_nothing_that_knew_them(
    triax, tmp_path
):
    drop = tmp_path / "drop"

    def export(name, text):
        path = write(drop / f"{name}.s2p", text)
        if "no sweep" in text:
            wait_for(lambda: not path.exists())

    def reasons(name):
        with line.archive() as archive:
            return decided(archive, name).reasons

    held = "could not be read, and may hide a failure: sample2.s2p"
    watch = [section(tmp_path, patience_s=0.2, set=["samples=1", "repeats=1"])]
    with SimulatedLine(tmp_path, also=["importer"], watch=watch) as line, held_by(line) as settings:
        for name in ("A/sample2", "B/sample2"):
            export(name, "no sweep")
        export("A/sample1", touchstone(5))
        export("B/sample2", touchstone(6))
        assert (reasons("A"), reasons("B")) == ((held,), ())

        lose_the_archive(line)
        assert (reasons("A"), reasons("B")) == ((held,), ())

        export("A/sample2", "no sweep either")
        why = ("--reason", "measured again", "--by", "QE 1", "--settings", settings)
        assert triax("batch", "decide", "A", "release", *why).status == 0
        (drop / "B/sample2.s2p").unlink()
        line.stop("importer")
        export("C/sample1", touchstone(7))
        line.start("importer")
        assert reasons("C") == ()
        with line.archive() as archive:
            assert all(each.releasable for each in find_batches(archive, BatchFilter()))


def test_half_a_file_is_waited_for_though_it_is_a_valid_one(tmp_path):
    whole = touchstone(-3)
    slow = write(
        tmp_path / "drop/A/sample1_repeat1.s2p", "".join(whole.splitlines(keepends=True)[:200])
    )
    cut = write(tmp_path / "drop/A/sample1_repeat2.s2p", touchstone(4)[:-9])
    write(tmp_path / "drop/A/sample1_repeat3.s2p", touchstone(7))
    with watching(tmp_path) as (_, archive):
        assert wait_for(lambda: margins(archive)) == [7]
        write(slow, whole)
        write(cut, touchstone(4))
        assert decided(archive, "A").verdicts == {"fail": 1, "pass": 2}
        assert archive.count(SweepTaken) == 3


def test_a_late_failure_holds_an_accepted_batch_while_another_file_is_still_awaited(tmp_path):
    for repeat in (1, 2):
        write(tmp_path / f"drop/A/sample1_repeat{repeat}.s2p", touchstone(4 + repeat))
    with watching(tmp_path, patience_s=3600) as (_, archive):
        assert decided(archive, "A").disposition == "accepted"
        write(tmp_path / "drop/A/sample2_repeat2.s2p", touchstone(4)[:-9])
        write(tmp_path / "drop/A/sample2_repeat1.s2p", touchstone(-1))
        assert decided(archive, "A", revision=2).disposition == "held"


def test_a_renamed_folder_is_not_accepted_without_its_failure_until_that_is_voided(triax, tmp_path):
    drop = tmp_path / "drop"
    write(drop / "New folder/sample1_repeat1.s2p", touchstone(-1))
    with watching(tmp_path) as (line, archive), held_by(line) as settings:
        failed = wait_for(lambda: next(archive.results(), None)).result
        (drop / "New folder").rename(drop / "A")
        for repeat in (2, 3):
            write(drop / f"A/sample1_repeat{repeat}.s2p", touchstone(4 + repeat))
        summary = decided(archive, "A")
        assert summary.disposition == "held"
        assert summary.reasons == (
            "sample1_repeat1.s2p has failed, and counts in the batch New folder",
        )
        assert (
            triax(
                "void", failed.measurement_id, "--reason", "loose nut", "--settings", settings
            ).status
            == 0
        )
        assert decided(archive, "A").disposition == "held"  # one person's void is not enough
        signed = ("--reason", "seen", "--by", "Eva", "--settings", settings)
        triax("batch", "confirm-voids", "New folder", *signed)
        assert decided(archive, "A", revision=2).disposition == "accepted"


def test_a_copy_holds_an_accepted_batch_while_its_sweep_fails(triax, tmp_path):
    drop = tmp_path / "drop"
    for name, margin_db in {
        "A/sample1_repeat1": 5,
        "A/sample1_repeat2": 6,
        "B/sample2_repeat1": 7,
    }.items():
        write(drop / f"{name}.s2p", touchstone(margin_db))
    write(drop / "C/sample3_repeat1.s2p", touchstone(-1))
    with (
        watching(tmp_path, close_after_minutes=0.001) as (line, archive),
        held_by(line) as settings,
    ):

        def reasons_become(*reasons):
            wait_for(lambda: decided(archive, "A").reasons == reasons, str(reasons))

        def rejudge(batch, limit_db):
            bands = f"[[bands]]\nstart_hz = 30e6\nstop_hz = 6e9\nlimit_db = {limit_db}\n"
            limit = write(tmp_path / "own.toml", f'name = "own"\n{bands}')
            why = ("--reason", "audit", "--settings", settings)
            assert triax(
                "rejudge", "--batch", batch, "--set", f"limit={limit}", "--store", *why
            ).status in (0, 1)

        reasons_become()
        assert (decided(archive, "B").verdicts, decided(archive, "C").verdicts) == (
            {"pass": 1},
            {"fail": 1},
        )
        for name in ("B/sample2_repeat1.s2p", "C/sample3_repeat1.s2p"):
            shutil.copy(drop / name, drop / "A")
        reasons_become("sample3_repeat1.s2p has failed, and counts in the batch C")
        rejudge("C", -20)
        reasons_become("sample3_repeat1.s2p was judged against another limit in the batch C")
        rejudge("B", -90)
        reasons_become("sample2_repeat1.s2p has failed, and counts in the batch B")


def test_a_failed_loose_file_that_is_saved_again_does_not_hold_another_day(tmp_path):
    def dated(path, day):
        os.utime(path, (at_s := datetime(2024, 5, day, 12).astimezone().timestamp(), at_s))
        return path

    failed = dated(write(tmp_path / "drop/sample1_repeat1.s2p", touchstone(-1)), 1)
    with watching(tmp_path) as (_, archive):
        assert wait_for(lambda: margins(archive)) == [-1]
        dated(failed, 2)
        for repeat in (1, 2):
            name = f"sample2_repeat{repeat}.s2p"
            dated(write(tmp_path / name, touchstone(4 + repeat)), 2).rename(
                tmp_path / "drop" / name
            )
        assert decided(archive, "old bench 2024-05-02").disposition == "accepted"


def test_a_half_that_was_taken_for_whole_is_voided_when_the_rest_comes(tmp_path):
    path = write(
        tmp_path / "drop/A/sample1.s2p", "".join(touchstone(5).splitlines(keepends=True)[:200])
    )
    with watching(tmp_path, patience_s=0.2, close_after_minutes=0.001) as (_, archive):
        assert decided(archive, "A").verdicts == {"invalid": 1}
        write(path, touchstone(5))
        summary = decided(archive, "A", revision=3)  # the void makes the second
        assert (summary.verdicts, summary.voided) == ({"pass": 1}, 1)


def test_an_unreadable_file_is_set_aside_and_holds_its_batch_until_it_is_mended(tmp_path):
    bad = write(tmp_path / "drop/A/sample1_repeat1.s2p", "# HZ S RI R 50\n1e6 zero 0 0 0 0 0 0 0\n")
    for repeat in (2, 3):
        write(tmp_path / f"drop/A/sample1_repeat{repeat}.s2p", touchstone(3 + repeat))
    aside = tmp_path / "drop/unreadable/A/sample1_repeat1.s2p"
    with watching(tmp_path, patience_s=0.2, context={"machine": "M4"}) as (line, archive):
        wait_for(lambda: "1 unreadable file" in line.remote.members()["importer"].status.problem)
        summary = decided(archive, "A")
        assert summary.reasons == (f"could not be read, and may hide a failure: {bad.name}",)
        assert (margins(archive), summary.context) == ([5, 6], {"machine": "M4"})
        assert not bad.exists()
        assert "zero" in aside.read_text()
        assert "line 2" in aside.with_suffix(".s2p.reason").read_text()

        write(aside, touchstone(7)).rename(bad)
        wait_for(lambda: decided(archive, "A").disposition == "accepted")


@pytest.mark.parametrize("role", ["server", "bench"])
def test_the_hold_for_an_unreadable_file_outlives_all_but_the_archive(tmp_path, role):
    write(tmp_path / "drop/A/sample1_repeat1.s2p", "no sweep")
    with SimulatedLine(tmp_path) as line:
        keys = {"data_dir": tmp_path / "pc", "role": role} if role == "bench" else {}
        watch = [section(tmp_path, patience_s=0.2)]
        settings = make_settings(tmp_path, bus=line.settings.bus, watch=watch, **keys)
        with running(Importer(settings)):
            wait_for((tmp_path / "drop/unreadable/A/sample1_repeat1.s2p").exists)
    shutil.rmtree(tmp_path / "drop")
    assert not list(tmp_path.glob("pc/**/*.sqlite"))
    archive_alone = line.settings.archive_path.rename(tmp_path / "kept")
    shutil.rmtree(line.settings.data_dir)
    line.settings.data_dir.mkdir()
    archive_alone.rename(line.settings.archive_path)
    for repeat in (2, 3):
        write(tmp_path / f"drop/A/sample1_repeat{repeat}.s2p", touchstone(3 + repeat))
    with (
        SimulatedLine(tmp_path, bus=settings.bus) as line,
        running(Importer(settings)),
        line.archive() as archive,
    ):
        assert decided(archive, "A").reasons == (
            "could not be read, and may hide a failure: sample1_repeat1.s2p",
        )
        assert margins(archive) == [5, 6]


def test_a_folder_that_is_missing_is_reported_and_picked_up_later(tmp_path):
    with watching(tmp_path) as (line, archive):

        def problem():
            return line.remote.members()["importer"].status.work_problem

        wait_for(lambda: "cannot look into" in problem())
        write(tmp_path / "drop/sample1.s2p", touchstone(5))
        assert wait_for(lambda: margins(archive)) == [5]
        wait_for(lambda: not problem())


def test_files_wait_in_their_folder_while_the_archiver_is_down(tmp_path):
    with watching(tmp_path, patience_s=0.2) as (line, archive):
        line.stop("archiver")
        write(tmp_path / "drop/A/sample1_repeat1.s2p", touchstone(5))
        write(tmp_path / "drop/A/sample1_repeat2.s2p", touchstone(6))
        bad = write(tmp_path / "drop/A/sample1_repeat3.s2p", "no sweep")
        line.start("archiver")
        assert decided(archive, "A").reasons == (
            f"could not be read, and may hide a failure: {bad.name}",
        )
        assert margins(archive) == [5, 6]


def test_a_folder_inside_a_watched_one_is_refused(tmp_path):
    with pytest.raises(TriaxError, match="watched twice"):
        Importer(make_settings(tmp_path, watch=[section(tmp_path), section(tmp_path / "drop")]))


def test_a_late_file_keeps_what_a_void_and_a_rejudging_did(triax, tmp_path):
    for repeat, margin_db in enumerate((5, 6, 7), 1):
        write(tmp_path / f"drop/A/sample1_repeat{repeat}.s2p", touchstone(margin_db))
    with watching(tmp_path) as (line, archive), held_by(line) as settings:
        wait_for(lambda: decided(archive, "A").verdicts == {"pass": 3})
        why = ("--reason", "audit", "--settings", settings)
        assert triax("void", next(archive.results(last=1)).result.measurement_id, *why).status == 0
        assert triax("rejudge", "--batch", "A", "--set", "repeats=4", "--store", *why).status == 0
        write(tmp_path / "drop/A/sample1_repeat4.s2p", touchstone(8))
        wait_for(lambda: decided(archive, "A").verdicts == {"pass": 3})
        summary = decided(archive, "A")
        assert (summary.voided, summary.reasons) == (1, ("0 of 1 samples have 4 valid repeats",))
