"""Who is on the bus: which clients are admitted, and how each process stands."""

import logging
import math
import time
from dataclasses import dataclass, field
from typing import Any

from triax.archive import baselines, following, lookups
from triax.archive.reader import Archive
from triax.base import processes
from triax.bus.protocol import ANY_CHANGE, SILENT_S, Hello, Position
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState, ProcessStatus
from triax.settings.line import Settings
from triax.version import VERSION

log = logging.getLogger(__name__)

_SESSION_S = 30.0
"""A silent client's session ends after this."""
_MAX_SESSIONS = 1000
_IN_FLIGHT_S = 0.5
"""A process's last frames may arrive this long after it has ended."""


@dataclass
class Session:
    """One client's connection. It is `waiting` when it has every event and has asked for more."""

    peer: bytes
    key: bytes
    hello: Hello
    heard_s: float = 0.0
    position: Position | None = None
    searched: Position = field(default=Position(0, 0))
    """Between its position and this one, nothing is for it."""
    waiting: bool = False
    sweeps_ahead: int = 0
    """How many it was given before they were stored, since it last asked for more."""
    busy_since_s: float = field(default_factory=time.monotonic)
    left: bool = False

    @property
    def alive(self) -> bool:
        return not self.left and time.monotonic() - self.heard_s < SILENT_S


class Sessions:
    """The clients by their connections, and the latest session of each process by its name."""

    def __init__(self, settings: Settings) -> None:
        self._data_dir, self._folder = settings.data_dir.absolute(), settings.folder_id()
        self._started_s = time.monotonic()
        self.by_peer: dict[bytes, Session] = {}
        self.by_name: dict[str, Session] = {}
        self._refused: dict[str, str] = {}
        self._knocking_since_s: dict[bytes, float] = {}
        """The clients that wait to see whether they are a restart or a copy."""

    def other_version(self, hello: dict[str, Any]) -> str:
        """Says what to do if a greeting is from another version, whose keys may be any."""
        if hello.get("software") == VERSION:
            return ""
        reason = (
            f"the line server runs Triax {VERSION}, and this PC another version. Install "
            f"{VERSION} on it and start it again; it then delivers the sweeps that it holds"
        )
        if len(self._refused) < _MAX_SESSIONS:
            self._refused[f"{hello.get('name')!s:.200}"] = reason
        return reason

    def refusal(self, peer: bytes, hello: Hello) -> str:
        if hello.folder not in ("", self._folder):
            return (
                f"it serves the line in {self._data_dir}; name that folder with --data-dir, "
                'give a second line another [bus] address, or give a bench PC role = "bench"'
            )
        if peer not in self.by_peer and len(self.by_peer) >= _MAX_SESSIONS:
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
        return ""

    def admit(self, peer: bytes, key: bytes, hello: Hello) -> bool:
        """Takes a greeting that is not refused, and says whether the client may go on."""
        if self._rival(peer, hello) and not hello.folder:
            # Off the line server no lock says that the rival has ended. Only its silence does.
            self._knocking_since_s.setdefault(peer, time.monotonic())
            return False
        session = self.by_peer.setdefault(peer, Session(peer, key, hello))
        session.hello, session.heard_s = hello, time.monotonic()
        if hello.status is not None:
            earlier = self.by_name.get(hello.name, session)
            if earlier is not session:  # if it lives, it has to greet again and meets its rival
                self.end(earlier)
            self.by_name[hello.name] = session
            self._refused.pop(hello.name, None)
        return True

    def end(self, session: Session) -> None:
        session.left = True
        if self.by_peer.get(session.peer) is session:
            del self.by_peer[session.peer]

    def forget(self, name: str) -> None:
        self.by_name.pop(name, None)
        self._refused.pop(name, None)

    def end_silent(self) -> None:
        now_s = time.monotonic()
        for session in list(self.by_peer.values()):
            if now_s - session.heard_s > _SESSION_S:
                self.end(session)
        self._knocking_since_s = {
            peer: at_s for peer, at_s in self._knocking_since_s.items() if now_s - at_s < _SESSION_S
        }

    def running(self, name: str) -> Session | None:
        session = self.by_name.get(name)
        return session if session and session.alive else None

    def roster(self, archive: Archive, members: set[str], own: ProcessStatus) -> list[ProcessState]:
        """Describes the archiver, and then each process that is or has been on the line."""
        parked = lookups.parked_counts(archive)
        no_members = ("visitor", processes.ARCHIVER)
        refused = (name for name in self._refused if not name.startswith(no_members))
        own |= ProcessStatus(parked=parked.get(processes.ARCHIVER, 0))
        names = sorted({*members, *refused})
        states = (self._state(archive, name, parked.get(name, 0)) for name in names)
        return [ProcessState(name=processes.ARCHIVER, alive=True, status=own), *states]

    def _state(self, archive: Archive, name: str, parked: int) -> ProcessState:
        session, now_s = self.by_name.get(name), time.monotonic()
        status = (session and session.hello.status) or ProcessStatus()
        if name in self._refused:
            status |= ProcessStatus(refusal=self._refused[name])
        behind = _behind(archive, name, session)
        is_busy = session and session.alive and not session.waiting and behind
        return ProcessState(
            name=name,
            alive=bool(session and session.alive),
            silent_s=now_s - (session.heard_s if session else self._started_s),
            behind=behind,
            stalled_s=now_s - session.busy_since_s if session and is_busy else 0.0,
            status=status | ProcessStatus(parked=parked),
        )

    def _rival(self, peer: bytes, hello: Hello) -> Session | None:
        """Returns the live session of another client with the same name."""
        other = self.running(hello.name)
        return other if hello.status is not None and other and other.peer != peer else None


def _behind(archive: Archive, name: str, session: Session | None) -> int:
    """Counts what a process has still to do. For the analysis, the record itself says that."""
    if name == processes.ANALYSIS:
        uncharted = baselines.chart_records_after(archive, baselines.charted_up_to(archive))
        unjudged = {measurement_id for _, measurement_id in lookups.unjudged(archive)}
        if unjudged and session and session.waiting:  # it has seen these, and awaits their rest
            unjudged -= {station.measurement_id for station in archive.states(StationChanged)}
        return len(unjudged) + len(uncharted)
    if session is None or not session.alive:
        return 0
    topics = session.hello.topics
    if session.waiting or not topics:
        return 0
    if session.position is None:
        return 1
    if ANY_CHANGE in topics:
        return max(1, archive.head() - session.position.record)
    return max(1, following.count_after(archive, topics, session.position.record))
