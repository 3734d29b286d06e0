"""Sweeps that the analysis is given while they are being stored."""

from tests.importer.sweep_files import touchstone, write
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.messages.measuring import SweepTaken
from triax.operations.judging import Judge


def test_a_sweep_that_may_be_on_its_way_waits_one_turn_and_no_longer(triax, tmp_path):
    for number in (1, 2, 3):
        write(tmp_path / "B" / f"sample{number}_repeat1.s2p", touchstone(5 + number))
    triax("import", tmp_path / "B", "--data-dir", tmp_path / "data")
    with Archive(tmp_path / "data" / "archive.sqlite") as imported:
        sweeps = list(imported.messages(SweepTaken))
    with ArchiveWriter(None) as archive:
        judge, turns = Judge(archive), []
        judge.judge_ahead([sweeps[0], sweeps[2]])
        waiting = sweeps
        while waiting:
            with archive.transaction():
                for message in waiting:
                    archive.append(message)
            waiting = judge.next_results()
            turns.append([result.labels.sample for result in waiting])
    assert turns == [["sample1"], ["sample2", "sample3"], []]
