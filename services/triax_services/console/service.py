"""The console's process: a web server, and a thread that follows the archiver."""

import asyncio
import os
import socket
import ssl
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import uvicorn

from triax.base.errors import TriaxError
from triax.settings.console import ConsoleSettings
from triax.settings.line import Settings
from triax_services.console.app import build_app
from triax_services.console.auth.guard import MAX_HEAD_BYTES
from triax_services.console.context import Context
from triax_services.console.live import LiveLine

_TURN_S = 2.0


class _Server(uvicorn.Server):
    """A web server that sleeps until it is stopped.

    uvicorn's own loop wakes ten times a second, which is most of an idle console's work.
    """

    def __init__(self, config: uvicorn.Config, live: LiveLine) -> None:
        super().__init__(config)
        self._live = live
        self.turns = 0

    async def main_loop(self) -> None:
        # Taking the count over here makes it stand still if either of the two loops does.
        while not await asyncio.to_thread(self._live.stopping.wait, _TURN_S):
            self.turns = self._live.turns


class Console:
    """The console's process."""

    def __init__(self, settings: Settings) -> None:
        self._settings = console = settings.console
        _check_certificate(console)
        self._context = Context(settings)
        self._server = _Server(
            uvicorn.Config(
                build_app(self._context),
                http="h11",
                ws="none",
                lifespan="off",
                log_config=None,
                log_level="warning",
                access_log=False,
                server_header=False,
                proxy_headers=False,
                h11_max_incomplete_event_size=MAX_HEAD_BYTES,
                timeout_graceful_shutdown=2,
                ssl_certfile=console.tls_certificate,
                ssl_keyfile=console.tls_key,
            ),
            self._context.live,
        )

    @property
    def turns(self) -> int:
        return self._server.turns

    def run(self) -> None:
        try:
            listener = _listen(self._settings)
        except TriaxError:
            self._context.live.close()
            self._context.close()
            raise
        # uvicorn would take over the main thread's signals, and `stop` must stay the one way out.
        with closing(self._context), listener, ThreadPoolExecutor(1) as thread:
            serving = thread.submit(self._server.run, [listener])
            serving.add_done_callback(lambda _: self.stop())
            try:
                self._context.live.run()
            finally:
                self.stop()
            serving.result()

    def stop(self) -> None:
        """Ends `run`, from any thread or from a signal handler."""
        self._context.live.stop()


def _check_certificate(console: ConsoleSettings) -> None:
    if console.tls_certificate is None:
        return
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
            console.tls_certificate, console.tls_key, password=""
        )
    except OSError as error:
        raise TriaxError(
            f"cannot use {console.tls_certificate} and {console.tls_key} for TLS "
            f"({error.strerror}): they must be a certificate and its key as PEM files, "
            "the key without a passphrase"
        ) from None


def _listen(console: ConsoleSettings) -> socket.socket:
    family = socket.AF_INET6 if ":" in console.host else socket.AF_INET
    # With the protocol named, asyncio turns off Nagle's delay of 40 ms on each answer.
    listener = socket.socket(family, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    try:
        if os.name == "posix":
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((console.host, console.port))
        listener.listen()
    except OSError as error:
        listener.close()
        raise TriaxError(
            f"the console cannot listen on {console.host}, port {console.port} ({error.strerror}): "
            "stop the program that has the port, "
            "or change console.host and console.port in the settings"
        ) from None
    return listener
