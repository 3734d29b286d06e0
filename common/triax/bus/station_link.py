"""Working one station from outside, as the terminal and the demo do."""

from collections.abc import Callable, Sequence

from triax.bus.connection import LineConnection
from triax.messages.base import Message
from triax.messages.commands import Describe, Proceed, StationCommand
from triax.messages.measuring import StationChanged
from triax.operations.signing import signed_command
from triax.settings.line import Settings


class StationLink:
    """Sends a person's commands to a station, and follows its state.

    Close it through its `connection`. Messages of the further `kinds` go to `on_message`.
    """

    def __init__(
        self,
        settings: Settings,
        station: str,
        by: str,
        kinds: Sequence[type[Message]] = (),
        on_message: Callable[[Message], None] = lambda message: None,
    ) -> None:
        self.station, self.by, self._on_message = station, by, on_message
        topics = [f"{StationChanged.TYPE}/{station}", *(kind.TYPE for kind in kinds)]
        self.connection = LineConnection(settings, topics, self._take)
        self._view: StationChanged | None = None

    @property
    def view(self) -> StationChanged:
        while self._view is None:
            self.ask(Describe)
        return self._view

    def ask(self, kind: type[StationCommand], **fields: object) -> None:
        answer = self.connection.ask(signed_command(kind, self.by, station=self.station, **fields))
        self._take(StationChanged.model_validate(answer.data))

    def proceed(self) -> None:
        self.ask(Proceed, revision=self.view.revision)

    def wait_while_busy(self, timeout_s: float) -> bool:
        """Waits until the station asks for something again, and says whether it did in time."""
        if self.view.phase != "busy":
            return True
        return self.connection.wait(lambda: self.view.phase != "busy", timeout_s)

    def _take(self, message: Message) -> None:
        if not isinstance(message, StationChanged):
            self._on_message(message)
        elif self._view is None or message.revision >= self._view.revision:
            self._view = message
