"""Replacing a worker that is stuck in a call to the analyser."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.measuring import Order, OrderDone, SweepTaken
from triax.messages.roster import ProcessStatus
from triax_services.instrument.drivers import Driver
from triax_services.instrument.drivers.errand import Errand
from triax_services.instrument.worker import LastSetup, Worker, order_done

log = logging.getLogger(__name__)

T = TypeVar("T")

_STUCK = phrase(
    "an exchange with the analyser never ended, so Triax has dropped the connection: if "
    "that happens again, restart the analyser and check its VISA library"
)
_SHOWN_S = 60.0
"""An analyser that answers may still hang in each sweep, so an answer ends the fault no sooner."""
_MOST_STUCK = 3


class WatchedWorker:
    """Acts as a `Worker` whose every call returns."""

    def __init__(
        self,
        connect: Callable[[], Driver],
        now_s: Callable[[], float],
        on_sweep: Callable[[], None],
        last_setup: LastSetup | None,
    ) -> None:
        self._new_worker = partial(Worker, connect, now_s, on_sweep)
        self._worker = self._new_worker(last_setup)
        self._now_s = now_s
        self._stuck: list[threading.Thread] = []
        self._stuck_at_s: float | None = None

    @property
    def last_setup(self) -> LastSetup | None:
        return self._worker.last_setup

    @property
    def status(self) -> ProcessStatus:
        problem = "" if self._stuck_at_s is None else _STUCK
        return self._worker.status | ProcessStatus(work_problem=problem)

    def carry_out(self, order: Order) -> SweepTaken | OrderDone:
        reply = self._watch(lambda: self._worker.carry_out(order))
        if reply is None:
            return order_done(order, self._now_s(), _STUCK)
        self._end_fault(after_s=0.0)
        return reply

    def inspect(self) -> None:
        self._watch(self._worker.inspect)
        self._end_fault(after_s=_SHOWN_S)

    def close(self) -> None:
        self._watch(self._worker.close)

    def demand_usable(self) -> None:
        """Raises once several calls are stuck, since only a new process frees the VISA library."""
        if sum(errand.is_alive() for errand in self._stuck) >= _MOST_STUCK:
            raise TriaxError("the VISA library hangs, so this service ends and must start anew")

    def _watch(self, work: Callable[[], T]) -> T | None:
        errand = Errand(work)
        if errand.finishes():
            return errand.result
        log.error("%s", _STUCK)
        self._stuck = [errand, *(each for each in self._stuck if each.is_alive())]
        self._stuck_at_s = time.monotonic()
        # Some analysers take one connection only. Closing it may hang as well.
        threading.Thread(target=self._worker.close, daemon=True).start()
        self._worker = self._new_worker(self.last_setup)
        self._worker.status |= ProcessStatus(problem=_STUCK)
        return None

    def _end_fault(self, after_s: float) -> None:
        since_s = self._stuck_at_s
        if since_s and time.monotonic() - since_s >= after_s and not self._worker.status.problem:
            self._stuck_at_s = None
