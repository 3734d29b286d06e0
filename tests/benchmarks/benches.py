"""Stations for the benchmarks: real instrument services, at analysers that play sweeps back."""

import itertools
import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager

from tests.support.line import running
from tests.support.simulated import LAH, PARAMETERS
from triax.bus.client import Client
from triax.bus.outbox import Outbox
from triax.bus.protocol import Ask
from triax.messages import codec
from triax.messages.base import derive_id
from triax.messages.commands import Proceed, StartCalibration, StartSample
from triax.messages.measuring import Result, StationChanged
from triax_services.instrument.drivers import connect
from triax_services.instrument.service import Instrument
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.replay import dithered
from triax_services.simulator.server import Simulator

_SPAWN = multiprocessing.get_context("spawn")


def _record():
    """Records the three sweeps that verify a calibration, and then a batch's."""
    with (
        Simulator(speed=0) as simulator,
        BenchControl(simulator.port) as hands,
        closing(connect(simulator.resource)) as driver,
    ):
        driver.prepare(LAH, PARAMETERS)
        hands.calibrate()
        standards = [
            hands.connect(what) or driver.sweep(PARAMETERS)
            for what in ("loads", "through", "loads")
        ]
        return standards, [
            hands.mount(1, 1 + n // 5) or driver.sweep(PARAMETERS) for n in range(15)
        ]


class _Playback:
    identity, calibration_methods = "playback", ("auto",)

    def __init__(self, standards, samples, sweep_s, in_hand_s):
        self._sweep_s = sweep_s
        self._sweeps, self._in_hand_s = (
            itertools.chain(standards, itertools.cycle(samples)),
            in_hand_s,
        )
        self.state = lambda: samples[0][1]
        self.prepare = self.differences = self.calibrate = self.close = lambda *_: []

    def sweep(self, *_):
        time.sleep(self._sweep_s)
        sweep, state = next(self._sweeps)
        sweep = dithered(sweep)
        self._in_hand_s.value = time.monotonic()
        return sweep, state


def _serve(settings, sweep_s, in_hand_s, stop):
    recording = _record()
    with ExitStack() as stack:
        for plan in settings.stations:
            driver = _Playback(*recording, sweep_s, in_hand_s)
            own = settings.model_copy(
                update={"stations": (plan.model_copy(update={"resource": "playback"}),)}
            )
            stack.enter_context(running(Instrument(own, plan.name, lambda driver=driver: driver)))
        stop.wait()


@contextmanager
def instruments(settings, sweep_s):
    """Runs the stations in one process. Gives a shared value: when the last sweep was in hand."""
    in_hand_s, stop = _SPAWN.Value("d", lock=False), _SPAWN.Event()
    process = _SPAWN.Process(target=_serve, args=(settings, sweep_s, in_hand_s, stop))
    process.start()
    try:
        yield in_hand_s
    finally:
        stop.set()
        process.join()


def _send(settings, name, sweep, credit, stopping):
    outbox = Outbox(settings.outbox_path(name))
    with Client(settings, name, outbox=outbox) as client:
        for number in itertools.takewhile(lambda _: not stopping.is_set(), itertools.count()):
            if credit.acquire(timeout=0.5):
                sweep_id = derive_id(name, number)
                slot = sweep.slot.model_copy(update={"measurement_id": sweep_id})
                anew = {"id": sweep_id, "at_s": client.now_s(), "sweep": dithered(sweep.sweep)}
                outbox.add(sweep.model_copy(update={**anew, "slot": slot}))
                with outbox.database.transaction():
                    outbox.save()
            client.work(30, until=lambda: not outbox.waiting())


@contextmanager
def senders(settings, sweep, stations):
    """Runs stations that send copies of a sweep. Each sweep takes one of the semaphore given."""
    credit, stopping = threading.Semaphore(2 * stations), threading.Event()
    with ThreadPoolExecutor(stations) as pool:
        jobs = [
            pool.submit(_send, settings, f"sender-{n}", sweep, credit, stopping)
            for n in range(stations)
        ]
        try:
            yield credit
        finally:
            stopping.set()
    for job in jobs:
        job.result()


class Crew:
    """An operator at each station, who calibrates, scans and presses the key without delay."""

    def __init__(self, settings, samples_a_batch=3):
        self._client = Client(settings, "crew", [StationChanged.TYPE, Result.TYPE])
        self._samples = {plan.name: itertools.count() for plan in settings.stations}
        self._samples_a_batch, self._ready = samples_a_batch, {}
        while len(self._ready) < len(self._samples):
            self.listen(1)

    def close(self):
        self._client.close()

    def press(self):
        """Starts a sweep at every station that waits for one."""
        while self._ready:
            name, view = self._ready.popitem()
            self._tell(Proceed, name, revision=view.revision)

    def listen(self, timeout_s):
        """Gives the time at which each verdict arrived."""
        client, arrivals = self._client, []
        client.work(timeout_s, lambda: client.has_news)
        arrived_s = time.monotonic()
        for message in client.take():
            if isinstance(message, Result):
                assert message.judgement.verdict == "pass", message.judgement
                arrivals.append(arrived_s)
            else:
                self._follow(message)
        client.ready()
        return arrivals

    def _tell(self, kind, station, **fields):
        """Does not wait for the answer, since twenty people do not wait for one another."""
        command = kind(by="crew", station=station, at_s=self._client.now_s(), **fields)
        while not self._client._send(Ask(body=codec.encode(command))):
            time.sleep(0.001)  # twenty people share this one socket, whose queue is short

    def _follow(self, view):
        assert not view.notice_is_problem, view.notice
        if view.phase == "ready" and view.task == "sample":
            self._ready[view.station] = view
        elif view.phase == "ready" and view.task == "calibration":
            self._tell(Proceed, view.station, revision=view.revision)
        elif view.phase != "busy" and view.seal is None:
            self._tell(StartCalibration, view.station)
        elif view.phase != "busy":
            batch, sample = divmod(next(self._samples[view.station]), self._samples_a_batch)
            names = {"batch": f"{view.station}-{batch}", "sample": str(sample + 1)}
            self._tell(StartSample, view.station, **names)
