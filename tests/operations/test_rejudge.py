import sqlite3
from contextlib import closing

import pytest

from tests.reports.history import HOSTILE
from triax.archive.batches import find_batch
from triax.archive.reader import Archive
from triax.archive.settling import Settler
from triax.messages.measuring import Result
from triax.operations import bulk_rejudging as outcomes
from triax.operations import rejudging

STORE = ("--store", "--reason", "new drawing", "--by", "QE")
FAKRA = ("--product", "fakra-n909934")


@pytest.fixture
def line(triax, data):
    return lambda *words: triax(*words, "--data-dir", data, "--json")


def lowered(folder, by_db):
    """The default limit, so many decibels stricter."""
    path = folder / f"lower-{by_db}.csv"
    path.write_text(
        f"Start (MHz),Stop (MHz),Limit (dB)\n30,4000,{-60 - by_db}\n4000,6000,{-50 - by_db}\n"
    )
    return "--limit", path


def test_with_no_change_every_result_comes_out_as_the_line_judged_it(line):
    results = [row for row in line("results").rows if not row["void_reason"]]
    keys = ("sweep_id", "verdict", "margin_db", "margin_hz", "reasons")
    assert [[row[key] for key in keys] for row in line("rejudge").rows] == [
        [row[key] for key in keys] for row in results
    ]
    assert {row["verdict"] for row in results} == {"pass", "fail", "invalid"}


def test_a_preview_moves_each_margin_with_the_limit_and_stores_nothing(line, data, tmp_path):
    before = (data / "archive.sqlite").read_bytes()
    run = line("rejudge", "--batch", "GOOD", *lowered(tmp_path, 18))
    assert (run.status, len(run.rows)) == (1, 4)
    for row in run.rows:
        assert row["margin_db"] == pytest.approx(row["margin_before_db"] - 18)
        assert (row["verdict"], row["disposition_before"], row["disposition"]) == (
            "fail",
            "accepted",
            "held",
        )
    assert (data / "archive.sqlite").read_bytes() == before


def test_no_limit_however_lax_passes_an_unplugged_cable(line, tmp_path):
    run = line("rejudge", "--batch", HOSTILE, *lowered(tmp_path, -30))
    assert run.status == 2
    assert {(row["verdict_before"], row["verdict"]) for row in run.rows} == {
        ("pass", "pass"),
        ("fail", "pass"),
        ("invalid", "invalid"),
    }


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("checks.noise_margin_db=60", "noise floor"),
        ('calibration.methods=["tosm"]', "does not accept a calibration"),
    ],
)
def test_the_stored_calibration_is_held_against_the_new_recipe(line, override, cause):
    for row in line("rejudge", "--batch", "GOOD", "--set", override).rows:
        assert row["verdict"] == "invalid"
        assert cause in row["reasons"][0]


def test_worker_processes_give_the_same_rows_in_the_same_order(line, tmp_path, monkeypatch):
    in_one_process = line("rejudge", *FAKRA, *lowered(tmp_path, 9)).rows
    monkeypatch.setattr(outcomes, "_RESULTS_PER_WORKER", len(in_one_process) // 2)
    monkeypatch.setattr(outcomes, "_RESULTS_PER_TASK", 1)
    assert line("rejudge", *FAKRA, *lowered(tmp_path, 9)).rows == in_one_process


def test_storing_adds_what_the_preview_showed_once_and_leaves_open_batches(
    line, triax, data, tmp_path
):
    change = (*FAKRA, *lowered(tmp_path, 18))
    preview = {
        row["sweep_id"]: row for row in line("rejudge", *change).rows if row["batch"] != "OPEN"
    }
    run = line("rejudge", *change, *STORE)
    assert "OPEN is left out: it is still open" in run.err
    assert run.rows == [row | {"stored_revision": 2} for row in preview.values()]
    assert {row["stored_revision"] for row in line("rejudge", *change, *STORE).rows} == {None}
    for row in line("results").rows:
        expected = preview.get(row["sweep_id"])
        assert row["revision"] == (2 if expected else 1)
        assert not expected or (row["verdict"], row["margin_db"]) == (
            expected["verdict"],
            expected["margin_db"],
        )
    with Archive(data / "archive.sqlite") as archive:
        good = find_batch(archive, "GOOD")
        history = [
            (one.judgement.verdict, one.revised_by)
            for one in archive.messages(Result, batch_id=good.batch_id)
        ]
    assert (good.revision, good.disposition) == (2, "held")
    assert history == [("pass", "")] * 4 + [("fail", "QE")] * 4
    assert triax("verify", "--data-dir", data).status == 0


def test_a_plan_that_asks_for_more_holds_the_batch_until_it_is_taken_back(line):
    for override, disposition in (
        ("samples=3", "held"),
        ("samples=2", "accepted"),
        ("repeats=3", "held"),
    ):
        assert (
            line("rejudge", "--batch", "GOOD", "--set", override).rows[0]["disposition"]
            == disposition
        )
        assert (
            line("rejudge", "--batch", "GOOD", "--set", override, *STORE).rows[0]["disposition"]
            == disposition
        )


def test_a_store_that_was_cut_short_changes_nothing_and_is_finished(line, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    command = ("rejudge", "--batch", "GOOD", *lowered(tmp_path, 18), *STORE)
    with monkeypatch.context() as patch:
        patch.setattr(Settler, "_store", interrupt)
        line(*command)
    assert {row["revision"] for row in line("results").rows} == {1}
    rows = line(*command).rows
    assert {(row["disposition"], row["stored_revision"]) for row in rows} == {("held", 2)}


def test_of_a_batch_that_is_stored_in_pieces_the_worst_go_first(line, data, tmp_path, monkeypatch):
    monkeypatch.setattr(rejudging, "_STORED_AT_ONCE", 1)
    line("rejudge", "--batch", HOSTILE, *lowered(tmp_path, 1), *STORE)
    with Archive(data / "archive.sqlite") as archive:
        verdicts = [one.judgement.verdict for one in archive.messages(Result) if one.revision == 2]
    assert verdicts == ["fail", "invalid", "pass", "pass", "pass"]


def test_a_damaged_sweep_makes_no_revision_and_no_report(line, triax, data, tmp_path):
    with closing(sqlite3.connect(data / "archive.sqlite")) as database, database:
        n, body = database.execute(
            "SELECT n, body FROM records WHERE type = 'sweep' ORDER BY n"
        ).fetchone()
        database.execute(
            "UPDATE records SET body = ? WHERE n = ?",
            (body[:50_000] + b"\0" * 8 + body[50_008:], n),
        )
    assert "checksum" in line("rejudge", "--batch", "GOOD", *lowered(tmp_path, 1), *STORE).err
    assert "checksum" in triax("report", "GOOD", "-o", tmp_path, "--data-dir", data).err
    assert {row["revision"] for row in line("results").rows} == {1}


def test_a_batch_of_another_method_is_left_out_and_stops_no_other(line):
    run = line("rejudge", "--recipe", "fakra-n105784")
    assert run.status == 2
    assert "WIRE is left out" in run.err
    assert {row["batch"] for row in run.rows} == {"GOOD", HOSTILE, "OPEN"}


def test_people_get_the_batches_that_change(triax, stored, tmp_path):
    out = " ".join(
        triax(
            "rejudge", "--batch", "GOOD", *lowered(tmp_path, 18), "--data-dir", stored
        ).out.split()
    )
    assert all(
        words in out
        for words in ("GOOD 4 of 4", "accepted held", "pass fail 4", "Nothing was stored")
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (("--limit", "LAH.V03.825/N.909.935"), "N.909.934"),
        (("--set", "warning_margin=1"), "warning_margin_db"),
        (("--until", "2001-01-01"), "no stored result matches"),
        (("--line", "other"), "no stored result matches"),
        (STORE, "--batch, --product or --all"),
        (("--all", "--store"), "--reason"),
    ],
)
def test_a_mistake_is_named(triax, stored, words, cause):
    run = triax("rejudge", *words, "--data-dir", stored)
    assert (run.status, run.out) == (2, "")
    assert cause in run.err


def test_a_preview_leaves_out_a_batch_with_a_damaged_result(line, data):
    with closing(sqlite3.connect(data / "archive.sqlite")) as database, database:
        database.execute(
            """UPDATE records SET sha256 = zeroblob(32) WHERE n =
                (SELECT min(record_n) FROM results WHERE batch = 'GOOD')"""
        )
    done = line("rejudge", "--batch", "GOOD")
    assert "checksum" in done.err
    assert not done.rows
