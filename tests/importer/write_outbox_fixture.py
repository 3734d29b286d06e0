"""Stores a line that watches a folder, for later versions to carry on from.

Usage: `python -m tests.importer.write_outbox_fixture OUT.zip`, once for each released format of
the importer's outbox. A fixture that has been released is never written again.
"""

import os
import shutil
import sqlite3
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

from tests.importer.sweep_files import touchstone, write
from tests.support.line import SimulatedLine
from tests.support.waiting import wait_for

CHANGED_AT_S = 1_750_000_000
"""The time of change of every file. The importer knows a file by it, and a zip does not keep it."""


def line_watching_drop():
    """A line in the working folder. The watched path stays relative, since the outbox stores it."""
    keys = {"station": "old bench", "settle_s": 0.1, "rescan_s": 0.2}
    keys["close_after_minutes"] = 10**8  # so that the stored open batch does not go quiet with age
    watch = {"folder": "drop", "set": ["samples=1", "repeats=2"], **keys}
    line = SimulatedLine(Path.cwd(), stations=("bench-1",), also=["importer"], watch=[watch])
    relative = line.settings.watch[0].model_copy(update={"folder": Path("drop")})
    line.settings = line.settings.model_copy(update={"watch": (relative,)})
    return line


def save(name, margin_db):
    path = write(Path("saving.tmp"), touchstone(margin_db))
    os.utime(path, (CHANGED_AT_S, CHANGED_AT_S))
    target = Path("drop", f"{name}.s2p")
    target.parent.mkdir(parents=True, exist_ok=True)
    path.rename(target)


def dispositions(line):
    with line.archive() as archive:
        return {one.batch: one.summary and one.summary.disposition for one in archive.batches()}


def sweeps_in_outbox():
    with closing(sqlite3.connect("data/outboxes/importer.sqlite")) as outbox:
        return outbox.execute("SELECT count(*) FROM outbox WHERE topic = 'sweep'").fetchone()[0]


def fill():
    save("accepted/sample1_repeat1", 5)
    save("accepted/sample1_repeat2", 6)
    save("open/sample1_repeat1", 7)
    save("failed/sample1_repeat1", -1)
    save("failed/sample1_repeat2", 8)
    with line_watching_drop() as line:
        expected = {"accepted": "accepted", "open": None, "failed": "held"}
        wait_for(lambda: dispositions(line) == expected)
        save("copied/sample1_repeat1", -1)
        save("copied/sample1_repeat2", 9)
        save("copied/sample1_repeat3", 10)
        wait_for(lambda: dispositions(line) == expected | {"copied": "held"})
        line.stop("bus")
        assert sweeps_in_outbox() == 0
        save("unsent/sample1_repeat1", 11)
        save("unsent/sample1_repeat2", 12)
        wait_for(lambda: sweeps_in_outbox() == 2)


def main(target):
    target = Path(target).absolute()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        fill()
        shutil.make_archive(str(target.with_suffix("")), "zip")


if __name__ == "__main__":
    main(sys.argv[1])
