"""A process's connection to the bus: publishes from its outbox, and reads on from its cursor."""

import contextlib
import socket
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, Self

import msgpack
import zmq

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus import keys
from triax.bus.outbox import Outbox
from triax.bus.protocol import (
    BATCH_EVENTS,
    HEARTBEAT_S,
    MAX_FRAME_BYTES,
    SILENT_S,
    Bye,
    Event,
    Forget,
    Hello,
    Publish,
    Ready,
    frame,
)
from triax.messages.base import Message
from triax.messages.roster import ProcessState
from triax.settings.bus import BusSettings
from triax.settings.line import Settings

Status = dict[str, str | float | int | bool | None]

_RESEND_S = 3.0
_GIVE_WAY_S, _GATHER_S = 0.02, 0.1
_SAVE_PLACE_S = 1.0
_TRUSTED_ROUND_TRIP_S = 0.5


class Client:
    """For one thread; only `wake` may be called from another.

    With an outbox on disk the client is durable: the bus keeps its topics' events while it is away. `start` says where
    a client with no cursor begins. Each `receive` gives the same events again until they are `handled`.
    An `unhurried` client waits a moment with each delivery: it stays out of a verdict's way, and gets more at a time.
    """

    def __init__(
        self,
        settings: Settings | BusSettings,
        name: str,
        topics: Sequence[str] = (),
        outbox: Outbox | None = None,
        *,
        start: Literal["oldest", "now"] = "oldest",
        wants_roster: bool = False,
        unhurried: bool = False,
        folder: str = "",
    ) -> None:
        bus = settings.bus if isinstance(settings, Settings) else settings
        self._settings = settings if isinstance(settings, Settings) else None
        self.name = name
        self.address = bus.address
        self.outbox = outbox or Outbox()
        self.status: Callable[[], Status] = dict
        self.roster: dict[str, ProcessState] = {}
        self.head_at_start: int | None = None
        """Events up to this one were published before this process had reached the bus."""
        self._topics, self._start, self._wants_roster = tuple(topics), start, wants_roster
        self._folder = folder
        self._epoch, self._cursor = self.outbox.cursor()
        self._inbox: list[Event] = []
        self._unhurried, self._gather_until_s, self._save_place_at_s = unhurried, 0.0, 0.0
        self._boot = ""
        self._in_flight, self._resend_at_s = 0, 0.0
        self._hello_at_s, self._heard_s = 0.0, -float("inf")
        self._clock_offset_s: float | None = None
        self._blocked = False
        self._socket = _connect(bus)
        self._bell, self._bell_push = socket.socketpair()
        self._bell_push.setblocking(False)
        self._poller = zmq.Poller()
        self._poller.register(self._bell.fileno(), zmq.POLLIN)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with contextlib.suppress(sqlite3.Error), self.outbox.database.transaction():
            self._save_place(self._cursor)
        self._send(Bye())
        self._socket.close(linger=100 if self.connected else 0)
        self._bell.close()
        self._bell_push.close()
        self.outbox.database.close()

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_s < SILENT_S

    def now_s(self) -> float:
        """The line server's clock, so that a bench PC's own never dates a sweep or keeps an order alive."""
        return (
            time.time() if self._clock_offset_s is None else time.monotonic() + self._clock_offset_s
        )

    def publish(self, message: Message) -> None:
        """Into the outbox, with the transaction that is open, if any. It leaves during `receive`."""
        self.outbox.add(message)

    def forget(self, consumer: str) -> None:
        self._send(Forget(name=consumer))

    def heartbeat_soon(self) -> None:
        self._hello_at_s = 0.0

    def wake(self) -> None:
        """Makes `receive` return."""
        with contextlib.suppress(OSError):
            self._bell_push.send(b"!")

    def receive(self, timeout_s: float, until: Callable[[], object] = lambda: False) -> list[Event]:
        """Sends and listens until there are events, `until()` holds, `wake` is called or the time is up."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._speak()
            if self._inbox or until():
                return self._inbox
            wait_s = deadline_s - time.monotonic()
            if not self._blocked:
                wait_s = min(wait_s, self._hello_at_s - time.monotonic())
            self._poller.register(
                self._socket, zmq.POLLIN | zmq.POLLOUT if self._blocked else zmq.POLLIN
            )
            woken = self._bell.fileno() in dict(self._poller.poll(max(0, int(wait_s * 1000) + 1)))
            self._listen()
            if self._unhurried and 0 < len(self._inbox) < BATCH_EVENTS:
                time.sleep(max(_GIVE_WAY_S, self._gather_until_s - time.monotonic()))
                self._gather_until_s = time.monotonic() + _GATHER_S
            if woken:
                self._bell.recv(4096)
            if woken or time.monotonic() >= deadline_s:
                return self._inbox

    @contextlib.contextmanager
    def handled(self) -> Iterator[None]:
        """One transaction for the work on the received events, what that publishes, and the cursor's move past them."""
        cursor = self._inbox[-1].seq if self._inbox else self._cursor
        connection = self.outbox.database.connection
        with self.outbox.database.transaction():
            changes = connection.total_changes
            yield
            # Events that changed nothing may as well come again after a crash, so they are not worth a sync.
            if connection.total_changes != changes or time.monotonic() >= self._save_place_at_s:
                self._save_place(cursor)
        self._send_outbox()
        if self._inbox:
            self._inbox, self._cursor = [], cursor
            self._send_ready()

    def _save_place(self, cursor: int) -> None:
        self._save_place_at_s = time.monotonic() + _SAVE_PLACE_S
        self.outbox.drop_acknowledged()
        self.outbox.move_cursor(self._epoch, cursor)

    def idle(self, seconds: float) -> None:
        """Keeps up the heartbeat and the outbox while the received events have to wait."""
        self._speak()
        time.sleep(seconds)
        self._listen()

    def _speak(self) -> None:
        if time.monotonic() >= self._hello_at_s:
            hello = Hello(
                name=self.name,
                store=self.outbox.store_id,
                topics=self._topics,
                durable=self.outbox.database.path is not None,
                wants_roster=self._wants_roster,
                status=self.status(),
                sent_s=time.monotonic(),
                folder=_folder_claim(self._settings) if self._settings else self._folder,
            )
            self._blocked = not self._send(hello)
            if not self._blocked:
                self._hello_at_s = time.monotonic() + HEARTBEAT_S
        self._send_outbox()

    def _send_outbox(self) -> None:
        # One frame in flight at a time, or a resent event could land behind a later one.
        if not self.connected or (self._in_flight and time.monotonic() < self._resend_at_s):
            return
        events = self.outbox.unsent()
        if events and self._send(
            Publish(number=events[-1].seq, events=tuple(event[1:] for event in events))
        ):
            self._in_flight, self._resend_at_s = events[-1].seq, time.monotonic() + _RESEND_S

    def _send_ready(self) -> None:
        if self._topics and not self._inbox:
            self._send(Ready(epoch=self._epoch, cursor=self._cursor))

    def _send(self, request: DataModel) -> bool:
        try:
            self._socket.send(frame(request.model_dump()), zmq.NOBLOCK)
        except zmq.Again:
            self._hello_at_s = 0.0  # so that we greet the bus the moment it is back
            return False
        return True

    def _listen(self) -> None:
        while int(self._socket.get(zmq.EVENTS)) & zmq.POLLIN:
            reply = msgpack.unpackb(self._socket.recv())
            match reply["kind"]:
                case "welcome":
                    self._welcomed(reply)
                case "stored" if self._in_flight and reply["number"] <= self._in_flight:
                    self.outbox.acknowledge(reply["number"])
                    if reply["number"] == self._in_flight:
                        self._in_flight = 0
                case "events" if (reply["epoch"], reply["after"]) == (self._epoch, self._cursor):
                    self._inbox = [Event(*event) for event in reply["events"]]
                    # The monotonic clock stands still while a PC sleeps.
                    self._clock_offset_s = max(self.now_s(), reply["now_s"]) - time.monotonic()
                case "who":
                    self.heartbeat_soon()
                case "refused":
                    raise TriaxError(
                        f"the bus at {self.address} refused {self.name}: {reply['reason']}"
                    )

    def _welcomed(self, reply: dict[str, Any]) -> None:
        self._heard_s = time.monotonic()
        if self._clock_offset_s is None or self._heard_s - reply["sent_s"] < _TRUSTED_ROUND_TRIP_S:
            self._clock_offset_s = reply["now_s"] - reply["sent_s"]
        if reply["boot"] != self._boot:
            self._boot, self._resend_at_s = reply["boot"], 0.0
        if reply["epoch"] != self._epoch or self._cursor > reply["head"]:
            # Our cursor counts in another journal.
            self._epoch, self._cursor = reply["epoch"], reply["head"] if self._start == "now" else 0
            self._inbox, self.head_at_start = [], None
            if self._start == "now":
                self.outbox.move_cursor(self._epoch, self._cursor)
        if self.head_at_start is None:
            self.head_at_start = reply["head"]
        self.roster = {
            member["name"]: ProcessState.model_validate(member) for member in reply["roster"]
        }
        self._send_ready()


def _folder_claim(settings: Settings) -> str:
    """Returns the data folder that the bus must serve, or "" where the address alone decides."""
    on_the_server = settings.role == "server" and settings.bus.server_key_file is None
    named = "data_dir" in settings.model_fields_set
    if on_the_server and named:
        # No bus serves a folder that does not exist, so a mistyped one reaches no line.
        return settings.folder_id() or "missing"
    return settings.folder_id()


def _connect(bus: BusSettings) -> "zmq.Socket[bytes]":
    dealer: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    # Nothing queues in memory for a bus that is away: the outbox is the queue.
    dealer.immediate = True
    dealer.linger = 0
    dealer.sndhwm = 16
    dealer.maxmsgsize = MAX_FRAME_BYTES
    dealer.reconnect_ivl, dealer.reconnect_ivl_max = 50, 1000
    dealer.heartbeat_ivl, dealer.heartbeat_timeout = 5000, 10000
    dealer.ipv6 = "[" in bus.address
    if bus.key_file is not None:
        secret = keys.read_key(bus.key_file)
        dealer.curve_secretkey, dealer.curve_publickey = secret, zmq.curve_public(secret)
        server_file = bus.server_key_file
        dealer.curve_serverkey = (
            keys.read_key(server_file) if server_file else zmq.curve_public(secret)
        )
    dealer.connect(bus.address)
    return dealer
