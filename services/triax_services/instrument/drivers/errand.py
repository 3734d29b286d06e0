"""Work with an analyser that can be given up.

A VISA call may ignore its time-out and never return, and no thread can be stopped from outside.
So the work runs on a thread of its own, and says before each exchange how long that may take.
"""

import threading
import time
from collections.abc import Callable
from typing import Generic, TypeVar

from triax.base.errors import TriaxError
from triax.base.phrases import phrase

T = TypeVar("T")

_GRACE_S = 10.0
"""What a busy machine, or the loading of a VISA library, may add to any step."""


class Errand(threading.Thread, Generic[T]):
    """Runs some work at once, keeps its result, and calls `on_end`."""

    result: T | None = None
    is_done = given_up = False

    def __init__(self, work: Callable[[], T], on_end: Callable[[], None]) -> None:
        super().__init__(name="errand", daemon=True)
        self._work, self._on_end = work, on_end
        self.due_s = time.monotonic() + _GRACE_S
        self.start()

    def run(self) -> None:
        try:
            self.result = self._work()
        finally:
            self.is_done = True
            self._on_end()

    def is_over(self) -> bool:
        """Says whether it is done. If one of its steps is overdue, this gives it up."""
        self.given_up |= not self.is_done and time.monotonic() > self.due_s
        return self.is_done or self.given_up


def next_step_within(seconds: float) -> None:
    """Sets the time for the next step of this thread's errand, if it runs one.

    An errand that was given up ends here, since its successor has the analyser by now.
    """
    errand = threading.current_thread()
    if isinstance(errand, Errand):
        if errand.given_up:
            raise TriaxError(
                phrase("an exchange with the analyser has ended after it was given up")
            )
        errand.due_s = time.monotonic() + seconds + _GRACE_S
