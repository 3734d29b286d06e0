"""The archiver's loop. It holds the bus's socket, and is the archive's one writer."""

import contextlib
import threading
import time
from collections import deque
from typing import Protocol

from triax.archive.opening import open_writer
from triax.archive.surroundings import unreviewed_gaps
from triax.base.errors import TriaxError
from triax.bus.protocol import next_beat_s
from triax.bus.service import process_status
from triax.messages.base import Message
from triax.messages.roster import ProcessStatus
from triax.production.problems import gap_remark
from triax.settings.line import Settings
from triax_services.archiver.broker import Broker
from triax_services.archiver.listener import Listener
from triax_services.archiver.near_copying import NearCopying
from triax_services.archiver.patrolling import Patrolling

_STOP_CHECK_S = 0.25


class Chore(Protocol):
    """Slow work that only reads the archive, on a thread of its own, so that no commit waits."""

    def start(self) -> None: ...

    def stop(self) -> None: ...

    def status(self) -> ProcessStatus: ...


class Archiver:
    """Passes frames between its socket and the broker, and keeps its chores going."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopping = threading.Event()
        self._unstored: deque[Message] = deque()
        """What a chore's thread has published. It is stored within about a second."""
        self.turns = 0
        """Rises with each turn of the loop, so that a process that hangs can be told."""
        with contextlib.ExitStack() as stack:
            self._archive = stack.enter_context(open_writer(settings))
            self._listener = Listener(settings.bus, stack)
            self._broker = Broker(settings, self._archive, self._listener.send, self._status)
            self._chores: list[Chore] = [Patrolling(settings)]
            if settings.backup_dir:
                self._chores.append(NearCopying(settings))
            self._feeder = None
            if settings.influx:
                # influxdb-client costs time and memory, so only a line that uses it imports it.
                from triax_services.influx.feeder import Feeder

                self._feeder = Feeder(settings, self._unstored.append)
                self._chores.append(self._feeder)
            self._resources = stack.pop_all()

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        tick_at_s = 0.0
        with self._resources as stack:
            stack.callback(self._tick)  # stores how far the chores have come
            for chore in self._chores:
                chore.start()
                stack.callback(chore.stop)
            while not self._stopping.is_set():
                self.turns += 1
                due_s = max(min(self._broker.announce_at_s, tick_at_s) - time.monotonic(), 0)
                self._broker.take(self._listener.receive(min(due_s, _STOP_CHECK_S)))
                if time.monotonic() >= tick_at_s:
                    self._tick()
                    if self._feeder:
                        self._feeder.tick(self._broker.head.record, self._broker.roster)
                    tick_at_s = next_beat_s()

    def _tick(self) -> None:
        messages = list(self._unstored.copy())
        if self._broker.tick(messages, self._listener.allowed_keys()):
            for _ in messages:
                self._unstored.popleft()

    def _status(self) -> ProcessStatus:
        status = process_status(self._settings)
        for chore in self._chores:
            status |= chore.status()
        with contextlib.suppress(TriaxError):  # the patrol tells of a damaged archive
            if gaps := unreviewed_gaps(self._archive):
                status |= ProcessStatus(gap_problem=gap_remark(gaps))
        return status
