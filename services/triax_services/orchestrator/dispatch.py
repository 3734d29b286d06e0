"""What each command and event leads to."""

from collections.abc import Callable

from triax.base.context import format_context
from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.base.processes import instrument_name
from triax.messages.base import Message, derive_id
from triax.messages.commands import (
    Abort,
    CloseBatch,
    Describe,
    OpenBatch,
    Proceed,
    Repeat,
    ReportParts,
    SetContext,
    StartCalibration,
    StartCheck,
    StartSample,
    StationCommand,
    VoidResult,
)
from triax.messages.measuring import OrderDone, Result, StationChanged, SweepTaken, ordered_sweep_id
from triax.messages.roster import ProcessState
from triax.production.calibration import EXPIRED, has_expired
from triax.production.changes import PROGRAM
from triax.settings.line import StationSettings
from triax_services.orchestrator import batches, calibration, checks, samples
from triax_services.orchestrator.station import Station
from triax_services.orchestrator.store import OrchestratorStore

HANDLED: tuple[type[Message], ...] = (
    *(OpenBatch, SetContext, ReportParts, CloseBatch, VoidResult),
    *(Describe, StartSample, StartCalibration, StartCheck, Proceed, Repeat, Abort),
    *(SweepTaken, OrderDone, Result),
)

_ABORTED = {
    "calibration": phrase("The calibration was aborted."),
    "check": phrase("The check was aborted."),
}


def _busy_text(view: StationChanged) -> str:
    if view.task == "calibration":
        return phrase("the station is busy with a calibration; finish or abort that first")
    if view.task == "check":
        return phrase("the station is busy with a check; finish or abort that first")
    return phrase(
        "the station is busy with the sample {sample!r}; finish or abort that first",
        sample=view.sample,
    )


class Dispatcher:
    """Hands each message to the task that it concerns.

    A refusal is a `TriaxError`, on which the service undoes all changes.
    """

    def __init__(
        self, store: OrchestratorStore, roster: Callable[[], dict[str, ProcessState]]
    ) -> None:
        self._store, self._roster = store, roster

    def handle(self, message: Message) -> str:
        """Acts on a message, and returns the text of a command's answer."""
        store = self._store
        match message:
            case StationCommand():
                store.settings.station(message.station)
                self._at_station(store.station(message.station), message)
            case OpenBatch():
                samples.show_context(store, batches.open_for_plant(store, message))
                return f"The batch {message.batch} is open."
            case SetContext():
                batch = store.open_batch(message.batch)
                batches.change_context(store, batch, message.context, message.by)
                store.save_batch(batch)
                samples.show_context(store, batch)
                return f"The batch {message.batch} has {format_context(batch.opened.context)}."
            case ReportParts():
                batch = store.open_batch(message.batch)
                batch.report_parts(message.parts, store.now_s())
                store.save_batch(batch)
                return f"Samples due: {len(batch.due)}."
            case CloseBatch():
                return self._close(message)
            case VoidResult():
                samples.void(store, message)
                return "The result is void."
            case SweepTaken(source="bench"):
                station = store.known_station(message.slot.labels.station)
                if station and ordered_sweep_id(station.order_id) == message.id:
                    samples.sweep_taken(store, station, message)
            case Result(source="bench", revision=1):
                station = store.known_station(message.labels.station)
                if station and station.measurement_id == message.measurement_id:
                    samples.judged(store, station, message)
            case OrderDone():
                station = store.known_station(message.station)
                if station and station.order_id == message.order_id:
                    self._order_done(station, message)
        return ""

    def tick(self) -> None:
        """Applies what the passing of time and a change of the settings call for."""
        store = self._store
        for plan in store.settings.stations:
            self._refresh(store.station(plan.name), plan)
        for station in store.retired_stations():
            if station.view.task and not station.swept:
                self._leave_task(station, PROGRAM)
                store.save_station(station)
        for batch in store.open_batches():
            if batch.pass_time(store.now_s()):
                store.save_batch(batch)

    def _refresh(self, station: Station, plan: StationSettings) -> None:
        view, now_s = station.view, self._store.now_s()
        before = view.model_copy()
        if view.seal and has_expired(view.seal, now_s):
            station.lose_calibration(EXPIRED)
        if plan.check_standard_hours is None:
            view.check_due_at_s = None
        elif view.check_due_at_s is None:
            view.check_due_at_s = now_s
        view.line = plan.line or self._store.settings.line
        if view != before or not view.revision:
            self._store.save_station(station)

    def _at_station(self, station: Station, command: StationCommand) -> None:
        store, view = self._store, station.view
        match command:
            case Describe():
                view.id = derive_id("described", command.id)
                store.publish(view)
            case Abort() if station.swept:
                raise TriaxError(
                    phrase(
                        "the sweep is taken, and counts; if its verdict does not come, see `triax "
                        "status`"
                    )
                )
            case Abort():
                self._leave_task(station, command.by)
                store.save_station(station)
            case _ if view.phase == "busy":
                raise TriaxError(phrase("the analyser is measuring; wait for it, or abort"))
            case Proceed():
                self._proceed(station, command)
            case Repeat():
                samples.add_repeat(store, station)
            case StartSample():
                self._start_sample(station, command)
            case StartCalibration():
                offered = self._instrument(station).status.calibration_methods.split(",")
                self._leave_task(station, command.by)
                calibration.start(store, station, command, offered)
            case StartCheck():
                self._leave_task(station, command.by)
                checks.start(store, station, command)

    def _start_sample(self, station: Station, command: StartSample) -> None:
        view = station.view
        if (view.task, view.batch, view.sample) == ("sample", command.batch, command.sample):
            # It was scanned twice, perhaps to add the context that the station asks for.
            batch = batches.ensure_open(self._store, command, view.line)
            self._store.save_batch(batch)
            samples.show_context(self._store, batch)
            return
        if view.task and view.phase != "finished":
            raise TriaxError(_busy_text(view))
        self._leave_task(station, command.by)
        samples.start(self._store, station, command)

    def _proceed(self, station: Station, command: Proceed) -> None:
        store, view = self._store, station.view
        if command.revision != view.revision:
            raise TriaxError(
                phrase("the station has moved on since you looked; read its prompt again")
            )
        if view.phase == "idle":
            raise TriaxError(phrase("there is nothing to measure; scan a batch and a sample first"))
        if view.phase == "finished":
            self._leave_task(station, command.by)
            store.save_station(station)
            return
        self._instrument(station)
        if station.calibrating:
            calibration.proceed(store, station, station.calibrating, command)
        elif view.task == "check":
            checks.proceed(store, station, command)
        else:
            samples.proceed(store, station, command)

    def _instrument(self, station: Station) -> ProcessState:
        """Returns the station's instrument service, or refuses if it cannot take an order."""
        name = instrument_name(station.view.station)
        process = self._roster().get(name)
        if process is None or not process.alive:
            raise TriaxError(
                phrase(
                    "the service {name} is not running; start it with `triax up` on the analyser's "
                    "PC",
                    name=name,
                )
            )
        if not process.status.calibration_methods:
            raise TriaxError(
                process.status.problem or phrase("the analyser has not answered yet; try again")
            )
        return process

    def _leave_task(self, station: Station, by: str) -> None:
        """Makes the station idle, whatever it is doing. The caller saves it."""
        task = station.view.task
        if task != "sample":
            station.become_idle(_ABORTED.get(task, ""))
            return
        batch = self._store.open_batch(station.view.batch)
        samples.release(self._store, station, batch, by)
        if batches.save_or_close(self._store, batch, by):
            station.tell(phrase("The batch {batch} is complete.", batch=batch.opened.batch))

    def _order_done(self, station: Station, done: OrderDone) -> None:
        if done.problem is not None:
            if done.calibration_lost:
                station.lose_calibration(done.problem)
            station.ask_again(phrase("Nothing was measured: {problem}.", problem=done.problem))
        elif station.calibrating:
            calibration.order_done(self._store, station, station.calibrating, done)
        elif done.sweep is not None:
            checks.swept(self._store, station, done.sweep)
        self._store.save_station(station)

    def _close(self, command: CloseBatch) -> str:
        store, name = self._store, command.batch
        if store.was_closed(name):
            if command.abort_reason is not None:
                raise TriaxError(
                    f"the batch {name!r} is closed already; an abort cannot change its disposition"
                )
            return f"The batch {name} is closed already."
        batch = store.open_batch(name)
        batch.pass_time(store.now_s())  # after a restart, a command can come before the first tick
        if command.abort_reason is None:
            batch.closing = True
            if batches.save_or_close(store, batch, command.by):
                return f"The batch {name} is closed."
            return f"The batch {name} closes with its last due sample."
        for station in map(store.station, batch.stations):
            samples.release(store, station, batch, command.by)
            station.become_idle(
                phrase("The batch {name} was aborted by {person}.", name=name, person=command.by),
                problem=True,
            )
            store.save_station(station)
        batches.close(store, batch, command.by, command.abort_reason)
        return f"The batch {name} is aborted and held."
