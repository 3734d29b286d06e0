"""Runs a line on threads for one command, so that importing or voiding needs no `triax up`."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from triax.base import processes
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.operations.starting import prepare_stores
from triax.settings.bus import BusSettings
from triax.settings.line import Settings
from triax_services.launcher.ports import free_port
from triax_services.launcher.processes import (
    LINE_LOCK,
    AlreadyRunningError,
    Process,
    create,
    exclusive_lock,
)

_NAMES = (processes.BUS, processes.ARCHIVER, processes.ANALYSIS, processes.ORCHESTRATOR)
_START_S, _SETTLE_S = 30.0, 600.0


@contextmanager
def on_thread(process: Process) -> Iterator[Process]:
    """Runs a process on a thread, and raises at the end what the process raised."""
    crashes: list[BaseException] = []

    def run() -> None:
        try:
            process.run()
        except BaseException as error:
            crashes.append(error)

    thread = threading.Thread(target=run, name=type(process).__name__, daemon=True)
    thread.start()
    try:
        yield process
    finally:
        process.stop()
        thread.join()
        if crashes:
            raise crashes[0]


@contextmanager
def running_line(settings: Settings) -> Iterator[Settings]:
    """Gives the settings that reach the running line, or else a line on our own threads."""
    with ExitStack() as stack:
        if settings.role == "bench" or not _claim(settings, stack):
            yield settings
            return
        prepare_stores(settings)
        bus = BusSettings(
            address=f"tcp://127.0.0.1:{free_port()}", keep_events=settings.bus.keep_events
        )
        settings = settings.model_copy(update={"bus": bus})
        for name in _NAMES:
            stack.enter_context(on_thread(create(name, settings)))
        with LineConnection(settings) as line:
            if not line.wait_for_members(_NAMES, _START_S):
                raise TriaxError("the line's processes did not start")
        yield settings
        with LineConnection(settings) as line:
            if not line.settle(_NAMES, _SETTLE_S):
                raise TriaxError("the archive has not caught up; it will when the line next runs")


def _claim(settings: Settings, stack: ExitStack) -> bool:
    """Takes all of the line's locks or none, and returns whether it has them."""
    try:
        with ExitStack() as locks:
            for name in (LINE_LOCK, *_NAMES):
                locks.enter_context(exclusive_lock(settings.data_dir, name))
            stack.push(locks.pop_all())
    except AlreadyRunningError:
        return False
    return True
