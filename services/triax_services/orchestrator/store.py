"""Where the orchestrator's decisions take effect: its stored state, and the events that tell of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from triax.base.errors import TriaxError
from triax.bus.outbox import State
from triax.messages.base import Command, Message, derive_id
from triax.messages.batches import BatchOpened, bench_batch_id
from triax.messages.measuring import Order, StationChanged
from triax.recipes.load import load_recipe
from triax.recipes.model import recipe_from_text
from triax.settings.line import Settings
from triax_services.orchestrator.records import Batch, Station

_KEPT_WHEN_IDLE = ("station", "line", "revision", "operator", "seal", "calibration_problem")
_KEPT_OF_CHECKS = ("check_due_at_s", "check_problem")


@dataclass(frozen=True)
class OrchestratorStore:
    settings: Settings
    state: State
    publish: Callable[[Message], None]
    now_s: Callable[[], float]

    def recipe_text(self, given: str) -> str:
        if not given:
            return load_recipe(
                self.settings.default_recipe, folder=self.settings.recipe_dir
            ).to_text()
        try:
            recipe_from_text(given)
        except ValueError as error:
            raise TriaxError(f"the command's recipe cannot be read: {error!s:.300}") from error
        return given

    def known_station(self, name: str) -> Station | None:
        return self.state.get(f"station/{name}", Station)

    def station(self, name: str) -> Station:
        if stored := self.known_station(name):
            return stored
        line = self.settings.station(name).line or self.settings.line
        return Station(view=StationChanged(id="new", at_s=0, station=name, line=line, revision=0))

    def save_station(self, station: Station) -> None:
        name, revision = station.view.station, self._next_revision(station.view.revision)
        station = station.showing(
            id=derive_id("station", name, revision), at_s=self.now_s(), revision=revision
        )
        self.save_unseen(station)
        self.publish(station.view)

    def save_unseen(self, station: Station) -> None:
        """For a change that leaves the view as it is."""
        self.state.put(f"station/{station.view.station}", station)

    def retired_stations(self) -> list[Station]:
        """Those that the settings no longer name."""
        names = {plan.name for plan in self.settings.stations}
        return [
            each
            for each in self.state.under("station/", Station).values()
            if each.view.station not in names
        ]

    def send_order(self, station: Station, command: Command, **fields: Any) -> None:
        order = Order(
            id=order_id(command), at_s=self.now_s(), station=station.view.station, **fields
        )
        self.publish(order)
        self.save_station(
            station.having(order_id=order.id).showing(
                phase="busy", operator=command.by, notice="", notice_is_problem=False
            )
        )

    def batch(self, batch_id: str) -> Batch | None:
        return self.state.get(f"batch/{batch_id}", Batch)

    def open_batch(self, name: str) -> Batch:
        if batch := self.batch(bench_batch_id(name)):
            return batch
        raise TriaxError(
            f"the batch {name!r} is closed"
            if self.was_closed(name)
            else f"no batch {name!r} is open"
        )

    def open_batches(self) -> list[Batch]:
        return list(self.state.under("batch/", Batch).values())

    def was_closed(self, name: str) -> bool:
        return self.state.get(f"closed/{bench_batch_id(name)}", BatchOpened) is not None

    def save_batch(self, batch: Batch, *, closed: bool = False) -> None:
        batch_id = batch.opened.batch_id
        batch = batch.having(revision=self._next_revision(batch.revision))
        if closed:
            self.state.delete(f"batch/{batch_id}")
            self.state.put(f"closed/{batch_id}", batch.opened.model_copy(update={"recipe": ""}))
        else:
            self.state.put(f"batch/{batch_id}", batch)
        self.publish(
            batch.progress(
                derive_id("progress", batch_id, batch.revision), self.now_s(), closed=closed
            )
        )

    def _next_revision(self, revision: int) -> int:
        # Following the clock keeps revisions rising after a restore from backup; adding one does after a jump back.
        return max(revision + 1, int(self.now_s() * 1000))


def order_id(command: Command) -> str:
    return derive_id("order", command.id)


def idle(station: Station, notice: str = "", *, problem: bool = False) -> Station:
    """The station with no task."""
    kept = {name: getattr(station.view, name) for name in (*_KEPT_WHEN_IDLE, *_KEPT_OF_CHECKS)}
    view = StationChanged(id="new", at_s=0, notice=notice, notice_is_problem=problem, **kept)
    return Station(view=view, calibrated=station.calibrated)


def asked_again(station: Station, problem: str) -> Station:
    """The same prompt once more. Only the operator knows what lies in the tube by now, so nothing is retried."""
    return station.having(order_id="").showing(
        phase="ready", notice=problem, notice_is_problem=True
    )


def uncalibrated(station: Station, problem: str) -> Station:
    return station.having(calibrated=None).showing(seal=None, calibration_problem=problem)
