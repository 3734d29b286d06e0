"""Decisions, holds, links and context from the terminal, on a running line and without one."""

import shutil
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import zmq

from tests.reports.history import held_by
from tests.support.files import DATA
from tests.support.line import SimulatedLine, free_port, recipe_text
from tests.support.processes import write_settings
from tests.support.waiting import wait_for
from triax.base.errors import RefusedError
from triax.bus.connection import LineConnection, open_line
from triax.messages.commands import (
    Abort,
    Decide,
    Describe,
    HoldBatches,
    OpenBatch,
    ReportParts,
    StartSample,
    VoidResult,
)

ONE = recipe_text("samples=1", "repeats=1")
QE = ("--by", "QE 1", "--reason", "seen")
LAST_DAY = "2099-12-31"


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    with SimulatedLine(tmp_path_factory.mktemp("line")) as line, held_by(line):
        line.bench.calibrate()
        yield line


@pytest.fixture
def batch(triax, line):
    return lambda *words: triax("batch", *words, "--data-dir", line.settings.data_dir)


@pytest.fixture
def shown(batch):
    return lambda name, *keys: [batch("show", name, "--json").rows[0][key] for key in keys]


def measure(line, name, leak_db=0, **context):
    line.bench.link.ask(StartSample, batch=name, sample="1", recipe=ONE, context=context)
    line.bench.sweep(leak_db=leak_db)
    line.bench.release()


def test_decisions_are_only_added_and_a_hold_puts_the_last_in_question(line, batch, shown):
    measure(line, "A", leak_db=25)
    assert "A" in [row["batch"] for row in batch("waiting", "--json").rows]
    batch("parts", "A", 500)
    terms = ("--number", "C-7", "--quantity", 500, "--last-day", LAST_DAY)
    run = batch("decide", "A", "concession", *terms, *QE)
    assert f"may ship: the concession C-7 covers 500 parts up to {LAST_DAY}" in run.out
    assert "A" not in [row["batch"] for row in batch("waiting", "--json").rows]
    assert batch("hold", "A", "--reason", "a complaint").status == 0
    assert shown("A", "disposition", "releasable", "decision") == ["held", False, None]
    batch("decide", "A", "scrap", *QE)
    batch("hold", "A", "--reason", "its tool broke")
    decision, decisions, releasable = shown("A", "decision", "decisions", "releasable")
    assert (decision["kind"], decision["by"], decision["reason"]) == ("scrap", "QE 1", "seen")
    assert ([each["kind"] for each in decisions], releasable) == (["concession", "scrap"], False)


@pytest.fixture(scope="module")
def three_batches(line):
    measure(line, "good")
    line.ask(OpenBatch, batch="bad", recipe=ONE)
    line.ask(ReportParts, batch="bad", parts=600)
    measure(line, "bad", leak_db=25)
    line.ask(OpenBatch, batch="open")


@pytest.mark.usefixtures("three_batches")
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("decide good release", "needs no decision"),
        ("decide open release", "still open"),
        ("decide nothing release", "no batch 'nothing'"),
        ("decide bad concession --number 1", "needs its --number, --quantity and --last-day"),
        ("decide bad scrap --quantity 1", "are for a concession"),
        ("decide bad concession --number 1 --quantity 600 --last-day 2020-01-01", "has passed"),
        ("decide bad concession --number 1 --quantity 600 --last-day 1.2.2099", "YYYY-MM-DD"),
        (f"decide bad concession --number 1 --quantity 599 --last-day {LAST_DAY}", "has 600"),
        ("confirm-voids bad", "no void that waits"),
        ("hold good nothing", "no batch 'nothing'"),
        ("suspects --station nowhere --hold", "no station 'nowhere'"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(batch, words, cause):
    run = batch(*words.split(), *QE)
    assert (run.status, cause in run.err) == (2, True), run.err
    rows = batch("list", "--json").rows
    states = {row["batch"]: (row["disposition"], row["decisions"]) for row in rows}
    assert (states["good"], states["bad"]) == (("accepted", []), ("held", []))


def test_a_concessions_quantity_covers_all_batches_under_its_number(line, batch):
    def concede(name, number, quantity):
        terms = ("--number", number, "--quantity", quantity, "--last-day", LAST_DAY)
        return batch("decide", name, "concession", *terms, *QE)

    for name in ("lot-1", "lot-2"):
        line.ask(OpenBatch, batch=name, recipe=ONE)
        line.ask(ReportParts, batch=name, parts=300)
        measure(line, name, leak_db=25)
    assert concede("lot-1", "C-9", 599).status == 0
    assert "other batches have used 300" in concede("lot-2", "C-9", 599).err
    assert concede("lot-2", "C-10", 599).status == 0
    assert concede("lot-2", "C-9", 600).status == 0


def test_a_decision_on_a_revision_that_was_not_seen_is_refused(line, batch):
    measure(line, "stale", leak_db=25)
    batch("hold", "stale", *QE)
    with pytest.raises(RefusedError, match="has just changed"):
        line.ask(Decide, batch="stale", kind="release", reason="seen", revision=1)


def test_a_decision_a_hold_and_a_void_need_no_analysis(triax, line, batch, shown):
    measure(line, "alone", leak_db=25)
    here = ("--data-dir", line.settings.data_dir)
    (failure,) = triax("results", "--batch", "alone", "--json", *here).rows
    line.stop("analysis")
    try:
        assert batch("decide", "alone", "release", *QE).status == 0
        assert shown("alone", "releasable") == [True]
        assert batch("hold", "alone", *QE).status == 0
        assert shown("alone", "releasable", "revision") == [False, 2]
        assert triax("void", failure["sweep_id"], *QE, *here).status == 0
        assert shown("alone", "voided_failures", "revision") == [1, 3]
    finally:
        line.start("analysis")


def test_a_void_from_the_terminal_at_the_bench_takes_a_second_person(triax, line, batch, shown):
    line.bench.start("voided", 1, ONE)
    failure = line.bench.sweep(leak_db=25).result
    why = ("--reason", ".", "--by", "op", "--data-dir", line.settings.data_dir)
    assert "until a supervisor confirms" in triax("void", failure.measurement_id, *why).out
    line.bench.link.ask(Describe)
    line.bench.sweep()
    line.bench.release()
    assert "another person" in batch("confirm-voids", "voided", "--reason", "x", "--by", "OP").err
    assert "waits for `triax batch confirm-voids`" in batch("show", "voided").out
    assert "revision 2, accepted" in batch("confirm-voids", "voided", *QE).out
    assert shown("voided", "voided_failures", "unconfirmed_voids", "releasable") == [1, 0, True]


def test_a_supervisors_void_needs_confirmation_too_and_an_operator_voids_nothing_closed(
    line, shown
):
    line.bench.start("vouched", 1, ONE)
    failure = line.bench.sweep(leak_db=25).result
    line.ask(VoidResult, measurement_id=failure.measurement_id, reason="x", supervisor=True)
    line.bench.link.ask(Describe)
    good = line.bench.sweep().result
    line.bench.press()
    with pytest.raises(RefusedError, match="only a supervisor"):
        line.ask(VoidResult, measurement_id=good.measurement_id, reason="x")
    assert shown("vouched", "disposition", "unconfirmed_voids") == ["held", 1]


def test_a_failing_sweep_cannot_be_escaped_by_aborting_it(line, shown):
    line.bench.start("escaped", 1, ONE)
    line.bench.hands.mount(1, 1, leak_db=25)
    with line.simulators["bench-1"]._analyser.lock:
        line.bench.link.proceed()
        line.bench.link.ask(Abort)
    wait_for(lambda: shown("escaped", "voided_failures") == [1])
    measure(line, "escaped")
    assert shown("escaped", "disposition", "unconfirmed_voids") == ["held", 1]


def test_one_action_holds_all_suspects_the_open_one_too(line, batch, shown):
    measure(line, "T-good", tool="T9")
    measure(line, "T-bad", leak_db=25, tool="T9")
    measure(line, "T-after", tool="T9")
    line.ask(OpenBatch, batch="T-open", recipe=ONE, context={"tool": "T9"})
    assert [row["batch"] for row in batch("suspects", "T-bad", "--json").rows] == [
        "T-after",
        "T-open",
    ]
    assert batch("suspects", "T-bad", "--hold", "--by", "QE 1").status == 0
    measure(line, "T-open")
    rows = batch("list", "--context", "tool=T9", "--not-releasable", "--json").rows
    assert [row["batch"] for row in rows] == ["T-bad", "T-after", "T-open"]
    cause = "put on hold by QE 1: it shares its tool or cable lot with the batch T-bad"
    assert [row["reasons"] for row in rows[1:]] == [[cause], [cause]]


def test_a_retest_is_linked_both_ways_and_its_failure_reopens_the_first(line, batch, shown):
    measure(line, "first", leak_db=25)
    assert "nobody has decided on rework" in batch("open", "second", "--rework-of", "first").err
    batch("decide", "first", "release", *QE)
    assert batch("open", "second", "--retest-of", "first").status == 0
    line.bench.start("second", 1)
    line.bench.sweep(leak_db=25)
    line.bench.link.ask(Abort)
    followed_by, releasable, reasons = shown("first", "followed_by", "releasable", "reasons")
    assert ([each["batch"] for each in followed_by], releasable) == (["second"], False)
    assert reasons[-1] == "put on hold by Triax: its retest second has failed"
    assert "It is a retest of the batch first." in batch("show", "second").out
    batch("close", "second", "--abort", "enough")
    assert "cannot follow itself" in batch("link", "first", "--retest-of", "second").err


def test_the_station_asks_for_the_recipes_context_before_it_sweeps(line, batch, shown):
    bench = line.bench
    recipe = recipe_text("samples=1", "repeats=1", 'context=["tool", "cable_lot"]')
    assert bench.start("scanned", 1, recipe).context_wanted == ("tool", "cable_lot")
    with pytest.raises(RefusedError, match="asks for the batch's tool"):
        bench.press()
    bench.link.ask(StartSample, batch="scanned", sample="1", context={"tool": "T1"})
    assert bench.view.prompt == "Scan the cable_lot of batch scanned."
    with pytest.raises(RefusedError, match="has the tool T1, not T2"):
        bench.link.ask(StartSample, batch="scanned", sample="1", context={"tool": "T2"})
    assert batch("context", "scanned", "cable_lot=Ž 7").status == 0
    bench.link.ask(Describe)
    bench.sweep()
    bench.release()
    assert batch("context", "scanned", "tool=T2", "oven=3").status == 0
    context = {"tool": "T2", "cable_lot": "Ž 7", "oven": "3"}
    assert shown("scanned", "context", "revision", "releasable") == [context, 1, True]
    assert "no context key" in batch("context", "scanned", "Tool=T2").err


def test_a_held_batch_of_a_released_format_is_decided_without_a_line(triax, tmp_path):
    shutil.unpack_archive(DATA / "format-1.zip", tmp_path)
    (tmp_path / "data" / "backup.json").unlink()
    here = ("--data-dir", tmp_path / "data", "--json")
    (before,) = triax("batch", "waiting", *here).rows
    assert (before["batch"], before["releasable"], before["decision"]) == ("leaky", False, None)
    assert triax("batch", "decide", "leaky", "release", *QE, *here).status == 0
    run = triax("batch", "show", "leaky", *here)
    assert (run.status, run.rows[0]["disposition"], run.rows[0]["releasable"]) == (0, "held", True)


def test_a_mistyped_folder_does_not_become_a_line(triax, tmp_path):
    run = triax("batch", "decide", "A", "scrap", *QE, "--data-dir", tmp_path / "typo")
    assert "there is no archive" in run.err
    assert not (tmp_path / "typo").exists()


def test_a_command_on_a_stopped_line_starts_no_thread_and_opens_no_socket(triax, data, monkeypatch):
    for owner, name in ((threading.Thread, "start"), (socket, "socket"), (zmq.Context, "socket")):
        monkeypatch.setattr(owner, name, lambda *_, name=name: pytest.fail(f"it called {name}"))
    assert triax("batch", "hold", "GOOD", *QE, "--data-dir", data).status == 0
    assert not triax("batch", "show", "GOOD", "--json", "--data-dir", data).rows[0]["releasable"]


def test_two_commands_at_once_on_a_stopped_line_both_succeed(triax, data, monkeypatch):
    settings = write_settings(data, bus={"address": f"tcp://127.0.0.1:{free_port()}"})
    waits, wait = threading.Event(), LineConnection.wait
    monkeypatch.setattr(LineConnection, "wait", lambda *given: waits.set() or wait(*given))
    with ThreadPoolExecutor() as pool:
        with open_line(settings) as first:
            second = pool.submit(triax, "batch", "hold", "GOOD", *QE, "--data-dir", data)
            assert waits.wait(60)
            first.ask(HoldBatches(batches=["GOOD"], reason="a complaint", by="QE 2"))
        assert second.result().status == 0
    assert triax("batch", "show", "GOOD", "--json", "--data-dir", data).rows[0]["reasons"] == [
        "put on hold by QE 2: a complaint",
        "put on hold by QE 1: seen",
    ]
