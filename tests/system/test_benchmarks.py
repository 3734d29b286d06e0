"""The benchmarks that build a plant of their own still run. No time is held against anything."""

from tests.benchmarks import backup, boards, line, supervisor_page


def test_twenty_stations_calibrate_and_measure_at_once(tmp_path):
    assert line.keyed(tmp_path, 1)["sweeps_per_s"] > 0


def test_the_supervisors_page_reads_no_old_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(supervisor_page, "STARTS", 1)
    results = (supervisor_page.RECENT_BATCHES + 120) * 15
    assert supervisor_page.measure(tmp_path, results).keys() == {"page_s", "startup_s"}


def test_the_boards_find_a_batch_among_many(tmp_path):
    assert "Batch B9: Repeats" in boards.measure(tmp_path, 150)


def test_the_nightly_backup_grows_with_the_history(tmp_path, monkeypatch):
    monkeypatch.setattr(backup, "NIGHTS", (1, 3))
    assert [each["sweeps"] for each in backup.measure(tmp_path, 5)] == [5, 15]
