"""Delivery of notifications, with a stored queue for each destination so that none waits."""

import logging
import threading
import time
from collections.abc import Callable

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.alerts import AlertChanged
from triax.messages.roster import ProcessStatus
from triax.settings.alerts import AlertSettings, Destination
from triax_services.alerter import sending
from triax_services.alerter.notifications import Notification, notification_for

log = logging.getLogger(__name__)

MAX_WAITING = 5000
LONGEST_WAIT_S = 300.0
_FAILURES_BEFORE_PASSING = 5
_ONLY_CHECK = -1
_QUEUE = "queue/"


class _Queue(DataModel):
    """The numbers of a destination's notifications."""

    waiting: tuple[int, ...] = ()
    partly_sent: tuple[int, ...] = ()
    """Mails that some recipients lack. They wait apart, so that they hold up no new one."""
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
        timeout_s: float,
        wake: Callable[[], None],
    ) -> None:
        super().__init__(daemon=True)
        self.number, self.notification = number, notification
        self._destination, self._timeout_s, self._wake = destination, timeout_s, wake
        self.is_for_the_rest = bool(notification and notification.reached)
        """Whether it is for the recipients who lack a mail that others have."""
        self.reached = notification.reached if notification else ()
        self.problem: str | None = None
        """None until it is done, then empty for a success."""

    def run(self) -> None:
        problem = ""
        try:
            if self.notification:
                sending.send(self._destination, self.notification, self._timeout_s)
            else:
                sending.check(self._destination)
        except sending.PartlySentError as error:
            problem, self.reached = str(error), error.reached
        except (TriaxError, OSError) as error:
            problem = str(error)
        except Exception as error:
            problem = type(error).__name__
        self.problem = problem
        self._wake()


class _DestinationQueue:
    """Sends one destination's notifications in order, and retries those that fail."""

    def __init__(
        self,
        state: State,
        destination: Destination,
        settings: AlertSettings,
        wake: Callable[[], None],
    ) -> None:
        self._state, self.destination = state, destination
        self._settings, self._wake = settings, wake
        self.problem = ""
        """Why the destination takes nothing."""
        self.recipient_problem = ""
        """Why some recipients lack a mail."""
        self.attempt: _Attempt | None = None
        self._checked = self._recorded = False
        self._next_try_s = self._next_try_for_the_rest_s = 0.0
        self._failures_for_the_rest = 0

    @property
    def queue(self) -> _Queue:
        return self._state.get(_QUEUE + self.destination.name, _Queue) or _Queue()

    def add(self, notification: Notification) -> None:
        queue = self.queue
        self._state.put(_notification_key(self.destination.name, queue.issued), notification)
        self._store(waiting=(*queue.waiting, queue.issued), issued=queue.issued + 1)
        numbers = (*queue.waiting, *queue.partly_sent)
        if len(numbers) >= MAX_WAITING:
            log.error(
                "%d alerts wait for %r; the oldest is given up", MAX_WAITING, self.destination.name
            )
            self._remove(min(numbers))

    def record(self) -> None:
        """Stores a finished attempt's outcome. If the transaction is undone, it is stored again."""
        attempt = self.attempt
        if attempt is None or attempt.problem is None:
            return
        self._recorded = True
        if attempt.notification is None:
            return
        if attempt.problem and not attempt.reached:
            self._store(failures=self.queue.failures + 1)
            return
        if attempt.number in self.queue.waiting:
            passed_by = attempt.number != self.queue.waiting[0]
            self._store(failures=_FAILURES_BEFORE_PASSING - 1 if passed_by else 0)
        self._remove(attempt.number)
        if attempt.problem:
            notification = attempt.notification.model_copy(update={"reached": attempt.reached})
            self._state.put(_notification_key(self.destination.name, attempt.number), notification)
            self._store(partly_sent=(*self.queue.partly_sent, attempt.number))

    def dispatch(self) -> None:
        """Starts the next attempt. It follows a commit, so nobody hears of an undone alert."""
        if self.attempt and self._recorded:
            self._conclude(self.attempt)
        now_s, queue = time.monotonic(), self.queue
        if self.attempt or now_s < self._next_try_s:
            return
        if queue.waiting:
            self._start(self._choose(queue))
        elif queue.partly_sent and now_s >= self._next_try_for_the_rest_s:
            self._start(queue.partly_sent[0])
        elif not self._checked:
            self._start(_ONLY_CHECK)

    def _start(self, number: int) -> None:
        notification = None if number == _ONLY_CHECK else self._notification(number)
        timeout_s = self._settings.timeout_s
        self.attempt = _Attempt(self.destination, number, notification, timeout_s, self._wake)
        self.attempt.start()

    def _conclude(self, attempt: _Attempt) -> None:
        problem, name = attempt.problem or "", self.destination.name
        if problem and problem not in (self.problem, self.recipient_problem):
            log.error("cannot deliver alerts to %r, and will keep trying: %s", name, problem)
        elif self.problem and not problem:
            log.info("alerts reach %r again", name)
        self.attempt, self._recorded = None, False
        self.problem = "" if attempt.reached else problem
        self._checked = not self.problem
        if self.problem:
            self._next_try_s = self._retry_at_s(self.queue.failures)
        elif problem:
            self.recipient_problem = problem
            self._failures_for_the_rest += attempt.is_for_the_rest
            self._next_try_for_the_rest_s = self._retry_at_s(self._failures_for_the_rest)
        if not self.queue.partly_sent:
            self.recipient_problem, self._failures_for_the_rest = "", 0

    def _retry_at_s(self, failures: int) -> float:
        return time.monotonic() + retry_wait_s(self._settings.retry_s, max(failures, 1))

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
        self._store(
            waiting=tuple(each for each in self.queue.waiting if each != number),
            partly_sent=tuple(each for each in self.queue.partly_sent if each != number),
        )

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
            _DestinationQueue(state, each, settings, wake) for each in settings.destinations
        ]
        if settings.unsent_kinds:
            log.warning("no destination takes these alerts: %s", ", ".join(settings.unsent_kinds))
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
            destination = queue.destination
            if destination.takes(alert.kind) and (destination.cleared or alert.state != "cleared"):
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

    def status(self) -> ProcessStatus:
        """Returns how many notifications wait, and why."""
        queues = [each.queue for each in self._queues]
        failing = {each.destination.name: each.problem for each in self._queues}
        lacking = {
            each.destination.name: each.problem or each.recipient_problem for each in self._queues
        }
        return ProcessStatus(
            undelivered=sum(len(each.waiting) + len(each.partly_sent) for each in queues),
            problem=_describe(lacking),
            delivery_problem=_describe(failing),
        )


def _describe(problems: dict[str, str]) -> str:
    named = ", ".join(f"{name} ({problem})" for name, problem in problems.items() if problem)
    return named and f"cannot deliver alerts to {named}; try `triax alerts test`"


def _notification_key(destination: str, number: int) -> str:
    return f"letter/{number}/{destination}"
