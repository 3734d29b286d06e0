"""Checks of the bench itself: the three steps after a calibration, and the check standard."""

from typing import Literal

import numpy as np

from triax.base.models import DataModel
from triax.base.units import format_hz
from triax.rf.diagnostics.mounting import slice_shifts
from triax.rf.evidence.fillers import fillers
from triax.rf.sweep import FloatArray, Sweep, resample, to_db

Step = Literal["match", "through", "isolation"]

_REMEDIES = {
    "match": "check the loads and the connectors, then calibrate again",
    "through": "check the through and the leads, then calibrate again",
    "isolation": "check the loads and the leads' screens, or lower the IF bandwidth",
}


class Finding(DataModel):
    passed: bool
    worst_db: float | None
    """None where nothing could be measured."""
    worst_hz: float | None
    text: str


def _unusable(text: str) -> Finding:
    return Finding(passed=False, worst_db=None, worst_hz=None, text=text)


def _measured_db(sweep: Sweep, name: str) -> FloatArray | None:
    """None unless every point is a measurement."""
    values = sweep.parameters.get(name)
    return (
        None
        if values is None or fillers(sweep.frequency_hz, values, np.inf).any()
        else to_db(values)
    )


def meets(step: str, worst_db: float, tolerance_db: float) -> bool:
    return (abs(worst_db) if step == "through" else worst_db) <= tolerance_db + 1e-9


def verify(
    step: Step, sweep: Sweep, tolerance_db: float, *, normalisation: Sweep | None = None
) -> Finding:
    """One verification step. Match and isolation must stay below `tolerance_db`, a through within it of 0 dB.

    `normalisation` is the through sweep of a bench that the analyser does not correct; it applies to S21.
    """
    traces = {}
    for name in ("S11", "S22") if step == "match" else ("S21",):
        if (trace_db := _measured_db(sweep, name)) is None:
            return _unusable(f"{name} was not measured at every point")
        traces[name] = trace_db
    if normalisation is not None and step != "match":
        if (leads_db := _measured_db(normalisation, "S21")) is None:
            return _unusable("the normalisation's S21 was not measured at every point")
        traces["S21"] = traces["S21"] - resample(
            sweep.frequency_hz, normalisation.frequency_hz, leads_db
        )
        if np.isnan(traces["S21"]).any():
            return _unusable("the normalisation does not cover the sweep")
    badness = {
        name: np.abs(trace_db) if step == "through" else trace_db
        for name, trace_db in traces.items()
    }
    name = max(badness, key=lambda one: badness[one].max())
    at = int(badness[name].argmax())
    worst_db, worst_hz = float(traces[name][at]), float(sweep.frequency_hz[at])
    passed = meets(step, worst_db, tolerance_db)
    seen = f"{worst_db:+.3f}" if step == "through" else f"{worst_db:.1f}"
    wanted = (
        f"within {tolerance_db:g} dB of 0 dB" if step == "through" else f"below {tolerance_db:g} dB"
    )
    outcome = wanted if passed else f"and must be {wanted}; {_REMEDIES[step]}"
    text = f"{name} reaches {seen} dB at {format_hz(worst_hz)}, {outcome}"
    return Finding(passed=passed, worst_db=worst_db, worst_hz=worst_hz, text=text)


def compare_standard(sweep: Sweep, reference: Sweep, tolerance_db: float) -> Finding:
    """A check standard against its first trace. `worst_db` is positive where it now seems to leak more."""
    now_db, first_db = _measured_db(sweep, "S21"), _measured_db(reference, "S21")
    if now_db is None or first_db is None:
        return _unusable(
            f"S21 of the {'sweep' if now_db is None else 'first trace'} was not measured at every point"
        )
    if not np.allclose(sweep.frequency_hz[[0, -1]], reference.frequency_hz[[0, -1]], rtol=1e-6):
        return _unusable("the sweep and the standard's first trace cover different frequencies")
    at_hz, shifts_db = slice_shifts(sweep.frequency_hz, now_db, reference.frequency_hz, first_db)
    worst = int(np.abs(shifts_db).argmax())
    worst_db, worst_hz = float(shifts_db[worst]), float(at_hz[worst])
    passed = abs(worst_db) <= tolerance_db
    outcome = (
        f"within {tolerance_db:g} dB"
        if passed
        else f"more than {tolerance_db:g} dB: the bench has drifted"
    )
    text = f"the check standard differs from its first trace by {worst_db:+.2f} dB at {format_hz(worst_hz)}, {outcome}"
    return Finding(passed=passed, worst_db=worst_db, worst_hz=worst_hz, text=text)
