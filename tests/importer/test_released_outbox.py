"""Today's importer carries on from the outbox that a released one left."""

import os
import shutil
from pathlib import Path

from tests.importer.sweep_files import touchstone, write
from tests.support.files import DATA
from tests.support.line import SimulatedLine
from tests.support.waiting import wait_for
from triax.archive.batches import BatchFilter, find_batch, find_batches
from triax.messages.commands import ConfirmVoids, VoidResult
from triax.messages.measuring import SweepTaken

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
        return {one.batch: one.disposition for one in find_batches(archive, BatchFilter())}


def test_the_importer_carries_on_from_format_1(tmp_path, monkeypatch):
    shutil.unpack_archive(DATA / "importer-format-1.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    for path in Path("drop").rglob("*.s2p"):
        os.utime(path, (CHANGED_AT_S, CHANGED_AT_S))
    expected = {"accepted": "accepted", "open": None, "failed": "held", "copied": "held"}

    with line_watching_drop() as line:

        def comes_to_be(**changes):
            expected.update(changes)
            wait_for(lambda: dispositions(line) == expected, str(changes))

        comes_to_be(unsent="accepted")
        save("open/sample1_repeat2", 7)  # a copy of the first repeat, which must not count
        save("open/sample1_repeat3", 4)
        comes_to_be(open="accepted")
        with line.archive() as archive:
            (failure,) = archive.results(verdict="fail")
        line.ask(
            VoidResult,
            measurement_id=failure.result.measurement_id,
            reason="loose nut",
            supervisor=True,
        )
        line.ask(ConfirmVoids, batch=failure.result.in_batch, reason="seen", by="QE 2")
        comes_to_be(copied="accepted")
        save("accepted/sample1_repeat3", -2)
        comes_to_be(accepted="held")

        with line.archive() as archive:
            assert archive.count(SweepTaken) == 9 + 2
            assert find_batch(archive, "open").verdicts == {"pass": 2}
            late = find_batch(archive, "accepted")
            assert (late.revision, late.verdicts) == (2, {"pass": 2, "fail": 1})
