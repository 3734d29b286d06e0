"""Wakes the pages that wait for a change, and knows which processes run."""

import asyncio
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from triax.archive.browsing import station_versions
from triax.base.processes import CONSOLE, instrument_name
from triax.bus.protocol import ANY_CHANGE
from triax.bus.service import TICK_S, Service
from triax.messages.base import Message
from triax.messages.roster import ProcessStatus
from triax.production.health import Health, assess
from triax.settings.line import Settings

# A busy line redraws its pages a few times a second, and not for every sweep.
_GATHER_S = 0.2
# Samples and calibrations fall due with no record, so pages are redrawn at least this often.
_REFRESH_S = 15


class LiveLine(Service):
    """Follows the archiver on the thread that calls `run`. Any thread may ask it."""

    WANTS_ROSTER = True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, CONSOLE, [ANY_CHANGE])
        self._head = 0
        self._versions: dict[str, int] = {}
        self._seen: object = None
        self._line_mark = ""
        self._changed_at_s = 0.0
        self._is_hurried = False
        self._waiters: dict[Callable[[], object], str] = {}
        """For each waiting page, the function that wakes it and the station that it shows."""

    def health(self) -> Health:
        return assess(self.settings, self.client.roster if self.client.connected else None)

    def instrument_status(self, station: str) -> ProcessStatus:
        """Gives the status of a station's instrument service, which is empty while it is down."""
        process = self.client.roster.get(instrument_name(station))
        is_running = self.client.connected and process and process.alive
        return process.status if process and is_running else ProcessStatus()

    def mark(self, station: str = "") -> str:
        """Gives a text that differs whenever a page may look different."""
        return f"{self._line_mark}-{self._versions.get(station, 0)}"

    async def changed(self, seen: str, station: str, timeout_s: float) -> None:
        """Waits until the mark is not the one that a page has seen.

        A station's own steps end the wait at once, and other changes gather for a moment.
        """
        await self._until(lambda: self.mark(station) != seen, station, timeout_s)
        version = seen.rpartition("-")[2]
        if self.mark(station) != seen:
            await self._until(
                lambda: str(self._versions.get(station, 0)) != version, station, _GATHER_S
            )

    def step(self, messages: list[Message]) -> None:
        client, stale = self.client, self.client.roster
        if self._is_hurried:
            # The roster tells how long a sweep that has just begun will take.
            self._is_hurried = False
            client.heartbeat_soon()
            client.work(_GATHER_S, lambda: client.roster is not stale)
        try:
            if client.connected:
                self._head, self._versions = self.archive.head(), station_versions(self.archive)
        finally:
            self._announce()

    def stop(self) -> None:
        super().stop()
        self._wake()

    def _announce(self) -> None:
        sweeps = [self.instrument_status(name).sweep_started_at_s for name in self._versions]
        titles = [(each.title, each.advice) for each in self.health().problems]
        seen = (self._head, self._versions, sweeps, titles, time.time() // _REFRESH_S)
        if seen == self._seen:
            return
        self._seen, self._line_mark = seen, uuid.uuid4().hex[:12]
        self._changed_at_s = time.monotonic()
        is_watched = any(self._waiters.copy().values())
        self._wake()
        if not is_watched:  # nobody is in a hurry, so we keep out of the next verdict's way
            self.client.work(_GATHER_S, lambda: self._is_hurried or self.stopping.is_set())

    async def _until(self, condition: Callable[[], bool], station: str, timeout_s: float) -> None:
        loop, event = asyncio.get_running_loop(), asyncio.Event()

        def wake() -> None:
            loop.call_soon_threadsafe(event.set)

        self._waiters[wake] = station
        if station and time.monotonic() < self._changed_at_s + TICK_S and not condition():
            self._is_hurried = True
            self.client.wake()
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(timeout_s):
                    while not (condition() or self.stopping.is_set()):
                        await event.wait()
                        event.clear()
        finally:
            del self._waiters[wake]

    def _wake(self) -> None:
        for wake in self._waiters.copy():
            with suppress(RuntimeError):  # its loop has just closed
                wake()
