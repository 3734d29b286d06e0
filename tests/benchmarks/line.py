"""The running line: its latency, its throughput and its cost when idle."""

import time
from contextlib import ExitStack, closing, contextmanager

import psutil

from tests.benchmarks.benches import Crew, instruments, senders
from tests.importer.sweep_files import touchstone
from tests.support.influx import influxd_path, query
from tests.support.line import free_port, recipe_text
from tests.support.processes import started, write_settings
from tests.support.waiting import wait_for
from triax.archive.reader import Archive
from triax.base.processes import PIPELINE, instrument_name
from triax.bus.connection import LineConnection
from triax.messages.commands import OpenBatch
from triax.messages.measuring import Result, SweepTaken
from triax_services.launcher.private_influx import PrivateInflux
from triax_services.simulator.server import Simulator

STATIONS = 20


@contextmanager
def _line(folder, stations, **more):
    """`triax up` with all its processes, and a real InfluxDB."""
    with PrivateInflux(influxd_path(), folder / "influxdb") as influx:
        settings = write_settings(
            folder,
            bus={"address": f"tcp://127.0.0.1:{free_port()}"},
            console={"port": free_port()},
            influx={"url": influx.url},
            stations=stations,
            **more,
        )
        with started("up", "--data-dir", folder, log=folder / "log") as up:
            with LineConnection(settings) as remote:
                assert remote.wait_for_members(settings.local_processes, 60)
            yield settings, up


@contextmanager
def _crewed_line(folder, stations, sweep_s=0.0, **crew):
    names = [f"bench-{number + 1}" for number in range(stations)]
    with ExitStack() as stack:
        settings, up = stack.enter_context(_line(folder, [{"name": name} for name in names]))
        in_hand_s = stack.enter_context(instruments(settings, sweep_s))
        with LineConnection(settings) as remote:
            assert remote.wait_for_members([instrument_name(name) for name in names], 60)
            remote.wait(lambda: False, 2.5)  # by then the orchestrator knows the analysers
            if crew:
                remote.ask(
                    OpenBatch(by="crew", batch="bench-1-0", recipe=recipe_text("samples=1000"))
                )
        yield settings, stack.enter_context(closing(Crew(settings, **crew))), in_hand_s, up


def latencies_s(folder, sweeps):
    """Times each sweep from the driver's return to its verdict's arrival in this process."""
    found = []
    with _crewed_line(folder, 1, sweep_s=0.03) as (_, crew, in_hand_s, _):
        while len(found) < sweeps:
            rest_until_s = time.monotonic() + 0.05
            while (left_s := rest_until_s - time.monotonic()) > 0:
                found += [arrived_s - in_hand_s.value for arrived_s in crew.listen(left_s)]
            crew.press()
    return found


def _rate(settings, seconds, work):
    """Times `work()`, which gives how many more verdicts came, until InfluxDB has them all."""

    def stored():
        return sum(
            row["count"]
            for row in query(settings.influx.url, "triax", "SELECT count(verdict) FROM result")
        )

    started_s, judged, backlog = time.monotonic(), 0, []
    for fifth in range(1, 6):
        while time.monotonic() < started_s + seconds * fifth / 5:
            judged += work()
        backlog.append(judged - stored())
    wait_for(lambda: stored() >= judged, "InfluxDB to catch up", 600)
    return {"sweeps_per_s": judged / (time.monotonic() - started_s), "backlog": backlog}


def sustained(folder, seconds):
    """The stations send sweeps from their outboxes as fast as verdicts come back."""
    with _crewed_line(folder, 1) as (settings, crew, *_):
        crew.press()
        wait_for(lambda: crew.listen(1))
        with Archive(settings.archive_path) as archive:
            sweep = wait_for(lambda: next(archive.messages(SweepTaken), None))
        with senders(settings, sweep, STATIONS) as credit:

            def work():
                judged = len(crew.listen(1))
                if judged:
                    credit.release(judged)
                return judged

            return _rate(settings, seconds, work)


def keyed(folder, seconds):
    """Measures the throughput with every key press, order, prompt, closing and drift chart."""
    with _crewed_line(folder, STATIONS) as (settings, crew, *_):
        return _rate(settings, seconds, lambda: crew.press() or len(crew.listen(1)))


def idle(folder, seconds):
    """Measures an idle `triax up` with one analyser, without InfluxDB and the simulator."""
    with (
        Simulator(speed=0) as simulator,
        _line(folder, [{"name": "bench-1", "resource": simulator.resource}]) as (settings, up),
    ):
        with LineConnection(settings) as remote:
            remote.settle(PIPELINE, 30)
        time.sleep(5)
        before_s = _cpu_s(up)
        time.sleep(seconds)
        return {
            "core_share": (_cpu_s(up) - before_s) / seconds,
            "bytes": sum(each.memory_info().rss for each in _family(up)),
        }


def _family(up):
    return [psutil.Process(up.pid), *psutil.Process(up.pid).children()]


def _cpu_s(up):
    return sum(sum(each.cpu_times()[:2]) for each in _family(up))


def _growth(settings, up, sizes, add_up_to):
    """Gives the line's CPU time and the archive's bytes that one batch has cost at each size."""

    def used():
        with Archive(settings.archive_path) as archive:
            pages, page_bytes = (
                archive.database.value(f"PRAGMA {name}") for name in ("page_count", "page_size")
            )
        return _cpu_s(up), pages * page_bytes

    add_up_to(1)  # the first sweep pays for imports
    before, found = used(), []
    for size in sizes:
        add_up_to(size + 1)
        found.append([now - then for now, then in zip(used(), before, strict=True)])
    return found


def open_batch(folder, sizes):
    """A batch that a plant system has opened, and that never closes."""
    with _crewed_line(folder, 1, samples_a_batch=max(sizes)) as (settings, crew, _, up):
        verdicts = []

        def add_up_to(size):
            while len(verdicts) < size:
                crew.press()
                verdicts.extend(crew.listen(1))

        return _growth(settings, up, sizes, add_up_to)


def watched_batch(folder, sizes):
    """A day's batch of a watched folder. Each file comes after the verdict on the one before."""
    (exports := folder / "exports").mkdir()
    watch = [{"folder": str(exports), "station": "by-hand", "settle_s": 0.01}]
    with (
        _line(folder, [], watch=watch) as (settings, up),
        LineConnection(settings, [Result.TYPE], (verdicts := []).append) as remote,
    ):
        remote.connect()

        def add_up_to(size):
            for number in range(len(verdicts), size):
                name = f"sample{1 + number // 5}_trial{1 + number % 5}.s2p"
                (exports / name).write_text(touchstone(5 + number / 1000))
                assert remote.wait(lambda number=number: len(verdicts) > number, 60)

        return _growth(settings, up, sizes, add_up_to)
