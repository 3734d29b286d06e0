"""The demo's second bench, which a visitor works from the browser."""

import contextlib
import threading
import zlib

from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchOpened
from triax.messages.measuring import ReferenceStored, StationChanged, SweepTaken, tube_of
from triax.production.equipment import equipment_at
from triax.recipes.model import recipe_in_tube
from triax.settings.line import Settings
from triax_services.demo.operator import NAME, connect_standard
from triax_services.demo.products import PART_NUMBER, QUAD_PART_NUMBER
from triax_services.simulator.bench_control import BenchControl
from triax_services.simulator.plant import Seating
from triax_services.simulator.samples import method_of

HINT = (
    "Calibrate with F8. Then type a part number, a batch and a sample, each with Enter:\n"
    f"{PART_NUMBER}, Trial, leaky-1, or for a quad lead {QUAD_PART_NUMBER}, Q001, SN000418-leaky.\n"
    "Try unplugged-1 too, and loose-1 once an ordinary sample has become the reference."
)
_SEATINGS: dict[str, Seating] = {"loose": "bad", "sagging": "sagging"}
_WORDS = (*_SEATINGS, "unplugged", "attenuator", "leaky")
_LEAK_DB, _LEAKY_WAY = 18.0, "C"
_ATTENUATOR_DB = 10.0


class GuestBench:
    """Connects whatever the station's prompt asks for, since the visitor has no hands there."""

    def __init__(self, settings: Settings, station: str, hands: BenchControl) -> None:
        self._station, self._hands = station, hands
        self._tube = tube_of(equipment_at(settings, station))
        topics = [kind.TYPE for kind in (BatchOpened, StationChanged, SweepTaken)]
        self._line = LineConnection(settings, topics, self._take)
        self._stopping = threading.Event()
        self._tried = ("", "")
        self._well_mounted = False
        self._recipes: dict[str, str] = {}
        self._referenced: set[str] = set()

    def run(self) -> None:
        with self._line, self._hands:
            while not self._line.wait(self._stopping.is_set, 60):
                pass

    def stop(self) -> None:
        self._stopping.set()
        self._line.client.wake()

    def _take(self, message: Message) -> None:
        if isinstance(message, BatchOpened):
            self._recipes[message.batch_id] = message.recipe
        elif isinstance(message, StationChanged) and message.station == self._station:
            self._follow(message)
        elif isinstance(message, SweepTaken) and message.slot.labels.station == self._station:
            self._keep_first_as_reference(message)

    def _keep_first_as_reference(self, taken: SweepTaken) -> None:
        """Stores a reference for the mounting checks, as a newcomer would not know to."""
        product = taken.slot.labels.product
        if self._well_mounted and not taken.slot.position and product not in self._referenced:
            self._referenced.add(product)
            self._line.client.outbox.add(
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
                if view.connect == "sample":
                    self._mount(view)
                else:
                    self._hands.attenuate(2, 0.0)
                    connect_standard(self._hands, view)

    def _mount(self, view: StationChanged) -> None:
        name = view.sample.lower()
        self._well_mounted = not any(word in name for word in _WORDS)
        is_first_try = self._tried != (view.batch, view.sample)
        mishaps = [word for word in _WORDS if word in name and is_first_try]
        method = view.method
        if view.batch_id in self._recipes:
            recipe = recipe_in_tube(self._recipes[view.batch_id], self._tube)
            self._hands.build(recipe)
            method = method_of(recipe)
        self._hands.mount(
            batch=1,
            sample=1 + zlib.crc32(f"{view.batch}/{name}{view.way}".encode()) % 1000,
            method=method,
            position=view.position,
            seating=next((_SEATINGS[word] for word in mishaps if word in _SEATINGS), "good"),
            leak_db=_LEAK_DB if "leaky" in name and view.way in ("", _LEAKY_WAY) else 0.0,
        )
        self._hands.attenuate(2, _ATTENUATOR_DB if "attenuator" in mishaps else 0.0)
        if "unplugged" in mishaps:
            self._hands.unplug(1)
