"""Leading a station through a calibration and its verification."""

from triax.archive.products import offered_recipe, recipe_in_use, was_ever_approved
from triax.base.errors import TriaxError
from triax.base.phrases import phrase, term
from triax.messages.base import derive_id
from triax.messages.calibration import CalibrationRecorded, CalibrationValidity, Verification
from triax.messages.commands import Proceed, StartCalibration
from triax.messages.measuring import OrderDone, tube_of
from triax.messages.stations import Calibrated, CalibrationTask
from triax.production.calibration import valid_until_s
from triax.production.equipment import equipment_at
from triax.recipes.bandwidth import advise_bandwidth
from triax.recipes.model import Recipe, recipe_from_text, recipe_in_tube
from triax.rf.analyser import AnalyserState, CalibrationStep
from triax_services.orchestrator import checks
from triax_services.orchestrator.calibration_steps import Step, parameters_of, ports_of, steps_of
from triax_services.orchestrator.station import Station
from triax_services.orchestrator.turn import Turn
from triax_services.orchestrator.verifying import verification_of, with_verification


def start(turn: Turn, command: StartCalibration, offered: tuple[str, ...]) -> None:
    """Begins a calibration by one of the `offered` methods, which the analyser can do."""
    station, archive = turn.station, turn.archive
    text = offered_recipe(archive, turn.settings, command.recipe)
    # An open batch keeps its revision, and a calibration may be for that.
    if not was_ever_approved(archive, text):
        text = recipe_in_use(archive, text)
    recipe = recipe_from_text(text)
    usable = [method for method in recipe.calibration.methods if method in offered]
    method = command.method or next(iter(usable), None)
    if method is None or method not in usable:
        raise TriaxError(
            phrase(
                "{product} accepts the calibrations {accepted}, and this analyser offers "
                "{offered}; choose one that is in both lists",
                product=recipe.name,
                accepted=", ".join(recipe.calibration.methods),
                offered=", ".join(offered),
            )
        )
    if method == "through" and len(ports_of(recipe)) > 2:
        raise TriaxError(
            phrase(
                "a through normalisation serves two ports, and {product} needs more; calibrate "
                "them all",
                product=recipe.name,
            )
        )
    station.become_idle()
    station.view.task = "calibration"
    station.view.operator = command.by
    station.view.product = recipe.name
    station.calibrating = CalibrationTask(method=method, recipe=text, connector=command.connector)
    if command.without_check or not checks.begin_as_found(turn):
        begin(station)


def begin(station: Station) -> None:
    """Asks for the first step, once the bench has been checked as found."""
    assert station.calibrating is not None
    station.checking = None
    station.view.step, station.view.method = 0, station.calibrating.method
    _ask_for_next_step(station, station.calibrating)


def proceed(turn: Turn, task: CalibrationTask, command: Proceed) -> None:
    """Orders what the present step asks of the analyser."""
    station, recipe = turn.station, recipe_from_text(task.recipe)
    step, *later = _steps(task)[station.view.step - 1 :]
    standard = None
    if step.action not in ("hand-over", "normalise", "verify"):
        standard = CalibrationStep(
            method=task.method,
            standard=step.action,
            ports=step.ports,
            first=station.view.step == 1,
            last=later[0].action == "verify",
            connector=task.connector,
        )
    station.lose_calibration(phrase("a calibration was begun and not finished"))
    turn.send_order(
        command,
        recipe.sweep,
        parameters_of(recipe),
        step=standard,
        hand_over=step.action == "hand-over",
    )


def order_done(turn: Turn, task: CalibrationTask, done: OrderDone) -> None:
    """Takes what the analyser has measured for the present step, and goes on."""
    station, view = turn.station, turn.station.view
    step = _steps(task)[view.step - 1]
    if done.sweep is None or done.analyser is None:
        _ask_for_next_step(station, task)
    elif problem := _state_problem(task, done.analyser):
        station.lose_calibration(problem)
        station.become_idle(
            phrase("The calibration has failed: {problem}. Calibrate again.", problem=problem),
            problem=True,
        )
    elif step.verifies is None:
        measured = {"normalisation": done.sweep, "analyser": done.analyser}
        _ask_for_next_step(station, task.model_copy(update=measured))
    else:
        latest = verification_of(step.verifies, step.ports, done.sweep, task)
        verifications = with_verification(task.verifications, latest)
        if latest.failed or view.step == view.steps:
            _record(turn, task, verifications, done.analyser)
        else:
            verified = {"verifications": verifications, "analyser": done.analyser}
            _ask_for_next_step(station, task.model_copy(update=verified))
            station.tell(latest.text)


def _steps(task: CalibrationTask) -> list[Step]:
    return steps_of(task.method, recipe_from_text(task.recipe))


def _ask_for_next_step(station: Station, task: CalibrationTask) -> None:
    steps = _steps(task)
    step = steps[station.view.step]
    station.calibrating = task
    station.view.step += 1
    station.view.steps = len(steps)
    station.view.ports = step.ports
    station.ask(step.prompt, step.connect)


def _state_problem(task: CalibrationTask, analyser: AnalyserState) -> str | None:
    normalising = task.method == "through" and analyser.correction == "off"
    if analyser.correction != "applied" and not normalising:
        return phrase("the analyser's error correction is {state}", state=term(analyser.correction))
    varying = {"sweep_time_s"}
    state = analyser.model_dump(exclude=varying)
    if task.analyser and task.analyser.model_dump(exclude=varying) != state:
        return phrase("the analyser was changed during the verification")
    return None


def _record(
    turn: Turn,
    task: CalibrationTask,
    verifications: tuple[Verification, ...],
    analyser: AnalyserState,
) -> None:
    """Publishes a calibration whose last step has passed, or one of whose steps has failed."""
    station = turn.station
    view, recipe, now_s = station.view, recipe_from_text(task.recipe), turn.now_s()
    latest = verifications[-1]
    validity = CalibrationValidity(
        calibration_id=derive_id("calibration", station.order_id),
        method=task.method,
        made_at_s=now_s,
        valid_until_s=valid_until_s(now_s, recipe.calibration),
        analyser=analyser,
    )
    record = CalibrationRecorded(
        id=validity.calibration_id,
        at_s=now_s,
        station=view.station,
        line=view.line,
        operator=view.operator,
        method=task.method,
        analyser=analyser,
        seal=None if latest.failed else validity,
        verifications=verifications,
        normalisation=task.normalisation,
    )
    turn.publish(record)
    if latest.failed:
        station.ask_again(
            phrase(
                "The verification failed: {problem}. Check the connection and try again; if it "
                "fails again, abort and calibrate anew.",
                problem=latest.text,
            )
        )
        return
    station.calibrated = Calibrated(
        settings=recipe.sweep,
        parameters=parameters_of(recipe),
        worst_db=record.worst_db,
        validity=validity,
    )
    station.is_checked = True
    view.seal = validity
    view.calibration_problem = ""
    tube = tube_of(equipment_at(turn.settings, view.station))
    view.bandwidth_advice = _bandwidth_advice(recipe_in_tube(task.recipe, tube), record)
    station.become_idle(phrase("The calibration is verified."))


def _bandwidth_advice(recipe: Recipe, record: CalibrationRecorded) -> str:
    floor, sweep_time_s = record.noise_floor, record.analyser.sweep_time_s
    if floor is None:
        return ""
    advice = advise_bandwidth(recipe, floor, sweep_time_s, record.normalisation)
    return advice.text if advice else ""
