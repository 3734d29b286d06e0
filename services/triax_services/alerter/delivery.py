"""Delivery. Each destination has its own queue: the alerts' records after its stored position."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from dataclasses import dataclass

from triax.archive.alerts import newest_n, notable_records
from triax.archive.reader import Archive
from triax.messages.alerts import AlertChanged, Delivered
from triax.messages.roster import ProcessStatus
from triax.settings.alerts import Destination
from triax.settings.line import Settings
from triax_services.alerter.notifications import notification_for
from triax_services.alerter.sending import Outcome, Sender

log = logging.getLogger(__name__)

MAX_WAITING = 5000
LONGEST_WAIT_S = 300.0
_FAILURES_BEFORE_PASSING = 5
_FINISH_SENDING_S = 2.0
_SENDER_KEPT_S = 60.0


@dataclass(eq=False)
class _Letter:
    """A change that a destination lacks."""

    alert: AlertChanged
    n: int
    """Its record's number, or 0 if it is owed whatever the position, or is only in memory."""
    reached: tuple[str, ...] = ()
    """The ids of a mail's recipients who have it already."""
    failures: int = 0


@dataclass
class _Retries:
    """The failures in a row, the last one's cause, and when the next try is due."""

    failures: int = 0
    problem: str = ""
    next_try_s: float = 0.0


def retry_wait_s(first_s: float, failures: int) -> float:
    return min(first_s * 2.0 ** min(failures - 1, 30), max(first_s, LONGEST_WAIT_S))


class _Queue:
    """Sends one destination's notifications in order, and retries those that fail."""

    def __init__(self, destination: Destination, settings: Settings) -> None:
        self.destination, self._settings = destination, settings
        self.sender = Sender(settings.alerts.timeout_s)
        self.letters: dict[str, _Letter] = {}
        self.stored: Delivered | None = None
        self.whole, self.rest = _Retries(), _Retries()
        """For mails that some recipients lack, `rest` counts apart, so that no new one waits."""
        self.attempt: Future[Outcome] | None = None
        self._letter: _Letter | None = None
        self._read_n: int | None = None
        self._passed_n = 0
        """The latest record that has left, or has been given up."""
        self._from_memory: set[str] = set()
        """The changes that were queued before they were on record."""
        self._is_checked, self._used_s = False, 0.0

    def read(self, archive: Archive) -> None:
        head = newest_n(archive, AlertChanged)
        if self._read_n is None:
            self._resume(archive, head)
        # A repair may have left the archive with fewer records.
        self._read_n, self._passed_n = min(self._read_n or 0, head), min(self._passed_n, head)
        for n, alert in notable_records(archive, [AlertChanged], self._read_n, head):
            if alert.id in self._from_memory:
                self._from_memory.remove(alert.id)
                self._passed_n = n
            elif alert.notifies:
                self._add(_Letter(alert, n))
            self._read_n = n

    def state(self) -> Delivered:
        owed = {key: each.reached for key, each in self.letters.items() if each.n <= self._passed_n}
        if len(owed) == len(self.letters):
            self._passed_n = self._read_n or 0
        name, ahead = self.destination.name, tuple(sorted(self._from_memory))
        return Delivered(id=name, at_s=0, after_n=self._passed_n, owed=owed, ahead=ahead)

    def collect(self) -> None:
        """Takes the outcome of the attempt, if it has ended."""
        if self.attempt is None or not self.attempt.done():
            return
        (problem, reached), letter, name = (
            self.attempt.result(),
            self._letter,
            self.destination.name,
        )
        self.attempt, self._used_s = None, time.monotonic()
        if problem and problem not in (self.whole.problem, self.rest.problem):
            log.error("cannot deliver alerts to %r, and will keep trying: %s", name, problem)
        elif self.whole.problem and not problem:
            log.info("alerts reach %r again", name)
        self._is_checked = bool(reached) or not problem
        if not self._is_checked:
            self.whole = self._failed(self.whole.failures + 1, problem)
            if letter:
                letter.failures += 1
            return
        self.whole = _Retries()
        for each in self.letters.values():  # the server works, so the oldest gets one more try
            each.failures = min(each.failures, _FAILURES_BEFORE_PASSING - 1)
        if letter:
            self._remove(letter)
        if letter and problem:
            self.rest = self._failed(self.rest.failures + bool(letter.reached), problem)
            self.letters[letter.alert.id] = _Letter(letter.alert, letter.n, reached)
        elif not any(each.reached for each in self.letters.values()):
            self.rest = _Retries()

    def dispatch(self, unstored: Iterable[AlertChanged], wake: Callable[[], None]) -> None:
        """Starts the next attempt. Without a letter, that only checks the destination's URL."""
        for alert in unstored:
            if alert.notifies and alert.id not in self._from_memory:
                self._from_memory.add(alert.id)
                self._add(_Letter(alert, 0))
        now_s = time.monotonic()
        if self.attempt or now_s < self.whole.next_try_s:
            return
        self._letter = letter = self._choose(now_s)
        if letter or not self._is_checked:
            notification = notification_for(letter.alert, self._settings.site) if letter else None
            reached = letter.reached if letter else ()
            self.attempt = self.sender.send(self.destination, notification, reached)
            self.attempt.add_done_callback(lambda _: wake())
        elif now_s > self._used_s + _SENDER_KEPT_S:
            self.sender.rest()

    def _resume(self, archive: Archive, head: int) -> None:
        self.stored = stored = archive.state(Delivered, self.destination.name)
        if stored:
            for key, reached in stored.owed.items():
                if alert := archive.message(AlertChanged, key):
                    self._add(_Letter(alert, 0, reached))
            self._from_memory.update(stored.ahead)
        after_n = None if stored is None else stored.after_n
        self._read_n = self._passed_n = head if after_n is None else after_n

    def _choose(self, now_s: float) -> _Letter | None:
        """Returns the oldest that the server has not kept refusing. An alert's keep their order."""
        firsts: dict[str, _Letter] = {}
        for letter in self.letters.values():
            if not letter.reached:
                firsts.setdefault(letter.alert.alert_id, letter)
        if firsts:
            return min(firsts.values(), key=lambda each: each.failures // _FAILURES_BEFORE_PASSING)
        return next(iter(self.letters.values()), None) if now_s >= self.rest.next_try_s else None

    def _failed(self, failures: int, problem: str) -> _Retries:
        wait_s = retry_wait_s(self._settings.alerts.retry_s, max(failures, 1))
        return _Retries(failures, problem, time.monotonic() + wait_s)

    def _add(self, letter: _Letter) -> None:
        alert, destination = letter.alert, self.destination
        if destination.takes(alert.kind) and (destination.cleared or alert.state != "cleared"):
            self.letters.setdefault(alert.id, letter)
        if len(self.letters) > MAX_WAITING:
            log.error(
                "%d alerts wait for %r; the oldest is given up", MAX_WAITING, destination.name
            )
            self._remove(min(self.letters.values(), key=lambda each: each.alert.at_s))

    def _remove(self, letter: _Letter) -> None:
        self.letters.pop(letter.alert.id, None)
        self._passed_n = max(self._passed_n, letter.n)


class Deliveries:
    """Sends the alerts' changes to all destinations.

    One leaves its queue only after the server has taken it, so a crash in between sends it twice.
    """

    def __init__(self, settings: Settings, wake: Callable[[], None]) -> None:
        self._queues = {each.name: _Queue(each, settings) for each in settings.alerts.destinations}
        self._wake = wake
        self._removed: list[Delivered] | None = None
        """The queues to be closed, of destinations that the settings no longer have."""
        if unsent := settings.alerts.unsent_kinds:
            log.warning("no destination takes these alerts: %s", ", ".join(unsent))

    def read(self, archive: Archive) -> None:
        if self._removed is None:
            gone = [each for each in archive.states(Delivered) if each.id not in self._queues]
            self._removed = [_closed(archive, each) for each in gone]
        for queue in self._queues.values():
            queue.read(archive)

    def collect(self) -> None:
        for queue in self._queues.values():
            queue.collect()

    def dispatch(self, unstored: Iterable[AlertChanged]) -> None:
        """Sends what is due. The changes that could not be stored leave from memory."""
        for queue in self._queues.values():
            queue.dispatch(unstored, self._wake)

    def unstored_states(self) -> list[Delivered]:
        states = [state for each in self._queues.values() if (state := each.state()) != each.stored]
        return states + (self._removed or [])

    def mark_stored(self, states: list[Delivered]) -> None:
        self._removed = []
        for state in states:
            if queue := self._queues.get(state.id):
                queue.stored = state

    def close(self) -> None:
        """Gives the notifications that are on their way a moment to arrive."""
        queues = self._queues.values()
        wait([each.attempt for each in queues if each.attempt and each.letters], _FINISH_SENDING_S)
        self.collect()
        for queue in queues:
            queue.sender.close()

    def status(self) -> ProcessStatus:
        """Returns how many notifications wait, and why."""
        queues = self._queues.items()
        return ProcessStatus(
            undelivered=sum(len(each.letters) for _, each in queues),
            problem=_describe({name: q.whole.problem or q.rest.problem for name, q in queues}),
            delivery_problem=_describe({name: each.whole.problem for name, each in queues}),
        )


def _closed(archive: Archive, state: Delivered) -> Delivered:
    """Keeps what waits for a destination, in case it comes back, and lets nothing more join."""
    owed, head = dict(state.owed), archive.head()
    after_n = head if state.after_n is None else state.after_n
    for _, alert in notable_records(archive, [AlertChanged], after_n, head):
        if alert.notifies and alert.id not in state.ahead:
            owed[alert.id] = ()
    if owed:
        log.warning(
            "%d alerts wait for %r, which is no longer in the settings", len(owed), state.id
        )
    return Delivered(id=state.id, at_s=0, after_n=None, owed=owed)


def _describe(problems: dict[str, str]) -> str:
    named = ", ".join(f"{name} ({problem})" for name, problem in problems.items() if problem)
    return named and f"cannot deliver alerts to {named}; try `triax alerts test`"
