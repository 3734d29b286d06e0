"""The check standard: a known leak that tells the bench's drift from the product's."""

from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.messages.calibration import CalibrationValidity, CheckRecorded
from triax.messages.commands import Proceed, StartCheck
from triax.rf.diagnostics.verification import compare_standard
from triax.rf.sweep import Sweep, to_db
from triax_services.orchestrator.records import Calibrated, Station
from triax_services.orchestrator.store import OrchestratorStore, asked_again, idle

_ABOVE_FLOOR_DB = 20.0


def _calibration(station: Station) -> tuple[CalibrationValidity, Calibrated]:
    if station.view.seal is None or station.calibrated is None:
        raise TriaxError(f"{station.view.calibration_problem}: calibrate first")
    return station.view.seal, station.calibrated


def start(desk: OrchestratorStore, station: Station, command: StartCheck) -> None:
    _calibration(station)
    desk.save_station(
        idle(station)
        .having(renew_check=command.renew)
        .showing(
            task="check",
            phase="ready",
            operator=command.by,
            step=1,
            steps=1,
            prompt="Mount the check standard in the tube.",
            connect="check-standard",
        )
    )


def proceed(desk: OrchestratorStore, station: Station, command: Proceed) -> None:
    seal, calibrated = _calibration(station)
    desk.send_order(
        station, command, settings=calibrated.settings, parameters=calibrated.parameters, seal=seal
    )


def swept(desk: OrchestratorStore, station: Station, sweep: Sweep, order_id: str) -> None:
    view, now_s = station.view, desk.now_s()
    if view.seal is None or station.calibrated is None:
        desk.save_station(
            asked_again(station, f"{view.calibration_problem.capitalize()}: calibrate first.")
        )
        return
    plan, settings = desk.settings.station(view.station), station.calibrated.settings
    key = f"check/{view.station}/{settings.start_hz}-{settings.stop_hz}-{settings.points}-{settings.spacing}"
    reference = None if station.renew_check else desk.state.get(key, Sweep)
    if reference is None:
        if (
            not to_db(sweep.parameters["S21"]).max()
            > station.calibrated.worst_db["isolation"] + _ABOVE_FLOOR_DB
        ):
            desk.save_station(
                asked_again(
                    station, "That trace is little more than noise. Is the standard connected?"
                )
            )
            return
        desk.state.put(key, sweep)
        passed, deviation_db, text = True, None, "this trace is the reference for later checks"
    else:
        finding = compare_standard(sweep, reference, plan.check_standard_db)
        passed, deviation_db, text = finding.passed, finding.worst_db, finding.text
    desk.publish(
        CheckRecorded(
            id=derive_id("check", order_id),
            at_s=now_s,
            station=view.station,
            line=view.line,
            operator=view.operator,
            calibration_id=view.seal.calibration_id,
            is_reference=reference is None,
            passed=passed,
            deviation_db=deviation_db,
            tolerance_db=plan.check_standard_db,
            text=text,
            sweep=sweep,
        )
    )
    if passed:
        due_at_s = (
            None if plan.check_standard_hours is None else now_s + plan.check_standard_hours * 3600
        )
        station = station.showing(check_problem="", check_due_at_s=due_at_s)
    else:
        station = station.showing(check_problem="the check standard has failed")
    desk.save_station(
        idle(station, f"The check {'passed' if passed else 'failed'}: {text}.", problem=not passed)
    )
