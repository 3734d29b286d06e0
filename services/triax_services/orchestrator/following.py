"""Keeps a station in step with the record, the settings and the time."""

from triax.archive.batches import awaiting_check
from triax.base.phrases import phrase
from triax.messages.base import PROGRAM
from triax.messages.measuring import OrderDone, SweepTaken, order_done_id, ordered_sweep_id
from triax.production.calibration import EXPIRED, has_expired
from triax_services.orchestrator import calibration, checks, samples
from triax_services.orchestrator.dispatch import leave_task
from triax_services.orchestrator.turn import Turn


def follow_record(turn: Turn) -> None:
    station, archive = turn.station, turn.archive
    if station.order_id:
        if taken := archive.message(SweepTaken, ordered_sweep_id(station.order_id)):
            samples.sweep_taken(turn, taken)
        elif done := archive.message(OrderDone, order_done_id(station.order_id)):
            _order_done(turn, done)
    if station.view.task == "sample":
        samples.follow_batch(turn)
    if station.view.task == "check" and not station.checking:  # as format 2 may have left it
        station.become_idle()
    may_ask = _follow_settings(turn) and not (station.view.task or station.is_checked)
    if may_ask and (waiting := awaiting_check(archive, station.view.station)):
        checks.offer(turn, waiting.latest_batch_id)


def give_up(turn: Turn, problem: str) -> None:
    """Makes the station idle after a fault of our own. What was measured counts all the same."""
    turn.station.become_idle(
        phrase("Nothing was measured: {problem}.", problem=problem), problem=True
    )


def _order_done(turn: Turn, done: OrderDone) -> None:
    station, was_checking = turn.station, turn.station.checking
    if done.problem is not None:
        if done.calibration_lost:
            station.lose_calibration(done.problem)
        if station.view.measurement_id == ordered_sweep_id(done.order_id):
            station.view.measurement_id = ""
        station.view.result = None  # it would pass for that of the sweep that was lost
        station.ask_again(phrase("Nothing was measured: {problem}.", problem=done.problem))
    elif station.checking and done.sweep is not None:
        checks.swept(turn, station.checking, done.sweep)
    elif station.calibrating:
        calibration.order_done(turn, station.calibrating, done)
    if was_checking and not (station.checking and station.calibrated):
        if station.calibrating:
            calibration.begin(station)
        elif station.checking:
            station.become_idle(station.view.notice, problem=True)


def _follow_settings(turn: Turn) -> bool:
    """Says whether the settings still name the station."""
    station, settings, now_s = turn.station, turn.settings, turn.now_s()
    view = station.view
    plan = next((each for each in settings.stations if each.name == view.station), None)
    if plan is None:
        if view.task and not station.is_swept:
            leave_task(turn, PROGRAM)
            station.become_idle()
        if station.calibrated and not view.task:
            station.lose_calibration(phrase("the station was taken out of the settings"))
        return False
    if view.seal and has_expired(view.seal, now_s):
        station.stop_measuring(EXPIRED)
    if plan.check_standard_hours is None:
        view.check_due_at_s = None
    elif (
        view.check_due_at_s is None
        or view.check_due_at_s > now_s + (plan.check_standard_hours + 1) * 3600
    ):
        view.check_due_at_s = now_s  # also where the last check was made by a clock that was ahead
    view.line = plan.line or settings.line
    return True
