"""Deliveries: a stored queue and a thread for each destination, so that none waits for another."""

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
from triax_services.alerter.letters import Letter, letter_for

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


class _Errand(threading.Thread):
    """Sends one letter; without one, it only checks the destination's URL."""

    def __init__(
        self, destination: Destination, number: int, letter: Letter | None, wake: Callable[[], None]
    ) -> None:
        super().__init__(daemon=True)
        self.number, self.letter = number, letter
        self._destination, self._wake = destination, wake
        self.problem: str | None = None
        """None until it is done, then empty for a success."""

    def run(self) -> None:
        problem = ""
        try:
            if self.letter:
                sending.send(self._destination, self.letter)
            else:
                sending.check(self._destination)
        except Exception as error:
            problem = (
                str(error) if isinstance(error, TriaxError | OSError) else type(error).__name__
            )
        self.problem = problem
        self._wake()


class _Courier:
    def __init__(
        self, state: State, destination: Destination, retry_s: float, wake: Callable[[], None]
    ) -> None:
        self._state, self.destination, self._retry_s, self._wake = state, destination, retry_s, wake
        self.problem = ""
        self.errand: _Errand | None = None
        self._checked = self._recorded = False
        self._next_try_s = 0.0

    @property
    def queue(self) -> _Queue:
        return self._state.get(_QUEUE + self.destination.name, _Queue) or _Queue()

    def add(self, letter: Letter) -> None:
        queue = self.queue
        self._state.put(_letter_key(self.destination.name, queue.issued), letter)
        self._store(waiting=(*queue.waiting, queue.issued), issued=queue.issued + 1)
        if len(queue.waiting) >= MAX_WAITING:
            log.error(
                "%d alerts wait for %r; the oldest is given up", MAX_WAITING, self.destination.name
            )
            self._remove(queue.waiting[0])

    def record(self) -> None:
        """In a transaction. If that is undone, the errand is still there to be recorded again."""
        errand = self.errand
        if errand is None or errand.problem is None:
            return
        if errand.letter and errand.problem:
            self._store(failures=self.queue.failures + 1)
        elif errand.letter:
            passed_by = errand.number != self.queue.waiting[0]
            self._remove(errand.number)
            self._store(failures=_FAILURES_BEFORE_PASSING - 1 if passed_by else 0)
        self._recorded = True

    def dispatch(self) -> None:
        """After a commit, so that nobody hears of an alert that is not on disk."""
        if self.errand and self._recorded:
            self._conclude(self.errand)
        if self.errand or time.monotonic() < self._next_try_s:
            return
        if self.queue.waiting:
            number = self._choose(self.queue)
            self.errand = _Errand(self.destination, number, self._letter(number), self._wake)
        elif not self._checked:
            self.errand = _Errand(self.destination, -1, None, self._wake)
        if self.errand:
            self.errand.start()

    def _conclude(self, errand: _Errand) -> None:
        problem = errand.problem or ""
        if problem and problem != self.problem:
            log.error(
                "cannot deliver alerts to %r, and will keep trying: %s",
                self.destination.name,
                problem,
            )
        elif self.problem and not problem:
            log.info("alerts reach %r again", self.destination.name)
        self.errand, self._recorded, self.problem, self._checked = None, False, problem, not problem
        if problem:
            self._next_try_s = time.monotonic() + retry_wait_s(
                self._retry_s, max(self.queue.failures, 1)
            )

    def _choose(self, queue: _Queue) -> int:
        """The oldest. A server may refuse just that one, so after some failures every other try is for another."""
        oldest = queue.waiting[0]
        if (
            queue.failures < _FAILURES_BEFORE_PASSING
            or queue.failures % 2 != _FAILURES_BEFORE_PASSING % 2
        ):
            return oldest
        firsts: dict[str, int] = {}
        for number in queue.waiting[:50]:
            firsts.setdefault(self._letter(number).alert_id, number)
        others = list(firsts.values())[1:] or [oldest]
        return others[(queue.failures - _FAILURES_BEFORE_PASSING) // 2 % len(others)]

    def _letter(self, number: int) -> Letter:
        letter = self._state.get(_letter_key(self.destination.name, number), Letter)
        assert letter is not None, "a letter and its place in the queue are stored together"
        return letter

    def _remove(self, number: int) -> None:
        self._state.delete(_letter_key(self.destination.name, number))
        self._store(waiting=tuple(each for each in self.queue.waiting if each != number))

    def _store(self, **changes: object) -> None:
        self._state.put(_QUEUE + self.destination.name, self.queue.model_copy(update=changes))


class Post:
    """A letter leaves its queue only after the server has taken it, so a crash in between sends it twice."""

    def __init__(
        self, state: State, settings: AlertSettings, site: str, wake: Callable[[], None]
    ) -> None:
        self._state, self._site = state, site
        self._couriers = [
            _Courier(state, each, settings.retry_s, wake) for each in settings.destinations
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
        for courier in self._couriers:
            kinds, cleared = courier.destination.kinds, courier.destination.cleared
            if (kinds is None or alert.kind in kinds) and (cleared or alert.state != "cleared"):
                courier.add(letter_for(alert, self._site))

    def record(self) -> None:
        for courier in self._couriers:
            courier.record()

    def dispatch(self) -> None:
        for courier in self._couriers:
            courier.dispatch()

    def wait(self, timeout_s: float) -> None:
        """For the letters that are on their way."""
        deadline_s = time.monotonic() + timeout_s
        for courier in self._couriers:
            if courier.errand and courier.errand.letter:
                courier.errand.join(max(deadline_s - time.monotonic(), 0))

    @property
    def undelivered(self) -> int:
        return sum(len(courier.queue.waiting) for courier in self._couriers)

    @property
    def problem(self) -> str:
        failing = [
            f"{each.destination.name} ({each.problem})" for each in self._couriers if each.problem
        ]
        return (
            f"cannot deliver alerts to {', '.join(failing)}; try `triax alerts test`"
            if failing
            else ""
        )


def _letter_key(destination: str, number: int) -> str:
    return f"letter/{number}/{destination}"
