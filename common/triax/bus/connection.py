"""How a command or a page reaches the line: over the bus, or as the writer of a stopped one."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Protocol, Self

from triax.archive.opening import open_writer
from triax.archive.writer import ArchiveWriter
from triax.base.errors import LineDownError, RefusedError
from triax.base.phrases import phrase
from triax.bus.client import Client
from triax.messages.base import Answer, Command, Message
from triax.messages.roster import ProcessState
from triax.operations.dispatch import perform
from triax.operations.judging import Judge
from triax.settings.line import Settings
from triax.storage.locks import LINE_LOCK, AlreadyRunningError, exclusive_lock

CONNECT_TIMEOUT_S = 3.0
_LOOK_S = 0.05
_QUIET_LOOKS = 3
"""One look at the roster could fall between a process's reading and its publishing."""
_LOCKED_S = 20.0
"""So long a command waits for a line that is starting, or for another command that writes."""


class Line(Protocol):
    """Changes the record. When a method returns, the archive holds all that follows from it."""

    def ask(self, command: Command) -> Answer:
        """Has a command carried out. A refusal is raised as `RefusedError`."""

    def publish(self, messages: Iterable[Message]) -> None: ...


class LineConnection:
    """Reaches the running line of the settings' data folder, and no other at the same address.

    It is for one thread. Messages on the `topics` go to `on_message` whenever it waits.
    """

    def __init__(
        self,
        settings: Settings,
        topics: Sequence[str] = (),
        on_message: Callable[[Message], None] = lambda message: None,
    ) -> None:
        self.client = Client(settings, f"visitor-{uuid.uuid4().hex[:8]}", topics, wants_roster=True)
        self._on_message = on_message

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Listens until the condition holds, and says whether it did in time."""

        def holds() -> object:
            for message in self.client.take():
                self._on_message(message)
            self.client.ready()
            return condition()

        return self.client.work(timeout_s, holds)

    def connect(self, timeout_s: float = CONNECT_TIMEOUT_S) -> None:
        if not self.wait(lambda: self.client.connected, timeout_s):
            raise LineDownError(
                phrase(
                    "no line answers at {address}: start it with `triax up`, or check "
                    "address and keys",
                    address=self.client.address,
                )
            )

    def members(self) -> dict[str, ProcessState]:
        """Returns the processes of the line as of now, by name."""
        self.connect()
        stale = self.client.roster
        self.client.heartbeat_soon()
        if not self.wait(lambda: self.client.roster is not stale, CONNECT_TIMEOUT_S):
            raise LineDownError(
                phrase("the line at {address} has stopped answering", address=self.client.address)
            )
        return self.client.roster

    def wait_for_members(self, names: Sequence[str], timeout_s: float) -> bool:
        """Waits until all of the named processes are running."""
        deadline_s = time.monotonic() + timeout_s
        self.connect(timeout_s)
        while len(self._running(names)) < len(set(names)):
            if time.monotonic() > deadline_s:
                return False
            self.wait(lambda: False, _LOOK_S)
        return True

    def settle(self, names: Sequence[str], timeout_s: float) -> bool:
        """Waits until those of the named processes that are running have nothing left to do."""
        deadline_s = time.monotonic() + timeout_s
        quiet = 0
        while quiet < _QUIET_LOOKS and time.monotonic() < deadline_s:
            busy = any(each.behind or each.status.outbox for each in self._running(names))
            quiet = 0 if busy else quiet + 1
            self.wait(lambda: False, _LOOK_S)
        return quiet == _QUIET_LOOKS

    def ask(self, command: Command) -> Answer:
        self.connect()
        return self.client.ask(command)

    def publish(self, messages: Iterable[Message], timeout_s: float = 30.0) -> None:
        self.connect()
        for message in messages:
            self.client.outbox.add(message)
        if not self.wait(lambda: not self.client.outbox.waiting(), timeout_s):
            raise LineDownError(
                phrase(
                    "the line at {address} did not confirm in time; see `triax status`",
                    address=self.client.address,
                )
            )

    def _running(self, names: Sequence[str]) -> list[ProcessState]:
        return [each for each in self.members().values() if each.name in names and each.alive]


class StoppedLine:
    """Calls the operations directly, and judges what the analysis would."""

    def __init__(self, archive: ArchiveWriter, settings: Settings) -> None:
        self._archive, self._settings, self._judge = archive, settings, Judge(archive)
        archive.pass_time()
        self.publish(())

    def ask(self, command: Command) -> Answer:
        command = command.model_copy(update={"at_s": self._archive.now_s()})
        answer = perform(self._archive, command, self._settings)
        if not answer.ok:
            raise RefusedError(answer.text)
        self.publish(())
        return answer

    def publish(self, messages: Iterable[Message]) -> None:
        self._append(messages)
        while results := self._judge.next_results():
            self._append(results)

    def _append(self, messages: Iterable[Message]) -> None:
        with self._archive.transaction():
            for message in messages:
                self._archive.append(message)


@contextmanager
def open_line(settings: Settings) -> Iterator[Line]:
    """Reaches the line if it runs, and otherwise takes the folder's lock and is its writer."""
    deadline_s = time.monotonic() + _LOCKED_S
    with ExitStack() as stack:
        writer = _claim_writer(settings, stack) if settings.role == "server" else None
        if writer is None:
            connection = stack.enter_context(LineConnection(settings))
            while settings.role == "server" and not writer and time.monotonic() < deadline_s:
                if connection.wait(lambda: connection.client.connected, 10 * _LOOK_S):
                    break
                writer = _claim_writer(settings, stack)
        yield StoppedLine(writer, settings) if writer else connection


def _claim_writer(settings: Settings, stack: ExitStack) -> ArchiveWriter | None:
    try:
        with ExitStack() as locks:
            locks.enter_context(exclusive_lock(settings.data_dir, LINE_LOCK))
            writer = locks.enter_context(open_writer(settings, wait_s=0))
            stack.push(locks.pop_all())
    except AlreadyRunningError:
        return None
    return writer
