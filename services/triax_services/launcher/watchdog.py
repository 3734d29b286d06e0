"""The signs of life that a process gives to whatever restarts it: `triax up`, or systemd."""

import contextlib
import os
import socket
import threading
import time
from collections.abc import Callable

SIGN_EVERY_S = 1.0
SYSTEMD_SOCKET = "NOTIFY_SOCKET"


def tell_systemd(state: str) -> None:
    """Sends a state such as `WATCHDOG=1`, as sd_notify(3) does. Without systemd it does nothing."""
    address = os.environ.get(SYSTEMD_SOCKET, "")
    if not address or not hasattr(socket, "AF_UNIX"):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(state.encode(), address)


class SignsOfLife:
    """Gives signs from a thread of its own, unless the loop that it watches stands still.

    So they end both when the whole process is frozen and when only its loop is stuck. Until the
    loop has turned once they go on, since a start may take long when it migrates a store.
    """

    def __init__(self) -> None:
        self._turns: Callable[[], int] = lambda: 0
        self._patience_s = 0.0
        self._thread: threading.Thread | None = None

    def start(self, give: Callable[[], object]) -> None:
        """Starts to call `give`, unless the signs go somewhere else already."""
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, args=(give,), daemon=True)
            self._thread.start()

    def watch(self, turns: Callable[[], int], patience_s: float) -> None:
        """Makes the signs depend on a count that the process's loop raises."""
        self._turns, self._patience_s = turns, patience_s

    def _run(self, give: Callable[[], object]) -> None:
        last_turns, still_s = 0, 0.0
        while True:
            turns = self._turns()
            still_s = still_s + SIGN_EVERY_S if 0 < turns == last_turns else 0.0
            last_turns = turns
            if still_s <= self._patience_s:
                with contextlib.suppress(OSError):
                    give()
            time.sleep(SIGN_EVERY_S)


signs_of_life = SignsOfLife()
"""Those of this process."""
