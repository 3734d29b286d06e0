"""The frames between a client and the archiver. Each is a msgpack map with its `kind`.

The client leads. It says `ready` with its position, and the archiver answers with `events` as soon
as it has any. Whatever a lost frame or a restart breaks, the client's next request mends, so
neither side keeps a session on disk.
"""

import time
from collections.abc import Iterable
from typing import Annotated, Any, Literal, NamedTuple

import zmq
from pydantic import Field

from triax.base.models import DataModel
from triax.messages.codec import MAX_EVENT_BYTES
from triax.messages.roster import ProcessStatus

BATCH_EVENTS = 64
BATCH_BYTES = 4 * 2**20
MAX_FRAME_BYTES = MAX_EVENT_BYTES + BATCH_BYTES + 2**20
QUEUED_REQUESTS = 16
"""How many of a client's frames may wait in memory, at either end."""
HEARTBEAT_S = 1.0
SILENT_S = 4.0
"""A process that the archiver has not heard for this long counts as down."""
ANY_CHANGE = "*"
"""The topic of a process that reads the archive itself. It is woken, and is sent no events."""

Word = Annotated[str, Field(min_length=1, max_length=200)]
Number = Annotated[int, Field(ge=0, lt=2**63)]
Body = Annotated[bytes, Field(max_length=MAX_EVENT_BYTES)]


class Event(NamedTuple):
    """An encoded message, with its number in an outbox."""

    number: int
    id: str
    topic: str
    body: bytes


class Position(NamedTuple):
    """A place in the archive: the number of a record, and the version of the states."""

    record: Number
    state: Number


class Hello(DataModel):
    """The heartbeat, which also subscribes. The archiver answers with `welcome`."""

    kind: Literal["hello"] = "hello"
    software: str
    name: Word
    store: str = Field(max_length=200)
    """The id of the client's outbox on disk, if it has one."""
    topics: tuple[Word, ...] = Field(max_length=200)
    """Each is a message's type, or for a state also `TYPE/SUBJECT`."""
    status: ProcessStatus | None
    """None from a visitor, which is not on the roster."""
    wants_roster: bool
    sent_s: float
    folder: str = Field("", max_length=200)
    """On the line server: the client's data folder, which must be the archiver's own."""


class Ready(DataModel):
    """A request for the events after a position. All up to it are handled."""

    kind: Literal["ready"] = "ready"
    boot: str
    position: Position


class Publish(DataModel):
    """Events as (id, topic, body). The archiver answers with `stored` once they are on disk."""

    kind: Literal["publish"] = "publish"
    number: Number
    events: tuple[tuple[Word, Word, Body], ...] = Field(max_length=BATCH_EVENTS)


class Ask(DataModel):
    """A command. It may be sent until its `answer` comes, and is carried out once."""

    kind: Literal["ask"] = "ask"
    body: Body


class Bye(DataModel):
    """A client's last frame, after which it counts as down at once."""

    kind: Literal["bye"] = "bye"


Request = Hello | Ready | Publish | Ask | Bye


def configure(socket: "zmq.Socket[bytes]", endpoint: str) -> None:
    """Sets the options that both ends share. They apply to connections made afterwards."""
    socket.linger = 0  # a client sends again what the archiver lacks
    socket.maxmsgsize = MAX_FRAME_BYTES
    socket.heartbeat_ivl, socket.heartbeat_timeout = 5000, 10000  # in ms; notices a pulled cable
    socket.ipv6 = "[" in endpoint


def next_beat_s(every_s: float = HEARTBEAT_S) -> float:
    """Returns the monotonic time of the next heartbeat, which is the same all over a machine.

    Waking is most of an idle line's work, and costs less when all wake together.
    """
    return (time.monotonic() // every_s + 1) * every_s


def take_frame(rows: Iterable[Any]) -> list[Any]:
    """Returns as many of the rows as go into one frame. Each ends with a body."""
    taken, size = [], 0
    for row in rows:
        taken.append(row)
        size += len(row[-1])
        if len(taken) == BATCH_EVENTS or size >= BATCH_BYTES:
            break
    return taken
