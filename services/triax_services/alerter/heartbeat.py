"""The heartbeat to the plant's own monitor, whose silence tells of a dead server or alerter."""

import logging
import threading
import time

from triax.base.errors import TriaxError
from triax.settings.alerts import AlertSettings
from triax.settings.values import Secret
from triax_services.alerter.connections import bounded
from triax_services.alerter.sending import describe_failure, silence_libraries

log = logging.getLogger(__name__)


class Heartbeat:
    """Calls the monitor, if the settings name one.

    It has no timer of its own, so an alerter that hangs calls nobody.
    """

    def __init__(self, settings: AlertSettings) -> None:
        self._monitor, self._timeout_s = settings.heartbeat, settings.timeout_s
        self._due_at_s = 0.0
        self._call: threading.Thread | None = None
        self.problem = ""

    def beat(self) -> None:
        """Says that the line is sound now, which the monitor hears if a call is due."""
        is_calling = self._call is not None and self._call.is_alive()
        if self._monitor is None or is_calling or time.monotonic() < self._due_at_s:
            return
        self._due_at_s = time.monotonic() + self._monitor.every_s
        self._call = threading.Thread(target=self._send, args=(self._monitor.url,), daemon=True)
        self._call.start()

    def _send(self, secret: Secret) -> None:
        problem = ""
        try:
            bounded(lambda: self._get(secret.reveal()), self._timeout_s)
        except (TriaxError, OSError) as error:
            problem = f"cannot send the heartbeat ({error}); check alerts.heartbeat.url"
        if problem and problem != self.problem:
            log.error("%s", problem)
        self.problem = problem

    def _get(self, url: str) -> None:
        import requests

        if not url.lower().startswith(("http://", "https://")):
            raise TriaxError("its secret must be an address that starts with http:// or https://")
        silence_libraries()
        try:
            with requests.get(url, timeout=self._timeout_s, stream=True) as response:
                status = response.status_code
        except (OSError, ValueError) as error:
            raise TriaxError(describe_failure(str(error))) from None
        if not 200 <= status < 300:
            raise TriaxError(f"the server answered with HTTP status {status}")
