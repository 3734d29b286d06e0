import os
from datetime import UTC, datetime

import pytest

from tests.importer.sweep_files import ONE_BY_TWO, table, touchstone, write
from tests.reports.history import held_by
from tests.support.files import ROOT
from tests.support.line import SimulatedLine
from triax.archive.batches import find_batch
from triax.bus.connection import StoppedLine
from triax.messages.measuring import SweepTaken
from triax_services.importer import campaign


@pytest.fixture
def line(triax, tmp_path):
    """Runs a command on the test's data folder, as JSON."""
    return lambda *words: triax(*words, "--data-dir", tmp_path / "data", "--json")


def test_each_folder_becomes_a_batch_with_its_files_own_dates(line, tmp_path):
    old = tmp_path / "old"
    write(old / "B/vzorek1_mereni1.s2p", touchstone(5, "2023-01-10 08:00:00 UTC"))
    write(old / "B/vzorek1_mereni2.s2p", touchstone(-2, "2023-01-10 08:05:00 UTC"))
    for repeat in (1, 2):
        path = write(old / f"A/sample7/repeat{repeat}.s2p", touchstone(7 + repeat))
        os.utime(path, (0, datetime(2024, 5, 6, 7, repeat, tzinfo=UTC).timestamp()))

    run = line("import", old, *ONE_BY_TWO)

    assert run.status == 1
    assert [(row["batch"], row["new"], row["undated"], row["disposition"]) for row in run.rows] == [
        ("B", 2, 0, "held"),
        ("A", 2, 2, "accepted"),
    ]
    assert [
        (row["batch"], row["repeat"], row["time"], round(row["margin_db"], 6))
        for row in line("results").rows
    ] == [
        ("B", 1, "2023-01-10T08:00:00+00:00", 5),
        ("B", 2, "2023-01-10T08:05:00+00:00", -2),
        ("A", 1, "2024-05-06T07:01:00+00:00", 8),
        ("A", 2, "2024-05-06T07:02:00+00:00", 9),
    ]


def test_a_sweep_counts_once_under_any_name_and_a_late_one_decides_again(line, tmp_path):
    folder = tmp_path / "lot"
    write(folder / "sample1_repeat1.s2p", touchstone(5))
    (folder / "sample1_repeat2.s2p").write_text(touchstone(5), encoding="utf-16", newline="\r\n")
    (first,) = line("import", folder, *ONE_BY_TWO).rows
    assert (first["new"], first["known"], first["disposition"]) == (1, 1, "held")

    write(folder / "sample1_repeat3.s2p", touchstone(6))
    (second,) = line("import", folder, *ONE_BY_TWO).rows
    assert (second["new"], second["known"], second["disposition"]) == (1, 2, "accepted")
    assert line("import", folder.rename(tmp_path / "moved")).rows[0]["new"] == 0
    assert len(line("results").rows) == 2


def test_of_one_sweep_in_two_formats_the_one_that_shows_an_open_cable_is_taken(line, tmp_path):
    write(tmp_path / "lot/sample1_repeat1.csv", table(8))
    write(tmp_path / "lot/sample1_repeat1.s2p", touchstone(8, s11=0.98))
    assert line("import", tmp_path / "lot").status == 2
    assert [row["verdict"] for row in line("results").rows] == ["invalid"]


def test_a_sweep_that_is_saved_in_another_format_after_its_import_is_no_further_repeat(
    line, tmp_path
):
    write(tmp_path / "lot/sample1_repeat1.csv", table(8))
    line("import", tmp_path / "lot", *ONE_BY_TWO)
    write(tmp_path / "lot/sample1_repeat1.s2p", touchstone(8))
    (row,) = line("import", tmp_path / "lot", *ONE_BY_TWO).rows
    assert (row["new"], row["known"], row["disposition"]) == (0, 2, "held")


def test_a_folder_with_a_failed_sweep_is_held_though_that_counts_in_another_batch(line, tmp_path):
    write(tmp_path / "old/A/sample1_repeat1.s2p", touchstone(-2))
    for repeat, margin_db in enumerate((-2, 5, 6), 1):
        write(tmp_path / f"old/B/sample1_repeat{repeat}.s2p", touchstone(margin_db))
    _, copied = line("import", tmp_path / "old", *ONE_BY_TWO).rows
    assert (copied["batch"], copied["verdicts"], copied["disposition"]) == (
        "B",
        {"pass": 2},
        "held",
    )
    (shown,) = line("batch", "show", "B").rows
    assert shown["reasons"] == ["sample1_repeat1.s2p has failed, and counts in the batch A"]


def test_an_unreadable_file_is_named_and_stops_no_other(line, tmp_path):
    write(tmp_path / "lot/sample1_repeat1.s2p", "this is no sweep")
    write(tmp_path / "lot/sample1_repeat2.s2p", "")
    write(tmp_path / "lot/sample1_repeat3.s2p", touchstone(5))
    run = line("import", tmp_path / "lot", tmp_path / "absent.s2p")
    assert run.status == 2
    assert all(name in run.err for name in ("repeat1.s2p", "repeat2.s2p", "absent.s2p"))
    assert [row["repeat"] for row in line("results").rows] == [3]


def test_an_unreadable_file_holds_a_named_batch_whose_sound_files_come_later(line, tmp_path):
    line("import", write(tmp_path / "a/sample1_repeat3.s2p", ""), "--batch", "L", *ONE_BY_TWO)
    for repeat in (1, 2):
        write(tmp_path / f"b/sample1_repeat{repeat}.s2p", touchstone(4 + repeat))
    line("import", tmp_path / "b", "--batch", "L", *ONE_BY_TWO)
    (shown,) = line("batch", "show", "L").rows
    assert shown["reasons"] == ["could not be read, and may hide a failure: sample1_repeat3.s2p"]


def test_an_unreadable_file_holds_its_batch_until_it_is_read_and_not_if_it_is_removed(
    triax, tmp_path
):
    for repeat in (1, 2):
        write(tmp_path / f"lot/sample1_repeat{repeat}.s2p", touchstone(4 + repeat))
    damaged = write(tmp_path / "lot/sample1_repeat3.s2p", touchstone(-3)[:-40])
    with SimulatedLine(tmp_path) as running, held_by(running) as settings:

        def reasons_after_import():
            triax("import", tmp_path / "lot", *ONE_BY_TWO, "--settings", settings)
            with running.archive() as archive:
                return find_batch(archive, "lot").reasons

        held = ("could not be read, and may hide a failure: sample1_repeat3.s2p",)
        assert reasons_after_import() == held
        damaged.unlink()
        assert reasons_after_import() == held
        write(damaged, touchstone(8))
        assert reasons_after_import() == ()


def test_an_import_carries_a_context_and_may_be_a_retest(triax, tmp_path):
    for name, margin_db in (("first", -2), ("again", 6)):
        write(tmp_path / f"{name}/sample1_repeat1.s2p", touchstone(margin_db))
    with SimulatedLine(tmp_path) as running, held_by(running) as settings:

        def imported(name, *options):
            plan = ("--set", "samples=1", "--set", "repeats=1", "--settings", settings)
            return triax("import", tmp_path / name, *plan, *options)

        imported("first", "--context", "tool=T1", "--context", "shift=A")
        imported("first", "--context", "tool=T2")
        assert "nobody has decided on rework" in imported("again", "--rework-of", "first").err
        assert imported("again", "--retest-of", "first").status == 0
        with running.archive() as archive:
            first, again = (find_batch(archive, name) for name in ("first", "again"))
    assert first.context == {"tool": "T2", "shift": "A"}
    assert (again.follows.batch, again.disposition) == ("first", "accepted")
    assert not again.releasable


@pytest.mark.parametrize(("tube_m", "verdict"), [(0.5, "pass"), (3, "invalid")])
def test_a_name_that_contradicts_the_recipe_warns_and_its_tube_must_be_resolved(
    line, triax, tmp_path, tube_m, verdict
):
    """Steps of 15 MHz do for 1 m, but a 3 m tube ripples every 44 MHz."""
    path = write(tmp_path / f"{tube_m}m-TIT 3,5m FAKRA vzorek1 mereni1.s2p", touchstone(5))
    assert f"the name speaks of a {tube_m} m tube" in line("import", path).err
    assert [
        row["verdict"] for row in (*line("results").rows, *triax("analyze", path, "--json").rows)
    ] == [verdict] * 2


@pytest.mark.skipif(os.name == "nt", reason="Windows allows no such names")
def test_any_folder_name_makes_a_batch_name(line, tmp_path):
    names = {'=1+1\n<b>"č"': '=1+1 <b>"č"', os.fsdecode(b"m\xec\xf8"): "m\ufffd\ufffd"}
    for margin_db, name in enumerate(names):
        write(tmp_path / "old" / name / "sample1.s2p", touchstone(5 + margin_db))
    assert {row["batch"] for row in line("import", tmp_path / "old").rows} == set(names.values())
    refused = line("import", tmp_path / "old", "--batch", "a\nb")
    assert refused.status == 2
    assert "line feed" in refused.err


@pytest.mark.parametrize(
    ("path", "options"),
    [
        ("injection", ("--recipe", "line-injection")),
        ("clamp", ("--recipe", ROOT / "examples/recipes/clamp.toml")),
        ("cable/pair.s3p", ("--recipe", "balanced")),
    ],
)
def test_other_methods_get_the_result_that_analyze_gives(line, triax, path, options):
    (expected,) = triax("analyze", ROOT / "examples" / path, *options, "--json").rows
    line("import", ROOT / "examples" / path, *options)
    (found,) = line("results").rows
    assert expected["verdict"] != "invalid"
    assert (found["verdict"], found["peak_db"]) == (expected["verdict"], expected["peak_db"])


def test_a_set_that_lacks_a_position_is_invalid_until_the_rest_has_come(line, tmp_path):
    options = ("--recipe", "line-injection", "--set", "samples=1", "--set", "repeats=1")
    *most, last = sorted((ROOT / "examples/injection").iterdir())
    for path in most:
        write(tmp_path / "wire" / path.name, path.read_text())
    assert line("import", tmp_path / "wire", *options).rows[0]["verdicts"] == {"invalid": 1}
    write(tmp_path / "wire" / last.name, last.read_text())
    (row,) = line("import", tmp_path / "wire", *options).rows
    assert (row["verdicts"], row["disposition"]) == ({"invalid": 1, "no-limit": 1}, "no-limit")


def test_an_interrupted_import_is_finished_by_the_same_command(line, tmp_path, monkeypatch):
    for repeat in (1, 2, 3):
        write(tmp_path / f"lot/sample1_repeat{repeat}.s2p", touchstone(4 + repeat))
    ask = StoppedLine.ask

    def interrupted(line, command):
        ask(line, command)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch:
        patch.setattr(campaign, "BATCH_EVENTS", 2)
        patch.setattr(StoppedLine, "ask", interrupted)
        assert line("import", tmp_path / "lot", *ONE_BY_TWO).status == 130
    (row,) = line("import", tmp_path / "lot", *ONE_BY_TWO).rows
    assert (row["new"], row["known"], row["verdicts"], row["disposition"]) == (
        2,
        1,
        {"pass": 3},
        "accepted",
    )


def test_history_goes_into_a_running_line_and_raises_no_alert(triax, tmp_path):
    write(tmp_path / "lot/sample1_repeat1.s2p", touchstone(-9, "2023-01-10 08:00:00 UTC"))
    write(tmp_path / "lot/sample1_repeat2.s2p", touchstone(1, "2023-01-10 08:05:00 UTC"))
    with SimulatedLine(tmp_path, also=["alerter"]) as running, held_by(running) as settings:
        assert triax("import", tmp_path / "lot", "--settings", settings).status == 1
        with running.archive() as archive:
            assert archive.count(SweepTaken) == 2
            assert [alert for alert in archive.alerts() if alert.batch] == []
