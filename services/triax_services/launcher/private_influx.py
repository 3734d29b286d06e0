"""An InfluxDB 1 server of our own, on loopback, for the demo and the tests."""

import http.client
import json
import os
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, Self

from triax.base.errors import TriaxError
from triax_services.launcher.ports import free_port

UNPACKED = Path(".cache/influxdb/usr/bin/influxd")
_CHECKOUT = Path(__file__).resolve().parents[3]
_START_S = 30.0
_STOP_S = 10.0

_CONFIG = """\
reporting-enabled = false
reporting-disabled = true
bind-address = "127.0.0.1:{backup_port}"
[meta]
dir = {meta}
[data]
dir = {data}
wal-dir = {wal}
query-log-enabled = false
[monitor]
store-enabled = false
[logging]
level = "warn"
[http]
bind-address = "127.0.0.1:{port}"
log-enabled = false
auth-enabled = {login}
"""

# A small process that stops the server when its input ends, as it does however ours ends.
_GUARD = "import os, signal, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), signal.SIGTERM)"

# Ctrl-C must not reach the server before the archiver has written its last rows.
_DETACHED: dict[str, Any] = {"start_new_session": True}
if sys.platform == "win32":
    _DETACHED = {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP}


def find_influxd() -> Path | None:
    """Returns the path of an InfluxDB 1. InfluxDB 2 has the same name, but needs setting up."""
    candidates = (
        os.environ.get("TRIAX_INFLUXD"),
        shutil.which("influxd"),
        str(_CHECKOUT / UNPACKED),
    )
    for candidate in filter(None, candidates):
        with suppress(OSError, subprocess.SubprocessError):
            said = subprocess.check_output(
                [candidate, "version"], stderr=subprocess.DEVNULL, timeout=_START_S
            )
            if re.search(rb"InfluxDB v?1\.", said):
                return Path(candidate).absolute()
    return None


class PrivateInflux:
    """Runs an InfluxDB server with its data in `folder`, and starts it again if it dies."""

    def __init__(self, influxd: Path, folder: Path, *, login: bool = False) -> None:
        self._influxd, self._folder, self._login = influxd, folder.absolute(), login
        self._port = free_port()
        self.url = f"http://127.0.0.1:{self._port}"
        self._lock = threading.RLock()
        self._processes: list[subprocess.Popen[bytes]] = []

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    @property
    def pid(self) -> int | None:
        return self._processes[0].pid if self._processes else None

    def start(self) -> None:
        """Returns once the server answers, always at the same address."""
        with self._lock:
            if self._processes:
                return
            try:
                server = self._launch()
                while not self._answers(server):
                    # A server that was killed from outside while it started gets another try.
                    if sys.platform == "win32" or server.returncode != -signal.SIGKILL:
                        raise TriaxError(
                            f"{self._influxd} did not start; see {self._folder / 'influxd.log'}"
                        )
                    self.stop()
                    server = self._launch()
            except BaseException:
                self.stop()
                raise
            threading.Thread(target=self._restart_when_ended, args=(server,), daemon=True).start()

    def stop(self) -> None:
        with self._lock:
            # The guard goes first, or it would signal a process id that is no longer ours.
            while self._processes:
                process = self._processes.pop()
                process.terminate()
                try:
                    process.wait(_STOP_S)
                except subprocess.TimeoutExpired:
                    process.kill()
                    process.wait()
                if process.stdin:
                    process.stdin.close()

    def _launch(self) -> subprocess.Popen[bytes]:
        self._folder.mkdir(parents=True, exist_ok=True)
        folders = {
            name: json.dumps(str(self._folder / name), ensure_ascii=False)
            for name in ("meta", "data", "wal")
        }
        config = self._folder / "influxdb.conf"
        text = _CONFIG.format(
            port=self._port, backup_port=free_port(), login=json.dumps(self._login), **folders
        )
        config.write_text(text, encoding="utf-8")
        # These variables would override the file, and could bind the server elsewhere.
        environment = {
            name: value for name, value in os.environ.items() if not name.startswith("INFLUXDB_")
        }
        with (self._folder / "influxd.log").open("wb") as log:
            options = {"stdout": log, "stderr": log, "env": environment, **_DETACHED}
            server = subprocess.Popen(
                [self._influxd, "run", "-config", config], stdin=subprocess.DEVNULL, **options
            )
            self._processes.append(server)
            guard = [sys.executable, "-I", "-S", "-c", _GUARD, str(server.pid)]
            self._processes.append(subprocess.Popen(guard, stdin=subprocess.PIPE, **options))
        return server

    def _answers(self, server: subprocess.Popen[bytes]) -> bool:
        deadline_s = time.monotonic() + _START_S
        while server.poll() is None and time.monotonic() < deadline_s:
            connection = http.client.HTTPConnection("127.0.0.1", self._port, timeout=1)
            with suppress(OSError, http.client.HTTPException), closing(connection):
                connection.request("GET", "/ping")
                if connection.getresponse().status == 204:
                    return True
            time.sleep(0.02)
        return False

    def _restart_when_ended(self, server: subprocess.Popen[bytes]) -> None:
        server.wait()
        # The archiver reports a server that stays away.
        with self._lock, suppress(TriaxError, OSError):
            if server in self._processes:
                self.stop()
                self.start()
