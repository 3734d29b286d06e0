from tests.importer.sweep_files import touchstone, write
from tests.support.line import SimulatedLine
from tests.support.waiting import wait_for
from triax.archive.batches import BatchFilter, find_batches
from triax.archive.reader import Archive


def test_a_watched_day_ships_only_once_the_day_is_over(tmp_path, clock):
    drop, plan = tmp_path / "drop", ["samples=1", "repeats=1"]
    watch = {"folder": drop, "station": "old", "settle_s": 0.1, "rescan_s": 0.5, "set": plan}
    with (
        SimulatedLine(tmp_path, also=["importer"], watch=[watch]) as line,
        Archive(line.settings.archive_path) as archive,
    ):

        def shipping():
            return [each.batch for each in find_batches(archive, BatchFilter(releasable=True))]

        write(drop / "sample1_repeat1.s2p", touchstone(5))
        wait_for(lambda: list(archive.results()), "the day's result")
        write(drop / "L 7/sample1_repeat1.s2p", touchstone(6))
        assert wait_for(shipping, "the folder's batch") == ["L 7"]
        clock.ahead_s = 86400
        write(drop / "L 8/sample1_repeat1.s2p", touchstone(7))
        wait_for(lambda: len(shipping()) == 3, "the day's batch, and the next folder's", 20)
