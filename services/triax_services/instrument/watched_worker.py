"""Replacing a worker that is stuck in a call to the analyser."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.measuring import Order, OrderDone, SweepTaken
from triax.messages.roster import ProcessStatus
from triax_services.instrument.drivers import Driver
from triax_services.instrument.drivers.errand import Errand
from triax_services.instrument.worker import LastSetup, Worker, order_done

log = logging.getLogger(__name__)

Reply = SweepTaken | OrderDone

_STUCK = phrase(
    "an exchange with the analyser never ended, so Triax has dropped the connection: if "
    "that happens again, restart the analyser and check its VISA library"
)
_SHOWN_S = 60.0
"""An analyser that answers may still hang in each sweep, so an answer ends the fault no sooner."""
_MOST_STUCK = 3
_LOOK_S, _CLOSE_S = 0.5, 1.0


class WatchedWorker:
    """Has a `Worker` do one thing at a time, and calls `wake` when there is news of it."""

    def __init__(
        self,
        connect: Callable[[], Driver],
        now_s: Callable[[], float],
        wake: Callable[[], None],
        last_setup: LastSetup | None,
    ) -> None:
        self._new_worker = partial(Worker, connect, now_s, wake)
        self._worker = self._new_worker(last_setup)
        self._now_s, self._wake = now_s, wake
        self.errand: Errand[Reply | None] | None = None
        self.order: Order | None = None
        """What the errand carries out. Without an order, it inspects the analyser."""
        self._stuck: list[threading.Thread] = []
        self._stuck_at_s: float | None = None

    @property
    def last_setup(self) -> LastSetup | None:
        return self._worker.last_setup

    @property
    def status(self) -> ProcessStatus:
        problem = "" if self._stuck_at_s is None else _STUCK
        return self._worker.status | ProcessStatus(work_problem=problem)

    def begin(self, order: Order | None) -> None:
        work = partial(self._worker.carry_out, order) if order else self._worker.inspect
        self.order, self.errand = order, Errand(work, self._wake)

    def replies(self, patience_s: float = 0.0) -> dict[str, Reply]:
        """Ends an errand that is over within this time, and gives any reply by its order's id."""
        errand, order, until_s = self.errand, self.order, time.monotonic() + patience_s
        while errand and not errand.is_over():
            if time.monotonic() >= until_s:
                return {}
            errand.join(_LOOK_S)
        if errand is None:
            return {}
        self.errand = self.order = None
        if errand.given_up:
            self._replace(errand)
        else:
            self._end_fault(after_s=0.0 if order else _SHOWN_S)
        reply = None if errand.given_up else errand.result
        return {order.id: reply or order_done(order, self._now_s(), _STUCK)} if order else {}

    def close(self) -> None:
        if not self.errand:
            Errand(self._worker.close, lambda: None).join(_CLOSE_S)

    def demand_usable(self) -> None:
        """Raises once several calls are stuck, since only a new process frees the VISA library."""
        if sum(errand.is_alive() for errand in self._stuck) >= _MOST_STUCK:
            raise TriaxError("the VISA library hangs, so this service ends and must start anew")

    def _replace(self, errand: threading.Thread) -> None:
        log.error("%s", _STUCK)
        self._stuck = [errand, *(each for each in self._stuck if each.is_alive())]
        self._stuck_at_s = time.monotonic()
        # Some analysers take one connection only. Closing it may hang as well.
        threading.Thread(target=self._worker.close, daemon=True).start()
        self._worker = self._new_worker(self.last_setup)
        self._worker.status |= ProcessStatus(problem=_STUCK)

    def _end_fault(self, after_s: float) -> None:
        since_s = self._stuck_at_s
        if since_s and time.monotonic() - since_s >= after_s and not self._worker.status.problem:
            self._stuck_at_s = None
