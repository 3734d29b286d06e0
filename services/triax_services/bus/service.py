"""The bus's socket and loop."""

import contextlib
import logging
import threading
import time
from typing import Any

import msgpack
import zmq

from triax.base.errors import TriaxError
from triax.bus import keys, protocol
from triax.bus.service import TICK_S, process_status
from triax.messages.roster import ProcessStatus
from triax.operations.starting import open_journal
from triax.settings.bus import BusSettings
from triax.settings.line import Settings
from triax_services.bus.broker import Broker

log = logging.getLogger(__name__)

_FRAMES_PER_SYNC = 100
_QUEUED_REPLIES = 64
_STOP_CHECK_MS = 250
_MOST_REFUSALS_LOGGED = 100


class _KeyCheck:
    """Admits a client by its key. It reads the folder each time, so a new key needs no restart."""

    def __init__(self, bus: BusSettings, own_key: bytes) -> None:
        self._folder, self._own_key = bus.allowed_keys_dir, own_key
        self._refused: set[bytes] = set()

    def callback(self, domain: str, key: bytes) -> bool:
        if key == self._own_key or key in keys.allowed_keys(self._folder).values():
            return True
        if key not in self._refused and len(self._refused) < _MOST_REFUSALS_LOGGED:
            self._refused.add(key)
            log.warning("refused the public key %s; `triax keys allow` admits it", key.decode())
        return False


class Bus:
    """The process that owns the journal, and passes frames between its socket and the broker."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._stopping = threading.Event()
        self.turns = 0
        """Rises with each turn of the loop, so that a process that hangs can be told."""
        with contextlib.ExitStack() as stack:
            self._journal = open_journal(settings)
            stack.callback(self._journal.database.close)
            context = zmq.Context()
            stack.callback(context.destroy, linger=0)
            self._socket: zmq.Socket[bytes] = context.socket(zmq.ROUTER)
            if settings.bus.key_file is not None:
                self._demand_keys(keys.read_key(settings.bus.key_file), stack)
            self._bind(settings.bus.listen or settings.bus.address)
            self._resources = stack.pop_all()

    def _demand_keys(self, secret: bytes, stack: contextlib.ExitStack) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        authenticator = ThreadAuthenticator(self._socket.context)
        authenticator.configure_curve_callback(
            "*", _KeyCheck(self._settings.bus, zmq.curve_public(secret))
        )
        authenticator.start()
        stack.callback(authenticator.stop)
        self._socket.curve_secretkey, self._socket.curve_server = secret, True

    def _bind(self, endpoint: str) -> None:
        protocol.configure(self._socket, endpoint)
        self._socket.rcvhwm, self._socket.sndhwm = protocol.QUEUED_REQUESTS, _QUEUED_REPLIES
        try:
            self._socket.bind(endpoint)
        except zmq.ZMQError as error:
            raise TriaxError(
                f"the bus cannot listen at {endpoint} ({error.strerror}); see [bus] address"
            ) from error

    def stop(self) -> None:
        self._stopping.set()

    def run(self) -> None:
        broker = Broker(self._settings, self._journal, self._send, self._status)
        tidy_at_s = 0.0
        with self._resources:
            while not self._stopping.is_set():
                self.turns += 1
                if self._socket.poll(_STOP_CHECK_MS):
                    broker.take(self._waiting_frames())
                if time.monotonic() >= tidy_at_s:
                    broker.tidy(self._settings.bus.keep_events)
                    tidy_at_s = time.monotonic() + TICK_S
            broker.save_consumers()

    def _waiting_frames(self) -> list[list[bytes]]:
        frames: list[list[bytes]] = []
        with contextlib.suppress(zmq.Again):
            while len(frames) < _FRAMES_PER_SYNC:
                frames.append(self._socket.recv_multipart(zmq.NOBLOCK))
        return frames

    def _send(self, peer: bytes, content: dict[str, Any]) -> None:
        # A ROUTER drops what a peer cannot take. The peer then asks again.
        self._socket.send(peer, zmq.SNDMORE)
        self._socket.send(msgpack.packb(content))

    def _status(self) -> ProcessStatus:
        journal_bytes = self._settings.journal_path.stat().st_size
        return process_status(self._settings) | ProcessStatus(journal_bytes=journal_bytes)
