"""The processes of a line, by name."""

import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from triax.base.errors import TriaxError
from triax.base.processes import instrument_name
from triax.settings.line import Settings

_CLASSES = {
    "bus": "Bus",
    "archiver": "Archiver",
    "analysis": "Analysis",
    "orchestrator": "Orchestrator",
    "alerter": "Alerter",
    "console": "Console",
    "importer": "Importer",
}


class Process(Protocol):
    def run(self) -> None: ...

    def stop(self) -> None: ...


class AlreadyRunningError(TriaxError):
    pass


def _instruments(settings: Settings) -> dict[str, str]:
    return {
        instrument_name(station.name): station.name
        for station in settings.stations
        if station.resource
    }


def process_names(settings: Settings) -> list[str]:
    """What `triax up` runs with these settings."""
    server = [name for name in _CLASSES if name != "importer"] if settings.role == "server" else []
    return [*server, *_instruments(settings), *(["importer"] if settings.watch else [])]


def resolve(name: str, settings: Settings) -> str:
    """With a single analyser, `instrument` is enough."""
    instruments = list(_instruments(settings))
    if name == "instrument" and len(instruments) == 1:
        return instruments[0]
    if name not in (known := [*_CLASSES, *instruments]):
        hint = (
            ""
            if instruments
            else "; for an instrument, give the settings a station with a resource"
        )
        raise TriaxError(f"there is no service {name!r}; choose from {', '.join(known)}{hint}")
    return name


def create(name: str, settings: Settings) -> Process:
    """Imports only that process's code, which keeps each one small."""
    if name not in _CLASSES:
        from triax_services.instrument.service import Instrument

        return Instrument(settings, _instruments(settings)[name])
    process: Process = getattr(
        importlib.import_module(f"triax_services.{name}.service"), _CLASSES[name]
    )(settings)
    return process


@contextmanager
def exclusive_lock(data_dir: Path, name: str, wait_s: float = 0.0) -> Iterator[None]:
    """Holds the name for this folder. The system frees it however the process ends."""
    (data_dir / "locks").mkdir(parents=True, exist_ok=True)
    lock = FileLock(data_dir / "locks" / f"{name}.lock")
    try:
        lock.acquire(timeout=wait_s)
    except Timeout:
        what = "a line" if name == "line" else f"the service {name}"
        raise AlreadyRunningError(
            f"{what} is already running on {data_dir}; see `triax status`"
        ) from None
    try:
        yield
    finally:
        lock.release()
