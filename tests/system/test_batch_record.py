"""No batch is accepted against its record, whatever befalls the line's real processes."""

import shutil
import sqlite3
from contextlib import ExitStack, closing, contextmanager

import httpx
import pytest

from tests.support.line import OPERATOR, Bench, free_port, recipe_text
from tests.support.processes import children, started, write_settings
from tests.support.waiting import wait_for
from triax.bus.station_link import StationLink
from triax.messages.commands import Abort, Describe, VoidResult
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.server import Simulator

THREE = recipe_text("samples=3", "repeats=1")


class Plant:
    """A line server with the station `near`, and a bench PC with the station `far`."""

    def __init__(self, folder, simulators):
        self.folder, self.simulators = folder, simulators
        self._bus, self._port = {"address": f"tcp://127.0.0.1:{free_port()}"}, free_port()

    @contextmanager
    def server(self, name):
        stations = [self._station("near"), {"name": "far"}]
        keys = {"bus": self._bus, "console": {"port": self._port}, "stations": stations}
        self.settings = write_settings(self.folder / name, **keys)
        with self._up(self.settings) as process:
            yield process

    @contextmanager
    def bench_pc(self):
        keys = {"bus": self._bus, "role": "bench", "stations": [self._station("far")]}
        settings = write_settings(self.folder / "pc", **keys)
        with self._up(settings):
            yield settings

    @contextmanager
    def calibrated(self, station):
        link = StationLink(self.settings, station, OPERATOR)
        with link.connection, BenchControl(self.simulators[station].port) as hands:
            needed = ["archiver", "analysis", "orchestrator", "console", f"instrument-{station}"]
            assert link.connection.wait_for_members(needed, 90)
            bench = Bench(link, hands)
            wait_for(bench.takes_a_calibration, "the analyser to be known")
            bench.calibrate()
            yield bench

    def batch(self, name, revision=1):
        """Gives what the API says of a batch, once it has reached that revision."""

        def found():
            batches = httpx.get(f"http://127.0.0.1:{self._port}/api/v1/batches").json()
            matching = (one for one in batches if one["batch"] == name)
            return next((one for one in matching if (one["revision"] or 0) >= revision), None)

        return wait_for(found, f"revision {revision} of {name}")

    def _station(self, name):
        return {"name": name, "resource": self.simulators[name].resource}

    def _up(self, settings):
        return started("up", "--data-dir", settings.data_dir, log=self.folder / "log")


def sweeps_in_outbox(settings):
    with closing(sqlite3.connect(settings.outbox_path("instrument-far"))) as outbox:
        return outbox.execute("SELECT count(*) FROM outbox WHERE topic = 'sweep'").fetchone()[0]


@pytest.fixture
def plant(tmp_path):
    with Simulator(speed=0) as near, Simulator(speed=0, seed=2) as far:
        yield Plant(tmp_path, {"near": near, "far": far})


def test_no_failure_vanishes_through_a_restore_a_lost_outbox_or_voids(triax, plant):
    """The three cases share their processes, which take seconds to start."""
    restored = plant.folder / "restored"
    with plant.server("first") as server, ExitStack() as stack:
        pc = stack.enter_context(plant.bench_pc())
        far = stack.enter_context(plant.calibrated("far"))
        far.start("late", 9, THREE)
        far.link.connection.settle(["analysis", "archiver"], 60)
        backup = plant.folder / "backup"
        assert triax("backup", backup, "--data-dir", plant.settings.data_dir).status == 0
        far.hands.mount(1, 9, leak_db=25)
        archiver = children(server)["archiver"]
        with plant.simulators["far"]._analyser.lock:
            far.link.proceed()
            far.link.connection.settle(["instrument-far"], 60)
            archiver.suspend()
        wait_for(lambda: sweeps_in_outbox(pc), "the bench PC to hold the failing sweep")
        stack.close()
        archiver.kill()

    assert triax("restore", backup, "--data-dir", restored).status == 0
    with plant.server("restored"), plant.calibrated("near") as near:
        near.link.connection.ask(Abort(station="far", by=OPERATOR))
        for sample in (1, 2, 3):
            near.measure("late", sample)
        assert plant.batch("late")["disposition"] == "accepted"  # nothing else is known yet
        with plant.bench_pc():
            late = plant.batch("late", revision=2)
        assert (late["reasons"], late["releasable"]) == (["below the limit: sample 9"], False)
        near.start("lost", 9, THREE)
        near.sweep(2, 9, leak_db=25)

    shutil.rmtree(restored / "outboxes")
    with plant.server("restored"), plant.calibrated("near") as near:
        for sample in (1, 2):
            near.measure("lost", sample, number=2)
        assert plant.batch("lost")["reasons"] == ["below the limit: sample 9"]

        near.start("voided", 9, THREE)
        for _ in range(5):
            failure = near.sweep(3, 9, leak_db=25).result
            void = {"measurement_id": failure.measurement_id, "reason": "."}
            near.link.connection.ask(VoidResult(by=OPERATOR, **void))
            near.link.ask(Describe)
        near.link.ask(Abort)
        for sample in (1, 2, 3):
            near.measure("voided", sample, number=3)
        voided = plant.batch("voided")
        assert (voided["disposition"], voided["voided_failures"]) == ("held", 5)
        why = ("--reason", "sample 9 was a test piece", "--by", "QE 1", "--data-dir", restored)
        assert triax("batch", "confirm-voids", "voided", *why).status == 0
        voided = plant.batch("voided", revision=2)
        assert (voided["disposition"], voided["voided_failures"]) == ("accepted", 5)
    assert triax("verify", "--data-dir", restored).status == 0
