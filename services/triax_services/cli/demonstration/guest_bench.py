"""The hands at the bench that a person drives from the browser: they connect whatever the prompt asks for."""

import contextlib
import threading
import zlib

from triax.bus.messages.base import Message
from triax.bus.messages.measuring import StationChanged
from triax.bus.remote import Remote
from triax.errors import TriaxError
from triax.settings.bus import BusSettings
from triax_services.cli.demonstration.operator import connect_standard
from triax_services.simulator.hands import Hands

HINT = "A sample whose name holds 'loose', 'sagging' or 'unplugged' goes wrong at the first try; a 'leaky' one fails."
_LEAK_DB = 18.0


class GuestBench:
    def __init__(self, bus: BusSettings, station: str, hands: Hands) -> None:
        self._station, self._hands = station, hands
        self._remote = Remote(bus, [StationChanged], self._take)
        self._stopping = threading.Event()
        self._tried = ("", "")

    def run(self) -> None:
        with self._remote, self._hands:
            while not self._remote.wait(self._stopping.is_set, 60):
                pass

    def stop(self) -> None:
        self._stopping.set()
        self._remote.client.wake()

    def _take(self, view: Message) -> None:
        if not isinstance(view, StationChanged) or view.station != self._station:
            return
        if view.phase == "busy":
            self._tried = (view.batch, view.sample)
        elif view.phase == "ready":
            with contextlib.suppress(TriaxError):  # the page shows a simulator that is away
                self._mount(view) if view.connect == "sample" else connect_standard(self._hands, view)

    def _mount(self, view: StationChanged) -> None:
        name = view.sample.lower()
        mishap = name if self._tried != (view.batch, view.sample) else ""
        self._hands.mount(
            1,
            1 + zlib.crc32(f"{view.batch}/{name}".encode()) % 1000,
            method=view.method,
            position=view.position,
            seating="bad" if "loose" in mishap else "sagging" if "sagging" in mishap else "good",
            leak_db=_LEAK_DB if "leaky" in name else 0.0,
        )
        if "unplugged" in mishap:
            self._hands.unplug(1)
