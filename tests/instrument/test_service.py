import threading

import pytest

from tests.support.line import SimulatedLine, running
from tests.support.waiting import wait_for
from triax.bus.connection import LineConnection, RefusedError
from triax.bus.outbox import SCHEMA, Outbox
from triax.messages.measuring import Order, OrderDone, SweepTaken
from triax.rf.analyser import SweepSettings
from triax.storage.database import Database, StoreError
from triax_services.instrument import drivers, service
from triax_services.instrument.service import Instrument

NAME = "instrument-bench-1"


@pytest.fixture
def line(tmp_path):
    with SimulatedLine(tmp_path, station={"timeout_s": 2.0}) as line:
        yield line


def order(name, at_s):
    return Order(
        id=name,
        at_s=at_s,
        station="bench-1",
        settings=SweepSettings(points=11),
        parameters=("S21",),
    )


def topics_in_outbox(line):
    with Database(line.settings.outbox_path(NAME), SCHEMA, read_only=True) as database:
        return [topic for (topic,) in database.rows("SELECT topic FROM outbox")]


def test_an_order_that_is_old_missed_or_interrupted_is_answered_and_never_swept(line):
    replies = []
    with LineConnection(line.settings, [OrderDone.TYPE], replies.append) as remote:
        line.stop(NAME)
        outbox = Outbox(line.settings.outbox_path(NAME))
        outbox.notes.put("order/interrupted", order("interrupted", remote.client.now_s()))
        outbox.database.close()
        remote.publish([order("missed", remote.client.now_s())])
        line.start(NAME)
        for count, (name, ahead_s) in enumerate(
            [("old", -11), ("from the future", 3600), ("fresh", 0)], 2
        ):
            assert remote.wait(lambda count=count: len(replies) == count, 30)
            remote.publish([order(name, remote.client.now_s() + ahead_s)])
        assert remote.wait(lambda: len(replies) == 5, 30)
    assert {each.order_id: each.problem for each in replies} == {
        "interrupted": "the instrument service was restarted",
        "missed": "the instrument service was not running",
        "old": "the order reached the analyser too late",
        "from the future": "the order reached the analyser too late",
        "fresh": None,
    }
    assert [each.order_id for each in replies if each.sweep] == ["fresh"]


def test_an_order_that_comes_again_after_a_restart_is_neither_swept_nor_answered_again(line):
    line.bench.calibrate()
    line.bench.start("A", 1)
    line.bench.sweep()
    with line.archive() as archive:
        before = archive.count(OrderDone)
    for name in ("archiver", NAME):
        line.stop(name)
        line.start(name)
    line.bench.sweep()
    with line.archive() as archive:
        assert (archive.count(SweepTaken), archive.count(OrderDone)) == (2, before)


@pytest.mark.parametrize("fault", ["drop", "error"])
def test_a_failed_sweep_is_asked_of_the_operator_again_and_the_service_reconnects(line, fault):
    line.bench.calibrate()
    line.bench.start("A", 1)
    line.bench.hands.fault(fault)
    view = line.bench.sweep()
    assert (view.step, view.result) == (1, None)
    assert view.notice.startswith("Nothing was measured")
    assert line.bench.sweep().result.judgement.verdict == "pass"


def test_a_stopped_service_is_named_when_the_key_is_pressed(line):
    line.bench.calibrate()
    line.bench.start("A", 1)
    line.stop(NAME)
    wait_for(lambda: not line.roster_of_orchestrator()[NAME].alive)
    with pytest.raises(RefusedError, match=f"{NAME} is not running"):
        line.bench.sweep()


def test_a_sweep_taken_while_the_archiver_is_away_waits_in_the_outbox(line):
    line.bench.calibrate()
    line.bench.start("A", 1)
    line.stop(NAME)
    wait_for(lambda: not line.roster_of_orchestrator()[NAME].alive)
    swept, answered = [], threading.Event()

    def connect():
        driver = drivers.connect(line.simulators["bench-1"].resource)
        sweep = driver.sweep

        def sweep_without_an_archiver(*arguments):
            assert answered.wait(60)
            line.stop("archiver")
            swept.append(sweep(*arguments))
            return swept[0]

        driver.sweep = sweep_without_an_archiver
        return driver

    with running(Instrument(line.settings, "bench-1", connect)):
        wait_for(lambda: line.roster_of_orchestrator()[NAME].alive)
        wait_for(lambda: line.roster_of_orchestrator()[NAME].status.analyser)
        line.bench.hands.mount(1, 1)
        line.bench.link.proceed()
        answered.set()
        wait_for(lambda: topics_in_outbox(line) == [SweepTaken.TYPE], "the sweep to be on disk")
    line.start("archiver", NAME)
    assert line.bench.link.wait_while_busy(60)
    with line.archive() as archive:
        (taken,) = archive.messages(SweepTaken)
    assert (taken.sweep.parameters["S21"] == swept[0][0].parameters["S21"]).all()
    assert line.bench.view.step == 2


def test_a_sweep_that_reaches_the_archive_and_not_its_outbox_counts_once(line, monkeypatch):
    def full_disk(*_):
        raise StoreError("the disk is full")

    line.bench.calibrate()
    line.bench.start("A", 1)
    monkeypatch.setattr(service.RecentSweeps, "remember", full_disk)
    line.bench.sweep()
    monkeypatch.setattr(Instrument, "_commit", lambda _: None)  # so it ends as in a crash
    line.stop(NAME)
    monkeypatch.undo()
    line.start(NAME)
    wait_for(lambda: any(each.problem for each in line.archive().messages(OrderDone)))
    wait_for(lambda: line.roster_of_orchestrator()[NAME].alive)
    line.bench.sweep()
    results = [each.result for each in line.archive().results()]
    assert [(each.labels.repeat, each.judgement.verdict) for each in results] == [
        (1, "pass"),
        (2, "pass"),
    ]
