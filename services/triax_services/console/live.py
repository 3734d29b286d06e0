"""The line as it is now: what the archive lacks while it is a moment behind the bus, or the archiver is down."""

import asyncio
import dataclasses
import sqlite3
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from triax.archive.browsing import last_progress
from triax.archive.reader import Archive, StoredBatch, StoredResult
from triax.archive.schema import SCHEMA
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.bus.service import process_status
from triax.messages.base import Message
from triax.messages.batches import BatchChanged, BatchOpened, BatchSummary
from triax.messages.measuring import Result, StationChanged, Voided
from triax.messages.roster import ProcessState
from triax.settings.line import Settings
from triax.storage.database import Database
from triax_services.console.health import Problem, line_problems, sweep_progress

V = TypeVar("V")
R = TypeVar("R", StationChanged, BatchChanged, BatchSummary)

KINDS = (StationChanged, BatchOpened, BatchChanged, BatchSummary, Result, Voided)
_RECENT = 500
_SETTLE_S = 0.2
_CLOCK_STEP_S = 15


class _NoArchiveYet(Archive):
    def __init__(self) -> None:
        self.database = Database(None, SCHEMA)


def open_archive(settings: Settings) -> Archive:
    """An empty one until the archiver has made the line's."""
    if not settings.archive_path.is_file():
        return _NoArchiveYet()
    try:
        return Archive(settings.archive_path)
    except TriaxError:
        time.sleep(0.3)  # the archiver may be making its tables just now
        return Archive(settings.archive_path)


class LiveLine:
    """`run` listens on a thread of its own. Other threads read copies, each of which Python makes in one step."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.roster: dict[str, ProcessState] | None = None
        """None while the bus is silent."""
        self.stopping = threading.Event()
        self._stations: dict[str, StationChanged] = {}
        self._open: dict[str, BatchChanged] = {}
        self._closed: dict[str, BatchChanged] = {}
        self._opened: dict[str, BatchOpened] = {}
        self._summaries: dict[str, BatchSummary] = {}
        self._results: dict[str, Result] = {}
        self._voids: dict[str, Voided] = {}
        self._taking = threading.Lock()
        self._archive: Archive | None = None
        self._archive_problem, self._read_views_at_s = "", 0.0
        self._remote: LineConnection | None = None
        self._boot, self._version, self._messages = uuid.uuid4().hex[:8], 0, 0
        self._waiters: dict[Callable[[], object], str] = {}

    def now_s(self) -> float:
        return self._remote.client.now_s() if self._remote else time.time()

    def station_names(self) -> list[str]:
        return [station.name for station in self._settings.stations]

    def station(self, name: str) -> StationChanged:
        line = self._settings.station(name).line or self._settings.line
        return self._stations.get(name) or StationChanged(
            id=name, at_s=0, station=name, line=line, revision=0
        )

    def open_batches(self) -> list[BatchChanged]:
        return list(self._open.values())

    def progress(self, batch_id: str) -> BatchChanged | None:
        return self._open.get(batch_id) or self._closed.get(batch_id)

    def is_open(self, batch_id: str) -> bool:
        return batch_id in self._open

    def recipe_text(self, archive: Archive, batch_id: str) -> str:
        """The recipe with which a batch was opened; empty where there is no such batch."""
        opened = self._opened.get(batch_id) or next(
            archive.messages(BatchOpened, subject=batch_id, last=1), None
        )
        return opened.recipe if opened else ""

    def result(self, archive: Archive, measurement_id: str) -> StoredResult | None:
        stored = next(iter(list(archive.results(measurement_id=measurement_id))), None)
        result = stored.result if stored else self._results.get(measurement_id)
        void = (stored.void if stored else None) or self._voids.get(measurement_id)
        return StoredResult(result, void) if result else None

    def batch(self, archive: Archive, batch_id: str) -> StoredBatch | None:
        batch = next(archive.batches(batch_id=batch_id), None)
        if batch is None and (new := self._opened.get(batch_id) or self.progress(batch_id)):
            batch = StoredBatch(
                batch_id, new.batch, new.product, new.line, new.source, new.at_s, None, None
            )
        summary = self._summaries.get(batch_id)
        if (
            batch
            and summary
            and summary.revision > (batch.summary.revision if batch.summary else 0)
        ):
            return dataclasses.replace(
                batch, summary=summary, closed_at_s=batch.closed_at_s or summary.at_s
            )
        return batch

    def with_recent(
        self, archived: list[StoredResult], batch_id: str, sample: str
    ) -> list[StoredResult]:
        """A sample's results, with those and the voids that the archive does not have yet."""
        found = {stored.result.measurement_id: stored for stored in archived}
        for result in list(self._results.values()):
            if (result.labels.batch_id, result.labels.sample) == (batch_id, sample):
                found.setdefault(result.measurement_id, StoredResult(result, None))
        return [
            StoredResult(stored.result, stored.void or self._voids.get(key))
            for key, stored in found.items()
        ]

    def problems(self, stations: list[str]) -> list[Problem]:
        found = line_problems(self.roster, stations)
        if self._archive_problem:
            found.append(Problem("The archive cannot be read", self._archive_problem, blocks=False))
        return found

    def mark(self, station: str = "") -> str:
        """Differs whenever a page may look different. A station's own steps change it without delay."""
        view = self._stations.get(station)
        return f"{self._boot}-{self._version}-{view.revision if view else 0}"

    async def changed(self, seen: str, station: str, timeout_s: float) -> None:
        loop, event = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(event.set)

        self._waiters[wake] = station
        try:
            if seen == self.mark(station) and not self.stopping.is_set():
                with suppress(TimeoutError):
                    await asyncio.wait_for(event.wait(), timeout_s)
        finally:
            del self._waiters[wake]

    def take(self, message: Message) -> None:
        """From any thread. A message may come twice, or after a later one."""
        with self._taking:
            self._apply(message)

    def run(self) -> None:
        try:
            bus, folder = self._settings.bus, self._settings.folder_id()
            with LineConnection(
                bus, KINDS, self.take, start="oldest", name="console", folder=folder
            ) as remote:
                remote.client.status = lambda: process_status(self._settings)
                self._remote = remote
                self._follow(remote)
        finally:
            if self._archive:
                self._archive.database.close()

    def stop(self) -> None:
        self.stopping.set()
        self._wake()
        if self._remote:
            self._remote.client.wake()

    def _follow(self, remote: LineConnection) -> None:
        client, last = remote.client, None
        roster, messages = client.roster, self._messages

        def news() -> bool:
            return (
                self.stopping.is_set() or client.roster is not roster or self._messages != messages
            )

        while not self.stopping.is_set():
            roster, messages = client.roster, self._messages
            self.roster = roster if client.connected else None
            names = self.station_names()
            situation = (
                self._archive_version(),
                self.problems(names),
                [sweep_progress(self.roster, name) for name in names],
                messages,
                time.time() // _CLOCK_STEP_S,  # things fall due with no message
            )
            if situation == last:
                remote.wait(news, 1.5)
                continue
            last = situation
            self._version += 1
            self._wake()
            # A busy line redraws its pages a few times a second, not for every sweep.
            remote.wait(self.stopping.is_set, _SETTLE_S)
            client.heartbeat_soon()  # the roster tells how long a sweep that has just begun will take

    def _archive_version(self) -> int | None:
        try:
            if self._archive is None:
                if not self._settings.archive_path.is_file():
                    return None
                self._archive = Archive(self._settings.archive_path)
            if time.monotonic() >= self._read_views_at_s:
                self._read_views(self._archive)
            self._archive_problem = ""
            return int(self._archive.database.value("PRAGMA data_version"))
        except (TriaxError, sqlite3.Error) as error:
            self._archive_problem = str(error)
            return None

    def _read_views(self, archive: Archive) -> None:
        """At the start, and then now and again: the journal keeps nothing for a console that was long away."""
        believed_open = (last_progress(archive, batch_id) for batch_id in list(self._open))
        for view in (
            *archive.latest(StationChanged),
            *archive.latest(BatchChanged),
            *filter(None, believed_open),
        ):
            self.take(view)
        self._read_views_at_s = time.monotonic() + _CLOCK_STEP_S

    def _apply(self, message: Message) -> None:
        self._messages += 1
        match message:
            case StationChanged() if _newer(message, self._stations.get(message.station)):
                self._stations[message.station] = message
                self._wake(message.station)
            case BatchChanged() if _newer(message, self.progress(message.batch_id)):
                if message.state == "closed":
                    _remember(self._closed, message.batch_id, message)
                    self._open.pop(message.batch_id, None)
                else:
                    self._open[message.batch_id] = message
            case BatchOpened():
                _remember(self._opened, message.batch_id, message)
            case BatchSummary() if _newer(message, self._summaries.get(message.batch_id)):
                _remember(self._summaries, message.batch_id, message)
            case Result() if message.source == "bench":
                _remember(self._results, message.measurement_id, message)
            case Voided():
                _remember(self._voids, message.measurement_id, message)

    def _wake(self, station: str | None = None) -> None:
        for wake, watched in self._waiters.copy().items():
            if station in (None, watched):
                with suppress(RuntimeError):  # its loop has just closed
                    wake()


def _newer(view: R, known: R | None) -> bool:
    return known is None or view.revision > known.revision


def _remember(recent: dict[str, V], key: str, value: V) -> None:
    recent[key] = value
    if len(recent) > _RECENT:
        del recent[next(iter(recent))]
