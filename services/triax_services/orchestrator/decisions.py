"""What each command and event leads to. A refusal is a `TriaxError`, on which the caller undoes all changes."""

from collections.abc import Callable

from triax.base.errors import TriaxError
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
    StartCalibration,
    StartCheck,
    StartSample,
    StationCommand,
    VoidResult,
)
from triax.messages.measuring import OrderDone, Result, SweepTaken, ordered_sweep_id
from triax.messages.roster import ProcessState
from triax_services.orchestrator import batches, calibration, checks, samples, sampling
from triax_services.orchestrator.records import Station
from triax_services.orchestrator.store import OrchestratorStore, asked_again, idle, uncalibrated

HANDLED: tuple[type[Message], ...] = (
    *(OpenBatch, ReportParts, CloseBatch, VoidResult),
    *(Describe, StartSample, StartCalibration, StartCheck, Proceed, Repeat, Abort),
    *(SweepTaken, OrderDone, Result),
)


class Decisions:
    def __init__(
        self, desk: OrchestratorStore, roster: Callable[[], dict[str, ProcessState]]
    ) -> None:
        self._desk, self._roster = desk, roster

    def handle(self, message: Message) -> str:
        desk = self._desk
        match message:
            case StationCommand():
                desk.settings.station(message.station)
                self._at_station(desk.station(message.station), message)
            case OpenBatch():
                batches.open_for_plant(desk, message)
                return f"The batch {message.batch} is open."
            case ReportParts():
                batch = sampling.after_parts(
                    desk.open_batch(message.batch), message.parts, desk.now_s()
                )
                desk.save_batch(batch)
                return f"Samples due: {sum(not due.paid_by for due in batch.owed)}."
            case CloseBatch():
                return self._close(message)
            case VoidResult():
                samples.void(desk, message)
                return "The result is void."
            case SweepTaken(source="bench"):
                station = desk.known_station(message.slot.labels.station)
                if station and ordered_sweep_id(station.order_id) == message.id:
                    samples.sweep_taken(desk, station, message)
            case Result(source="bench", revision=1):
                station = desk.known_station(message.labels.station)
                if station and station.measurement_id == message.measurement_id:
                    samples.judged(desk, station, message)
            case OrderDone():
                station = desk.known_station(message.station)
                if station and station.order_id == message.order_id:
                    self._order_done(station, message)
        return ""

    def tick(self) -> None:
        desk, now_s = self._desk, self._desk.now_s()
        for plan in desk.settings.stations:
            station = before = desk.station(plan.name)
            view = station.view
            if view.seal and now_s > view.seal.valid_until_s:
                station = uncalibrated(station, "the calibration has expired")
            if (plan.check_standard_hours is None) != (view.check_due_at_s is None):
                station = station.showing(
                    check_due_at_s=None if plan.check_standard_hours is None else now_s
                )
            if view.line != (line := plan.line or desk.settings.line):
                station = station.showing(line=line)
            if station is not before or not view.revision:
                desk.save_station(station)
        for station in desk.retired_stations():
            if station.view.task and not station.swept:
                desk.save_station(self._leave_task(station, "Triax"))
        for batch in desk.open_batches():
            if (later := sampling.after_time(batch, now_s)) is not batch:
                desk.save_batch(later)

    def _at_station(self, station: Station, command: StationCommand) -> None:
        desk, view = self._desk, station.view
        match command:
            case Describe():
                desk.publish(view.model_copy(update={"id": derive_id("described", command.id)}))
            case Abort() if station.swept:
                raise TriaxError(
                    "the sweep is taken, and counts; if its verdict does not come, see `triax status`"
                )
            case Abort():
                desk.save_station(self._leave_task(station, command.by))
            case _ if view.phase == "busy":
                raise TriaxError("the analyser is measuring; wait for it, or abort")
            case Proceed():
                self._proceed(station, command)
            case Repeat():
                samples.repeat(desk, station)
            case StartSample() if (view.task, view.batch, view.sample) == (
                "sample",
                command.batch,
                command.sample,
            ):
                pass  # scanned twice
            case StartSample() if view.task and view.phase != "finished":
                in_hand = (
                    f"the sample {view.sample!r}" if view.task == "sample" else f"a {view.task}"
                )
                raise TriaxError(f"the station is busy with {in_hand}; finish or abort that first")
            case StartSample():
                samples.start(desk, self._leave_task(station, command.by), command)
            case StartCalibration():
                offered = str(
                    self._instrument(station).status.get("calibration_methods", "")
                ).split(",")
                calibration.start(desk, self._leave_task(station, command.by), command, offered)
            case StartCheck():
                checks.start(desk, self._leave_task(station, command.by), command)

    def _proceed(self, station: Station, command: Proceed) -> None:
        desk, view = self._desk, station.view
        if command.revision != view.revision:
            raise TriaxError("the station has moved on since you looked; read its prompt again")
        if view.phase == "idle":
            raise TriaxError("there is nothing to measure; scan a batch and a sample first")
        if view.phase == "finished":
            desk.save_station(self._leave_task(station, command.by))
            return
        self._instrument(station)
        if station.calibrating:
            calibration.proceed(desk, station, station.calibrating, command)
        elif view.task == "check":
            checks.proceed(desk, station, command)
        else:
            samples.proceed(desk, station, command)

    def _instrument(self, station: Station) -> ProcessState:
        name = instrument_name(station.view.station)
        member = self._roster().get(name)
        if member is None or not member.alive:
            raise TriaxError(
                f"the service {name} is not running; start it with `triax up` on the analyser's PC"
            )
        if not member.status.get("calibration_methods"):
            raise TriaxError(
                member.status.get("problem") or "the analyser has not answered yet; try again"
            )
        return member

    def _leave_task(self, station: Station, by: str) -> Station:
        if station.view.task != "sample":
            return idle(
                station, f"The {station.view.task} was aborted." if station.view.task else ""
            )
        station, batch = samples.release(self._desk, station, by)
        if batches.save_or_close(self._desk, batch, by):
            return station.showing(notice=f"The batch {batch.opened.batch} is complete.")
        return station

    def _order_done(self, station: Station, done: OrderDone) -> None:
        if done.problem is not None:
            station = uncalibrated(station, done.problem) if done.calibration_lost else station
            self._desk.save_station(asked_again(station, f"Nothing was measured: {done.problem}."))
        elif station.calibrating:
            calibration.order_done(self._desk, station, station.calibrating, done)
        elif done.sweep is not None:
            checks.swept(self._desk, station, done.sweep, done.order_id)

    def _close(self, command: CloseBatch) -> str:
        desk = self._desk
        if desk.was_closed(command.batch):
            if command.abort_reason is not None:
                raise TriaxError(
                    f"the batch {command.batch!r} is closed already; an abort cannot change its disposition"
                )
            return f"The batch {command.batch} is closed already."
        # After a restart, a command can come before the first tick.
        batch = sampling.after_time(desk.open_batch(command.batch), desk.now_s())
        if command.abort_reason is None:
            if batches.save_or_close(desk, batch.having(closing=True), command.by):
                return f"The batch {command.batch} is closed."
            return f"The batch {command.batch} closes with its last due sample."
        for name in [sample.station for sample in batch.samples.values() if sample.station]:
            station, batch = samples.release(desk, desk.station(name), command.by)
            desk.save_batch(batch)
            desk.save_station(
                idle(
                    station, f"The batch {command.batch} was aborted by {command.by}.", problem=True
                )
            )
        batches.close(desk, desk.open_batch(command.batch), command.by, command.abort_reason)
        return f"The batch {command.batch} is aborted and held."
