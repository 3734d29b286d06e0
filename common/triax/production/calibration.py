"""The rules for what a verified calibration covers, and for how long."""

from collections.abc import Mapping

from triax.base.phrases import phrase, term
from triax.base.times import CLOCK_SLACK_S
from triax.messages.calibration import CalibrationValidity
from triax.recipes.model import CalibrationPlan
from triax.rf.analyser import AnalyserState

EXPIRED = phrase("the calibration has expired")


def valid_until_s(made_at_s: float, plan: CalibrationPlan) -> float:
    return made_at_s + plan.valid_hours * 3600


def under_plan(validity: CalibrationValidity, plan: CalibrationPlan) -> CalibrationValidity:
    """Returns the validity as a recipe sees it. A recipe can shorten it, and never extend it."""
    until_s = valid_until_s(validity.made_at_s, plan)
    if until_s >= validity.valid_until_s:
        return validity
    return validity.model_copy(update={"valid_until_s": until_s})


def has_expired(validity: CalibrationValidity, at_s: float) -> bool:
    """One that seems to lie ahead was made by a clock that was wrong, so its age is unknown."""
    return not validity.made_at_s - CLOCK_SLACK_S <= at_s <= validity.valid_until_s


def state_problems(
    validity: CalibrationValidity, analyser: AnalyserState, at_s: float
) -> list[str]:
    """Says why the calibration does not cover a sweep taken at that time and in that state."""
    calibrated = validity.analyser
    problems = []
    if has_expired(validity, at_s):
        problems.append(EXPIRED)
    if analyser.identity != calibrated.identity:
        problems.append(phrase("this is not the analyser that was calibrated"))
    if analyser.settings != calibrated.settings:
        problems.append(phrase("the sweep settings are not those that were calibrated"))
    if analyser.correction != calibrated.correction:
        problems.append(
            phrase("the analyser's error correction is {state}", state=term(analyser.correction))
        )
    if analyser.correction_id != calibrated.correction_id:
        problems.append(phrase("the analyser's calibration is not the verified one"))
    return problems + analyser.changes_since(calibrated)


def calibration_problems(
    validity: CalibrationValidity,
    worst_db: Mapping[str, float],
    plan: CalibrationPlan,
    analyser: AnalyserState,
    at_s: float,
) -> list[str]:
    """Says why a recipe does not accept a sweep's calibration. `worst_db` is its verification's."""
    if validity.method not in plan.methods:
        return [
            phrase(
                "the recipe does not accept a calibration of the kind '{method}'",
                method=validity.method,
            )
        ]
    return state_problems(under_plan(validity, plan), analyser, at_s) + plan.unmet(worst_db)
