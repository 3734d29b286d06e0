"""Keeps child processes running, and stops them in an order that leaves no work behind."""

import contextlib
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Self

from triax.base.errors import TriaxError
from triax.base.processes import ARCHIVER, PIPELINE
from triax.bus.connection import LineConnection
from triax.settings.line import Settings
from triax_services.launcher.watchdog import SYSTEMD_SOCKET, tell_systemd

log = logging.getLogger(__name__)

_EXIT_REFUSED = 2
"""The exit status of a command that has named a mistake, such as one in the settings."""
_STABLE_S = 10.0
"""A child that fails sooner than this is started again after ever longer pauses."""
_QUICK_PAUSE_S, _FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 0.5, 30.0
_STOP_S = 70.0
"""An instrument may first finish its sweep."""
_SETTLE_S = 10.0
_LOOK_S = 1.0


def log_as(name: str) -> None:
    """Sends the log to standard error, with the name of this process on each line."""
    logging.basicConfig(format=f"%(asctime)s {name}: %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("triax", "triax_services"):
        logging.getLogger(package).setLevel(logging.INFO)


@contextlib.contextmanager
def on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
    """Calls `action` on Ctrl-C and on a request to terminate."""
    numbers = [
        getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)
    ]
    previous = [signal.signal(number, lambda *_: action()) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, previous, strict=True):
            signal.signal(number, handler)


class _Child:
    """A thread that runs one command again and again until it is told to stop."""

    def __init__(
        self, name: str, arguments: list[str], output: IO[bytes] | None, fail: Callable[[str], None]
    ) -> None:
        self.name, self._arguments, self._output, self._fail = name, arguments, output, fail
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._silent_s = 0.0
        self._process = self._spawn()
        self._thread = threading.Thread(target=self._keep_running, name=name, daemon=True)
        self._thread.start()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ}
        environment.pop(SYSTEMD_SOCKET, None)
        self._silent_s = 0.0
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "triax_services.launcher.child", *self._arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._output,
            env=environment,
            # Ctrl-C reaches the supervisor alone, which then stops its children in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _keep_running(self) -> None:
        first, pause_s = True, 0.0
        while True:
            started_s = time.monotonic()
            self._hear_signs_of_life()
            status = self._process.wait()
            self._close_input()
            crashed_early = status > 0 and time.monotonic() - started_s < _STABLE_S
            if self._stopping.is_set():
                return
            if first and status == _EXIT_REFUSED and crashed_early:
                self._fail(f"{self.name} could not start")
                return
            first = False
            longer_s = min(max(_FIRST_PAUSE_S, 2 * pause_s), _LONGEST_PAUSE_S)
            pause_s = longer_s if crashed_early else _QUICK_PAUSE_S
            log.warning("%s ended with status %d, and is started again", self.name, status)
            self._stopping.wait(pause_s)
            with self._lock:
                if self._stopping.is_set():
                    return
                try:
                    self._process = self._spawn()
                except OSError as error:
                    log.error("cannot start %s: %s", self.name, error)
                    self._stopping.wait(1.0)

    def _hear_signs_of_life(self) -> None:
        """Returns when the process has ended."""
        signs = self._process.stdout
        if signs is not None and not signs.closed:
            with signs:
                while os.read(signs.fileno(), 4096):
                    self._silent_s = 0.0

    def kill_if_hung(self, elapsed_s: float, hung_s: float) -> None:
        self._silent_s += elapsed_s
        process = self._process
        if self._silent_s > hung_s and process.poll() is None:
            log.warning("%s has hung for %.0f s, and is killed", self.name, hung_s)
            self._silent_s = 0.0
            process.kill()

    def _close_input(self) -> None:
        if self._process.stdin is not None:
            self._process.stdin.close()

    def ask_to_stop(self) -> None:
        with self._lock:
            self._stopping.set()
            self._close_input()

    def wait(self) -> None:
        self._thread.join(_STOP_S)
        if self._thread.is_alive():
            log.warning("%s did not stop, and is killed", self.name)
            self._process.kill()
            self._thread.join()


class Supervisor:
    """Runs the line of the settings, and beside it `extras`: further `triax` commands by name."""

    def __init__(
        self,
        settings: Settings,
        settings_file: Path | None,
        *,
        extras: dict[str, list[str]] | None = None,
        output: IO[bytes] | None = None,
    ) -> None:
        where = ["--data-dir", str(settings.data_dir)]
        if settings_file:
            where += ["--settings", str(settings_file)]
        self._settings, self._output = settings, output
        self._extras = extras or {}
        services = {name: ["service", name, *where] for name in settings.local_processes}
        self._commands = services | self._extras
        self._children: list[_Child] = []
        self._ended = threading.Event()
        self.failure = ""
        self.stopping = threading.Event()
        """Set it to end `wait`. A child that cannot start sets it too."""

    def __enter__(self) -> Self:
        for name, arguments in self._commands.items():
            self._children.append(_Child(name, arguments, self._output, self._fail))
        threading.Thread(target=self._watch, name="watchdog", daemon=True).start()
        tell_systemd("READY=1")
        return self

    def __exit__(self, *_: object) -> None:
        tell_systemd("STOPPING=1")
        self._stop(lambda name: name not in (*PIPELINE, ARCHIVER, *self._extras))
        if ARCHIVER in self._commands and not self.failure:
            with contextlib.suppress(TriaxError), LineConnection(self._settings) as line:
                line.settle(PIPELINE, _SETTLE_S)
        self._stop(lambda name: name != ARCHIVER)
        self._stop(lambda name: True)
        self._ended.set()

    def wait(self) -> None:
        # In steps, because on Windows an endless wait hides Ctrl-C.
        while not self.stopping.wait(1.0):
            pass

    def _watch(self) -> None:
        # It counts its own looks and not the clock, so a machine that has slept kills nothing.
        while not self._ended.wait(_LOOK_S):
            for child in self._children:
                child.kill_if_hung(_LOOK_S, self._settings.hung_s)
            tell_systemd("WATCHDOG=1")

    def _fail(self, text: str) -> None:
        self.failure = text
        self.stopping.set()

    def _stop(self, chosen: Callable[[str], bool]) -> None:
        children = [child for child in self._children if chosen(child.name)]
        for child in children:
            child.ask_to_stop()
        for child in children:
            child.wait()
