"""The connection of a command or a page to the line: it asks, waits, and stores nothing."""

import time
import uuid
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, Self

from triax.base.errors import TriaxError
from triax.bus import codec
from triax.bus.client import Client
from triax.messages.base import Answer, Command, Message
from triax.messages.roster import ProcessState
from triax.settings.line import Settings

CONNECT_TIMEOUT_S = 3.0
_LOOK_S = 0.05
_QUIET_LOOKS = 3
"""One look at the roster could fall between a process's reading and its publishing."""


class LineDownError(TriaxError):
    """The bus, or the process that should answer, cannot be reached."""


class RefusedError(TriaxError):
    """The command arrived, and the answer was no."""


class LineConnection:
    """Reaches the line of the settings' data folder, and no other at the same address.

    It is for one thread. Messages of the given `kinds` go to `on_message` whenever it waits for
    anything. With `start="oldest"` they begin with what the journal still holds, which includes
    all that the archive lacks.
    """

    def __init__(
        self,
        settings: Settings,
        kinds: Sequence[type[Message]] = (),
        on_message: Callable[[Message], None] = lambda message: None,
        *,
        start: Literal["oldest", "now"] = "now",
        name: str = "",
    ) -> None:
        topics = [Answer.TYPE, *(kind.TYPE for kind in kinds)]
        name = name or f"visitor-{uuid.uuid4().hex[:8]}"
        self.client = Client(settings, name, topics, start=start, wants_roster=True)
        self._on_message = on_message
        self._answers: dict[str, Answer | None] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.client.close()

    def wait(self, condition: Callable[[], object], timeout_s: float) -> bool:
        """Listens until the condition holds, and says whether it did in time."""
        deadline_s = time.monotonic() + timeout_s
        while not condition():
            left_s = deadline_s - time.monotonic()
            if left_s <= 0:
                return False
            events = self.client.receive(left_s, until=condition)
            with self.client.handled():
                pass
            for event in events:
                self._deliver(event.body)
        return True

    def connect(self, timeout_s: float = CONNECT_TIMEOUT_S) -> None:
        if not self.wait(lambda: self.client.connected, timeout_s):
            raise LineDownError(
                f"no bus answers at {self.client.address}: start the line with `triax up`, "
                "or check address and keys"
            )

    def members(self) -> dict[str, ProcessState]:
        """Returns the processes of the line as of now, by name."""
        self.connect()
        stale = self.client.roster
        self.client.heartbeat_soon()
        if not self.wait(lambda: self.client.roster is not stale, CONNECT_TIMEOUT_S):
            raise LineDownError(f"the bus at {self.client.address} has stopped answering")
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

    def ask(self, command: Command) -> str:
        """Sends a command, and returns the answer's text. A refusal is raised."""
        self.connect()
        self._answers[command.id] = None
        try:
            self.client.publish(command.model_copy(update={"at_s": self.client.now_s()}))
            self.wait(lambda: self._answers[command.id], command.life_s + 1)
        finally:
            answer = self._answers.pop(command.id)
        if answer is None:
            raise LineDownError(
                "the line did not answer in time, and the command has expired; see `triax status`"
            )
        if not answer.ok:
            raise RefusedError(answer.text)
        return answer.text

    def publish(self, messages: Iterable[Message], timeout_s: float = 30.0) -> None:
        """Publishes the messages, and returns once the bus has them all on disk."""
        self.connect()
        for message in messages:
            self.client.publish(message)
        if not self.wait(lambda: not self.client.outbox.waiting(), timeout_s):
            raise LineDownError(
                f"the bus at {self.client.address} did not confirm in time; see `triax status`"
            )

    def _running(self, names: Sequence[str]) -> list[ProcessState]:
        return [each for each in self.members().values() if each.name in names and each.alive]

    def _deliver(self, body: bytes) -> None:
        try:
            message = codec.decode(body)
        except TriaxError:
            return  # the durable consumers park and report it
        if not isinstance(message, Answer):
            self._on_message(message)
        elif message.command_id in self._answers:
            self._answers[message.command_id] = message
