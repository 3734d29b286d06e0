"""The bus's decisions: who is there, who gets what, and what may be trimmed."""

import logging
import math
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import msgpack
from pydantic import Field, TypeAdapter

from triax.base import processes
from triax.bus.clock import line_time_s
from triax.bus.journal import (
    ARCHIVE_MARK,
    Journal,
    StoreMark,
    Subscription,
    read_consumers,
    read_marks,
)
from triax.bus.protocol import EVERY_TOPIC, PROTOCOL, SILENT_S, Bye, Forget, Hello, Publish, Ready
from triax.messages.base import REGISTRY
from triax.messages.measuring import SweepTaken
from triax.messages.roster import ProcessState, ProcessStatus
from triax.settings.line import Settings
from triax.storage.database import StoreError

log = logging.getLogger(__name__)

STANDING_CONSUMERS: dict[str, tuple[str, ...]] = {
    processes.ARCHIVER: (EVERY_TOPIC,),
    processes.ANALYSIS: (EVERY_TOPIC,),
    processes.ORCHESTRATOR: (EVERY_TOPIC,),
    processes.ALERTER: tuple(name for name in REGISTRY if name != SweepTaken.TYPE),
}
"""The journal keeps these topics from its first event, until each consumer has named its own."""
_SESSION_S = 30.0
"""A silent client's session ends after this. A visitor holds back the trim until then."""
_MAX_SESSIONS = 1000
_IN_FLIGHT_S = 0.5
"""A process's last frames may arrive this long after it has ended."""
_PROBLEM_HELD_S = 4.0
"""A fault of the journal stands this long, by when a client has sent again what failed."""

Request = Hello | Ready | Publish | Forget | Bye
_REQUEST: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="kind")])


@dataclass
class _Session:
    """One client's connection. It is `waiting` when it has every event and has asked for more."""

    hello: Hello
    heard_s: float
    cursor: int = 0
    waiting: bool = False
    left: bool = False

    @property
    def alive(self) -> bool:
        return not self.left and time.monotonic() - self.heard_s < SILENT_S


class Broker:
    """Answers the clients' requests. It knows no socket: its replies go through `send`."""

    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        send: Callable[[bytes, dict[str, Any]], None],
        status: Callable[[], ProcessStatus],
    ) -> None:
        self._data_dir, self._folder = settings.data_dir.absolute(), settings.folder_id()
        self._journal, self._send, self._status = journal, send, status
        self._boot, self._started_s = uuid.uuid4().hex, time.monotonic()
        self._sessions: dict[bytes, _Session] = {}
        self._last_sessions: dict[str, _Session] = {}
        self._knocking_since_s: dict[bytes, float] = {}
        """The clients that wait to see whether they are a restart or a copy."""
        self._marks = read_marks(journal.database)
        consumers = read_consumers(journal.database)
        self._saved = (consumers, dict(self._marks))
        standing = {name: Subscription(topics, 0) for name, topics in STANDING_CONSUMERS.items()}
        self._consumers = standing | consumers
        self._trimmed_for: object = None
        self._rejected = 0
        self._problem, self._problem_at_s = "", 0.0
        self._waiting_since: dict[str, tuple[int, float]] = {}
        """For each consumer that is behind: its cursor, and since when it has stood there."""

    def take(self, frames: list[list[bytes]]) -> None:
        """Answers these frames. All that they publish is synced once, before anyone hears of it."""
        published = []
        for peer, *parts in frames:
            try:
                (content,) = parts
                request = _REQUEST.validate_python(msgpack.unpackb(content))
            except (ValueError, TypeError, msgpack.UnpackException):
                self._rejected += 1
                continue
            session = self._sessions.get(peer)
            if isinstance(request, Hello):
                self._greet(peer, request)
            elif session is None:
                self._send(peer, {"kind": "who"})
            elif isinstance(request, Publish):
                published.append((peer, session.hello, request))
            elif isinstance(request, Ready):
                self._ready(peer, session, request)
            elif isinstance(request, Forget):
                self._forget(request.name)
            else:
                session.left = True
                del self._sessions[peer]
        if published:
            self._store(published)

    def tidy(self, keep_events: int) -> None:
        """Ends silent sessions, saves the cursors and trims the journal, about once a second."""
        now_s = time.monotonic()
        self._sessions = {
            peer: each for peer, each in self._sessions.items() if now_s - each.heard_s < _SESSION_S
        }
        self._knocking_since_s = {
            peer: at_s for peer, at_s in self._knocking_since_s.items() if now_s - at_s < _SESSION_S
        }
        visitors = [
            Subscription(each.hello.topics, each.cursor)
            for each in self._sessions.values()
            if not each.hello.durable
        ]
        subscriptions = [*self._consumers.values(), *visitors]
        situation = (self._journal.head, subscriptions)
        self.save_consumers()
        # After a restart, visitors get time to come back and name their cursors.
        may_trim = situation != self._trimmed_for and now_s - self._started_s > SILENT_S
        try:
            if self._problem and now_s - self._problem_at_s > _PROBLEM_HELD_S:
                self._journal.database.try_writing()
                self._problem = ""
            if may_trim and not self._journal.trim(subscriptions, keep_events):
                self._trimmed_for = situation
        except StoreError as error:
            self._note_problem(error)

    def save_consumers(self) -> None:
        try:
            if (self._consumers, self._marks) != self._saved:
                self._journal.save_consumers(self._consumers, self._marks)
                self._saved = (dict(self._consumers), dict(self._marks))
        except StoreError as error:
            self._note_problem(error)

    def _greet(self, peer: bytes, hello: Hello) -> None:
        if reason := self._refusal(peer, hello):
            self._send(peer, {"kind": "refused", "reason": reason})
            return
        if self._rival(peer, hello) and not hello.folder:
            # Off the line server no lock says that the rival has ended. Only its silence does.
            self._knocking_since_s.setdefault(peer, time.monotonic())
            return
        if hello.durable and peer not in self._sessions:
            self._end_sessions_of(hello.name)
        session = self._sessions.setdefault(peer, _Session(hello, 0.0))
        session.hello, session.heard_s = hello, time.monotonic()
        if hello.durable or hello.status:
            self._last_sessions[hello.name] = session
        if hello.durable:
            before = self._consumers.get(hello.name, Subscription((), 0))
            self._consumers[hello.name] = Subscription(hello.topics, before.cursor)
            self._note_marks(hello)
            if before.topics != hello.topics:
                self.save_consumers()
        welcome = {
            "kind": "welcome",
            "boot": self._boot,
            "epoch": self._journal.epoch,
            "head": self._journal.head,
            "sent_s": hello.sent_s,
            "now_s": line_time_s(),
            "roster": self._roster() if hello.wants_roster else [],
        }
        self._send(peer, welcome)

    def _refusal(self, peer: bytes, hello: Hello) -> str | None:
        if hello.protocol > PROTOCOL:
            return "the line server's Triax is older than this one; upgrade the server first"
        if hello.folder not in ("", self._folder):
            return (
                f"it serves the line in {self._data_dir}; name that folder with --data-dir, "
                'give a second line another [bus] address, or give a bench PC role = "bench"'
            )
        if peer not in self._sessions and len(self._sessions) >= _MAX_SESSIONS:
            return f"it serves at most {_MAX_SESSIONS} clients"
        rival = self._rival(peer, hello)
        if rival and rival.hello.store != hello.store:
            return "a process of that name is running elsewhere"
        if rival and rival.heard_s > self._knocking_since_s.get(peer, math.inf) + _IN_FLIGHT_S:
            log.warning("refused a second %s, whose data folder is a copy", hello.name)
            return (
                "a process of that name is running elsewhere, with a copy of this data folder; "
                "give a cloned bench PC a station name of its own and an empty data folder"
            )
        return None

    def _rival(self, peer: bytes, hello: Hello) -> _Session | None:
        """Returns the live session of another client with the same name."""
        last = self._last_sessions.get(hello.name)
        if hello.durable and last and last.alive and last is not self._sessions.get(peer):
            return last
        return None

    def _end_sessions_of(self, name: str) -> None:
        """Makes an earlier client of that name greet again, and so meet its rival, if it lives."""
        for peer, session in list(self._sessions.items()):
            if session.hello.name == name:
                del self._sessions[peer]

    def _note_marks(self, hello: Hello) -> None:
        """Keeps track of the stores in the bus's own data folder."""
        if not hello.folder:
            return
        known = self._marks.get(hello.name)
        if known is None or known.identity != hello.store:
            self._marks[hello.name] = StoreMark(hello.store, 0)
        if hello.archive_mark:
            self._marks[ARCHIVE_MARK] = StoreMark(*hello.archive_mark)

    def _forget(self, name: str) -> None:
        last = self._last_sessions.get(name)
        if name not in STANDING_CONSUMERS and not (last and last.alive):
            self._consumers.pop(name, None)
            self._marks.pop(name, None)
            self._last_sessions.pop(name, None)

    def _ready(self, peer: bytes, session: _Session, ready: Ready) -> None:
        session.heard_s = time.monotonic()
        if ready.epoch != self._journal.epoch or ready.cursor > self._journal.head:
            self._send(peer, {"kind": "who"})
        elif not (session.waiting and ready.cursor == session.cursor):
            session.cursor, session.waiting = ready.cursor, True
            if session.hello.durable:
                self._consumers[session.hello.name] = Subscription(
                    session.hello.topics, ready.cursor
                )
            self._push(peer, session, ready.cursor)

    def _store(self, published: list[tuple[bytes, Hello, Publish]]) -> None:
        events = [event for *_, request in published for event in request.events]
        marks = {
            hello.name: StoreMark(hello.store, request.number)
            for _, hello, request in published
            if hello.durable and hello.folder
        }
        head_before = self._journal.head
        try:
            self._journal.append(events, marks)
        except StoreError as error:
            self._note_problem(error)  # unacknowledged, the events stay in their outboxes
            return
        self._marks |= marks
        topics = {EVERY_TOPIC, *(topic for _, topic, _ in events)}
        waiting = [
            (peer, session)
            for peer, session in self._sessions.items()
            if session.waiting and not topics.isdisjoint(session.hello.topics)
        ]
        # Someone waits for the verdict, and nobody for the copies.
        for peer, session in sorted(
            waiting, key=lambda pair: pair[1].hello.name != processes.ANALYSIS
        ):
            self._push(peer, session, head_before)
        for peer, _, request in published:
            self._send(peer, {"kind": "stored", "number": request.number})

    def _push(self, peer: bytes, session: _Session, after: int) -> None:
        """Sends the session its events after `after`, if there are any.

        A waiting session lacks only the newest events, so `after` may lie beyond its cursor.
        """
        if after >= self._journal.head:
            return
        try:
            events = self._journal.read(session.hello.topics, after)
        except StoreError as error:
            self._note_problem(error)
            session.waiting = False  # its next `ready` tries again
            return
        if events:
            session.waiting = False
            position = {"epoch": self._journal.epoch, "after": session.cursor}
            self._send(
                peer, {"kind": "events", **position, "now_s": line_time_s(), "events": events}
            )

    def _note_problem(self, error: Exception) -> None:
        if not self._problem:
            log.error("will keep trying: %s", error)
        self._problem, self._problem_at_s = str(error), time.monotonic()

    def _roster(self) -> list[dict[str, Any]]:
        own = self._status()
        own |= ProcessStatus(rejected_frames=self._rejected, store_problem=self._problem)
        bus = ProcessState(name=processes.BUS, alive=True).model_dump() | {"status": own.reported()}
        names = sorted(self._consumers.keys() | self._last_sessions.keys())
        return [bus, *map(self._roster_entry, names)]

    def _roster_entry(self, name: str) -> dict[str, Any]:
        """Describes a process. Its status passes unread, since a bench PC may be of any version."""
        session = self._last_sessions.get(name)
        behind, stalled_s = self._backlog(name)
        heard_s = session.heard_s if session else self._started_s
        return {
            "name": name,
            "alive": bool(session and session.alive),
            "silent_s": time.monotonic() - heard_s,
            "behind": behind,
            "stalled_s": stalled_s,
            "status": session.hello.status if session else {},
        }

    def _backlog(self, name: str) -> tuple[int, float]:
        """Returns how many events wait for a consumer, and for how long it has handled none."""
        topics, cursor = self._consumers.get(name, Subscription((), 0))
        try:
            behind = self._journal.behind(topics, cursor) if topics else 0
        except StoreError as error:
            self._note_problem(error)
            behind = 0
        stood_at, since_s = self._waiting_since.pop(name, (None, 0.0))
        if not behind:
            return 0, 0.0
        if stood_at != cursor:
            since_s = time.monotonic()
        self._waiting_since[name] = (cursor, since_s)
        return behind, time.monotonic() - since_s
