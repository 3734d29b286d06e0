"""Where the orchestrator's work takes effect: its stored state, and the events that tell of it."""

from collections.abc import Callable
from dataclasses import dataclass

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.bus.outbox import State
from triax.messages.base import Command, Message, derive_id
from triax.messages.batches import bench_batch_id
from triax.messages.calibration import CalibrationValidity
from triax.messages.identity import BatchName
from triax.messages.measuring import Order, Result, SweepContext
from triax.production.sampling import BenchBatch
from triax.recipes.load import load_recipe
from triax.recipes.model import recipe_from_text
from triax.rf.analyser import CalibrationStep, SweepSettings
from triax.rf.sweep import Sweep
from triax.settings.line import Settings
from triax_services.orchestrator.station import Station, StationView


def order_id(command: Command) -> str:
    return derive_id("order", command.id)


@dataclass(frozen=True)
class OrchestratorStore:
    """Hands out working copies of stations and batches, and publishes each one that is saved."""

    settings: Settings
    state: State
    publish: Callable[[Message], None]
    now_s: Callable[[], float]

    def recipe_text(self, given: str) -> str:
        """Returns the recipe that a command carries, or else the line's default."""
        if not given:
            default = load_recipe(self.settings.default_recipe, folder=self.settings.recipe_dir)
            return default.to_text()
        try:
            recipe_from_text(given)
        except ValueError as error:
            raise TriaxError(f"the command's recipe cannot be read: {error!s:.300}") from error
        return given

    def known_station(self, name: str) -> Station | None:
        stored = self.state.get(f"station/{name}", Station)
        return stored.working_copy() if stored else None

    def station(self, name: str) -> Station:
        if known := self.known_station(name):
            return known
        line = self.settings.station(name).line or self.settings.line
        return Station(view=StationView(id="new", at_s=0, station=name, line=line, revision=0))

    def retired_stations(self) -> list[Station]:
        """Returns the stations that the settings no longer name."""
        names = {plan.name for plan in self.settings.stations}
        stored = self.state.under("station/", Station).values()
        return [each.working_copy() for each in stored if each.view.station not in names]

    def save_station(self, station: Station) -> None:
        """Stores the station, and publishes its view as a new revision if that has changed."""
        view = station.view
        key = f"station/{view.station}"
        before = self.state.get(key, Station)
        if before is None or before.view != view:
            view.revision = self._next_revision(view.revision)
            view.id = derive_id("station", view.station, view.revision)
            view.at_s = self.now_s()
            self.publish(view.model_copy())
        self.state.put(key, station.working_copy())

    def send_order(
        self,
        station: Station,
        command: Command,
        settings: SweepSettings,
        parameters: tuple[str, ...],
        *,
        context: SweepContext | None = None,
        validity: CalibrationValidity | None = None,
        step: CalibrationStep | None = None,
        hand_over: bool = False,
    ) -> None:
        """Sets the station's analyser to work, and saves the station as busy."""
        order = Order(
            id=order_id(command),
            at_s=self.now_s(),
            station=station.view.station,
            settings=settings,
            parameters=parameters,
            slot=context,
            seal=validity,
            step=step,
            hand_over=hand_over,
        )
        self.publish(order)
        station.order_id = order.id
        station.view.phase = "busy"
        station.view.operator = command.by
        station.tell("")
        self.save_station(station)

    def check_reference(self, station: str, settings: SweepSettings) -> Sweep | None:
        return self.state.get(_check_key(station, settings), Sweep)

    def save_check_reference(self, station: str, settings: SweepSettings, sweep: Sweep) -> None:
        self.state.put(_check_key(station, settings), sweep)

    def batch(self, batch_id: str) -> BenchBatch | None:
        stored = self.state.get(f"batch/{batch_id}", BenchBatch)
        return stored.model_copy(deep=True) if stored else None

    def open_batch(self, name: str) -> BenchBatch:
        if batch := self.batch(bench_batch_id(name)):
            return batch
        if self.was_closed(name):
            raise TriaxError(phrase("the batch {batch!r} is closed", batch=name))
        raise TriaxError(phrase("no batch {batch!r} is open", batch=name))

    def open_batches(self) -> list[BenchBatch]:
        stored = self.state.under("batch/", BenchBatch).values()
        return [batch.model_copy(deep=True) for batch in stored]

    def was_closed(self, name: str) -> bool:
        return self.state.get(f"closed/{bench_batch_id(name)}", BatchName) is not None

    def mark_closed(self, batch: BatchName) -> None:
        name = BatchName(**batch.model_dump())
        self.state.put(f"closed/{batch.batch_id}", name)

    def save_batch(self, batch: BenchBatch, *, closed: bool = False) -> None:
        batch_id = batch.opened.batch_id
        batch.revision = self._next_revision(batch.revision)
        if closed:
            self.state.delete(f"batch/{batch_id}")
            self.mark_closed(batch.opened)
        else:
            self.state.put(f"batch/{batch_id}", batch.model_copy(deep=True))
        self.publish(batch.progress(self.now_s(), closed=closed))

    def save_result(self, result: Result) -> None:
        self.state.put(f"result/{result.in_batch}/{result.measurement_id}", result)

    def take_result(self, batch_id: str, measurement_id: str) -> Result | None:
        """Removes a result of an open batch from the store, and returns it."""
        key = f"result/{batch_id}/{measurement_id}"
        result = self.state.get(key, Result)
        self.state.delete(key)
        return result

    def take_results(self, batch_id: str) -> list[Result]:
        """Removes all results of an open batch from the store, and returns them."""
        results = self.state.under(f"result/{batch_id}/", Result)
        for key in results:
            self.state.delete(key)
        return list(results.values())

    def _next_revision(self, revision: int) -> int:
        # The clock keeps revisions rising after a restore, and adding one does if it jumps back.
        return max(revision + 1, int(self.now_s() * 1000))


def _check_key(station: str, settings: SweepSettings) -> str:
    grid = f"{settings.start_hz}-{settings.stop_hz}-{settings.points}-{settings.spacing}"
    return f"check/{station}/{grid}"
