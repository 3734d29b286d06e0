"""Measuring the check standard, a known leak that tells the bench's drift from the product's."""

from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.calibration import CheckRecorded
from triax.messages.commands import Proceed, StartCheck
from triax.rf.diagnostics.verification import compare_standard
from triax.rf.sweep import Sweep, to_db
from triax_services.orchestrator import calibration
from triax_services.orchestrator.station import Station
from triax_services.orchestrator.store import OrchestratorStore

_ABOVE_FLOOR_DB = 20.0
"""A reference's peak must stand so far above the noise, where noise moves it by under 1 dB."""


def start(store: OrchestratorStore, station: Station, command: StartCheck) -> None:
    calibration.in_force(station)
    station.become_idle()
    station.renew_check = command.renew
    station.view.task = "check"
    station.view.operator = command.by
    station.view.step = station.view.steps = 1
    station.ask(phrase("Mount the check standard in the tube."), "check-standard")
    store.save_station(station)


def proceed(store: OrchestratorStore, station: Station, command: Proceed) -> None:
    validity, calibrated = calibration.in_force(station)
    store.send_order(
        station, command, calibrated.settings, calibrated.parameters, validity=validity
    )


def swept(store: OrchestratorStore, station: Station, sweep: Sweep) -> None:
    """Compares the sweep with the station's reference, or makes it that. The caller saves."""
    view, calibrated = station.view, station.calibrated
    if view.seal is None or calibrated is None:
        problem = view.calibration_problem.capitalize()
        station.ask_again(phrase("{problem}: calibrate first.", problem=problem))
        return
    plan = store.settings.station(view.station)
    reference = store.check_reference(view.station, calibrated.settings)
    if reference is not None and not station.renew_check:
        found = compare_standard(sweep, reference, plan.check_standard_db)
        passed, deviation_db, text = found.passed, found.worst_db, found.text
    elif to_db(sweep.parameters["S21"]).max() > calibrated.worst_db["isolation"] + _ABOVE_FLOOR_DB:
        store.save_check_reference(view.station, calibrated.settings, sweep)
        passed, deviation_db = True, None
        text = phrase("this trace is the reference for later checks")
    else:
        station.ask_again(
            phrase("That trace is little more than noise. Is the standard connected?")
        )
        return
    check = CheckRecorded(
        id=derive_id("check", station.order_id),
        at_s=store.now_s(),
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
    store.publish(check)
    take_outcome(station, check, plan.check_standard_hours)
    if passed:
        station.become_idle(phrase("The check passed: {problem}.", problem=text))
    else:
        station.become_idle(phrase("The check failed: {problem}.", problem=text), problem=True)


def take_outcome(station: Station, check: CheckRecorded, interval_hours: float | None) -> None:
    """Stops the station after a failed check, and sets the next one's time after a good one."""
    if not check.passed:
        station.view.check_problem = phrase("the check standard has failed")
        return
    station.view.check_problem = ""
    station.view.check_due_at_s = interval_hours and check.at_s + interval_hours * 3600
