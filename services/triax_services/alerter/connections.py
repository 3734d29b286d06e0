"""Bounds a call that talks to another server, whichever library makes the connection.

A library's timeouts count for each read, so a server that trickles can hold a call for ever.
Apprise also gives no way to follow only the redirects that keep the message. Both are therefore
enforced from outside, and only on the threads that `bounded` starts.
"""

import contextlib
import functools
import socket
import sys
import threading
from collections.abc import Callable
from typing import Any

from triax.base.errors import TriaxError

_REDIRECTS_THAT_KEEP_THE_REQUEST = (307, 308)
_hooking = threading.Lock()


class _Call(threading.Thread):
    """Runs a function, and keeps hold of the connections that it opens."""

    def __init__(self, work: Callable[[], None]) -> None:
        super().__init__(daemon=True)
        self._work = work
        self.error: Exception | None = None
        self.connections: list[socket.socket] = []
        self.refused_redirect = 0
        self.given_up = False

    def run(self) -> None:
        try:
            self._work()
        except Exception as error:
            self.error = error

    def cut_off(self) -> None:
        self.given_up = True
        for connection in self.connections:
            with connection, contextlib.suppress(OSError):
                connection.shutdown(socket.SHUT_RDWR)


def bounded(work: Callable[[], None], timeout_s: float) -> None:
    """Calls `work`, and raises if it fails, takes too long or is sent to another page."""
    with _hooking:
        _install_hooks()
    call = _Call(work)
    call.start()
    call.join(timeout_s)
    late = call.is_alive()
    call.cut_off()
    if late:
        raise TriaxError(f"the server did not answer in time ({timeout_s:g} s)")
    if call.refused_redirect:
        raise TriaxError(
            f"the server answered with HTTP status {call.refused_redirect}, a redirect that "
            "would drop the message; give the URL that it points to"
        )
    if call.error:
        raise call.error


@functools.cache
def _install_hooks() -> None:
    import requests

    rebuild_method = requests.Session.rebuild_method

    def check_redirect(session: Any, request: Any, response: Any) -> None:
        call = threading.current_thread()
        if isinstance(call, _Call) and response.status_code not in _REDIRECTS_THAT_KEEP_THE_REQUEST:
            call.refused_redirect = response.status_code
            raise requests.TooManyRedirects
        rebuild_method(session, request, response)

    requests.Session.rebuild_method = check_redirect
    sys.addaudithook(_note_connection)


def _note_connection(event: str, arguments: tuple[Any, ...]) -> None:
    if event != "socket.connect":
        return
    call = threading.current_thread()
    if isinstance(call, _Call):
        if call.given_up:
            raise TimeoutError
        # A copy, since TLS takes the original over.
        call.connections.append(arguments[0].dup())
