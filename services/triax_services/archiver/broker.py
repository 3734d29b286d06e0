"""The archiver's decisions: what it stores, whom it answers, and who hears of it."""

import logging
import math
import time
import uuid
from collections.abc import Callable, Collection, Iterable, Sequence
from contextlib import closing
from functools import partial
from typing import Annotated, Any, NamedTuple

import msgpack
from pydantic import Field, TypeAdapter

from triax.archive import following
from triax.archive.compression import expand
from triax.archive.writer import ArchiveWriter
from triax.base import processes
from triax.base.errors import TriaxError
from triax.base.phrases import WITH_TEMPLATES
from triax.bus import protocol
from triax.bus.protocol import ANY_CHANGE, Ask, Hello, Position, Publish, Ready, Request
from triax.messages import codec
from triax.messages.base import Answer, Command, Message, derive_id
from triax.messages.commands import StationCommand
from triax.messages.measuring import SweepTaken
from triax.messages.roster import Forget, Member, ProcessState, ProcessStatus
from triax.operations.dispatch import perform
from triax.operations.upkeep import append_or_park
from triax.settings.line import Settings
from triax.storage.database import StoreError
from triax_services.archiver.sessions import Session, Sessions

log = logging.getLogger(__name__)

_PROBLEM_HELD_S = 4.0
"""A fault of the archive stands this long, by when a client has sent again what failed."""
_MOST_ASKERS = 1000
_MOST_SWEEPS_AHEAD = 64
_VERDICT_S = 0.02
"""How long all but the analysis wait to hear of a sweep, so that they do not delay its verdict."""

_REQUEST: TypeAdapter[Request] = TypeAdapter(Annotated[Request, Field(discriminator="kind")])


class Frame(NamedTuple):
    """What a client has sent, with its connection and the key by which it was admitted."""

    peer: bytes
    key: bytes
    content: bytes


class Broker:
    """Answers the clients' requests. It knows no socket: its replies go through `send`."""

    def __init__(
        self,
        settings: Settings,
        archive: ArchiveWriter,
        send: Callable[[bytes, dict[str, Any]], None],
        status: Callable[[], ProcessStatus],
    ) -> None:
        self._settings, self._archive, self._send, self._status = settings, archive, send, status
        self._boot = uuid.uuid4().hex
        self._sessions = Sessions(settings)
        self._stored_members = {each.name for each in archive.states(Member) if not each.retired}
        self._askers: dict[str, bytes] = {}
        """The connection that waits for each of the orchestrator's answers, by the answer's id."""
        self.head = self._position()
        self.announce_at_s = math.inf
        """When news that was held back is due."""
        self._roster: list[ProcessState] = []
        self._told_roster: list[dict[str, Any]] = []
        """Serves the processes' heartbeats until the next tick, or anything but a heartbeat."""
        self._rejected = 0
        self._problem, self._problem_at_s = "", 0.0

    def take(self, frames: Iterable[Frame]) -> None:
        """Answers these frames. All that they change is synced once, before anyone hears of it."""
        changes: list[tuple[bytes, Publish | Command]] = []
        for frame in frames:
            try:
                if change := self._take(frame):
                    changes.append((frame.peer, change))
            except StoreError as error:
                self._note_problem(error)
            except (ValueError, TypeError, msgpack.UnpackException, TriaxError):
                self._rejected += 1
        if changes:
            self._commit(changes)
        if time.monotonic() >= self.announce_at_s:
            try:
                self._announce()
            except StoreError as error:
                self._note_problem(error)

    def tick(self, messages: Sequence[Message], allowed_keys: Collection[bytes] | None) -> bool:
        """Stores these messages and what time has changed, and says whether that has worked."""
        self._told_roster = []
        self._sessions.end_silent()
        for session in list(self._sessions.by_peer.values()):
            if allowed_keys is not None and session.key not in allowed_keys:
                self._sessions.end(session)
        archive, names = self._archive, self._sessions.by_name.keys() - self._stored_members
        members = [Member(id=name, at_s=archive.now_s(), name=name) for name in names]
        try:
            if self._problem and time.monotonic() - self._problem_at_s > _PROBLEM_HELD_S:
                archive.database.try_writing()
                self._problem = ""
            with archive.transaction():
                for message in (*members, *messages):
                    archive.append(message)
                archive.pass_time()
            self._stored_members |= names
            self._announce()
        except TriaxError as error:
            self._note_problem(error)
            return False
        return True

    def roster(self) -> list[ProcessState]:
        own = self._status() | ProcessStatus(rejected_frames=self._rejected)
        members = self._stored_members | self._sessions.by_name.keys()
        try:
            self._roster = self._sessions.roster(self._archive, members, own)
        except TriaxError as error:
            self._note_problem(error)
            self._roster = self._roster or [ProcessState(name=processes.ARCHIVER, alive=True)]
        if self._problem:
            status = own | ProcessStatus(store_problem=self._problem)
            self._roster[0] = self._roster[0].model_copy(update={"status": status})
        return self._roster

    def _take(self, frame: Frame) -> Publish | Command | None:
        """Does what a frame asks, or returns it if it changes the archive."""
        peer, content = frame.peer, msgpack.unpackb(frame.content)
        is_hello = isinstance(content, dict) and content.get("kind") == "hello"
        if is_hello and (reason := self._sessions.other_version(content)):
            self._send(peer, {"kind": "refused", "reason": reason})
            return None
        request, session = _REQUEST.validate_python(content), self._sessions.by_peer.get(peer)
        was = session.hello.status if session and session.alive else None
        if not (was and isinstance(request, Hello) and request.status == was):
            self._told_roster = []
        if isinstance(request, Hello):
            self._greet(frame, request)
        elif session is None:
            self._send(peer, {"kind": "who"})
        elif isinstance(request, Publish):
            self._send_ahead(request)
            return request
        elif isinstance(request, Ask):
            return self._route(peer, request.body)
        elif isinstance(request, Ready):
            self._ready(session, request)
        else:
            self._sessions.end(session)
        return None

    def _send_ahead(self, publish: Publish) -> None:
        """Lets the analysis judge sweeps while they are being stored. It reads others itself."""
        sweeps = (event for event in publish.events if event[1] == SweepTaken.TYPE)
        bodies = [body for sweep_id, _, body in sweeps if not self._archive.has(sweep_id)]
        analysis = self._sessions.running(processes.ANALYSIS)
        if bodies and analysis and analysis.sweeps_ahead < _MOST_SWEEPS_AHEAD:
            analysis.sweeps_ahead += len(bodies)
            self._hand_over(analysis, bodies)

    def _hand_over(self, session: Session, bodies: list[bytes]) -> None:
        now_s = self._archive.now_s()
        self._send(session.peer, {"kind": "direct", "bodies": bodies, "now_s": now_s})

    def _greet(self, frame: Frame, hello: Hello) -> None:
        if reason := self._sessions.refusal(frame.peer, hello):
            self._send(frame.peer, {"kind": "refused", "reason": reason})
        elif self._sessions.admit(frame.peer, frame.key, hello):
            if hello.wants_roster and not self._told_roster:
                self._told_roster = [
                    each.model_dump(exclude_unset=True, context=WITH_TEMPLATES)
                    for each in self.roster()
                ]
            session = self._sessions.by_peer[frame.peer]
            welcome = {
                "kind": "welcome",
                "boot": self._boot,
                "head": self.head,
                "waits_at": session.position if session.waiting else None,
                "sent_s": hello.sent_s,
                "now_s": self._archive.now_s(),
                "roster": self._told_roster if hello.wants_roster else [],
            }
            self._send(frame.peer, welcome)

    def _route(self, peer: bytes, body: bytes) -> Command | None:
        """Passes a command for a station on to the orchestrator, and returns any other."""
        command = codec.decode(body)
        if not isinstance(command, Command):
            raise TriaxError(f"a {command.TYPE} is no command")
        if not isinstance(command, StationCommand):
            return command
        if known := self._archive.answer(command.id):
            self._send(peer, {"kind": "answer", "body": codec.encode(known)})
        elif orchestrator := self._sessions.running(processes.ORCHESTRATOR):
            self._askers[derive_id("answer", command.id)] = peer
            if len(self._askers) > _MOST_ASKERS:
                del self._askers[next(iter(self._askers))]
            self._hand_over(orchestrator, [body])
        return None

    def _ready(self, session: Session, ready: Ready) -> None:
        if ready.boot != self._boot:
            self._send(session.peer, {"kind": "who"})
        elif not (session.waiting and ready.position == session.position):
            session.position, session.waiting, session.sweeps_ahead = ready.position, True, 0
            session.searched = ready.position
            self._push(session)

    def _commit(self, changes: list[tuple[bytes, Publish | Command]]) -> None:
        replies: list[tuple[bytes, dict[str, Any]]] = []
        are_sweeps = all(
            isinstance(change, Publish) and all(t == SweepTaken.TYPE for _, t, _ in change.events)
            for _, change in changes
        )
        comes_first = _is_analysis if are_sweeps else _takes_small_records
        try:
            with self._archive.transaction(on_commit=partial(self._announce_to, comes_first)):
                for peer, change in changes:
                    replies += self._change(peer, change)
        except StoreError as error:
            self._note_problem(error)  # unacknowledged, the events stay in their outboxes
            replies = [
                (peer, {"kind": "unable", "command_id": change.id, "reason": str(error)})
                for peer, change in changes
                if isinstance(change, Command)
            ]
        for peer, reply in replies:
            self._send(peer, reply)
        others_at_s = time.monotonic() + (_VERDICT_S if are_sweeps else 0.0)
        self.announce_at_s = min(self.announce_at_s, others_at_s)

    def _change(self, peer: bytes, change: Publish | Command) -> list[tuple[bytes, dict[str, Any]]]:
        """Makes one change, and returns the replies that are due once it is on disk."""
        if isinstance(change, Command):
            return [(peer, {"kind": "answer", "body": codec.encode(self._obey(change))})]
        try:
            with self._archive.transaction():
                for *_, body in change.events:
                    self._archive.append(codec.decode(body), body)
        except StoreError:
            raise
        except Exception:
            for event in change.events:
                append_or_park(self._archive, *event)
        answers = [
            (self._askers.pop(event_id), {"kind": "answer", "body": body})
            for event_id, _, body in change.events
            if event_id in self._askers
        ]
        return [*answers, (peer, {"kind": "stored", "number": change.number})]

    def _obey(self, command: Command) -> Answer:
        now_s = self._archive.now_s()
        try:
            if isinstance(command, Forget):
                command.require_fresh(now_s)
                return Answer.to(command, now_s, self._forget(command.name))
            return perform(self._archive, command, self._settings)
        except StoreError:
            raise
        except Exception as error:
            if not isinstance(error, TriaxError):
                log.exception("could not carry out the command %s", command.TYPE)
            return Answer.to(command, now_s, error)

    def _forget(self, name: str) -> str:
        if name in processes.SERVER_PROCESSES or self._sessions.running(name):
            raise TriaxError(f"{name} is running, or is one that no line can do without")
        if all(each.name != name for each in self.roster()):
            raise TriaxError(f"the line knows no process {name!r}; see `triax status`")
        self._archive.append(Member(id=name, at_s=self._archive.now_s(), name=name, retired=True))
        self._stored_members.discard(name)
        self._sessions.forget(name)
        return f"The line no longer waits for {name}."

    def _position(self) -> Position:
        return Position(self._archive.head(), following.state_version(self._archive))

    def _announce(self) -> None:
        self.announce_at_s = math.inf
        self._announce_to(lambda _: True)

    def _announce_to(self, is_due: Callable[[Hello], bool]) -> None:
        self.head = self._position()
        for session in self._sessions.by_peer.values():
            if session.waiting and is_due(session.hello):
                self._push(session)

    def _push(self, session: Session) -> None:
        """Sends a waiting session what it lacks, if anything."""
        position, topics, after = session.position, session.hello.topics, session.searched.record
        if position is None or session.searched == self.head:
            return
        session.waiting = False  # if the archive fails here, its next `ready` tries again
        reached, bodies = self.head, []
        if ANY_CHANGE not in topics:
            with closing(following.records_after(self._archive, topics, after)) as rows:
                records = protocol.take_frame(rows)
            with closing(following.states_after(self._archive, topics, position.state)) as rows:
                states = protocol.take_frame(rows)
            bodies = [expand(stored) for _, stored in records + states]
            reached = Position(
                records[-1][0] if records else self.head.record,
                states[-1][0] if states else position.state,
            )
            if not bodies:
                session.waiting, session.searched = True, self.head
                return
        session.busy_since_s = time.monotonic()
        events = {"after": position, "position": reached, "bodies": bodies}
        self._send(session.peer, {"kind": "events", "now_s": self._archive.now_s(), **events})

    def _note_problem(self, error: Exception) -> None:
        if not self._problem:
            log.error("will keep trying: %s", error)
        self._problem, self._problem_at_s = str(error), time.monotonic()


def _is_analysis(client: Hello) -> bool:
    return client.name == processes.ANALYSIS


def _takes_small_records(client: Hello) -> bool:
    """Says whether a client neither reads the archive itself nor takes whole sweeps."""
    return {ANY_CHANGE, SweepTaken.TYPE}.isdisjoint(client.topics)
