"""Today's importer carries on from the outbox that a released one left."""

import os
import shutil
from pathlib import Path

from tests.importer.write_outbox_fixture import (
    CHANGED_AT_S,
    dispositions,
    line_watching_drop,
    save,
)
from tests.reports.history import held_by
from tests.support.files import DATA
from tests.support.waiting import wait_for
from triax.messages.measuring import SweepTaken


def test_the_importer_carries_on_from_format_1(triax, tmp_path, monkeypatch):
    shutil.unpack_archive(DATA / "importer-format-1.zip", tmp_path)
    monkeypatch.chdir(tmp_path)
    for path in Path("drop").rglob("*.s2p"):
        os.utime(path, (CHANGED_AT_S, CHANGED_AT_S))
    expected = {"accepted": "accepted", "open": None, "failed": "held", "copied": "held"}

    with line_watching_drop() as line, held_by(line) as settings:

        def comes_to_be(**changes):
            expected.update(changes)
            wait_for(lambda: dispositions(line) == expected, str(changes))

        comes_to_be(unsent="accepted")
        save("open/sample1_repeat2", 7)  # a copy of the first repeat, which must not count
        save("open/sample1_repeat3", 4)
        comes_to_be(open="accepted")
        with line.archive() as archive:
            (failure,) = archive.results(verdict="fail")
        why = ("--reason", "loose nut", "--settings", settings)
        assert triax("void", failure.result.measurement_id, *why).status == 0
        comes_to_be(copied="accepted")
        save("accepted/sample1_repeat3", -2)
        comes_to_be(accepted="held")

        with line.archive() as archive:
            assert archive.count(SweepTaken) == 9 + 2
            assert archive.find_batch("open").summary.verdicts == {"pass": 2}
            late = archive.find_batch("accepted").summary
            assert (late.revision, late.verdicts) == (2, {"pass": 2, "fail": 1})
