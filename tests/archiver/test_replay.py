import sqlite3
from contextlib import closing

from tests.support.line import SimulatedLine, recipe_text
from triax.messages.commands import VoidResult


def contents(line):
    with line.archive(), closing(sqlite3.connect(line.settings.archive_path)) as archive:
        return list(archive.iterdump())


def rewind(line, name):
    line.stop(name)
    with closing(sqlite3.connect(line.settings.outbox_path(name))) as outbox, outbox:
        outbox.execute("UPDATE cursor SET seq = 0")
    line.start(name)


def test_an_archiver_that_was_down_catches_up_and_a_replay_changes_nothing(tmp_path):
    with SimulatedLine(tmp_path) as line:
        line.stop("archiver")
        line.bench.calibrate()
        for batch in "AB":
            line.bench.start(batch, 1, recipe_text("samples=1", "repeats=2"))
            line.ask(
                VoidResult,
                batch=batch,
                measurement_id=line.bench.sweep().result.measurement_id,
                reason="loose",
            )
            line.bench.measure(batch, 1)
        line.start("archiver")
        with line.archive() as archive:
            assert len(list(archive.results())) == 6
            assert [batch.summary.disposition for batch in archive.batches()] == [
                "accepted",
                "accepted",
            ]
        before = contents(line)
        for name in ("archiver", "analysis", "orchestrator", "instrument-bench-1"):
            rewind(line, name)
            assert contents(line) == before, name
