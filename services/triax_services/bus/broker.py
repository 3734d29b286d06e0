"""The bus's decisions, apart from its socket: who is there, who gets what, and what may be trimmed."""

import logging
import sqlite3
import time
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

import msgpack
from pydantic import Field, TypeAdapter

from triax.bus.client import Status
from triax.bus.protocol import EVERY_TOPIC, PROTOCOL, SILENT_S, Bye, Forget, Hello, Publish, Ready
from triax.messages.base import REGISTRY
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings
from triax_services.bus.journal import Claim, Journal

log = logging.getLogger(__name__)

STANDING_CONSUMERS: dict[str, tuple[str, ...]] = {
    "archiver": (EVERY_TOPIC,),
    "analysis": (EVERY_TOPIC,),
    "orchestrator": (EVERY_TOPIC,),
    "alerter": tuple(name for name in REGISTRY if name != SweepTaken.TYPE),
}
"""The journal keeps these topics from its first event, until each consumer has connected and named its own."""
_SESSION_S = 30.0
_MAX_SESSIONS = 1000

Request = Hello | Ready | Publish | Forget | Bye
_REQUEST: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="kind")])


@dataclass
class _Session:
    hello: Hello
    heard_s: float
    cursor: int = 0
    waiting: bool = False
    left: bool = False

    @property
    def alive(self) -> bool:
        return not self.left and time.monotonic() - self.heard_s < SILENT_S


class Broker:
    def __init__(
        self,
        settings: Settings,
        journal: Journal,
        send: Callable[[bytes, dict[str, Any]], None],
        status: Callable[[], Status],
    ) -> None:
        self._data_dir, self._folder = settings.data_dir.absolute(), settings.folder_id()
        self._journal, self._send, self._status = journal, send, status
        self._boot, self._started_s = uuid.uuid4().hex, time.monotonic()
        self._sessions: dict[bytes, _Session] = {}
        self._last_sessions: dict[str, _Session] = {}
        self._saved = journal.consumers()
        self._claims: dict[str, Claim] = {
            name: (topics, 0) for name, topics in STANDING_CONSUMERS.items()
        }
        self._claims |= self._saved
        self._trimmed_for: object = None
        self._rejected = 0
        self._problem = ""

    def take(self, frames: list[list[bytes]]) -> None:
        """All that is published in these frames reaches the disk with one sync, before anyone hears of it."""
        published = []
        for peer, *parts in frames:
            try:
                (content,) = parts
                request = _REQUEST.validate_python(msgpack.unpackb(content))
            except (ValueError, TypeError, msgpack.UnpackException):
                self._rejected += 1
                continue
            if isinstance(request, Hello):
                self._greet(peer, request)
            elif (session := self._sessions.get(peer)) is None:
                self._send(peer, {"kind": "who"})
            elif isinstance(request, Publish):
                published.append((peer, request))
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
        """About once a second."""
        now_s = time.monotonic()
        self._sessions = {
            peer: each for peer, each in self._sessions.items() if now_s - each.heard_s < _SESSION_S
        }
        visitors = [
            (each.hello.topics, each.cursor)
            for each in self._sessions.values()
            if not each.hello.durable
        ]
        situation = (self._journal.head, [*self._claims.values(), *visitors])
        try:
            self._save_claims()
            # After a restart, visitors get time to come back and claim their place.
            may_trim = situation != self._trimmed_for and now_s - self._started_s > SILENT_S
            if may_trim and not self._journal.trim(situation[1], keep_events):
                self._trimmed_for = situation
        except sqlite3.OperationalError as error:
            self._cannot_write(error)

    def _save_claims(self) -> None:
        if self._claims != self._saved:
            self._journal.save_consumers(self._claims)
            self._saved = dict(self._claims)

    def _greet(self, peer: bytes, hello: Hello) -> None:
        if reason := self._refusal(peer, hello):
            self._send(peer, {"kind": "refused", "reason": reason})
            return
        session = self._sessions.setdefault(peer, _Session(hello, 0.0))
        session.hello, session.heard_s = hello, time.monotonic()
        if hello.durable or hello.status:
            self._last_sessions[hello.name] = session
        if hello.durable:
            topics, cursor = self._claims.get(hello.name, ((), 0))
            self._claims[hello.name] = (hello.topics, cursor)
            if topics != hello.topics:
                try:
                    self._save_claims()
                except sqlite3.OperationalError as error:
                    self._cannot_write(error)
        welcome = {
            "kind": "welcome",
            "boot": self._boot,
            "epoch": self._journal.epoch,
            "head": self._journal.head,
            "sent_s": hello.sent_s,
            "now_s": time.time(),
            "roster": self._roster() if hello.wants_roster else [],
        }
        self._send(peer, welcome)

    def _refusal(self, peer: bytes, hello: Hello) -> str | None:
        if hello.protocol > PROTOCOL:
            return "the line server's Triax is older than this one; upgrade the server first"
        if hello.folder not in ("", self._folder):
            return (
                f"it serves the line in {self._data_dir}; name that folder with --data-dir, give a second line "
                'another [bus] address, or give a bench PC role = "bench"'
            )
        if peer not in self._sessions and len(self._sessions) >= _MAX_SESSIONS:
            return f"it serves at most {_MAX_SESSIONS} clients"
        rival = self._last_sessions.get(hello.name)
        if hello.durable and rival and rival.alive and rival.hello.store != hello.store:
            return "a process of that name is running elsewhere"
        return None

    def _forget(self, name: str) -> None:
        last = self._last_sessions.get(name)
        if name not in STANDING_CONSUMERS and not (last and last.alive):
            self._claims.pop(name, None)
            self._last_sessions.pop(name, None)

    def _ready(self, peer: bytes, session: _Session, ready: Ready) -> None:
        session.heard_s = time.monotonic()
        if ready.epoch != self._journal.epoch or ready.cursor > self._journal.head:
            self._send(peer, {"kind": "who"})
        elif not (session.waiting and ready.cursor == session.cursor):
            session.cursor, session.waiting = ready.cursor, True
            if session.hello.durable:
                self._claims[session.hello.name] = (session.hello.topics, ready.cursor)
            self._push(peer, session, ready.cursor)

    def _store(self, published: list[tuple[bytes, Publish]]) -> None:
        events = [event for _, request in published for event in request.events]
        head_before = self._journal.head
        try:
            self._journal.append(events)
        except sqlite3.OperationalError as error:
            self._cannot_write(error)  # unacknowledged, the events stay in their outboxes
            return
        self._problem = ""
        topics = {EVERY_TOPIC, *(topic for _, topic, _ in events)}
        waiting = [
            (peer, session)
            for peer, session in self._sessions.items()
            if session.waiting and not topics.isdisjoint(session.hello.topics)
        ]
        # Someone waits for the verdict, and nobody for the copies.
        for peer, session in sorted(waiting, key=lambda pair: pair[1].hello.name != "analysis"):
            self._push(peer, session, head_before)
        for peer, request in published:
            self._send(peer, {"kind": "stored", "number": request.number})

    def _push(self, peer: bytes, session: _Session, after: int) -> None:
        """A session that is waiting lacks nothing but the newest events, so `after` may lie beyond its cursor."""
        if after < self._journal.head and (
            events := self._journal.read(session.hello.topics, after)
        ):
            session.waiting = False
            position = {"epoch": self._journal.epoch, "after": session.cursor}
            self._send(peer, {"kind": "events", **position, "now_s": time.time(), "events": events})

    def _cannot_write(self, error: Exception) -> None:
        if not self._problem:
            log.error("cannot write the journal, and will keep trying: %s", error)
        self._problem = f"cannot write the journal ({error}): free some space in the data folder"

    def _roster(self) -> list[dict[str, Any]]:
        own = {**self._status(), "rejected_frames": self._rejected, "problem": self._problem}
        members = [{"name": "bus", "alive": True, "silent_s": 0.0, "behind": 0, "status": own}]
        for name in sorted(self._claims.keys() | self._last_sessions.keys()):
            session = self._last_sessions.get(name)
            members.append(
                {
                    "name": name,
                    "alive": bool(session and session.alive),
                    "silent_s": time.monotonic()
                    - (session.heard_s if session else self._started_s),
                    "behind": self._journal.behind(*self._claims[name])
                    if name in self._claims
                    else 0,
                    "status": session.hello.status if session else {},
                }
            )
        return members
