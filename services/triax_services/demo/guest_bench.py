"""The hands at the bench that a person drives from the browser: they connect whatever the prompt asks for."""

import contextlib
import threading
import zlib

from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.base import Message, derive_id
from triax.messages.measuring import ReferenceStored, StationChanged, SweepTaken
from triax.settings.bus import BusSettings
from triax_services.demo.operator import NAME, connect_standard
from triax_services.simulator.bench_control import BenchControl

HINT = (
    "Your first ordinary sample becomes the reference. After it, one whose name holds 'loose', 'sagging' or "
    "'unplugged' goes wrong at the first try, and a 'leaky' one fails."
)
_LEAK_DB = 18.0


class GuestBench:
    def __init__(self, bus: BusSettings, station: str, hands: BenchControl) -> None:
        self._station, self._hands = station, hands
        self._remote = LineConnection(bus, [StationChanged, SweepTaken], self._take)
        self._stopping = threading.Event()
        self._tried = ("", "")
        self._well_mounted = False
        self._referenced: set[str] = set()

    def run(self) -> None:
        with self._remote, self._hands:
            while not self._remote.wait(self._stopping.is_set, 60):
                pass

    def stop(self) -> None:
        self._stopping.set()
        self._remote.client.wake()

    def _take(self, message: Message) -> None:
        if isinstance(message, StationChanged) and message.station == self._station:
            self._follow(message)
        elif isinstance(message, SweepTaken) and message.slot.labels.station == self._station:
            self._keep_first_as_reference(message)

    def _keep_first_as_reference(self, taken: SweepTaken) -> None:
        """The mounting and tension checks need one, and a newcomer would not know."""
        product = taken.slot.labels.product
        if self._well_mounted and not taken.slot.position and product not in self._referenced:
            self._referenced.add(product)
            self._remote.client.publish(
                ReferenceStored(
                    id=derive_id("reference", taken.id),
                    at_s=taken.at_s,
                    station=self._station,
                    product=product,
                    measurement_id=taken.id,
                    sweep=taken.sweep,
                    by=NAME,
                )
            )

    def _follow(self, view: StationChanged) -> None:
        if view.phase == "busy":
            self._tried = (view.batch, view.sample)
        elif view.phase == "ready":
            with contextlib.suppress(TriaxError):  # the page shows a simulator that is away
                self._mount(view) if view.connect == "sample" else connect_standard(
                    self._hands, view
                )

    def _mount(self, view: StationChanged) -> None:
        name = view.sample.lower()
        mishap = name if self._tried != (view.batch, view.sample) else ""
        self._well_mounted = not any(
            word in name for word in ("loose", "sagging", "unplugged", "leaky")
        )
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
