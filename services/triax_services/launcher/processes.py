"""Creates a process of the line by its name, and locks that name for a data folder."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from triax.base.errors import TriaxError
from triax.base.processes import IMPORTER, SERVER_PROCESSES
from triax.settings.line import Settings

NAMED_PROCESSES = (*SERVER_PROCESSES, IMPORTER)
"""Each is a folder of `triax_services`, whose `service` module has a class of the same name."""
LINE_LOCK = "line"
"""Held by whatever runs the whole line on a data folder."""


class Process(Protocol):
    """What the launcher needs of a process."""

    def run(self) -> None: ...

    def stop(self) -> None: ...


class LineProcess(Process, Protocol):
    """A process of the line, whose loop can be watched."""

    @property
    def turns(self) -> int:
        """A count that rises for as long as the process works."""


class AlreadyRunningError(TriaxError):
    """Another process holds the lock."""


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
    """Returns the bus's names of this machine's processes that exist, whether they work or hang."""
    names = [name for name in settings.local_processes if _is_locked(settings.data_dir, name)]
    return [settings.importer_name if name == IMPORTER else name for name in names]


def _is_locked(data_dir: Path, name: str) -> bool:
    if not _lock_path(data_dir, name).exists():
        return False
    try:
        with exclusive_lock(data_dir, name):
            return False
    except AlreadyRunningError:
        return True
    except OSError:
        return False  # this user may not look


def _lock_path(data_dir: Path, name: str) -> Path:
    return data_dir / "locks" / f"{name}.lock"


@contextmanager
def exclusive_lock(data_dir: Path, name: str, wait_s: float = 0.0) -> Iterator[None]:
    """Holds the name for this folder. The system frees it however the process ends."""
    path = _lock_path(data_dir, name)
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        what = "a line" if name == LINE_LOCK else f"the service {name}"
        raise AlreadyRunningError(
            f"{what} is already running on {data_dir}; see `triax status`"
        ) from None
    try:
        yield
    finally:
        lock.release()
