"""Follows the line for the console, and wakes the pages that wait for a change."""

import asyncio
import sqlite3
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from triax.archive.agreement import demand_whole_archive

from triax.archive.browsing import last_progress
from triax.archive.patrol import Patrol
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.processes import ARCHIVER, CONSOLE, instrument_name
from triax.bus.connection import LineConnection
from triax.bus.service import process_status
from triax.messages.base import Message
from triax.messages.batches import BatchChanged
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState, ProcessStatus
from triax.production.health import assess
from triax.production.problems import Problem
from triax.settings.line import Settings
from triax_services.console.recent import KINDS, RecentMessages

# A busy line redraws its pages a few times a second, and not for every sweep.
_REDRAW_PAUSE_S = 0.2
# The archive tells nobody when it changes, so a quiet line is looked at this often.
_QUIET_LOOK_S = 1.5
# Samples and calibrations fall due with no message, so pages are redrawn at least this often.
_REFRESH_S = 15
# Long enough for the archiver to make the tables of a new archive.
_NEW_ARCHIVE_WAIT_S = 0.3


def open_archive(settings: Settings) -> Archive:
    """Opens the line's archive, or an empty one until the archiver has made it."""
    demand_whole_archive(settings)
    if not settings.archive_path.is_file():
        return Archive(None)
    try:
        return Archive(settings.archive_path)
    except TriaxError:
        time.sleep(_NEW_ARCHIVE_WAIT_S)
        return Archive(settings.archive_path)


class LiveLine(RecentMessages):
    """The line as it is now. `run` listens to the bus on a thread of its own."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        self.roster: dict[str, ProcessState] | None = None
        """None while the bus is silent."""
        self.stopping = threading.Event()
        self.turns = 0
        self._archive: Archive | None = None
        self._archive_problem = ""
        self._patrol = Patrol(settings.archive_path)
        self._next_refresh_s = self._next_patrol_s = 0.0
        self._connection: LineConnection | None = None
        self._run_id = uuid.uuid4().hex[:8]
        self._changes = 0
        self._messages = 0
        self._waiters: dict[Callable[[], object], str] = {}
        """For each waiting page, the function that wakes it and the station that it shows."""

    def now_s(self) -> float:
        return self._connection.client.now_s() if self._connection else time.time()

    def instrument_status(self, station: str) -> ProcessStatus:
        """Gives the status of a station's instrument service, which is empty while it is down."""
        process = (self.roster or {}).get(instrument_name(station))
        return process.status if process and process.alive else ProcessStatus()

    def problems(self, stations: list[str]) -> list[Problem]:
        """Gives the problems of the whole line and of these stations, the worst first."""
        return assess(self._settings, self.roster).at_stations(stations)

    def mark(self, station: str = "") -> str:
        """Gives a text that differs whenever a page may look different.

        A station's own steps change it without delay.
        """
        view = self._stations.get(station)
        return f"{self._run_id}-{self._changes}-{view.revision if view else 0}"

    async def changed(self, seen: str, station: str, timeout_s: float) -> None:
        """Waits until the mark is no longer the one that a page has seen."""
        loop = asyncio.get_running_loop()
        event = asyncio.Event()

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
        super().take(message)
        self._messages += 1
        if isinstance(message, StationChanged):
            self._wake(message.station)

    def run(self) -> None:
        try:
            with LineConnection(
                self._settings, KINDS, self.take, start="oldest", name=CONSOLE
            ) as connection:
                connection.client.status = self._status
                self._connection = connection
                self._follow(connection)
        finally:
            if self._archive:
                self._archive.close()

    def stop(self) -> None:
        self.stopping.set()
        self._wake()
        if self._connection:
            self._connection.client.wake()

    def _status(self) -> ProcessStatus:
        problem = self._archive_problem or self._patrol.problem
        return process_status(self._settings) | ProcessStatus(store_problem=problem)

    def _stand_in_for_patrol(self) -> None:
        """Looks for damage while the archiver is down, since damage may be why it cannot start."""
        archiver = (self.roster or {}).get(ARCHIVER)
        if archiver is None or archiver.alive or not self._settings.archive_path.is_file():
            self._patrol.problem, self._next_patrol_s = "", 0.0
        elif time.monotonic() >= self._next_patrol_s:
            self._patrol.look()
            # A fault is soon looked at again, since an archive that is being made shows one too.
            pause_s = _QUIET_LOOK_S if self._patrol.problem else _REFRESH_S
            self._next_patrol_s = time.monotonic() + pause_s

    def _follow(self, connection: LineConnection) -> None:
        client = connection.client
        last_state = None

        def has_news() -> bool:
            heard = client.roster is not roster or self._messages != messages
            return heard or self.stopping.is_set()

        while not self.stopping.is_set():
            self.turns += 1
            roster, messages = client.roster, self._messages
            self.roster = roster if client.connected else None
            self._stand_in_for_patrol()
            stations = self.station_names()
            state = (
                self._archive_version(),
                self.problems(stations),
                [self.instrument_status(name).sweep_started_at_s for name in stations],
                messages,
                time.time() // _REFRESH_S,
            )
            if state == last_state:
                connection.wait(has_news, _QUIET_LOOK_S)
                continue
            last_state = state
            self._changes += 1
            self._wake()
            connection.wait(self.stopping.is_set, _REDRAW_PAUSE_S)
            # The next roster tells how long a sweep that has just begun will take.
            client.heartbeat_soon()

    def _archive_version(self) -> int | None:
        """Gives a number that changes with the archive, and notes why it cannot be read."""
        try:
            is_due = time.monotonic() >= self._next_refresh_s
            if is_due:
                demand_whole_archive(self._settings)
            if self._archive is None:
                if not self._settings.archive_path.is_file():
                    return None
                self._archive = Archive(self._settings.archive_path)
            if is_due:
                self._refresh_from(self._archive)
            self._archive_problem = ""
            return self._archive.data_version()
        except (TriaxError, sqlite3.Error) as error:
            self._archive_problem = str(error)
            return None

    def _refresh_from(self, archive: Archive) -> None:
        """Reads the stations and open batches. The journal keeps none for a console long away."""
        believed_open = [last_progress(archive, batch.batch_id) for batch in self.open_batches()]
        current = [*archive.latest(StationChanged), *archive.latest(BatchChanged)]
        for message in (*current, *filter(None, believed_open)):
            self.take(message)
        self._next_refresh_s = time.monotonic() + _REFRESH_S

    def _wake(self, station: str | None = None) -> None:
        """Wakes the pages of one station, or all pages."""
        for wake, watched in self._waiters.copy().items():
            if station in (None, watched):
                with suppress(RuntimeError):  # its loop has just closed
                    wake()
