"""The loop that feeds a service, and what a service has to provide."""

import logging
import os
import shutil
import threading
import time
from collections.abc import Iterable, Sequence
from typing import ClassVar

from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.bus.client import Client
from triax.bus.outbox import Outbox
from triax.bus.protocol import next_beat_s
from triax.messages.base import Message
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings
from triax.storage.database import StoreError
from triax.version import VERSION

log = logging.getLogger(__name__)

TICK_S = 1.0
_STORE_RETRY_S = 0.5
_PATIENCE_S = 5.0
"""How long the archiver may be silent before the log says so. A restart takes less."""


class Service:
    """A process that does what the record calls for. Subclasses override its hooks.

    It keeps nothing that the archive gives, so it needs no recovery: each `step` looks at how
    things stand. A step that meets a `StoreError` is simply taken again.
    """

    WANTS_ROSTER: ClassVar[bool] = False
    PAUSE_S: ClassVar[float] = 0.0
    """The rest after a step, in which a service that is in no hurry lets changes gather."""

    def __init__(
        self, settings: Settings, name: str, topics: Sequence[str], outbox: Outbox | None = None
    ) -> None:
        self.settings = settings
        self.client = Client(settings, name, topics, outbox, wants_roster=self.WANTS_ROSTER)
        self.client.status = self._whole_status
        self.now_s = self.client.now_s
        self.turns = 0
        """Rises with each turn of the loop, so that a process that hangs can be told."""
        self.stopping = threading.Event()
        self._archive: Archive | None = None
        self._store_problem = ""
        self._missed_at_s: float | None = time.monotonic() + _PATIENCE_S

    def step(self, messages: list[Message]) -> None:
        """Runs after each delivery or wake-up, and about once a second, also while cut off."""
        raise NotImplementedError

    def status(self) -> ProcessStatus:
        """Returns what the service adds to each heartbeat."""
        return ProcessStatus()

    def close(self) -> None:
        self._close_archive()
        self.client.close()

    @property
    def archive(self) -> Archive:
        """The line server's archive, for reading. It is opened anew after a fault."""
        if self._archive is None:
            if not self.settings.archive_path.is_file():
                raise StoreError(f"there is no archive at {self.settings.archive_path}")
            self._archive = open_archive(self.settings)
            self._archive.now_s = self.now_s
        return self._archive

    def publish(self, messages: Iterable[Message]) -> None:
        """Returns once the archive holds them, however long that takes, or the service stops."""
        outbox = self.client.outbox
        for message in messages:
            outbox.add(message)
        while not self.client.work(TICK_S, lambda: not outbox.waiting()):
            self._turn()
            if self.stopping.is_set():
                return

    def stop(self) -> None:
        """Makes `run` return. It may be called from any thread, or from a signal handler."""
        self.stopping.set()
        self.client.wake()

    def run(self) -> None:
        client = self.client
        try:
            while not self.stopping.is_set():
                self._turn()
                try:
                    rest_s = next_beat_s(TICK_S) - time.monotonic()
                    had_news = client.work(rest_s, lambda: client.has_news)
                    self.step(client.take())
                    self._store_problem = ""
                    client.ready()
                    if had_news and self.PAUSE_S:
                        client.work(self.PAUSE_S, self.stopping.is_set)
                except StoreError as error:
                    self._wait_for_store(error)
        finally:
            self.close()

    def _wait_for_store(self, error: StoreError) -> None:
        if not self._store_problem:
            log.error("will keep trying: %s", error)
        self._store_problem = str(error)
        self._close_archive()
        self.client.ready()
        self.stopping.wait(_STORE_RETRY_S)

    def _close_archive(self) -> None:
        if self._archive:
            self._archive.close()
        self._archive = None

    def _turn(self) -> None:
        self.turns += 1
        if self.client.connected:
            if self._missed_at_s is None:
                log.info("the archiver answers again")
            self._missed_at_s = time.monotonic() + _PATIENCE_S
        elif self._missed_at_s is not None and time.monotonic() > self._missed_at_s:
            log.warning(
                "no line answers at %s: check that it runs, its address and the keys",
                self.client.address,
            )
            self._missed_at_s = None

    def _whole_status(self) -> ProcessStatus:
        status, problem = process_status(self.settings), self._store_problem
        try:
            status |= ProcessStatus(outbox=self.client.outbox.waiting()) | self.status()
        except StoreError as error:
            problem = str(error)
        return status | ProcessStatus(store_problem=problem) if problem else status


def process_status(settings: Settings) -> ProcessStatus:
    """Returns what every process tells of itself."""
    disk = shutil.disk_usage(settings.data_dir)
    return ProcessStatus(
        pid=os.getpid(),
        software=VERSION,
        disk_free_bytes=disk.free,
        disk_total_bytes=disk.total,
        settings_changed=settings.is_outdated(),
    )
