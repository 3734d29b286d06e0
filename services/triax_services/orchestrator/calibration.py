"""The guided calibration: the standards, then three steps that verify it."""

import math
from dataclasses import dataclass
from typing import Literal

from triax.base.errors import TriaxError
from triax.messages.base import derive_id
from triax.messages.calibration import (
    CalibrationRecorded,
    CalibrationValidity,
    Verification,
    VerificationName,
)
from triax.messages.commands import Proceed, StartCalibration
from triax.messages.measuring import Connect, OrderDone
from triax.recipes.model import Recipe, recipe_from_text
from triax.rf.analyser import AnalyserState, CalibrationMethod, CalibrationStep, Standard
from triax.rf.diagnostics.verification import verify
from triax.rf.sweep import Sweep
from triax_services.orchestrator.records import Calibrated, Calibrating, Station
from triax_services.orchestrator.store import OrchestratorStore, asked_again, idle, uncalibrated


@dataclass(frozen=True)
class Step:
    action: Standard | Literal["hand-over", "normalise", "verify"]
    prompt: str
    connect: Connect = ""
    ports: tuple[int, ...] = (1, 2)
    verifies: VerificationName | None = None


_ONE_PORT: tuple[Literal["open", "short", "match"], ...] = ("open", "short", "match")


def _ports(recipe: Recipe) -> tuple[int, ...]:
    return tuple(sorted({1, 2, *(int(digit) for name in recipe.parameters for digit in name[1:])}))


def _parameters(recipe: Recipe) -> tuple[str, ...]:
    verified = (name for port in _ports(recipe) for name in (f"S{port}1", f"S{port}{port}"))
    return tuple(dict.fromkeys([*recipe.parameters, *verified]))


def _verifying(ports: tuple[int, ...]) -> tuple[Step, ...]:
    """Every port is verified: a wrong standard on a balanced bench's third would hide all leakage."""
    joins = [
        (port, f"ports 1 and {port}" if len(ports) > 2 else "the two leads") for port in ports[1:]
    ]
    return (
        Step("verify", "Verify the match: put a 50 Ω load on each lead.", "loads", ports, "match"),
        *(
            Step("verify", f"Verify the through: join {what}.", "through", (1, port), "through")
            for port, what in joins
        ),
        Step(
            "verify",
            "Measure the noise floor: put a 50 Ω load on each lead.",
            "loads",
            ports,
            "isolation",
        ),
    )


def steps(method: CalibrationMethod, recipe: Recipe) -> tuple[Step, ...]:
    ports = _ports(recipe)
    verifying = _verifying(ports)
    match method:
        case "auto":
            return (
                Step("unit", "Connect the leads to the automatic calibration unit.", "unit", ports),
                *verifying,
            )
        case "through":
            return (
                Step("normalise", "Join the two leads, for the normalisation.", "through"),
                *verifying,
            )
        case "front-panel":
            prompt = "Calibrate all ports on the front panel, leaving the sweep settings. Then put a load on each lead."
            first = Step("verify", prompt, "loads", ports, "match")
            return (
                Step("hand-over", "Let Triax set the analyser's sweep up."),
                first,
                *verifying[1:],
            )
    through = "the kit's through" if method == "tosm" else "any good adapter"
    return (
        *(
            Step(name, f"Put the kit's {name} on port {port}.", name, (port,))
            for port in ports
            for name in _ONE_PORT
        ),
        *(
            Step("through", f"Join ports 1 and {port} with {through}.", "through", (1, port))
            for port in ports[1:]
        ),
        *verifying,
    )


def start(
    desk: OrchestratorStore, station: Station, command: StartCalibration, offered: list[str]
) -> None:
    """`offered` is what the station's analyser can do."""
    text = desk.recipe_text(command.recipe)
    recipe = recipe_from_text(text)
    usable = [method for method in recipe.calibration.methods if method in offered]
    method = command.method or next(iter(usable), None)
    if method is None or method not in usable:
        raise TriaxError(
            f"{recipe.name} accepts the calibrations {', '.join(recipe.calibration.methods)}, and this analyser "
            f"offers {', '.join(offered)}; choose one that is in both lists"
        )
    if method == "through" and len(_ports(recipe)) > 2:
        raise TriaxError(
            f"a through normalisation serves two ports, and {recipe.name} needs more; calibrate them all"
        )
    task = Calibrating(method=method, recipe=text, connector=command.connector)
    station = idle(station).showing(
        task="calibration", operator=command.by, product=recipe.name, method=method
    )
    desk.save_station(_at_step(station, task, 1))


def _steps_of(task: Calibrating) -> tuple[Step, ...]:
    return steps(task.method, recipe_from_text(task.recipe))


def _at_step(station: Station, task: Calibrating, number: int) -> Station:
    plan = _steps_of(task)
    step = plan[number - 1]
    return station.having(order_id="", calibrating=task).showing(
        phase="ready",
        step=number,
        steps=len(plan),
        prompt=step.prompt,
        connect=step.connect,
        ports=step.ports,
    )


def proceed(desk: OrchestratorStore, station: Station, task: Calibrating, command: Proceed) -> None:
    recipe, plan, number = recipe_from_text(task.recipe), _steps_of(task), station.view.step
    step = plan[number - 1]
    standard = None
    if step.action not in ("hand-over", "normalise", "verify"):
        standard = CalibrationStep(
            method=task.method,
            standard=step.action,
            ports=step.ports,
            first=number == 1,
            last=plan[number].action == "verify",
            connector=task.connector,
        )
    desk.send_order(
        uncalibrated(station, "a calibration was begun and not finished"),
        command,
        settings=recipe.sweep,
        parameters=_parameters(recipe),
        step=standard,
        hand_over=step.action == "hand-over",
    )


def order_done(
    desk: OrchestratorStore, station: Station, task: Calibrating, done: OrderDone
) -> None:
    number = station.view.step
    step = _steps_of(task)[number - 1]
    if done.sweep is None or done.analyser is None:
        desk.save_station(_at_step(station, task, number + 1))
    elif problem := _state_problem(task, done.analyser):
        desk.save_station(
            idle(
                uncalibrated(station, problem),
                f"{problem.capitalize()}. Calibrate again.",
                problem=True,
            )
        )
    elif step.verifies is None:
        task = task.model_copy(update={"normalisation": done.sweep, "analyser": done.analyser})
        desk.save_station(_at_step(station, task, number + 1))
    else:
        check = _verification(step.verifies, step.ports, done.sweep, task)
        task = task.model_copy(
            update={"analyser": done.analyser, "verifications": _joined(task.verifications, check)}
        )
        _verified(desk, station, task, check, done.analyser, done.order_id)


def _state_problem(task: Calibrating, analyser: AnalyserState) -> str | None:
    if analyser.correction != "applied" and (task.method, analyser.correction) != (
        "through",
        "off",
    ):
        return f"the analyser's error correction is {analyser.correction}"
    ignored = {"sweep_time_s"}
    if task.analyser and task.analyser.model_dump(exclude=ignored) != analyser.model_dump(
        exclude=ignored
    ):
        return "the analyser was changed during the verification"
    return None


def _verification(
    name: VerificationName, ports: tuple[int, ...], sweep: Sweep, task: Calibrating
) -> Verification:
    tolerance_db = recipe_from_text(task.recipe).calibration.tolerance_db(name)
    found = []
    for port in ports[1:]:
        # The bounds are stated for ports 1 and 2, so each further port takes the place of the second.
        terms = {"S11": "S11", "S21": f"S{port}1", "S22": f"S{port}{port}"}
        pair = sweep.model_copy(
            update={"parameters": {two: sweep.parameters[own] for two, own in terms.items()}}
        )
        finding = verify(name, pair, tolerance_db, normalisation=task.normalisation)
        text = finding.text.replace("S21", terms["S21"]).replace("S22", terms["S22"])
        found.append(finding.model_copy(update={"text": text}))
    worst = max(found, key=lambda finding: _badness(name, finding.worst_db))
    required = (task.method, name) != ("through", "match")
    text = (
        worst.text
        if required
        else f"{worst.text.partition(',')[0]}; a normalisation does not correct the match"
    )
    if name == "through":
        open_paths = {f"S{port}1" for port in range(2, 10) if port not in ports}
        joined = {
            term: values for term, values in sweep.parameters.items() if term not in open_paths
        }
        sweep = sweep.model_copy(update={"parameters": joined})
    return Verification(
        name=name,
        passed=worst.passed,
        required=required,
        worst_db=worst.worst_db,
        tolerance_db=tolerance_db,
        text=text,
        sweep=sweep,
    )


def _badness(name: VerificationName, worst_db: float | None) -> float:
    return math.inf if worst_db is None else abs(worst_db) if name == "through" else worst_db


def _joined(earlier: tuple[Verification, ...], check: Verification) -> tuple[Verification, ...]:
    """The throughs to several ports are stored as one: the worst finding, and the trace of each path."""
    if not earlier or earlier[-1].name != check.name:
        return (*earlier, check)
    before = earlier[-1]
    worst = max(before, check, key=lambda each: _badness(each.name, each.worst_db))
    sweep = before.sweep.model_copy(
        update={"parameters": check.sweep.parameters | before.sweep.parameters}
    )
    return (*earlier[:-1], worst.model_copy(update={"sweep": sweep}))


def _verified(
    desk: OrchestratorStore,
    station: Station,
    task: Calibrating,
    check: Verification,
    analyser: AnalyserState,
    order_id: str,
) -> None:
    view, recipe, now_s = station.view, recipe_from_text(task.recipe), desk.now_s()
    failed = check.required and not check.passed
    if not failed and view.step < view.steps:
        desk.save_station(_at_step(station, task, view.step + 1).showing(notice=check.text))
        return
    seal = CalibrationValidity(
        calibration_id=derive_id("calibration", order_id),
        method=task.method,
        made_at_s=now_s,
        valid_until_s=now_s + recipe.calibration.valid_hours * 3600,
        analyser=analyser,
    )
    record = CalibrationRecorded(
        id=seal.calibration_id,
        at_s=now_s,
        station=view.station,
        line=view.line,
        operator=view.operator,
        method=task.method,
        analyser=analyser,
        seal=None if failed else seal,
        verifications=task.verifications,
        normalisation=task.normalisation,
    )
    desk.publish(record)
    if failed:
        advice = "Check the connection and try again; if it fails again, abort and calibrate anew."
        desk.save_station(asked_again(station, f"The verification failed: {check.text}. {advice}"))
        return
    calibrated = Calibrated(
        settings=recipe.sweep, parameters=_parameters(recipe), worst_db=record.worst_db
    )
    station = station.having(calibrated=calibrated).showing(seal=seal, calibration_problem="")
    desk.save_station(idle(station, "The calibration is verified."))
