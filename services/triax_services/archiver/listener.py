"""The bus's socket, and the keys that admit a client to it."""

import contextlib
import logging
import math
from typing import Any

import zmq

from triax.base.errors import TriaxError
from triax.bus import keys, protocol
from triax.messages import codec
from triax.settings.bus import BusSettings
from triax_services.archiver.broker import Frame

log = logging.getLogger(__name__)

_FRAMES_PER_SYNC = 100
_QUEUED_REPLIES = 64
_MOST_REFUSALS_LOGGED = 100
_REVOKED = "its key is no longer allowed; `triax keys allow` on the line server admits it"


class Listener:
    """Passes frames to and from the clients."""

    def __init__(self, bus: BusSettings, stack: contextlib.ExitStack) -> None:
        self._bus, self._own_key = bus, b""
        self._refused: set[bytes] = set()
        self._allowed: set[bytes] | None = None
        context = zmq.Context()
        stack.callback(context.destroy, linger=0)
        self._socket: zmq.Socket[bytes] = context.socket(zmq.ROUTER)
        if bus.key_file is not None:
            self._require_keys(keys.read_key(bus.key_file), stack)
        self._bind(bus.listen or bus.address)
        self._poller = zmq.Poller()
        self._poller.register(self._socket, zmq.POLLIN)

    def allowed_keys(self) -> set[bytes] | None:
        """Reads the folder of keys, so that a change needs no restart. None admits anyone."""
        if self._own_key:
            self._allowed = {self._own_key, *keys.allowed_keys(self._bus.allowed_keys_dir).values()}
        return self._allowed

    def callback(self, _domain: str, key: bytes) -> bool:
        """Admits a new connection by its key. pyzmq calls it, on a thread of its own."""
        if key in (self.allowed_keys() or ()):
            return True
        if key not in self._refused and len(self._refused) < _MOST_REFUSALS_LOGGED:
            self._refused.add(key)
            log.warning("refused the public key %s; `triax keys allow` admits it", key.decode())
        return False

    def receive(self, timeout_s: float) -> list[Frame]:
        """Waits for a frame, and returns it with those that have come meanwhile."""
        frames: list[Frame] = []
        wait_ms = math.ceil(timeout_s * 1000)
        for _ in range(_FRAMES_PER_SYNC):
            if not self._poller.poll(wait_ms):
                break
            wait_ms = 0
            peer, part = self._socket.recv(), self._socket.recv(copy=False)
            key = str(part.get("User-Id")).encode() if self._own_key else b""
            # A request has one part. One with more goes on empty, and the broker rejects it.
            content = b"" if part.more else part.bytes
            while part.more:
                part = self._socket.recv(copy=False)
            if self._allowed is None or key in self._allowed:
                frames.append(Frame(peer, key, content))
            else:
                self.send(peer, {"kind": "refused", "reason": _REVOKED})
        return frames

    def send(self, peer: bytes, content: dict[str, Any]) -> None:
        # A ROUTER drops what a peer cannot take. The peer then asks again.
        self._socket.send(peer, zmq.SNDMORE)
        self._socket.send(codec.pack_plain(content))

    def _require_keys(self, secret: bytes, stack: contextlib.ExitStack) -> None:
        from zmq.auth.thread import ThreadAuthenticator

        self._own_key = zmq.curve_public(secret)
        self.allowed_keys()
        authenticator = ThreadAuthenticator(self._socket.context)
        authenticator.configure_curve_callback("*", self)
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
