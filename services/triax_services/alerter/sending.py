"""Sends notifications and heartbeats through a courier, and never makes its caller wait."""

import contextlib
import json
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple

from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.settings.alerts import Destination
from triax.settings.values import Secret
from triax_services.alerter.notifications import Notification

_COURIER = (sys.executable, "-P", "-m", "triax_services.alerter.courier")


class Outcome(NamedTuple):
    """Why a notification has not arrived everywhere, if so, and the ids of those who have it."""

    problem: str = ""
    reached: tuple[str, ...] = ()


class Sender:
    """Has one courier do one job at a time. It is kept between jobs, since it is slow to start."""

    def __init__(self, timeout_s: float) -> None:
        self._timeout_s = timeout_s
        self._thread = ThreadPoolExecutor(1)
        self._courier: subprocess.Popen[bytes] | None = None
        self._is_closed = False

    def send(
        self,
        destination: Destination,
        notification: Notification | None,
        reached: tuple[str, ...] = (),
    ) -> Future[Outcome]:
        """Sends to the recipients who are not in `reached`. With None, it only checks the URL."""
        return self._thread.submit(self._send, destination.url, notification, reached)

    def call(self, monitor: Secret) -> Future[Outcome]:
        return self._thread.submit(lambda: Outcome(self._ask(monitor, is_heartbeat=True)[0]))

    def rest(self) -> None:
        """Ends the courier. The next job starts another."""
        courier, self._courier = self._courier, None
        if courier:
            with contextlib.suppress(OSError), courier:
                courier.kill()

    def close(self) -> None:
        self._is_closed = True
        if courier := self._courier:
            courier.kill()
        self._thread.shutdown(cancel_futures=True)
        self.rest()

    def _send(
        self, url: Secret, notification: Notification | None, reached: tuple[str, ...]
    ) -> Outcome:
        problem, everyone = self._ask(url)
        lacking = [each for each in everyone if derive_id(each) not in reached]
        if problem or notification is None or (everyone and not lacking):
            return Outcome(problem)
        problem, served = self._ask(url, notification=notification.model_dump(), to=lacking)
        missing = [str(everyone.index(each) + 1) for each in lacking if each not in served]
        if not problem or (everyone and not missing):  # only the server's goodbye may be lacking
            return Outcome()
        if len(missing) == len(everyone):
            return Outcome(problem)
        text = f"recipient {', '.join(missing)} of {len(everyone)} was not reached: {problem}"
        return Outcome(text, (*reached, *map(derive_id, served)))

    def _ask(self, url: Secret, **job: object) -> tuple[str, list[str]]:
        """Returns the courier's answer: a problem or an empty text, and mail addresses."""
        try:
            order = json.dumps({"url": url.reveal(), "timeout_s": self._timeout_s, **job})
            pipe = subprocess.PIPE
            self._courier = courier = self._courier or subprocess.Popen(
                _COURIER, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
            )
            assert courier.stdin is not None
            assert courier.stdout is not None
            if self._is_closed:
                raise TriaxError("the alerter is stopping")
            courier.stdin.write(order.encode() + b"\n")
            courier.stdin.flush()
            problem, addresses, is_last = json.loads(courier.stdout.readline())
        except (BrokenPipeError, json.JSONDecodeError):
            problem, addresses, is_last = "the process that sends has ended", [], True
        except (TriaxError, OSError) as error:
            problem, addresses, is_last = str(error), [], True
        if is_last:
            self.rest()
        return problem, addresses
