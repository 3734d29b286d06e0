"""Judging the sweeps that verify a calibration, on two ports or more."""

import math

from triax.base.phrases import Phrase, phrase
from triax.messages.calibration import Verification, VerificationName
from triax.messages.stations import CalibrationTask
from triax.recipes.model import recipe_from_text
from triax.rf.diagnostics.verification import verify
from triax.rf.sweep import Sweep


def verification_of(
    name: VerificationName, ports: tuple[int, ...], sweep: Sweep, task: CalibrationTask
) -> Verification:
    """Judges one step's sweep by the worst of its ports."""
    by_port = [_at_port(name, port, sweep, task) for port in ports[1:]]
    return max(by_port, key=_badness)


def with_verification(
    earlier: tuple[Verification, ...], latest: Verification
) -> tuple[Verification, ...]:
    """Adds a step. The throughs to several ports become one, with the trace of each path."""
    if not earlier or earlier[-1].name != latest.name:
        return (*earlier, latest)
    before = earlier[-1]
    parameters = latest.sweep.parameters | before.sweep.parameters
    sweep = before.sweep.model_copy(update={"parameters": parameters})
    worst = max(before, latest, key=_badness)
    return (*earlier[:-1], worst.model_copy(update={"sweep": sweep}))


def _at_port(
    name: VerificationName, port: int, sweep: Sweep, task: CalibrationTask
) -> Verification:
    # The bounds are stated for ports 1 and 2, so each further port takes the place of the second.
    transmission, reflection = f"S{port}1", f"S{port}{port}"
    measured = sweep.parameters
    two_port = {"S11": measured["S11"], "S21": measured[transmission], "S22": measured[reflection]}
    tolerance_db = recipe_from_text(task.recipe).calibration.tolerance_db(name)
    found = verify(
        name,
        sweep.model_copy(update={"parameters": two_port}),
        tolerance_db,
        normalisation=task.normalisation,
    )
    text, required = found.text, (task.method, name) != ("through", "match")
    if isinstance(text, Phrase) and (seen := text.values.get("parameter")):
        changes = {"parameter": {"S21": transmission, "S22": reflection}.get(seen, seen)}
        if not required:
            changes["problem"] = phrase("and a normalisation does not correct the match")
        text = Phrase.of(text.template, {**text.values, **changes})
    if name == "through":
        open_paths = {f"S{other}1" for other in range(2, 10)} - {transmission}
        joined = {term: values for term, values in measured.items() if term not in open_paths}
        sweep = sweep.model_copy(update={"parameters": joined})
    return Verification(
        name=name,
        passed=found.passed,
        required=required,
        worst_db=found.worst_db,
        tolerance_db=tolerance_db,
        text=text,
        sweep=sweep,
    )


def _badness(verification: Verification) -> float:
    if verification.worst_db is None:
        return math.inf
    return abs(verification.worst_db) if verification.name == "through" else verification.worst_db
