"""Checks of the bench itself: the three steps after a calibration, and the check standard."""

from typing import Literal

import numpy as np

from triax.base.models import DataModel
from triax.base.phrases import Sentence, phrase
from triax.base.units import format_hz
from triax.rf.diagnostics.mounting import slice_shifts
from triax.rf.fillers import fillers
from triax.rf.sweep import FloatArray, Sweep, resample, to_db

Step = Literal["match", "through", "isolation"]

_REMEDIES = {
    "match": phrase("check the loads and the connectors, then calibrate again"),
    "through": phrase("check the through and the leads, then calibrate again"),
    "isolation": phrase("check the loads and the leads' screens, or lower the IF bandwidth"),
}


class CheckOutcome(DataModel):
    """How one check of the bench ended."""

    passed: bool
    worst_db: float | None
    """None where nothing could be measured."""
    worst_hz: float | None
    text: Sentence


def meets(step: str, worst_db: float, tolerance_db: float) -> bool:
    return (abs(worst_db) if step == "through" else worst_db) <= tolerance_db + 1e-9


def verify(
    step: Step, sweep: Sweep, tolerance_db: float, *, normalisation: Sweep | None = None
) -> CheckOutcome:
    """Checks that a match or an isolation stays below the tolerance, or a through within it.

    `normalisation` is the through sweep of a bench that the analyser does not correct.
    """
    traces = {}
    for name in ("S11", "S22") if step == "match" else ("S21",):
        if (trace_db := _measured_db(sweep, name)) is None:
            return _unusable(phrase("{parameter} was not measured at every point", parameter=name))
        traces[name] = trace_db
    if normalisation is not None and step != "match":
        if (leads_db := _measured_db(normalisation, "S21")) is None:
            return _unusable(phrase("the normalisation's S21 was not measured at every point"))
        traces["S21"] -= resample(sweep.frequency_hz, normalisation.frequency_hz, leads_db)
        if np.isnan(traces["S21"]).any():
            return _unusable(phrase("the normalisation does not cover the sweep"))
    badness = {"S21": np.abs(traces["S21"])} if step == "through" else traces
    name = max(badness, key=lambda one: badness[one].max())
    at = int(badness[name].argmax())
    worst_db, worst_hz = float(traces[name][at]), float(sweep.frequency_hz[at])
    passed = meets(step, worst_db, tolerance_db)
    seen_db = f"{worst_db:+.3f}" if step == "through" else f"{worst_db:.1f}"
    bound_db = f"{tolerance_db:g}"
    text = phrase(
        "{parameter} reaches {worst_db} dB at {at_hz}, {problem}",
        parameter=name,
        worst_db=seen_db,
        at_hz=format_hz(worst_hz),
        problem=_against_bound(step, passed, bound_db),
    )
    return CheckOutcome(passed=passed, worst_db=worst_db, worst_hz=worst_hz, text=text)


def _against_bound(step: Step, passed: bool, bound_db: str) -> str:
    values = {"bound_db": bound_db, "problem": _REMEDIES[step]}
    if step == "through" and passed:
        return phrase("within {bound_db} dB of 0 dB", **values)
    if step == "through":
        return phrase("and must be within {bound_db} dB of 0 dB; {problem}", **values)
    if passed:
        return phrase("below {bound_db} dB", **values)
    return phrase("and must be below {bound_db} dB; {problem}", **values)


def compare_standard(sweep: Sweep, reference: Sweep, tolerance_db: float) -> CheckOutcome:
    """Holds a check standard against its first trace. `worst_db` is positive if it leaks more."""
    now_db, first_db = _measured_db(sweep, "S21"), _measured_db(reference, "S21")
    if now_db is None:
        return _unusable(phrase("S21 of the sweep was not measured at every point"))
    if first_db is None:
        return _unusable(phrase("S21 of the first trace was not measured at every point"))
    if not np.allclose(sweep.frequency_hz[[0, -1]], reference.frequency_hz[[0, -1]], rtol=1e-6):
        return _unusable(
            phrase("the sweep and the standard's first trace cover different frequencies")
        )
    at_hz, shifts_db = slice_shifts(sweep.frequency_hz, now_db, reference.frequency_hz, first_db)
    worst = int(np.abs(shifts_db).argmax())
    worst_db, worst_hz = float(shifts_db[worst]), float(at_hz[worst])
    passed, bound_db = abs(worst_db) <= tolerance_db, f"{tolerance_db:g}"
    within = phrase("within {bound_db} dB", bound_db=bound_db)
    beyond = phrase("more than {bound_db} dB: the bench has drifted", bound_db=bound_db)
    text = phrase(
        "the check standard differs from its first trace by {worst_db:+.2f} dB "
        "at {at_hz}, {problem}",
        worst_db=worst_db,
        at_hz=format_hz(worst_hz),
        problem=within if passed else beyond,
    )
    return CheckOutcome(passed=passed, worst_db=worst_db, worst_hz=worst_hz, text=text)


def _unusable(text: str) -> CheckOutcome:
    return CheckOutcome(passed=False, worst_db=None, worst_hz=None, text=text)


def _measured_db(sweep: Sweep, name: str) -> FloatArray | None:
    """Returns a parameter in dB, or None unless every point of it is a measurement."""
    values = sweep.parameters.get(name)
    if values is None or fillers(sweep.frequency_hz, values, np.inf).any():
        return None
    return to_db(values)
