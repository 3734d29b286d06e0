"""The heartbeat to the plant's own monitor, whose silence tells of a dead server or alerter."""

import logging
import time
from concurrent.futures import Future

from triax.settings.alerts import AlertSettings
from triax_services.alerter.sending import Outcome, Sender

log = logging.getLogger(__name__)


class Heartbeat:
    """Calls the monitor, if the settings name one.

    It has no timer of its own, so an alerter that hangs calls nobody.
    """

    def __init__(self, settings: AlertSettings) -> None:
        self._monitor, self._sender = settings.heartbeat, Sender(settings.timeout_s)
        self._due_at_s = 0.0
        self._call: Future[Outcome] | None = None
        self.problem = ""

    def beat(self) -> None:
        """Says that the line is sound now, which the monitor hears if a call is due."""
        is_calling = self._call is not None and not self._call.done()
        if self._monitor is None or is_calling or time.monotonic() < self._due_at_s:
            return
        self._due_at_s = time.monotonic() + self._monitor.every_s
        self._call = self._sender.call(self._monitor.url)
        self._call.add_done_callback(self._note)

    def close(self) -> None:
        self._monitor = None
        self._sender.close()

    def _note(self, call: Future[Outcome]) -> None:
        if self._monitor is None:
            return
        cause = call.result().problem
        problem = cause and f"cannot send the heartbeat ({cause}); check alerts.heartbeat.url"
        if problem and problem != self.problem:
            log.error("%s", problem)
        self.problem = problem
