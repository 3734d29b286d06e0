"""The loop that feeds a service, and what a service has to provide."""

import logging
import os
import shutil
import threading
import time
from contextlib import ExitStack
from typing import ClassVar, Literal

from triax.base.errors import TriaxError
from triax.bus import codec, recovery
from triax.bus.client import Client, Status
from triax.bus.outbox import Outbox
from triax.bus.protocol import Event
from triax.messages.base import Answer, Command, Expiring, Message, derive_id
from triax.messages.parking import Parked, Unpark, unpark_topic
from triax.messages.roster import ProcessStatus
from triax.settings.line import Settings
from triax.storage.database import Database, StoreError
from triax.version import VERSION

log = logging.getLogger(__name__)

TICK_S = 1.0
_STORE_RETRY_S = 0.5
_BUS_PATIENCE_S = 5.0
"""How long the bus may be silent before the log says so. A restart takes less."""


class Service:
    """A process that handles events from the bus. Subclasses override its hooks.

    `handle`, `collect` and `tick` run in one transaction over `state`, the outbox and the cursor.
    Events come at least once, so `handle` must allow for a repeat. If it raises, its changes are
    undone and the event is parked; a `Command` is instead refused with the text of the
    `TriaxError`. A store that cannot be written parks nothing: the work is undone and tried again.
    """

    START: ClassVar[Literal["oldest", "now"]] = "oldest"
    WANTS_ROSTER: ClassVar[bool] = False
    UNHURRIED: ClassVar[bool] = False

    def __init__(self, settings: Settings, name: str, topics: list[str]) -> None:
        self.settings = settings
        outbox = Outbox(settings.outbox_path(name))
        self._recovery = recovery.pending_recovery(settings, name, outbox)
        self._maybe_obeyed_up_to = self._recovery.journal_head if self._recovery else 0
        self.state = outbox.state
        self.client = Client(
            settings,
            name,
            [*topics, unpark_topic(name)],
            outbox,
            start=self.START,
            wants_roster=self.WANTS_ROSTER,
            unhurried=self.UNHURRIED,
        )
        self.client.status = self._whole_status
        self.publish, self.now_s = self.client.publish, self.client.now_s
        self.databases: list[Database] = []
        """Further stores that `handle` writes. They commit before the cursor moves."""
        self.event = Event(0, "", "", b"")
        """The event that is being handled."""
        self.turns = 0
        """Rises with each turn of the loop, so that a process that hangs can be told."""
        self._store_problem = ""
        self._bus_missed_at_s: float | None = time.monotonic() + _BUS_PATIENCE_S
        self._stopping = threading.Event()

    def handle(self, message: Message) -> str | None:
        """Handles one message. For a command, it returns the text of the answer."""
        raise NotImplementedError

    def recover(self) -> None:
        """Rebuilds the empty `state` from the archive, if the outbox is new, lost or older.

        It runs in a transaction. The events that the journal still holds then come again, but
        for the commands and orders among them.
        """

    def before_step(self) -> None:
        """Runs before each transaction, outside it. It may raise a `StoreError`."""

    def stalled(self) -> None:
        """Runs, outside any transaction, after each step that failed because of a store."""

    def tick(self) -> None:
        """Runs about once a second, while the bus is there."""

    def collect(self) -> None:
        """Runs after each wake-up, to publish the work of a thread that called `client.wake`."""

    def committed(self) -> None:
        """Runs after each commit, outside the transaction, to start work that cannot be undone."""

    def status(self) -> ProcessStatus | Status:
        """Returns what the service adds to each heartbeat."""
        return ProcessStatus()

    def close(self) -> None:
        self.client.close()

    def stop(self) -> None:
        """Makes `run` return. It may be called from any thread, or from a signal handler."""
        self._stopping.set()
        self.client.wake()

    def run(self) -> None:
        tick_at_s, ticked = 0.0, False
        try:
            while not self._stopping.is_set():
                self.turns += 1
                try:
                    if self._recovery:
                        self._recover(self._recovery)
                    events = self.client.receive(tick_at_s - time.monotonic())
                    self._log_bus_outage()
                    due = time.monotonic() >= tick_at_s
                    tick = self.client.connected and (due or not ticked)
                    self._step(events, tick=tick)
                    ticked |= tick
                    if due:
                        tick_at_s = time.monotonic() + TICK_S
                except StoreError as error:
                    self._wait_for_store(error)
        finally:
            self.close()

    def _recover(self, owed: recovery.Recovery) -> None:
        outbox = self.client.outbox
        reads_archive = type(self).recover is not Service.recover
        if reads_archive and not recovery.archiver_has_passed(self.settings, owed.journal_head):
            raise StoreError(
                f"{outbox.database.path} was lost, and is rebuilt once the archiver has caught "
                "up: see that the archiver runs"
            )
        with outbox.database.transaction():
            self.recover()
            recovery.end_recovery(outbox)
        self._recovery = None

    def _wait_for_store(self, error: StoreError) -> None:
        if not self._store_problem:
            log.error("will keep trying: %s", error)
        self._store_problem = str(error)
        self.stalled()
        self.client.idle(_STORE_RETRY_S)

    def _log_bus_outage(self) -> None:
        if self.client.connected:
            if self._bus_missed_at_s is None:
                log.info("the bus answers again")
            self._bus_missed_at_s = time.monotonic() + _BUS_PATIENCE_S
        elif self._bus_missed_at_s is not None and time.monotonic() > self._bus_missed_at_s:
            log.warning(
                "no bus answers at %s: check that the line runs, its address and the keys",
                self.client.address,
            )
            self._bus_missed_at_s = None

    def _step(self, events: list[Event], *, tick: bool) -> None:
        self.before_step()
        if self._store_problem:  # a step with nothing to write would not show that it is over
            self.client.outbox.database.try_writing()
        databases = self.databases if events else []
        with self.client.handled(), _transaction(databases):
            for event in events:
                self._take(event)
            self.collect()
            if tick:
                self.tick()
        self._store_problem = ""
        self.committed()

    def _take(self, event: Event) -> None:
        self.event = event
        message = None
        try:
            message = codec.decode(event.body)
            if isinstance(message, Expiring) and event.seq <= self._maybe_obeyed_up_to:
                return
            if isinstance(message, Command) and not self.client.outbox.first_sight(message):
                return
            with _transaction([self.client.outbox.database, *self.databases]):
                if isinstance(message, Command):
                    self._obey(message)
                else:
                    self.handle(message)
        except StoreError:
            raise  # the store is at fault, not the event
        except Exception as error:
            if isinstance(message, Command):
                self._answer(message, str(error), ok=False)
            refused = isinstance(message, Command) and isinstance(error, TriaxError)
            if not refused:
                self._park(event, error)

    def _obey(self, command: Command) -> None:
        if command.expired(self.now_s()):
            raise TriaxError("the command expired before it could be carried out; give it again")
        text = self._unpark(command) if isinstance(command, Unpark) else self.handle(command)
        self._answer(command, text or "", ok=True)

    def _answer(self, command: Command, text: str, *, ok: bool) -> None:
        self.publish(
            Answer(
                id=derive_id("answer", command.id),
                at_s=self.now_s(),
                command_id=command.id,
                ok=ok,
                text=text,
            )
        )

    def _park(self, event: Event, error: Exception) -> None:
        log.error(
            "parked the %r event %r: %s",
            event.topic,
            event.id,
            error,
            exc_info=not isinstance(error, TriaxError),
        )
        text = f"{type(error).__name__}: {error!s:.500}"
        self.client.outbox.park(event, text)
        if event.topic != Parked.TYPE:  # or a consumer of these reports could feed itself for ever
            self.publish(
                Parked(
                    id=derive_id("parked", self.client.name, event.id),
                    at_s=self.now_s(),
                    consumer=self.client.name,
                    event_id=event.id,
                    event_topic=event.topic,
                    error=text,
                )
            )

    def _unpark(self, command: Unpark) -> str:
        outbox = self.client.outbox
        before = outbox.parked_count()
        if command.action == "dismiss":
            outbox.dismiss_parked()
            return f"{before} dismissed"
        for event in outbox.take_parked():
            self._take(event)
        return f"{before - outbox.parked_count()} handled, {outbox.parked_count()} still parked"

    def _whole_status(self) -> ProcessStatus:
        outbox = self.client.outbox
        status = process_status(self.settings)
        problem = self._store_problem
        try:
            status |= ProcessStatus(outbox=outbox.waiting(), parked=outbox.parked_count())
            status |= ProcessStatus.model_validate(self.status())
        except StoreError as error:
            problem = str(error)
        if problem:
            status |= ProcessStatus(store_problem=problem)
        return status


def process_status(settings: Settings) -> ProcessStatus:
    """Returns what every process tells of itself."""
    disk = shutil.disk_usage(settings.data_dir)
    return ProcessStatus(
        pid=os.getpid(), software=VERSION, disk_free_bytes=disk.free, disk_total_bytes=disk.total
    )


def _transaction(databases: list[Database]) -> ExitStack:
    """Opens a transaction on each store. They commit in the reverse order."""
    with ExitStack() as stack:
        for database in databases:
            stack.enter_context(database.transaction())
        return stack.pop_all()
