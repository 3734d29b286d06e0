"""Measuring the check standard, a known leak that tells the bench's drift from the product's."""

import numpy as np

from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.calibration import CheckRecorded
from triax.messages.commands import Proceed, StartCheck
from triax.rf.diagnostics.verification import compare_standard
from triax.rf.sweep import Sweep, to_db
from triax_services.orchestrator import calibration
from triax_services.orchestrator.turn import Turn

_ABOVE_FLOOR_DB = 20.0
"""A reference's peak must stand so far above the noise, where noise moves it by under 1 dB."""


def start(turn: Turn, command: StartCheck) -> None:
    station = turn.station
    calibration.in_force(station)
    station.become_idle()
    station.renew_check = command.renew
    station.view.task = "check"
    station.view.operator = command.by
    station.view.step = station.view.steps = 1
    station.ask(phrase("Mount the check standard in the tube."), "check-standard")


def proceed(turn: Turn, command: Proceed) -> None:
    validity, calibrated = calibration.in_force(turn.station)
    turn.send_order(command, calibrated.settings, calibrated.parameters, validity=validity)


def swept(turn: Turn, sweep: Sweep) -> None:
    """Compares the sweep with the station's reference, or makes it that."""
    station = turn.station
    view, calibrated = station.view, station.calibrated
    if view.seal is None or calibrated is None:
        problem = view.calibration_problem.capitalize()
        station.ask_again(phrase("{problem}: calibrate first.", problem=problem))
        return
    plan = turn.settings.station(view.station)
    reference = _reference(turn, sweep)
    if reference is not None and not station.renew_check:
        found = compare_standard(sweep, reference, plan.check_standard_db)
        passed, deviation_db, text = found.passed, found.worst_db, found.text
    elif to_db(sweep.parameters["S21"]).max() > calibrated.worst_db["isolation"] + _ABOVE_FLOOR_DB:
        passed, deviation_db = True, None
        text = phrase("this trace is the reference for later checks")
    else:
        station.ask_again(
            phrase("That trace is little more than noise. Is the standard connected?")
        )
        return
    check = CheckRecorded(
        id=derive_id("check", station.order_id),
        at_s=turn.now_s(),
        station=view.station,
        line=view.line,
        operator=view.operator,
        calibration_id=view.seal.calibration_id,
        is_reference=reference is None or station.renew_check,
        passed=passed,
        deviation_db=deviation_db,
        tolerance_db=plan.check_standard_db,
        text=text,
        sweep=sweep,
    )
    turn.publish(check)
    if passed:
        hours = plan.check_standard_hours
        view.check_problem, view.check_due_at_s = "", hours and check.at_s + hours * 3600
        station.become_idle(phrase("The check passed: {problem}.", problem=text))
    else:
        view.check_problem = phrase("the check standard has failed")
        station.become_idle(phrase("The check failed: {problem}.", problem=text), problem=True)


def _reference(turn: Turn, sweep: Sweep) -> Sweep | None:
    """Returns the station's latest reference on the sweep's grid."""
    reference = None
    for check in turn.archive.messages(CheckRecorded, subject=turn.station.view.station):
        grid_hz = check.sweep.frequency_hz
        same_size = grid_hz.size == sweep.frequency_hz.size
        if check.is_reference and same_size and np.allclose(grid_hz, sweep.frequency_hz):
            reference = check.sweep
    return reference
