"""A VISA call that ignores its time-out."""

import threading
from contextlib import closing
from functools import partial

import pytest
from pyvisa.resources import MessageBasedResource

from tests.support.line import SimulatedLine, make_settings
from tests.support.simulated import PARAMETERS, SHORT
from tests.support.waiting import wait_for
from triax.base.errors import TriaxError
from triax.messages.measuring import Order, SweepTaken
from triax.production.health import assess
from triax_services.instrument import watched_worker
from triax_services.instrument.drivers import AnalyserError, connect, errand
from triax_services.instrument.service import Instrument
from triax_services.instrument.watched_worker import WatchedWorker

TIMEOUT_S = 0.5
ORDER = Order(id="o", at_s=0, station="a", settings=SHORT, parameters=PARAMETERS)


@pytest.fixture
def hang(monkeypatch):
    """Makes a method's next call wait for the event that it gives. `hang.threads` has made them."""
    monkeypatch.setattr(errand, "_GRACE_S", 1.5)
    freed = threading.Event()

    def hang(owner, name):
        method = getattr(owner, name)

        def hanging(*arguments, **options):
            setattr(owner, name, method)
            hang.threads.append(threading.current_thread())
            freed.wait()
            return method(*arguments, **options)

        monkeypatch.setattr(owner, name, hanging)
        return freed

    hang.threads = []
    yield hang
    freed.set()


def worker_at(bench):
    connected = partial(connect, bench.simulator.resource, timeout_s=TIMEOUT_S)
    return closing(WatchedWorker(connected, lambda: 0.0, lambda: None, None))


def work(worker, order=None):
    worker.begin(order)
    return worker.replies(patience_s=60).get(ORDER.id)


def test_the_health_shows_it_the_operator_is_asked_again_and_the_next_sweep_counts(tmp_path, hang):
    with SimulatedLine(tmp_path, station={"timeout_s": 1.0}) as line:

        def faults():
            found = assess(line.settings, line.remote.members()).problems
            return [each for each in found if each.is_fault and "never ended" in each.remark]

        def is_connected_anew():
            status = line.roster_of_orchestrator()["instrument-bench-1"].status
            return status.work_problem and status.analyser and not status.problem

        line.bench.calibrate()
        line.bench.start("A", 1)
        freed = hang(MessageBasedResource, "read_bytes")  # only a sweep's data is read so
        view = line.bench.sweep(leak_db=25)
        assert (view.step, view.result) == (1, None)
        assert "never ended" in view.notice
        wait_for(faults)
        wait_for(is_connected_anew)
        assert faults()
        freed.set()
        assert line.bench.sweep().result.judgement.verdict == "pass"
        wait_for(lambda: not faults())
        with line.archive() as archive:
            assert len(list(archive.messages(SweepTaken))) == 1


def test_an_order_that_was_given_up_leaves_the_analyser_alone_when_it_wakes(rig, hang):
    bench = rig()
    untouched = bench.driver.state()
    freed = hang(MessageBasedResource, "write_raw")
    with worker_at(bench) as worker:
        assert "never ended" in work(worker, ORDER).problem
        freed.set()
        hang.threads[0].join()
        assert bench.driver.state() == untouched


def test_an_inspection_that_never_ends_is_a_fault_until_the_analyser_has_answered_for_a_while(
    rig, hang, monkeypatch
):
    bench = rig()
    with worker_at(bench) as worker:
        hang(MessageBasedResource, "read_raw")
        work(worker)
        assert (worker.status.analyser, "never ended" in worker.status.work_problem) == ("", True)
        monkeypatch.setattr(watched_worker, "_SHOWN_S", 0.0)
        work(worker)
        assert (worker.status.analyser, worker.status.work_problem) == (bench.driver.identity, "")


def test_a_sweep_may_take_longer_than_any_exchange(rig, hang):
    bench = rig(speed=0.9).calibrated()
    with worker_at(bench) as worker:
        assert work(worker, ORDER).analyser.sweep_time_s > 4


def test_a_library_that_hangs_for_every_connection_ends_the_service(tmp_path, monkeypatch):
    monkeypatch.setattr(errand, "_GRACE_S", 0.0)
    monkeypatch.setattr("triax_services.instrument.service._INSPECT_EVERY_S", 0.0)
    settings = make_settings(tmp_path, stations=[{"name": "a", "resource": "unused"}])
    freed = threading.Event()

    def hanging():
        freed.wait()
        raise AnalyserError("freed")

    with pytest.raises(TriaxError, match="the VISA library hangs"):
        Instrument(settings, "a", hanging).run()
    freed.set()
