"""Checking the bench after its samples: by its check standard, or else by the leads' through."""

import numpy as np

from triax.archive import lookups
from triax.archive.batches import awaiting_check
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.commands import Proceed, StartCheck
from triax.messages.stations import Calibrated, CheckTask
from triax.production.bracketing import SHIFT_S
from triax.rf.diagnostics.checking import check_through, is_through, not_a_standard, not_a_through
from triax.rf.diagnostics.verification import CheckOutcome, compare_standard
from triax.rf.sweep import Sweep
from triax_services.orchestrator.station import Station
from triax_services.orchestrator.turn import Turn

_STANDARD = 0
"""The step that measures the check standard. Any other is the port to which a through goes."""
_FRESH_S = 900.0
"""For so long a calibration's own verification speaks for the leads."""
_NEW_REFERENCE = CheckOutcome(
    passed=True,
    worst_db=None,
    worst_hz=None,
    text=phrase("this trace is the reference for later checks"),
)


def start(turn: Turn, command: StartCheck) -> None:
    turn.station.calibration()
    task = _task(turn, renew=command.renew, reason=command.reason or "")
    if task.takes_reference and _would_hide_a_fault(turn, renew=command.renew):
        last = turn.archive.last_message(CheckRecorded, command.station)
        if command.reason is None or (last and name_key(last.operator) == name_key(command.by)):
            raise TriaxError(
                phrase(
                    "a new reference could hide a fault of this bench. Check it against the "
                    "reference that it has, or let a supervisor who has not made its last check "
                    "renew that, with a reason"
                )
            )
    turn.station.become_idle()
    turn.station.view.operator = command.by
    _begin(turn.station, task)


def offer(turn: Turn, batch_id: str) -> None:
    """Asks an idle station for the check that a batch waits for, once. A scan puts it off."""
    station = turn.station
    if station.calibrated and not station.is_checked and station.asked_for != batch_id:
        station.asked_for = batch_id
        _begin(station, _task(turn, renew=False))


def begin_as_found(turn: Turn) -> bool:
    """Starts a calibration with the check of what it would hide, and says whether one is needed."""
    station = turn.station
    if station.calibrated is None or station.is_checked:
        return False
    has_reference = _reference(turn, station.calibrated) is not None
    _begin(station, CheckTask(steps=(_STANDARD,) if has_reference else _ports(station.calibrated)))
    station.view.task = "calibration"
    station.tell(phrase("First the bench is checked as it is, for what was measured on it."))
    return True


def require_not_overdue(turn: Turn) -> None:
    waiting = awaiting_check(turn.archive, turn.station.view.station)
    if waiting and abs(turn.now_s() - waiting.since_s) >= SHIFT_S:  # or the clock was ahead
        raise TriaxError(phrase("a batch has waited a whole shift for its check: check first"))


def proceed(turn: Turn, command: Proceed) -> None:
    calibrated, now_s = turn.station.calibration(), turn.now_s()
    assert calibrated.validity is not None
    # An expired calibration still tells how the bench was, so long as the analyser has it.
    as_found = calibrated.validity.model_copy(
        update={"made_at_s": now_s, "valid_until_s": now_s + SHIFT_S}
    )
    turn.send_order(command, calibrated.settings, calibrated.parameters, validity=as_found)


def swept(turn: Turn, task: CheckTask, sweep: Sweep) -> None:
    """Judges the present step. A sweep of something else says nothing of the bench."""
    station, calibrated = turn.station, turn.station.calibration()
    plan, port = turn.settings.station(station.view.station), task.steps[station.view.step - 1]
    floor_db = calibrated.worst_db["isolation"]
    problem = not_a_through(sweep, port, floor_db) if port else not_a_standard(sweep, floor_db)
    if problem:
        station.ask_again(phrase("Nothing was checked: {problem}.", problem=problem))
        return
    tolerance_db = plan.check_through_db if port else plan.check_standard_db
    if port:
        found = check_through(sweep, port, tolerance_db, _normalisation(turn, calibrated))
    else:
        reference = _reference(turn, calibrated)
        found = compare_standard(sweep, reference, tolerance_db) if reference else _NEW_REFERENCE
    if task.takes_reference and not port:
        if not (found.passed or task.reason):
            station.become_idle(
                phrase(
                    "The reference stays: {problem}. Check against it, or let a supervisor "
                    "renew it, with a reason.",
                    problem=found.text,
                ),
                problem=True,
            )
            return
        found = _NEW_REFERENCE
    following = task.steps[station.view.step :] if found.passed else ()
    now_s = turn.now_s()
    if not any(following):  # the throughs to several ports make one check
        _record(turn, task, sweep, found, tolerance_db, now_s)
    if following:
        _ask(station, task, station.view.step + 1)
    else:
        _end(turn, found, now_s, is_standard=not port)


def _task(turn: Turn, *, renew: bool, reason: str = "") -> CheckTask:
    station, calibrated = turn.station, turn.station.calibration()
    if not renew and _reference(turn, calibrated):
        return CheckTask(steps=(_STANDARD,))
    plan = turn.settings.station(station.view.station)
    if not (renew or plan.check_standard_hours or _references(turn)):
        return CheckTask(steps=_ports(calibrated))
    # A reference is compared with nothing, so the leads have to be proven before it is taken.
    is_fresh = calibrated.validity and abs(turn.now_s() - calibrated.validity.made_at_s) < _FRESH_S
    is_proven = is_fresh and station.is_checked and not (station.view.check_problem or reason)
    steps = (*(() if is_proven else _ports(calibrated)), _STANDARD)
    return CheckTask(steps=steps, takes_reference=True, reason=reason)


def _would_hide_a_fault(turn: Turn, *, renew: bool) -> bool:
    """Says whether the standard has failed, or has yet to speak for sweeps that were taken."""
    station = turn.station
    if station.view.check_problem and station.standard_failed:
        return True
    return renew and not station.is_checked and _reference(turn, station.calibration()) is not None


def _begin(station: Station, task: CheckTask) -> None:
    station.checking = task
    station.view.task = "check"
    _ask(station, task, 1)


def _ask(station: Station, task: CheckTask, step: int) -> None:
    view, port = station.view, task.steps[step - 1]
    view.step, view.steps, view.ports = step, len(task.steps), (1, port) if port else ()
    if port == _STANDARD:
        station.ask(phrase("Mount the check standard in the tube."), "check-standard")
    else:
        prompt = phrase("Check the bench: join the leads of ports 1 and {port}.", port=port)
        station.ask(prompt, "through")


def _record(
    turn: Turn,
    task: CheckTask,
    sweep: Sweep,
    found: CheckOutcome,
    tolerance_db: float,
    now_s: float,
) -> None:
    station, view = turn.station, turn.station.view
    validity, is_standard = station.calibration().validity, task.steps[view.step - 1] == _STANDARD
    assert validity is not None
    turn.publish(
        CheckRecorded(
            id=derive_id("check", station.order_id),
            at_s=now_s,
            station=view.station,
            line=view.line,
            operator=view.operator,
            calibration_id=validity.calibration_id,
            kind="standard" if is_standard else "through",
            is_reference=is_standard and task.takes_reference,
            reason=task.reason,
            passed=found.passed,
            deviation_db=found.worst_db,
            tolerance_db=tolerance_db,
            text=found.text,
            sweep=sweep,
        )
    )
    station.is_checked = True


def _end(turn: Turn, found: CheckOutcome, now_s: float, *, is_standard: bool) -> None:
    station, view = turn.station, turn.station.view
    if found.passed:
        hours = turn.settings.station(view.station).check_standard_hours
        view.check_problem, view.check_due_at_s = "", hours and now_s + hours * 3600
        notice = phrase("The check passed: {problem}.", problem=found.text)
    else:
        station.standard_failed = is_standard or bool(
            view.check_problem and station.standard_failed
        )
        view.check_problem = (
            phrase("the check standard has failed")
            if is_standard
            else phrase("the check of the leads has failed")
        )
        notice = phrase("The check failed: {problem}.", problem=found.text)
    if station.calibrating:
        station.checking = None
        station.tell(notice, problem=not found.passed)
    else:
        station.become_idle(notice, problem=not found.passed)


def _ports(calibrated: Calibrated) -> tuple[int, ...]:
    return tuple(sorted({int(name[1]) for name in calibrated.parameters} - {1}))


def _normalisation(turn: Turn, calibrated: Calibrated) -> Sweep | None:
    assert calibrated.validity is not None
    record = turn.archive.message(CalibrationRecorded, calibrated.validity.calibration_id)
    return record.normalisation if record else None


def _references(turn: Turn) -> list[Sweep]:
    """Returns the station's references, oldest first. Format 2 could take a through for one."""
    checks = lookups.check_references(turn.archive, turn.station.view.station)
    return [check.sweep for check in checks if not is_through(check.sweep)]


def _reference(turn: Turn, calibrated: Calibrated) -> Sweep | None:
    """Returns the station's latest reference on the grid of its calibration."""
    settings = calibrated.settings
    for sweep in reversed(_references(turn)):
        grid_hz = sweep.frequency_hz
        has_same_ends = np.allclose(grid_hz[[0, -1]], (settings.start_hz, settings.stop_hz))
        is_linear = np.allclose(np.diff(grid_hz), grid_hz[1] - grid_hz[0], rtol=1e-3)
        if has_same_ends and (grid_hz.size, is_linear) == (
            settings.points,
            settings.spacing == "linear",
        ):
            return sweep
    return None
