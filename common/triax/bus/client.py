"""A connection to the archiver: it publishes, asks, and hears of what the archive gains."""

import contextlib
import logging
import math
import socket
import time
from collections.abc import Callable, Sequence
from typing import Any, Self

import msgpack
import zmq

from triax.base.errors import LineDownError, RefusedError, TriaxError
from triax.base.phrases import WITH_TEMPLATES, phrase
from triax.bus import keys, protocol
from triax.bus.outbox import MemoryOutbox, Outbox
from triax.bus.protocol import Ask, Bye, Hello, Position, Publish, Ready, Request
from triax.messages import codec
from triax.messages.base import COMMAND_EXPIRED, Answer, Command, Message
from triax.messages.roster import ProcessState, ProcessStatus
from triax.settings.bus import BusSettings
from triax.settings.line import Settings
from triax.version import VERSION

log = logging.getLogger(__name__)

_RESEND_S = 3.0
"""How long a frame of events may go unacknowledged before it is sent again."""
_ASK_AGAIN_S = 0.5
_TRUSTED_ROUND_TRIP_S = 0.5
"""A welcome that took longer says too little about the server's clock."""
_GOODBYE_MS = 100
_READABLE = int(zmq.POLLIN)  # arithmetic on the flag itself is slow


class Client:
    """Talks to the archiver for one thread. Only `wake` may be called from another.

    Of its topics it gets each state as it is and as it changes, and the records from now on. They
    gather until `take` hands them over, and more come only after `ready`.
    """

    def __init__(
        self,
        settings: Settings,
        name: str,
        topics: Sequence[str] = (),
        outbox: Outbox | None = None,
        *,
        wants_roster: bool = False,
    ) -> None:
        self.name, self.address = name, settings.bus.address
        self.outbox = outbox or MemoryOutbox()
        self.status: Callable[[], ProcessStatus | None] = lambda: None
        self.roster: dict[str, ProcessState] = {}
        self.has_news = False
        """Whether there is something to `take`, the archive has changed, or `wake` was called."""
        self._settings, self._topics, self._wants_roster = settings, tuple(topics), wants_roster
        self._inbox: list[bytes] = []
        self._answers: dict[str, Answer | None] = {}
        self.boot = ""
        """Changes with each start of the archiver, whose archive may have been restored."""
        self._position, self._is_ready = Position(0, 0), True
        self._first_version = 0
        self._in_flight = 0
        """The number of the last event in the frame that awaits its acknowledgement, or 0."""
        self._hello_at_s = self._resend_at_s = 0.0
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
        self._send(Bye())
        self._socket.close(linger=_GOODBYE_MS if self.connected else 0)
        self._wake_reader.close()
        self._wake_writer.close()

    @property
    def connected(self) -> bool:
        return time.monotonic() - self._heard_s < protocol.SILENT_S

    @property
    def has_only_old_states(self) -> bool:
        """Whether the states that have come were all published before this client was there."""
        return self._position.state <= self._first_version

    def now_s(self) -> float:
        """Returns the line server's time, so that a bench PC's own clock never dates a sweep."""
        if self._clock_offset_s is None:
            return time.time()
        return time.monotonic() + self._clock_offset_s

    def heartbeat_soon(self) -> None:
        self._hello_at_s = 0.0

    def wake(self) -> None:
        with contextlib.suppress(OSError):
            self._wake_writer.send(b"!")

    def work(self, timeout_s: float, until: Callable[[], object] = lambda: False) -> bool:
        """Sends and receives until the condition holds, and says whether it did in time."""
        deadline_s = time.monotonic() + timeout_s
        while True:
            self._send_what_is_due()
            if until():
                return True
            self._listen(deadline_s)
            if time.monotonic() >= deadline_s:
                return bool(until())

    def send_events(self) -> None:
        # One frame is in flight at a time, or a resent event could land behind a later one.
        awaiting = self._in_flight and time.monotonic() < self._resend_at_s
        events = self.outbox.unsent() if self.connected and not awaiting else []
        contents = tuple(event[1:] for event in events)
        if events and self._send(Publish(number=events[-1].number, events=contents)):
            self._in_flight = events[-1].number
            self._resend_at_s = time.monotonic() + _RESEND_S

    def take(self) -> list[Message]:
        """Returns the events and commands that have come."""
        bodies, self._inbox, self.has_news = self._inbox, [], False
        messages = []
        for body in bodies:
            try:
                messages.append(codec.decode(body))
            except TriaxError as error:
                log.warning("passed over an event: %s", error)
        return messages

    def ready(self) -> None:
        """Asks for what follows the events that were taken."""
        if not (self._is_ready or self.has_news):
            self._is_ready = True
            self._send_ready()

    def ask(self, command: Command) -> Answer:
        """Sends a command until it is answered or has expired. A refusal is raised."""
        ask = Ask(body=codec.encode(command.model_copy(update={"at_s": self.now_s()})))
        deadline_s = time.monotonic() + command.life_s + 1
        self._answers[command.id] = None
        try:
            while not self._answers[command.id] and time.monotonic() < deadline_s:
                self._send(ask)
                pause_s = _ASK_AGAIN_S * (1 + len(ask.body) / protocol.BATCH_BYTES)
                self.work(pause_s, lambda: self._answers[command.id])
        finally:
            answer = self._answers.pop(command.id)
        if answer is None:
            raise LineDownError(
                phrase(
                    "the line did not answer in time, and the command has expired; see "
                    "`triax status`"
                )
            )
        if not answer.ok:  # one that has expired, as when a clock jumps, may be given again
            raise (LineDownError if answer.text == COMMAND_EXPIRED else RefusedError)(answer.text)
        return answer

    def _listen(self, deadline_s: float) -> None:
        """Waits for the socket, a wake-up or the next heartbeat, and takes all replies."""
        if self._cannot_send:
            self._poller.register(self._socket, zmq.POLLIN | zmq.POLLOUT)
        else:
            self._poller.register(self._socket, zmq.POLLIN)
            deadline_s = min(deadline_s, self._hello_at_s)
        wait_ms = max(0, math.ceil((deadline_s - time.monotonic()) * 1000))
        ready = dict(self._poller.poll(wait_ms))
        if self._wake_reader.fileno() in ready:
            self._wake_reader.recv(4096)
            self.has_news = True
        while ready.get(self._socket, 0) & _READABLE:
            self._take_reply(msgpack.unpackb(self._socket.recv(), use_list=False))
            ready = dict(self._poller.poll(0))

    def _send_what_is_due(self) -> None:
        if time.monotonic() >= self._hello_at_s:
            hello = Hello(
                software=VERSION,
                name=self.name,
                store=self.outbox.store_id,
                topics=self._topics,
                wants_roster=self._wants_roster,
                status=self.status(),
                sent_s=time.monotonic(),
                folder=_claimed_folder(self._settings),
            )
            self._cannot_send = not self._send(hello)
            if not self._cannot_send:
                self._hello_at_s = protocol.next_beat_s()
        self.send_events()

    def _send_ready(self) -> None:
        if self._topics and self._is_ready:
            self._send(Ready(boot=self.boot, position=self._position))

    def _send(self, request: Request) -> bool:
        content = {
            "kind": request.kind,
            **request.model_dump(exclude_unset=True, context=WITH_TEMPLATES),
        }
        try:
            self._socket.send(codec.pack_plain(content), zmq.NOBLOCK)
        except zmq.Again:
            self.heartbeat_soon()  # so that we greet the archiver the moment it is back
            return False
        return True

    def _take_reply(self, reply: dict[str, Any]) -> None:
        match reply["kind"]:
            case "welcome":
                self._take_welcome(reply)
            case "stored" if self._in_flight and reply["number"] <= self._in_flight:
                self.outbox.acknowledge(reply["number"])
                if reply["number"] == self._in_flight:
                    self._in_flight = 0
            case "events" if self._is_ready and reply["after"] == self._position:
                self._position, self._is_ready = Position(*reply["position"]), False
                self._receive(reply)
            case "direct":
                self._receive(reply)
            case "answer":
                answer = codec.decode(reply["body"])
                if isinstance(answer, Answer) and answer.command_id in self._answers:
                    self._answers[answer.command_id] = answer
            case "unable" if reply["command_id"] in self._answers:
                raise LineDownError(reply["reason"])
            case "who":
                self.heartbeat_soon()
            case "refused":
                raise TriaxError(
                    f"the line at {self.address} refused {self.name}: {reply['reason']}"
                )

    def _receive(self, reply: dict[str, Any]) -> None:
        self._inbox += reply["bodies"]
        self.has_news = True
        # The monotonic clock stands still while a PC sleeps.
        self._clock_offset_s = max(self.now_s(), reply["now_s"]) - time.monotonic()

    def _take_welcome(self, reply: dict[str, Any]) -> None:
        self._heard_s = time.monotonic()
        round_trip_s = self._heard_s - reply["sent_s"]
        if self._clock_offset_s is None or round_trip_s < _TRUSTED_ROUND_TRIP_S:
            self._clock_offset_s = reply["now_s"] - reply["sent_s"]
        if reply["boot"] != self.boot:
            head = Position(*reply["head"])
            if not self.boot:
                self._position, self._first_version = head, head.state
            # The archive may have been restored, so all states come again.
            self._position = Position(min(self._position.record, head.record), 0)
            self._first_version = min(self._first_version, head.state)
            self.boot, self._resend_at_s = reply["boot"], 0.0
            self.has_news = True
        self.roster = {each["name"]: ProcessState.model_validate(each) for each in reply["roster"]}
        if reply["waits_at"] != self._position:  # a `ready` or its events were lost
            self._send_ready()


def _claimed_folder(settings: Settings) -> str:
    """Returns the data folder that the archiver must serve, or "" where the address decides."""
    on_the_server = settings.role == "server" and settings.bus.server_key_file is None
    if on_the_server and "data_dir" in settings.model_fields_set:
        # No archiver serves a folder that does not exist, so a mistyped one reaches no line.
        return settings.folder_id() or "missing"
    return settings.folder_id()


def _connect(bus: BusSettings) -> "zmq.Socket[bytes]":
    dealer: zmq.Socket[bytes] = zmq.Context.instance().socket(zmq.DEALER)
    protocol.configure(dealer, bus.address)
    # Nothing queues in memory for an archiver that is away: the outbox is the queue.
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
