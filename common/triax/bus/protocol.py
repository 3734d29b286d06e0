"""The frames between a client and the bus. Each is a msgpack map whose `kind` says what it is.

The client leads. It says `ready` with its position, and the bus answers with `events` as soon as it
has any. Whatever a lost frame or a restart breaks, the next `ready` or `publish` mends, so neither
side keeps a session on disk.
"""

from collections.abc import Generator
from contextlib import closing
from typing import Annotated, Any, Literal, NamedTuple

import zmq
from pydantic import Field

from triax.base.models import DataModel

PROTOCOL = 1
MAX_EVENT_BYTES = 32 * 2**20
BATCH_EVENTS = 64
BATCH_BYTES = 4 * 2**20
MAX_FRAME_BYTES = MAX_EVENT_BYTES + BATCH_BYTES + 2**20
QUEUED_REQUESTS = 16
"""How many of a client's frames may wait in memory, at either end."""
HEARTBEAT_S = 1.0
SILENT_S = 4.0
"""A process that the bus has not heard for this long counts as down."""
EVERY_TOPIC = "*"

Word = Annotated[str, Field(min_length=1, max_length=200)]
Position = Annotated[int, Field(ge=0, lt=2**63)]
EventBody = Annotated[bytes, Field(max_length=MAX_EVENT_BYTES)]


class Event(NamedTuple):
    """An encoded message, with its number in the journal or in an outbox."""

    seq: int
    id: str
    topic: str
    body: bytes


class Hello(DataModel):
    """The heartbeat, which also subscribes. The bus answers with `welcome`."""

    kind: Literal["hello"] = "hello"
    protocol: int = PROTOCOL
    name: Word
    store: Word
    topics: tuple[Word, ...] = Field(max_length=200)
    durable: bool
    wants_roster: bool
    status: dict[str, str | float | int | bool | None] = Field(max_length=100)
    sent_s: float
    folder: str = Field("", max_length=200)
    """On the line server: the data folder that the client works on, which must be the bus's own."""
    archive_mark: tuple[Annotated[str, Field(max_length=64)], Position] | None = None
    """From the archiver: the checksum and the number of the archive's newest record."""


class Ready(DataModel):
    """A request for the events after `cursor`. All up to it are handled and on disk."""

    kind: Literal["ready"] = "ready"
    epoch: str
    cursor: Position


class Publish(DataModel):
    """Events as (id, topic, body). The bus answers with `stored` once they are on disk."""

    kind: Literal["publish"] = "publish"
    number: Position
    events: tuple[tuple[Word, Word, EventBody], ...] = Field(max_length=BATCH_EVENTS)


class Forget(DataModel):
    """A request to keep no more events for a consumer that is retired."""

    kind: Literal["forget"] = "forget"
    name: Word


class Bye(DataModel):
    """A client's last frame, after which it counts as down at once."""

    kind: Literal["bye"] = "bye"


def configure(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Sets the options that both ends share. They apply to connections made afterwards."""
    socket.linger = 0  # a client sends again what the bus lacks
    socket.maxmsgsize = MAX_FRAME_BYTES
    socket.heartbeat_ivl, socket.heartbeat_timeout = 5000, 10000  # in ms; notices a pulled cable
    socket.ipv6 = "[" in endpoint


def take_batch(rows: Generator[Any, None, None]) -> list[Event]:
    """Returns as many of the rows as go into one frame."""
    events: list[Event] = []
    size = 0
    with closing(rows):
        for row in rows:
            events.append(Event(*row))
            size += len(events[-1].body)
            if len(events) == BATCH_EVENTS or size >= BATCH_BYTES:
                break
    return events
