"""A line server and a bench PC under `triax up`, each with an analyser and an operator."""

import os
import struct
import subprocess
import threading
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from tests.soak.benches import RecordingSimulator, Shift, SwappingOperator
from tests.soak.link import Link
from tests.support.influx import influxd_path
from tests.support.line import free_port
from tests.support.processes import children, started, write_settings
from tests.support.receivers import Webhook, destinations
from triax_services.launcher.private_influx import PrivateInflux

STATIONS = {"server": "near", "bench": "far"}


class Plant:
    """Needs a mount namespace: the server's data lies on a small file system that can be filled."""

    def __init__(self, folder, seed, disk_bytes):
        self.folder, self._seed, self._disk_bytes = folder, seed, disk_bytes
        self.deaths, self.webhook_up, self.clock_shift_s = Counter(), True, 0
        self.ending, self._abandoned = threading.Event(), threading.Event()
        self.settings, self.supervisors = {}, {}

    def __enter__(self):
        with ExitStack() as self._stack:
            self._build(self._stack.enter_context)
            self._stack = self._stack.pop_all()
        return self

    def __exit__(self, *_):
        self.ending.set()
        self._abandoned.set()
        self._stack.close()

    def _build(self, enter):
        (self.folder / "server").mkdir(parents=True)
        self._mount("-t", "tmpfs", "-o", f"size={self._disk_bytes}", "soak")
        (self.folder / "clock").write_bytes(bytes(8))
        self.influx = enter(PrivateInflux(influxd_path(), self.folder / "influxdb"))
        self.webhook = enter(Webhook(lambda notification: 200 if self.webhook_up else 503))
        self.simulators = {
            name: enter(RecordingSimulator(self._seed + n))
            for n, name in enumerate(STATIONS.values())
        }
        self.bus_port = free_port()
        self.link = Link(self.bus_port)
        self._stack.callback(self.link.close)
        plans = {
            name: {"name": name, "resource": each.resource}
            for name, each in self.simulators.items()
        }
        self.settings["server"] = write_settings(
            self.folder / "server",
            bus={"address": f"tcp://127.0.0.1:{self.bus_port}"},
            console={"port": free_port()},
            influx={"url": self.influx.url},
            alerts={
                "destinations": destinations(self.folder, hook=self.webhook.url),
                "retry_s": 0.2,
                "silent_s": 8,
            },
            stations=[plans["near"], {"name": "far"}],
        )
        (self.folder / "drop").mkdir()
        self.settings["bench"] = write_settings(
            self.folder / "bench",
            role="bench",
            bus={"address": f"tcp://127.0.0.1:{self.link.port}"},
            stations=[plans["far"]],
            watch=[{"folder": str(self.folder / "drop"), "station": "far"}],
        )
        for machine in STATIONS:
            self.start(machine)
        self.shifts = [Shift(self._operator(name), self.ending) for name in STATIONS.values()]

    def _operator(self, station):
        return SwappingOperator(
            self.settings["server"], station, self.simulators[station], self._abandoned.is_set
        )

    def start(self, machine):
        clock = {
            "PYTHONPATH": str(Path(__file__).parent / "clock"),
            "TRIAX_SOAK_CLOCK": str(self.folder / "clock"),
        }
        self.supervisors[machine] = self._stack.enter_context(
            started(
                *("up", "--data-dir", self.folder / machine),
                log=self.folder / f"{machine}.log",
                env=os.environ | (clock if machine == "server" else {}),
            )
        )

    @property
    def process_names(self):
        return [name for settings in self.settings.values() for name in settings.local_processes]

    def processes(self):
        return {
            name: child
            for each in self.supervisors.values()
            for name, child in children(each).items()
        }

    @property
    def sweeps(self):
        """How many verdicts the operators have seen."""
        for shift in self.shifts:
            if shift.error:
                raise shift.error
        return sum(len(shift.operator.seen) for shift in self.shifts)

    def shift_clock(self, seconds):
        self.clock_shift_s += seconds
        with (self.folder / "clock").open("r+b") as clock:
            clock.write(struct.pack("q", self.clock_shift_s))

    def fill_disk(self):
        disk = os.statvfs(self.folder / "server")
        self._mount("-o", f"remount,size={(disk.f_blocks - disk.f_bfree) * disk.f_frsize + 2**21}")
        with (self.folder / "server" / "ballast").open("wb", buffering=0) as ballast:
            try:
                while True:
                    ballast.write(bytes(4096))
            except OSError:
                pass

    def free_disk(self):
        self._mount("-o", f"remount,size={self._disk_bytes}")
        (self.folder / "server" / "ballast").unlink()

    def _mount(self, *options):
        subprocess.run(["mount", *options, self.folder / "server"], check=True)
