"""What each of the operator's commands leads to."""

from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.phrases import phrase
from triax.base.processes import instrument_name
from triax.messages.commands import (
    Abort,
    Describe,
    Proceed,
    Repeat,
    StartCalibration,
    StartCheck,
    StartSample,
    StationCommand,
)
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState
from triax_services.orchestrator import calibration, checks, samples
from triax_services.orchestrator.turn import Turn

_ABORTED = {
    "calibration": phrase("The calibration was aborted."),
    "check": phrase("The check is put off."),
}


def obey(turn: Turn, command: StationCommand) -> None:
    """Carries a command out. A refusal is a `TriaxError`, on which the turn is dropped."""
    station = turn.station
    match command:
        case Describe():
            pass
        case Abort() if station.is_swept:
            raise TriaxError(
                phrase(
                    "the sweep is taken, and counts; if its verdict does not come, see `triax "
                    "status`"
                )
            )
        case Abort():
            leave_task(turn, command.by)
        case _ if station.view.phase == "busy":
            raise TriaxError(phrase("the analyser is measuring; wait for it, or abort"))
        case Proceed():
            _proceed(turn, command)
        case Repeat():
            samples.add_repeat(turn)
        case StartSample():
            _start_sample(turn, command)
        case StartCalibration():
            offered = _instrument(turn).status.calibration_methods
            leave_task(turn, command.by)
            calibration.start(turn, command, offered)
        case StartCheck():
            leave_task(turn, command.by)
            checks.start(turn, command)


def leave_task(turn: Turn, by: str) -> None:
    """Makes the station idle, whatever it is doing."""
    task = turn.station.view.task
    if task == "sample":
        samples.release(turn, by)
    else:
        turn.station.become_idle(_ABORTED.get(task, ""))


def _start_sample(turn: Turn, command: StartSample) -> None:
    view = turn.station.view
    mounted = view.task, name_key(view.batch), name_key(view.sample)
    if mounted == ("sample", name_key(command.batch), name_key(command.sample)):
        samples.scan_again(turn, command)
        return
    if view.task not in ("", "check") and view.phase != "finished":
        raise TriaxError(_busy_text(view))
    samples.start(turn, command)


def _proceed(turn: Turn, command: Proceed) -> None:
    station, view = turn.station, turn.station.view
    if command.revision != view.revision:
        raise TriaxError(phrase("the station has moved on since you looked; read its prompt again"))
    if view.phase == "idle":
        raise TriaxError(phrase("there is nothing to measure; scan a batch and a sample first"))
    if view.phase == "finished":
        leave_task(turn, command.by)
        return
    _instrument(turn)
    if station.checking:
        checks.proceed(turn, command)
    elif station.calibrating:
        calibration.proceed(turn, station.calibrating, command)
    else:
        samples.proceed(turn, command)


def _instrument(turn: Turn) -> ProcessState:
    """Returns the station's instrument service, or refuses if it cannot take an order."""
    name = instrument_name(turn.station.view.station)
    process = turn.client.roster.get(name)
    if process is None or not process.alive:
        raise TriaxError(
            phrase(
                "the service {name} is not running; start it with `triax up` on the analyser's PC",
                name=name,
            )
        )
    if not process.status.calibration_methods:
        raise TriaxError(
            process.status.problem or phrase("the analyser has not answered yet; try again")
        )
    return process


def _busy_text(view: StationChanged) -> str:
    if view.task == "calibration":
        return phrase("the station is busy with a calibration; finish or abort that first")
    return phrase(
        "the station is busy with the sample {sample!r}; finish or abort that first",
        sample=view.sample,
    )
