"""Faults on a line under `triax up`, as the API, the commands, the pages and people see them."""

import os
import signal
import socket
import sqlite3
import subprocess
import tempfile
from contextlib import closing, suppress
from dataclasses import dataclass

import httpx
import pytest

from tests.support.http_stub import http_stub
from tests.support.influx_records import result
from tests.support.line import free_port
from tests.support.processes import children, gone, started, write_settings
from tests.support.receivers import PASSWORD, Webhook, destinations
from tests.support.waiting import wait_for
from triax.base.processes import PIPELINE
from triax.bus.connection import LineConnection
from triax.settings.line import Settings


@dataclass
class Line:
    settings: Settings
    up: subprocess.Popen
    hook: Webhook
    heartbeats: list
    systemd: socket.socket

    def get(self, path):
        with suppress(httpx.TransportError):
            return httpx.get(self.settings.console.url + path, trust_env=False)

    def health(self):
        answer = self.get("/api/v1/health")
        return answer and answer.status_code

    def wait_until_sound(self):
        before = len(self.heartbeats)
        wait_for(lambda: self.health() == 200 and len(self.heartbeats) > before, "health", 120)


@pytest.fixture(scope="module")
def line(tmp_path_factory):
    folder, heartbeats = tmp_path_factory.mktemp("green"), []

    def monitor(request):
        heartbeats.append(request.path)
        return 200, b""

    with (
        Webhook() as hook,
        http_stub(monitor) as monitor_url,
        tempfile.TemporaryDirectory() as short_path,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{short_path}/notify")
        systemd.settimeout(60)
        settings = write_settings(
            folder / "line",
            hung_s=9,
            bus={"address": f"tcp://127.0.0.1:{free_port()}"},
            console={"port": free_port()},
            alerts={
                "destinations": destinations(folder, hook=hook.url),
                "heartbeat": {"url": {"env": "MONITOR"}, "every_s": 0.1},
                "disk_free_gb": 0,
            },
        )
        secrets = {"MONITOR": f"{monitor_url}/{PASSWORD}", "NOTIFY_SOCKET": f"{short_path}/notify"}
        log = folder / "log"
        with started(
            "up", "--data-dir", settings.data_dir, log=log, env=os.environ | secrets
        ) as up:
            yield Line(settings, up, hook, heartbeats, systemd)
    assert "Traceback" not in log.read_text()
    assert PASSWORD not in log.read_text()


def test_systemd_and_the_monitor_hear_of_a_sound_line(line):
    assert [line.systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
    line.wait_until_sound()
    assert set(line.heartbeats) == {f"/{PASSWORD}"}


def test_a_hung_process_is_named_as_hung_and_restarted(line, triax):
    line.wait_until_sound()
    hung = children(line.up)["analysis"]
    hung.send_signal(signal.SIGSTOP)
    wait_for(lambda: line.health() == 503, "the API to notice")
    status = triax("status", "--data-dir", line.settings.data_dir)
    assert (status.status, "it runs but does not answer" in status.out) == (2, True), status.out
    assert "triax service" not in status.out
    wait_for(lambda: gone(hung), "the hung process to be killed")
    line.wait_until_sound()


def test_damage_inside_the_archive_shows_everywhere_and_stops_the_heartbeat(line, triax):
    settings = line.settings
    line.wait_until_sound()
    with LineConnection(settings) as remote:
        remote.publish([result(f"r{n}", 5) for n in range(50)])
        assert remote.settle(PIPELINE, 60)
    with closing(sqlite3.connect(settings.archive_path)) as database:
        wait_for(lambda: not database.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0])
    with settings.archive_path.open("r+b") as archive:
        archive.seek(8192)
        archive.write(b"\xff" * 8192 * 20)
    children(line.up)["archiver"].kill()  # now it cannot even start, and say why

    def told():
        return [each for each in line.hook.notifications if "stored data" in each["title"]]

    assert "is damaged" in wait_for(told, "the alert")[0]["message"]
    heartbeats = len(line.heartbeats)
    assert line.health() == 503
    for command in ("status", "doctor"):
        run = triax(command, "--data-dir", settings.data_dir)
        said = " ".join((run.out + run.err).split())
        assert (run.status, "is damaged" in said, "triax repair" in said) == (2, True, True), said
    assert "damaged" in line.get("/supervisor").text
    assert len(line.heartbeats) == heartbeats
