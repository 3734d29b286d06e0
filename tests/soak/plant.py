"""A line server and a bench PC under `triax up`, each with an analyser and an operator.

The server keeps a near copy, and the bench PC watches a folder.
"""

import os
import shutil
import struct
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import httpx

from tests.soak import exports
from tests.soak.benches import RecordingSimulator, Shift, SwappingOperator
from tests.soak.link import Link
from tests.support.http_stub import http_stub
from tests.support.influx import influxd_path
from tests.support.line import free_port
from tests.support.processes import TRIAX, children, started, write_settings
from tests.support.receivers import MailServer, Webhook, destinations
from tests.support.waiting import wait_for
from triax.archive.backup.near import near_manifest
from triax.archive.batches import BatchFilter, find_batches
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.archive.surroundings import unreviewed_gaps
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.parking import Unpark
from triax_services.launcher.private_influx import PrivateInflux

STATIONS = {"server": "near", "bench": "far"}
RECIPIENTS = ("quality@example.com", "refused@example.com")


class Plant:
    """Needs a mount namespace: the server's data lies on a small file system that can be filled."""

    def __init__(self, folder, seed, disk_bytes):
        self.folder, self._seed, self._disk_bytes = folder, seed, disk_bytes
        self.deaths, self.webhook_up, self.clock_shift_s = Counter(), True, 0
        self.interruptions = Counter()
        """By process, the faults other than kills that may cost the sweep under way."""
        self.webhook_mishaps, self.refusals_to_come, self.heartbeats = [], 0, 0
        self.no_kills = threading.Lock()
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
        self.webhook = enter(Webhook(self._webhook_status))
        self.mail = enter(MailServer())
        self.mail.refuses = self._refuses
        mail_url = self.mail.url.replace(RECIPIENTS[0], ",".join(RECIPIENTS))
        (self.folder / "monitor.url").write_text(enter(http_stub(self._monitor)))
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
            backup_dir=str(self.folder / "near"),
            console={"port": free_port()},
            influx={"url": self.influx.url},
            alerts={
                "destinations": destinations(self.folder, hook=self.webhook.url, mail=mail_url),
                "heartbeat": {"url": {"file": str(self.folder / "monitor.url")}, "every_s": 0.5},
                "timeout_s": 5,
                "retry_s": 0.2,
                "silent_s": 4,
            },
            hung_s=8,
            stations=[plans["near"], {"name": "far"}],
        )
        (self.folder / "drop").mkdir()
        self.exporter = exports.Exporter(self.folder / "drop", lambda: self.sweeps, self.ending)
        watch = {
            "folder": str(self.exporter.folder),
            "station": exports.STATION,
            "line": "line-2",
            "set": ["name=exported", f"samples={exports.SAMPLES}", f"repeats={exports.REPEATS}"],
            "settle_s": 0.2,
            "patience_s": 8,
        }
        self.settings["bench"] = write_settings(
            self.folder / "bench",
            role="bench",
            hung_s=8,
            bus={"address": f"tcp://127.0.0.1:{self.link.port}"},
            stations=[plans["far"]],
            watch=[watch],
        )
        for machine in STATIONS:
            self.start(machine)
        self.shifts = [Shift(self._operator(name), self.ending) for name in STATIONS.values()]

    def _webhook_status(self, notification):
        if not self.webhook_up:
            return 503
        return self.webhook_mishaps.pop() if self.webhook_mishaps else 200

    def _refuses(self, address):
        refuses = address == RECIPIENTS[1] and self.refusals_to_come > 0
        self.refusals_to_come -= refuses
        return refuses

    def _monitor(self, request):
        self.heartbeats += 1
        return 200, b""

    def _operator(self, station):
        return SwappingOperator(
            self.settings["server"], station, self.simulators[station], self._abandoned.is_set
        )

    def start(self, machine):
        search_path = (str(Path(__file__).parent / "clock"), os.environ.get("PYTHONPATH"))
        clock = {
            "PYTHONPATH": os.pathsep.join(filter(None, search_path)),
            "TRIAX_SOAK_CLOCK": str(self.folder / "clock"),
        }
        self.supervisors[machine] = self._stack.enter_context(
            started(
                *("up", "--data-dir", self.folder / machine),
                log=self.folder / f"{machine}.log",
                env=os.environ | (clock if machine == "server" else {}),
            )
        )

    def archive(self):
        return Archive(self.settings["server"].archive_path)

    @contextmanager
    def stopped(self, machine="server", copied=True):
        """Stops a machine for the block, and gives its data folder.

        A line that stops waits only briefly for its last copy, so `copied` may take a second try.
        """
        self._stop(machine)
        if machine == "server" and copied and not self._is_copied(head := self._head()):
            self.start(machine)
            wait_for(lambda: self._is_copied(head), "the near copy to catch up", 300)
            self.wait_until_sound()
            self._stop(machine)
            assert self._is_copied(self._head()), "the line stopped without its last copy"
        yield self.folder / machine
        for aside in (self.folder / machine).glob("damaged-*"):  # the disk is made of memory
            shutil.rmtree(aside)
        if machine == "server":
            self.review_gaps()
        self.start(machine)

    def _stop(self, machine):
        self.supervisors[machine].terminate()
        self.supervisors[machine].wait(180)

    def _head(self):
        with self.archive() as archive:
            return archive.head()

    def _is_copied(self, head):
        near = near_manifest(self.settings["server"])
        return bool(near and near.checkpoint and near.checkpoint.n >= head)

    def triax(self, *arguments, status=0, machine="server"):
        """Runs a command, and gives what it has printed."""
        command = [*TRIAX, *map(str, arguments), "--data-dir", self.folder / machine]
        ran = subprocess.run(command, capture_output=True, text=True, timeout=900)
        said = ran.stdout + ran.stderr
        assert (ran.returncode, "Traceback" in said) == (status, False), f"{arguments}: {said}"
        return " ".join(said.split())

    def back_up(self):
        self.triax("backup", "--keep", 1, self.folder / "backups")
        return self.folder / "backups"

    def restore(self, backup):
        """Gives what it has printed. The gap is reviewed before the line starts again."""
        said = self.triax("restore", backup)
        with self.archive() as archive:
            assert unreviewed_gaps(archive)
        return said

    def review_gaps(self):
        """Nothing may ship from before a gap. Once it is reviewed, the audit sees what does."""
        with self.archive() as archive:
            if not unreviewed_gaps(archive):
                return
            assert not find_batches(archive, BatchFilter(releasable=True))
        self.triax("gap", "review", "--reason", "all was repeated", "--by", "QE 1")

    def wait_for_files(self):
        def are_decided():
            with self.archive() as archive:
                closed = find_batches(archive, BatchFilter(state="closed"))
            time.sleep(0.2)
            return self.exporter.dispositions.keys() <= {each.batch for each in closed}

        wait_for(are_decided, "the batches of the watched folder to close", 120)

    def health(self):
        """Gives the status with which the API answers, if it does."""
        url = f"{self.settings['server'].console.url}/api/v1/health"
        with suppress(httpx.TransportError):
            return httpx.get(url, trust_env=False).status_code

    def wait_until_sound(self):
        """Waits for the API and the heartbeat to say so. It dismisses the garbage on the way."""
        heartbeats = self.heartbeats

        def is_sound():
            with suppress(TriaxError), open_archive(self.settings["server"]) as archive:
                is_told = any(each.kind == "parked" for each in archive.alerts(state="open"))
                for member in line.members().values():
                    if is_told and member.alive and member.status.parked:
                        line.ask(Unpark(by="soak", consumer=member.name, action="dismiss"))
            line.wait(lambda: False, 0.3)
            return self.heartbeats > heartbeats and self.health() == 200

        with LineConnection(self.settings["server"]) as line:
            wait_for(is_sound, "the line to be sound", 400)

    @contextmanager
    def showing_as_fault(self, words):
        """The block causes a fault. While that lasts, the API and an alert must tell of it."""

        def stands():
            with self.archive() as archive:
                return any(words in alert.title for alert in archive.alerts(state="open"))

        def told():
            titles = [each["title"] for each in self.webhook.notifications]
            return sum(words in title and "Cleared" not in title for title in titles)

        with self.no_kills:
            self.wait_until_sound()
            wait_for(lambda: not stands(), "an earlier alert to clear")
            before = told()
            yield
            wait_for(lambda: told() > before, f"the alert '{words}'", 120)
            heartbeats = self.heartbeats
            wait_for(lambda: self.health() == 503, "the API to tell of the fault")
            assert self.heartbeats == heartbeats, "the monitor was called during a fault"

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
    def workers(self):
        return [*self.shifts, self.exporter]

    @property
    def sweeps(self):
        """How many verdicts the operators have seen."""
        for worker in self.workers:
            if worker.error:
                raise worker.error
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
