"""Keeping child processes running, and stopping them in an order that leaves no work behind."""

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
from triax.base.processes import PIPELINE
from triax.bus.connection import LineConnection
from triax.settings.line import Settings
from triax_services.cli.main import EXIT_ERROR
from triax_services.launcher.processes import process_names

log = logging.getLogger(__name__)

_STABLE_S = 10.0
_LONGEST_PAUSE_S = 30.0
_STOP_S = 70.0
"""An instrument may first finish its sweep."""
_SETTLE_S = 10.0


def log_as(name: str) -> None:
    logging.basicConfig(format=f"%(asctime)s {name}: %(message)s", datefmt="%Y-%m-%d %H:%M:%S")
    for package in ("triax", "triax_services"):
        logging.getLogger(package).setLevel(logging.INFO)


@contextlib.contextmanager
def on_stop_signal(action: Callable[[], None]) -> Iterator[None]:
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
        self._process = self._spawn()
        self._thread = threading.Thread(target=self._keep_running, name=name, daemon=True)
        self._thread.start()

    def _spawn(self) -> "subprocess.Popen[bytes]":
        return subprocess.Popen(
            [sys.executable, "-P", "-m", "triax_services.launcher.child", *self._arguments],
            stdin=subprocess.PIPE,
            stdout=self._output,
            stderr=self._output,
            env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            # Ctrl-C reaches the supervisor alone, which then stops its children in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def _keep_running(self) -> None:
        first, pause_s = True, 0.0
        while True:
            started_s = time.monotonic()
            status = self._process.wait()
            self._cut_lifeline()
            crashed_early = status > 0 and time.monotonic() - started_s < _STABLE_S
            if self._stopping.is_set():
                return
            if first and status == EXIT_ERROR and crashed_early:
                self._fail(f"{self.name} could not start")
                return
            first, pause_s = (
                False,
                min(max(0.5, pause_s * 2), _LONGEST_PAUSE_S) if crashed_early else 0.05,
            )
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

    def _cut_lifeline(self) -> None:
        if self._process.stdin is not None:
            self._process.stdin.close()

    def ask_to_stop(self) -> None:
        with self._lock:
            self._stopping.set()
            self._cut_lifeline()

    def wait(self) -> None:
        self._thread.join(_STOP_S)
        if self._thread.is_alive():
            log.warning("%s did not stop, and is killed", self.name)
            self._process.kill()
            self._thread.join()


class Supervisor:
    """Runs the line that the settings describe, and `extras` (further `triax` commands by name) beside it."""

    def __init__(
        self,
        settings: Settings,
        settings_file: Path | None,
        *,
        extras: dict[str, list[str]] | None = None,
        output: IO[bytes] | None = None,
    ) -> None:
        where = [
            "--data-dir",
            str(settings.data_dir),
            *(["--settings", str(settings_file)] if settings_file else []),
        ]
        self._settings, self._output = settings, output
        self._extras = extras or {}
        self._commands = {
            name: ["service", name, *where] for name in process_names(settings)
        } | self._extras
        self._children: list[_Child] = []
        self.failure = ""
        self.stopping = threading.Event()
        """Set it to end `wait`. A child that cannot start sets it too."""

    def __enter__(self) -> Self:
        for name, arguments in self._commands.items():
            self._children.append(_Child(name, arguments, self._output, self._fail))
        return self

    def __exit__(self, *_: object) -> None:
        self._stop(lambda name: name not in (*PIPELINE, "bus", *self._extras))
        if "bus" in self._commands and not self.failure:
            with contextlib.suppress(TriaxError), LineConnection(self._settings.bus) as remote:
                remote.settle(PIPELINE, _SETTLE_S)
        self._stop(lambda name: name != "bus")
        self._stop(lambda name: True)

    def wait(self) -> None:
        # In steps, because on Windows an endless wait hides Ctrl-C.
        while not self.stopping.wait(1.0):
            pass

    def _fail(self, text: str) -> None:
        self.failure = text
        self.stopping.set()

    def _stop(self, chosen: Callable[[str], bool]) -> None:
        children = [child for child in self._children if chosen(child.name)]
        for child in children:
            child.ask_to_stop()
        for child in children:
            child.wait()
