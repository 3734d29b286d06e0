"""A process's connection to the bus, which publishes from its outbox and reads from its cursor."""

import contextlib
import math
import socket
import time
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, Self

import msgpack
import zmq

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus import keys, protocol
from triax.bus.outbox import Outbox
from triax.bus.protocol import Bye, Event, Forget, Hello, Publish, Ready
from triax.messages.base import Message
from triax.messages.roster import ProcessState, ProcessStatus
from triax.settings.bus import BusSettings
from triax.settings.line import Settings
from triax.storage.database import StoreError

Status = dict[str, str | float | int | bool | None]

_RESEND_S = 3.0
"""How long a frame of events may go unacknowledged before it is sent again."""
_GIVE_WAY_S = 0.02
"""How long an unhurried client leaves the processor to those who work on a verdict."""
_GATHER_S = 0.1
"""The least time between an unhurried client's deliveries, each of which costs it a sync."""
_SAVE_CURSOR_S = 1.0
"""How often the cursor is saved while the events change nothing else."""
_TRUSTED_ROUND_TRIP_S = 0.5
"""A welcome that took longer says too little about the server's clock."""
_GOODBYE_MS = 100


class Client:
    """Talks to the bus for one thread. Only `wake` may be called from another.

    With an outbox on disk the client is durable: the bus keeps its topics' events while it is
    away. `start` says where a client with no cursor begins. Each `receive` gives the same events
    again until they are `handled`. An `unhurried` client waits a moment with each delivery, so
    that it stays out of a verdict's way and gets more events at a time.
    """

    def __init__(
        self,
        settings: Settings,
        name: str,
        topics: Sequence[str] = (),
        outbox: Outbox | None = None,
        *,
        start: Literal["oldest", "now"] = "oldest",
        wants_roster: bool = False,
        unhurried: bool = False,
    ) -> None:
        self.name = name
        self.address = settings.bus.address
        self.outbox = outbox or Outbox()
        self.status: Callable[[], ProcessStatus] = ProcessStatus
        self.roster: dict[str, ProcessState] = {}
        self.archive_mark: tuple[str, int] | None = None
        self.head_at_start: int | None = None
        """Events up to this one were published before this process had reached the bus."""
        self._settings = settings
        self._topics = tuple(topics)
        self._start = start
        self._wants_roster = wants_roster
        self._unhurried = unhurried
        self._epoch, self._cursor = self.outbox.cursor()
        self._inbox: list[Event] = []
        self._bus_boot_id = ""
        self._in_flight = 0
        """The number of the last event in the frame that awaits its acknowledgement, or 0."""
        self._hello_at_s = self._resend_at_s = self._save_cursor_at_s = self._gather_until_s = 0.0
        self._heard_s = -math.inf
        self._clock_offset_s: float | None = None
        self._cannot_send = False
        self._socket = _connect(settings.bus)
        self._wake_reader, self._wake_writer = socket.socketpair()
        self._wake_writer.setblocking(False)
        self._poller = zmq.Poller()
        self._poller.register(self._wake_reader.fileno(), zmq.POLLIN)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with contextlib.suppress(StoreError), self.outbox.database.transaction():
            self._save_cursor(self._cursor)
        self._send(Bye())
        self._socket.close(linger=_GOODBYE_MS if self.connected else 0)
        self._wake_reader.close()
        self._wake_writer.close()
        self.outbox.database.close()

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_s < protocol.SILENT_S

    def now_s(self) -> float:
        """Returns the line server's time, so that a bench PC's own clock never dates a sweep."""
        if self._clock_offset_s is None:
            return time.time()
        return time.monotonic() + self._clock_offset_s

    def publish(self, message: Message) -> None:
        """Adds the message to the outbox, within any open transaction. It leaves in `receive`."""
        self.outbox.add(message)

    def forget(self, consumer: str) -> None:
        """Asks the bus to keep no more events for a retired consumer."""
        self._send(Forget(name=consumer))

    def heartbeat_soon(self) -> None:
        self._hello_at_s = 0.0

    def wake(self) -> None:
        """Makes `receive` return."""
        with contextlib.suppress(OSError):
            self._wake_writer.send(b"!")

    def receive(self, timeout_s: float, until: Callable[[], object] = lambda: False) -> list[Event]:
        """Works until there are events, `until()` holds, `wake` is called or the time is up."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._send_what_is_due()
            if self._inbox or until():
                return self._inbox
            woken = self._poll(deadline_s)
            self._read_replies()
            if self._unhurried and 0 < len(self._inbox) < protocol.BATCH_EVENTS:
                time.sleep(max(_GIVE_WAY_S, self._gather_until_s - time.monotonic()))
                self._gather_until_s = time.monotonic() + _GATHER_S
            if woken:
                self._wake_reader.recv(4096)
            if woken or time.monotonic() >= deadline_s:
                return self._inbox

    @contextlib.contextmanager
    def handled(self) -> Iterator[None]:
        """Commits the work on the received events, what it publishes and the cursor as one."""
        cursor = self._inbox[-1].seq if self._inbox else self._cursor
        connection = self.outbox.database.connection
        with self.outbox.database.transaction():
            changes = connection.total_changes
            yield
            # Events that changed nothing may come again after a crash, and are not worth a sync.
            if connection.total_changes != changes or time.monotonic() >= self._save_cursor_at_s:
                self._save_cursor(cursor)
        self._send_outbox()
        if self._inbox:
            self._inbox, self._cursor = [], cursor
            self._send_ready()

    def idle(self, seconds: float) -> None:
        """Keeps up the heartbeat and the outbox while the received events have to wait."""
        with contextlib.suppress(StoreError):
            self._send_what_is_due()
        time.sleep(seconds)
        with contextlib.suppress(StoreError):
            self._read_replies()

    def _poll(self, deadline_s: float) -> bool:
        """Waits for the socket or the next heartbeat, and says whether `wake` was called."""
        if self._cannot_send:
            self._poller.register(self._socket, zmq.POLLIN | zmq.POLLOUT)
        else:
            self._poller.register(self._socket, zmq.POLLIN)
            deadline_s = min(deadline_s, self._hello_at_s)
        wait_ms = max(0, int((deadline_s - time.monotonic()) * 1000) + 1)
        return self._wake_reader.fileno() in dict(self._poller.poll(wait_ms))

    def _save_cursor(self, cursor: int) -> None:
        self._save_cursor_at_s = time.monotonic() + _SAVE_CURSOR_S
        self.outbox.drop_acknowledged()
        self.outbox.move_cursor(self._epoch, cursor)

    def _send_what_is_due(self) -> None:
        if time.monotonic() >= self._hello_at_s:
            hello = Hello(
                name=self.name,
                store=self.outbox.store_id,
                topics=self._topics,
                durable=self.outbox.database.path is not None,
                wants_roster=self._wants_roster,
                status=self.status().reported(),
                sent_s=time.monotonic(),
                folder=_claimed_folder(self._settings),
                archive_mark=self.archive_mark,
            )
            self._cannot_send = not self._send(hello)
            if not self._cannot_send:
                self._hello_at_s = time.monotonic() + protocol.HEARTBEAT_S
        self._send_outbox()

    def _send_outbox(self) -> None:
        # One frame is in flight at a time, or a resent event could land behind a later one.
        awaiting = self._in_flight and time.monotonic() < self._resend_at_s
        if awaiting or not self.connected:
            return
        events = self.outbox.unsent()
        contents = tuple((event.id, event.topic, event.body) for event in events)
        if events and self._send(Publish(number=events[-1].seq, events=contents)):
            self._in_flight = events[-1].seq
            self._resend_at_s = time.monotonic() + _RESEND_S

    def _send_ready(self) -> None:
        if self._topics and not self._inbox:
            self._send(Ready(epoch=self._epoch, cursor=self._cursor))

    def _send(self, request: DataModel) -> bool:
        try:
            self._socket.send(msgpack.packb(request.model_dump()), zmq.NOBLOCK)
        except zmq.Again:
            self.heartbeat_soon()  # so that we greet the bus the moment it is back
            return False
        return True

    def _read_replies(self) -> None:
        while int(self._socket.get(zmq.EVENTS)) & zmq.POLLIN:
            reply = msgpack.unpackb(self._socket.recv())
            match reply["kind"]:
                case "welcome":
                    self._take_welcome(reply)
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

    def _take_welcome(self, reply: dict[str, Any]) -> None:
        self._heard_s = time.monotonic()
        round_trip_s = self._heard_s - reply["sent_s"]
        if self._clock_offset_s is None or round_trip_s < _TRUSTED_ROUND_TRIP_S:
            self._clock_offset_s = reply["now_s"] - reply["sent_s"]
        if reply["boot"] != self._bus_boot_id:
            self._bus_boot_id, self._resend_at_s = reply["boot"], 0.0
        if reply["epoch"] != self._epoch or self._cursor > reply["head"]:
            # Our cursor counts in another journal.
            self._epoch, self._cursor = reply["epoch"], 0
            self._inbox, self.head_at_start = [], None
            if self._start == "now":
                self._cursor = reply["head"]
                self.outbox.move_cursor(self._epoch, self._cursor)
        if self.head_at_start is None:
            self.head_at_start = reply["head"]
        self.roster = {each["name"]: ProcessState.model_validate(each) for each in reply["roster"]}
        self._send_ready()


def _claimed_folder(settings: Settings) -> str:
    """Returns the data folder that the bus must serve, or "" where the address alone decides."""
    on_the_server = settings.role == "server" and settings.bus.server_key_file is None
    if on_the_server and "data_dir" in settings.model_fields_set:
        # No bus serves a folder that does not exist, so a mistyped one reaches no line.
        return settings.folder_id() or "missing"
    return settings.folder_id()


def _connect(bus: BusSettings) -> "zmq.Socket[bytes]":
    dealer: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    protocol.configure(dealer, bus.address)
    # Nothing queues in memory for a bus that is away: the outbox is the queue.
    dealer.immediate = True
    dealer.sndhwm = protocol.QUEUED_REQUESTS
    dealer.reconnect_ivl, dealer.reconnect_ivl_max = 50, 1000
    if bus.key_file is not None:
        secret = keys.read_key(bus.key_file)
        dealer.curve_secretkey = secret
        dealer.curve_publickey = dealer.curve_serverkey = zmq.curve_public(secret)
        if bus.server_key_file is not None:
            dealer.curve_serverkey = keys.read_key(bus.server_key_file)
    dealer.connect(bus.address)
    return dealer
