"""Keeps a station in step with the record, the settings and the time."""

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
    _follow_settings(turn)


def give_up(turn: Turn, problem: str) -> None:
    """Makes the station idle after a fault of our own. What was measured counts all the same."""
    turn.station.become_idle(
        phrase("Nothing was measured: {problem}.", problem=problem), problem=True
    )


def _order_done(turn: Turn, done: OrderDone) -> None:
    station = turn.station
    if done.problem is not None:
        if done.calibration_lost:
            station.lose_calibration(done.problem)
        if station.view.measurement_id == ordered_sweep_id(done.order_id):
            station.view.measurement_id = ""
        station.ask_again(phrase("Nothing was measured: {problem}.", problem=done.problem))
    elif station.calibrating:
        calibration.order_done(turn, station.calibrating, done)
    elif done.sweep is not None:
        checks.swept(turn, done.sweep)


def _follow_settings(turn: Turn) -> None:
    station, settings, now_s = turn.station, turn.settings, turn.now_s()
    view = station.view
    plan = next((each for each in settings.stations if each.name == view.station), None)
    if plan is None:
        if view.task and not station.is_swept:
            leave_task(turn, PROGRAM)
        return
    if view.seal and has_expired(view.seal, now_s):
        station.lose_calibration(EXPIRED)
    if plan.check_standard_hours is None:
        view.check_due_at_s = None
    elif view.check_due_at_s is None:
        view.check_due_at_s = now_s
    view.line = plan.line or settings.line
