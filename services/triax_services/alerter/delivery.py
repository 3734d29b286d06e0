"""Delivery of notifications, with a stored queue for each destination so that none waits."""

import logging
import threading
import time
from collections.abc import Callable

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.alerts import AlertChanged
from triax.settings.alerts import AlertSettings, Destination
from triax_services.alerter import sending
from triax_services.alerter.notifications import Notification, notification_for

log = logging.getLogger(__name__)

MAX_WAITING = 5000
LONGEST_WAIT_S = 300.0
_FAILURES_BEFORE_PASSING = 5
_QUEUE = "queue/"


class _Queue(DataModel):
    waiting: tuple[int, ...] = ()
    issued: int = 0
    failures: int = 0


def retry_wait_s(first_s: float, failures: int) -> float:
    return min(first_s * 2.0 ** min(failures - 1, 30), max(first_s, LONGEST_WAIT_S))


class _Attempt(threading.Thread):
    """Sends one notification; without one, it only checks the destination's URL."""

    def __init__(
        self,
        destination: Destination,
        number: int,
        notification: Notification | None,
        wake: Callable[[], None],
    ) -> None:
        super().__init__(daemon=True)
        self.number, self.notification = number, notification
        self._destination, self._wake = destination, wake
        self.problem: str | None = None
        """None until it is done, then empty for a success."""

    def run(self) -> None:
        problem = ""
        try:
            if self.notification:
                sending.send(self._destination, self.notification)
            else:
                sending.check(self._destination)
        except Exception as error:
            problem = (
                str(error) if isinstance(error, TriaxError | OSError) else type(error).__name__
            )
        self.problem = problem
        self._wake()


class _DestinationQueue:
    """Sends one destination's notifications in order, and retries those that fail."""

    def __init__(
        self, state: State, destination: Destination, retry_s: float, wake: Callable[[], None]
    ) -> None:
        self._state, self.destination, self._retry_s, self._wake = state, destination, retry_s, wake
        self.problem = ""
        self.attempt: _Attempt | None = None
        self._checked = self._recorded = False
        self._next_try_s = 0.0

    @property
    def queue(self) -> _Queue:
        return self._state.get(_QUEUE + self.destination.name, _Queue) or _Queue()

    def add(self, notification: Notification) -> None:
        queue = self.queue
        self._state.put(_notification_key(self.destination.name, queue.issued), notification)
        self._store(waiting=(*queue.waiting, queue.issued), issued=queue.issued + 1)
        if len(queue.waiting) >= MAX_WAITING:
            log.error(
                "%d alerts wait for %r; the oldest is given up", MAX_WAITING, self.destination.name
            )
            self._remove(queue.waiting[0])

    def record(self) -> None:
        """Stores a finished attempt's outcome. If the transaction is undone, it is stored again."""
        attempt = self.attempt
        if attempt is None or attempt.problem is None:
            return
        if attempt.notification and attempt.problem:
            self._store(failures=self.queue.failures + 1)
        elif attempt.notification:
            passed_by = attempt.number != self.queue.waiting[0]
            self._remove(attempt.number)
            self._store(failures=_FAILURES_BEFORE_PASSING - 1 if passed_by else 0)
        self._recorded = True

    def dispatch(self) -> None:
        """Starts the next attempt. It follows a commit, so nobody hears of an undone alert."""
        if self.attempt and self._recorded:
            self._conclude(self.attempt)
        if self.attempt or time.monotonic() < self._next_try_s:
            return
        if self.queue.waiting:
            number = self._choose(self.queue)
            self.attempt = _Attempt(
                self.destination, number, self._notification(number), self._wake
            )
        elif not self._checked:
            self.attempt = _Attempt(self.destination, -1, None, self._wake)
        if self.attempt:
            self.attempt.start()

    def _conclude(self, attempt: _Attempt) -> None:
        problem = attempt.problem or ""
        if problem and problem != self.problem:
            log.error(
                "cannot deliver alerts to %r, and will keep trying: %s",
                self.destination.name,
                problem,
            )
        elif self.problem and not problem:
            log.info("alerts reach %r again", self.destination.name)
        self.attempt, self._recorded, self.problem, self._checked = (
            None,
            False,
            problem,
            not problem,
        )
        if problem:
            self._next_try_s = time.monotonic() + retry_wait_s(
                self._retry_s, max(self.queue.failures, 1)
            )

    def _choose(self, queue: _Queue) -> int:
        """Returns the oldest, or in turn another if the server keeps refusing just that one."""
        oldest = queue.waiting[0]
        if (
            queue.failures < _FAILURES_BEFORE_PASSING
            or queue.failures % 2 != _FAILURES_BEFORE_PASSING % 2
        ):
            return oldest
        firsts: dict[str, int] = {}
        for number in queue.waiting[:50]:
            firsts.setdefault(self._notification(number).alert_id, number)
        others = list(firsts.values())[1:] or [oldest]
        return others[(queue.failures - _FAILURES_BEFORE_PASSING) // 2 % len(others)]

    def _notification(self, number: int) -> Notification:
        notification = self._state.get(
            _notification_key(self.destination.name, number), Notification
        )
        assert notification is not None, (
            "a notification and its place in the queue are stored together"
        )
        return notification

    def _remove(self, number: int) -> None:
        self._state.delete(_notification_key(self.destination.name, number))
        self._store(waiting=tuple(each for each in self.queue.waiting if each != number))

    def _store(self, **changes: object) -> None:
        self._state.put(_QUEUE + self.destination.name, self.queue.model_copy(update=changes))


class Deliveries:
    """Queues and sends notifications.

    One leaves its queue only after the server has taken it, so a crash in between sends it twice.
    """

    def __init__(
        self, state: State, settings: AlertSettings, site: str, wake: Callable[[], None]
    ) -> None:
        self._state, self._site = state, site
        self._queues = [
            _DestinationQueue(state, each, settings.retry_s, wake) for each in settings.destinations
        ]
        known = {each.name for each in settings.destinations}
        for key, queue in state.under(_QUEUE, _Queue).items():
            if queue.waiting and (name := key.removeprefix(_QUEUE)) not in known:
                log.warning(
                    "%d alerts wait for %r, which is no longer in the settings",
                    len(queue.waiting),
                    name,
                )

    def add(self, alert: AlertChanged) -> None:
        for queue in self._queues:
            kinds, cleared = queue.destination.kinds, queue.destination.cleared
            if (kinds is None or alert.kind in kinds) and (cleared or alert.state != "cleared"):
                queue.add(notification_for(alert, self._site))

    def record(self) -> None:
        for queue in self._queues:
            queue.record()

    def dispatch(self) -> None:
        for queue in self._queues:
            queue.dispatch()

    def wait(self, timeout_s: float) -> None:
        """Waits for the notifications that are on their way."""
        deadline_s = time.monotonic() + timeout_s
        for queue in self._queues:
            if queue.attempt and queue.attempt.notification:
                queue.attempt.join(max(deadline_s - time.monotonic(), 0))

    @property
    def undelivered(self) -> int:
        return sum(len(queue.queue.waiting) for queue in self._queues)

    @property
    def problem(self) -> str:
        failing = [
            f"{each.destination.name} ({each.problem})" for each in self._queues if each.problem
        ]
        return (
            f"cannot deliver alerts to {', '.join(failing)}; try `triax alerts test`"
            if failing
            else ""
        )


def _notification_key(destination: str, number: int) -> str:
    return f"letter/{number}/{destination}"
