"""One station as a person at a terminal works it."""

from collections.abc import Callable, Sequence

from triax.bus.connection import LineConnection
from triax.messages.base import Message
from triax.messages.commands import Describe, Proceed, StationCommand
from triax.messages.measuring import StationChanged
from triax.settings.bus import BusSettings
from triax_services.cli.line_options import typed


class StationLink:
    """Close it through its `remote`. Messages of the further `kinds` go to `on_message`."""

    def __init__(
        self,
        bus: BusSettings,
        station: str,
        by: str | None,
        kinds: Sequence[type[Message]] = (),
        on_message: Callable[[Message], None] = lambda message: None,
        folder: str = "",
    ) -> None:
        self.station, self.by, self._on_message = station, by, on_message
        self.remote = LineConnection(bus, [StationChanged, *kinds], self._take, folder=folder)
        self._view: StationChanged | None = None

    @property
    def view(self) -> StationChanged:
        while self._view is None:
            self.ask(Describe)
        return self._view

    def ask(self, kind: type[StationCommand], **fields: object) -> None:
        self.remote.ask(typed(kind, self.by, station=self.station, **fields))

    def proceed(self) -> None:
        self.ask(Proceed, revision=self.view.revision)

    def wait_while_busy(self, timeout_s: float) -> bool:
        return self.view.phase != "busy" or self.remote.wait(
            lambda: self.view.phase != "busy", timeout_s
        )

    def _take(self, message: Message) -> None:
        if not isinstance(message, StationChanged):
            self._on_message(message)
        elif message.station == self.station:
            self._view = message
