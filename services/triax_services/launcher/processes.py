"""Creates a process of the line by its name."""

import importlib
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Protocol

from triax.base.errors import TriaxError
from triax.base.processes import IMPORTER, SERVER_PROCESSES
from triax.settings.line import Settings
from triax.storage.locks import is_locked

NAMED_PROCESSES = (*SERVER_PROCESSES, IMPORTER)
"""Each is a folder of `triax_services`, whose `service` module has a class of the same name."""


class Process(Protocol):
    """What the launcher needs of a process."""

    def run(self) -> None: ...

    def stop(self) -> None: ...


class LineProcess(Process, Protocol):
    """A process of the line, whose loop can be watched."""

    @property
    def turns(self) -> int:
        """A count that rises for as long as the process works."""


def resolve(name: str, settings: Settings) -> str:
    """Returns the full name of a process. With a single analyser, `instrument` is enough."""
    instruments = list(settings.local_instruments)
    if name == "instrument" and len(instruments) == 1:
        return instruments[0]
    known = [*NAMED_PROCESSES, *instruments]
    if name not in known:
        text = f"there is no service {name!r}; choose from {', '.join(known)}"
        if not instruments:
            text += "; for an instrument, give the settings a station with a resource"
        raise TriaxError(text)
    return name


def create(name: str, settings: Settings) -> LineProcess:
    """Creates a process. Only its own code is imported, which keeps each one small."""
    if name not in NAMED_PROCESSES:
        from triax_services.instrument.service import Instrument

        return Instrument(settings, settings.local_instruments[name])
    module = importlib.import_module(f"triax_services.{name}.service")
    process: LineProcess = getattr(module, name.capitalize())(settings)
    return process


def running_here(settings: Settings) -> list[str]:
    """Returns the roster's names of this machine's processes that exist, working or hung."""
    names = [name for name in settings.local_processes if is_locked(settings.data_dir, name)]
    return [settings.importer_name if name == IMPORTER else name for name in names]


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
