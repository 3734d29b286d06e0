"""The alerter's loop: it reads the record and the health, and stores and sends what differs."""

import contextlib
import math
import time
from collections.abc import Callable

from triax.base.errors import TriaxError
from triax.base.processes import ALERTER
from triax.bus.protocol import ANY_CHANGE
from triax.bus.service import TICK_S, Service
from triax.messages.alerts import ChangeAlerts
from triax.messages.base import PROGRAM, Message
from triax.messages.parking import Parked
from triax.messages.roster import ProcessState, ProcessStatus
from triax.production.health import Health, assess
from triax.settings.line import Settings
from triax.storage.database import EmptyStoreError
from triax.storage.locks import AlreadyRunningError
from triax_services.alerter.delivery import Deliveries
from triax_services.alerter.health import HealthRule
from triax_services.alerter.heartbeat import Heartbeat
from triax_services.alerter.ledger import Ledger
from triax_services.alerter.reading import Places, follow_rules, progress_of
from triax_services.alerter.rules import RULES

_STORE_PATIENCE_S = 3.0
"""How long it waits for the archiver, before it goes on from memory."""
_PROGRESS_EVERY_S = 10.0
"""A stretch of records that has called for nothing is merely read again after a crash."""


class Alerter(Service):
    """The process that keeps the alerts in step with the line, and delivers them.

    Without an archive that it can read and have written, it still tells of the line's health.
    """

    WANTS_ROSTER = True
    PAUSE_S = 0.25

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, ALERTER, [ANY_CHANGE])
        self._ledger = Ledger(settings.console.url)
        self._health = HealthRule(settings, self._ledger, self._last_parked)
        self._deliveries = Deliveries(settings, self.client.wake)
        self._heartbeat = Heartbeat(settings.alerts)
        self._places: Places = {}
        self._archive_problem = ""
        self._watched_s = time.monotonic()
        self._stored_n, self._stored_s = 0, -math.inf

    def step(self, messages: list[Message]) -> None:
        self._deliveries.collect()
        problem = self._try(self._read)
        self._watch()
        if problem is None and self.client.connected:
            problem = self._try(self._follow_record)
        self._archive_problem = problem or ""
        self._deliveries.dispatch(self._ledger.unstored)

    def status(self) -> ProcessStatus:
        status = self._deliveries.status()
        return status | ProcessStatus(
            problem="; ".join(filter(None, (status.problem, self._heartbeat.problem))),
            work_problem="; ".join(each.problem for each in self._places.values() if each.problem),
            store_problem=self._archive_problem,
        )

    def close(self) -> None:
        self._heartbeat.close()
        self._deliveries.close()
        self._stored_s = -math.inf
        if self._places and self.client.connected and self._try(self._read) is None:
            self._store(self._places)
        super().close()

    def _try(self, work: Callable[[], None]) -> str | None:
        """Returns None if the work on the archive is done, and else the fault, if it is one."""
        try:
            work()
        except (TriaxError, OSError) as error:
            self._close_archive()
            # On a line that starts, the archiver has yet to make it or to migrate it.
            is_early = isinstance(error, AlreadyRunningError | EmptyStoreError)
            is_early |= not self.settings.archive_path.exists()
            return "" if is_early and not self.client.connected else str(error)
        return None

    def _read(self) -> None:
        if not self.client.connected:
            self._close_archive()  # it may be damaged, or be replaced, while nobody writes it
        with self.archive.snapshot():
            self._ledger.read(self.archive)
            self._deliveries.read(self.archive)

    def _watch(self) -> None:
        elapsed_s = time.monotonic() - self._watched_s
        if elapsed_s < TICK_S / 2:
            return
        self._watched_s += elapsed_s
        health = assess(self.settings, self.client.roster if self.client.connected else None)
        if not self.client.connected:  # it still knows how it is itself, on the archiver's machine
            own = ProcessState(name=ALERTER, alive=True, status=self._whole_status())
            problems = assess(self.settings, {ALERTER: own}).of_process(ALERTER)
            health = Health([*health.processes, own], health.problems + problems)
        # Time in which this process stood still is not time in which it watched.
        watched_s, now_s = min(elapsed_s, 2 * TICK_S), self.now_s()
        self._ledger.reconcile(self._health.watch(health, watched_s, now_s), now_s)
        if health.ok:
            self._heartbeat.beat()

    def _follow_record(self) -> None:
        """What the record calls for counts only once it is stored. Else it is found again."""
        ledger, archive, kept = self._ledger, self.archive, len(self._ledger.unstored)
        is_stored = False
        try:
            with archive.snapshot():
                ledger.read(archive)
                head = archive.head()
                places = follow_rules(RULES, self._places, archive, self.settings, ledger)
            is_stored = self._store(places)
        finally:
            if not is_stored:
                ledger.take_back(kept)
        if is_stored:
            self._places = places
            if any(each.after_n < head and not each.rests for each in places.values()):
                self.client.wake()

    def _store(self, places: Places) -> bool:
        """Stores the changes with how far the rules and the destinations have come, as one."""
        ledger, states = self._ledger, self._deliveries.unstored_states()
        progress = progress_of(places, self.now_s())
        after_n = progress.after_n
        is_due = after_n != self._stored_n and time.monotonic() > self._stored_s + _PROGRESS_EVERY_S
        if not (ledger.unstored or states or is_due):
            return True
        command = ChangeAlerts(
            by=PROGRAM,
            life_s=_STORE_PATIENCE_S,
            seen_n=ledger.seen_n or 0,
            changes=ledger.unstored,
            states=states,
            progress=progress,
        )
        try:
            self.client.ask(command)
        except TriaxError:
            return False  # if that lasts, the health says why
        ledger.unstored, self._stored_n, self._stored_s = [], after_n, time.monotonic()
        self._deliveries.mark_stored(states)
        return True

    def _last_parked(self, consumer: str) -> Parked | None:
        with contextlib.suppress(TriaxError):
            return self.archive.last_message(Parked, consumer)
        return None
