"""The orchestrator and the analysis carry on from the archive when their own stores are lost."""

import sqlite3
from contextlib import closing

import pytest

from tests.support.line import recipe_text
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.bus.connection import RefusedError
from triax.messages.commands import CloseBatch, Describe, OpenBatch, ReportParts, StartCheck

ONE = recipe_text("samples=1", "repeats=1")


def lose(line, name):
    line.archive().close()
    line.stop(name)
    path = line.settings.outbox_path(name)
    for each in path.parent.glob(f"{path.name}*"):
        each.unlink()
    line.start(name)
    line.bench.link.ask(Describe)


def check(bench, drift_db=0):
    bench.link.ask(StartCheck)
    bench.hands.connect("check-standard")
    if drift_db:
        bench.hands.drift_bench(drift_db)
    return bench.press()


def test_the_orchestrator_still_knows_what_is_closed_owed_and_failed(line, bench):
    bench.measure("closed", 1, ONE)
    by_parts = recipe_text("samples=1", "repeats=2", "sampling.every_parts=100")
    line.ask(OpenBatch, batch="open", recipe=by_parts, context={"tool": "T1"})
    line.ask(ReportParts, batch="open", parts=150)
    line.ask(CloseBatch, batch="open")
    bench.measure("open", 1)
    bench.start("open", 2)
    bench.sweep(1, 2)
    check(bench)
    check(bench, drift_db=2)

    lose(line, "orchestrator")
    assert bench.view.seal is None
    bench.calibrate()
    with pytest.raises(RefusedError, match="'closed' is closed"):
        bench.start("closed", 2, ONE)
    with pytest.raises(RefusedError, match="check standard has failed"):
        bench.start("open", 2)
    assert "The check failed" in check(bench, drift_db=2).notice  # against the old reference
    bench.calibrate()
    check(bench)
    assert bench.start("open", 2).step == 2
    bench.measure("open", 2)
    with line.archive() as archive:
        summary = archive.find_batch("open").summary
    assert (summary.disposition, summary.samples, summary.verdicts) == ("accepted", 2, {"pass": 4})
    assert summary.context == {"tool": "T1"}


def test_the_analysis_still_knows_the_calibration_that_the_journal_has_dropped(line, bench):
    line.archive().close()
    line.stop("bus")
    with closing(sqlite3.connect(line.settings.journal_path)) as journal, journal:
        journal.execute("UPDATE events SET topic = 'dropped' WHERE topic = 'calibration'")
    line.start("bus")
    lose(line, "analysis")
    assert bench.measure("A", 1, ONE).result.judgement.verdict == "pass"


def test_a_batch_waits_for_its_disposition_while_the_archive_is_away(line, bench):
    line.stop("archiver")
    path = line.settings.archive_path
    away = path.rename(path.with_name("away"))
    assert bench.measure("A", 1, ONE).result.judgement.verdict == "pass"
    wait_for(lambda: "no disposition" in line.remote.members()["analysis"].status.work_problem)
    away.rename(path)
    line.start("archiver")
    with Archive(path) as archive:
        wait_for(lambda: [one for one in archive.batches() if one.summary])
    wait_for(lambda: not line.remote.members()["analysis"].status.work_problem)
