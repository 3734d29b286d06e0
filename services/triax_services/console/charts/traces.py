"""Makes the charts of sweeps: a measurement, a calibration's verification, and a check standard."""

import dataclasses

import numpy as np

from triax.base.phrases import phrase
from triax.messages.calibration import CalibrationRecorded, CheckRecorded, Verification
from triax.production.results import Measurement
from triax.rf.curves import Curves
from triax.rf.diagnostics.tdr import time_domain
from triax.rf.judgement import Judgement
from triax.rf.sweep import FloatArray, resample, to_db
from triax_services.console.charts.model import Figure, Series, Span, drawn, series
from triax_services.console.pages.formatting import local_time

# A sweep that ends below this is easier to read in MHz.
_GHZ_AXIS_FROM_HZ = 2e9
# A sweep whose last step is this many times its first gets a logarithmic axis.
_LOGARITHMIC_STEP_RATIO = 3
# The time domain shows a little more than the tube, so that the short at its end is in the picture.
_TUBE_LENGTHS_SHOWN = 1.25
_CHECK_TICKS = 4


def over_frequency(
    frequency_hz: FloatArray, y_title: str, lines: list[Series], curves: Curves | None = None
) -> Figure:
    """Puts series, whose x is in Hz, on an axis that suits the sweep."""
    scale, unit = (1e9, "GHz") if frequency_hz[-1] >= _GHZ_AXIS_FROM_HZ else (1e6, "MHz")
    steps_hz = np.diff(frequency_hz)
    steps_grow = steps_hz.size and steps_hz[-1] > _LOGARITHMIC_STEP_RATIO * steps_hz[0]
    scaled = [
        line.model_copy(update={"x": [round(hz / scale, 9) for hz in line.x]}) for line in lines
    ]
    spans = tuple(
        Span(name=zone.name, role=zone.name, start=zone.start_hz / scale, stop=zone.stop_hz / scale)
        for zone in (curves.zones if curves else ())
    )
    return Figure(
        x_title=phrase("Frequency, {unit}", unit=unit),
        y_title=y_title,
        log_x=bool(steps_grow and frequency_hz[0] > 0),
        series=drawn(scaled),
        spans=spans,
    )


def level_chart(
    measurement: Measurement, judgement: Judgement, good: Measurement | None = None
) -> Figure:
    """Charts the trace, its envelope and the limit, and the reference where the two differ."""
    curves = measurement.curves()
    sign = measurement.recipe.shown_db(1.0)
    at_hz = curves.frequency_hz
    lines = [
        series(phrase("Trace"), "trace", at_hz, sign * curves.level_db),
        series(phrase("Envelope"), "envelope", at_hz, sign * curves.envelope_db),
        series(phrase("Limit"), "limit", at_hz, sign * curves.limit_db),
    ]
    if good:
        below = good.curves()
        lines.insert(0, series("Good part", "good", below.frequency_hz, sign * below.level_db))
    if judgement.reseat and measurement.reference and measurement.reference.sweep:
        taken = measurement.sweeps[0].model_copy(update={"sweep": measurement.reference.sweep})
        reference = dataclasses.replace(measurement, sweeps=(taken,)).curves()
        lines.append(
            series(
                phrase("Reference"),
                "reference",
                reference.frequency_hz,
                sign * reference.envelope_db,
            )
        )
    worst_db = {
        band.worst_hz: sign * (band.limit_db - band.margin_db)
        for band in judgement.bands
        if band.quantity == "level" and band.worst_hz is not None and band.margin_db is not None
    }
    lines.append(series(phrase("Worst point"), "worst", list(worst_db), list(worst_db.values())))
    return over_frequency(
        at_hz, phrase("Level, dB") if sign > 0 else phrase("Attenuation, dB"), lines, curves
    )


def impedance_chart(measurement: Measurement) -> Figure:
    curves = measurement.curves()
    at_hz = curves.frequency_hz
    lines = [
        series(phrase("Plain formula"), "trace", at_hz, curves.zt_ohm_per_m),
        series(phrase("Model-corrected"), "envelope", at_hz, curves.zt_model_ohm_per_m),
        series(phrase("Limit"), "limit", at_hz, curves.zt_limit_ohm_per_m),
    ]
    title = phrase("Transfer impedance, {unit}", unit=measurement.recipe.transfer_impedance_unit)
    chart = over_frequency(at_hz, title, lines, curves)
    return chart.model_copy(update={"log_y": True, "log_x": bool(at_hz[0] > 0)})


def tension_chart(measurement: Measurement) -> Figure:
    """Charts the echoes from inside the tube. A sagging cable adds one that the reference lacks."""
    fixture = measurement.recipe.fixture
    sweeps = [(phrase("Echoes"), "envelope", measurement.sweeps[0].sweep)]
    if measurement.reference and measurement.reference.sweep:
        sweeps.append((phrase("Reference"), "reference", measurement.reference.sweep))
    lines = []
    for name, role, sweep in sweeps:
        profile = time_domain(sweep, "S22", fixture.permittivity)
        inside = profile.distance_m <= _TUBE_LENGTHS_SHOWN * fixture.coupling_length_m
        lines.append(series(name, role, profile.distance_m[inside], profile.reflection[inside]))
    return Figure(
        x_title=phrase("Distance from the head, m"), y_title=phrase("Reflection"), series=lines
    )


def verification_chart(calibration: CalibrationRecorded, step: Verification) -> Figure:
    """Charts the terms that one step of a verification looked at, with their bounds."""
    at_hz = step.sweep.frequency_hz
    if step.name == "match":
        terms = [f"S{port}{port}" for port in range(1, 10)]
    else:
        terms = [f"S{port}1" for port in range(2, 10)]
    measured = step.sweep.parameters
    traces_db = {term: to_db(measured[term]) for term in terms if term in measured}
    leads = calibration.normalisation
    if leads and "S21" in traces_db and "S21" in leads.parameters:
        traces_db["S21"] -= resample(at_hz, leads.frequency_hz, to_db(leads.parameters["S21"]))
    lines = [
        series(term, "other" if place else "trace", at_hz, traces_db[term])
        for place, term in enumerate(traces_db)
    ]
    ends_hz = [at_hz[0], at_hz[-1]]
    bounds_db = [step.tolerance_db] * 2
    if step.name == "through":
        lines.append(_either_side(phrase("Limit"), ends_hz, bounds_db))
    else:
        lines.append(series(phrase("Limit"), "limit", ends_hz, bounds_db))
    return over_frequency(at_hz, "dB", lines)


def standard_chart(checks: list[CheckRecorded]) -> Figure:
    """Charts the last of these checks beside the first trace at the same sweep settings."""
    latest = checks[-1].sweep
    firsts = [
        check.sweep
        for check in checks
        if check.is_reference and np.array_equal(check.sweep.frequency_hz, latest.frequency_hz)
    ]
    is_standard = checks[-1].kind == "standard"
    sweeps = [(phrase("Check standard") if is_standard else phrase("Trace"), "trace", latest)]
    if firsts and is_standard and not checks[-1].is_reference:
        sweeps.append((phrase("Its first trace"), "other", firsts[-1]))
    lines = [
        series(name, role, sweep.frequency_hz, to_db(sweep.parameters["S21"]))
        for name, role, sweep in sweeps
        if "S21" in sweep.parameters
    ]
    return over_frequency(latest.frequency_hz, "S21, dB", lines)


def checks_chart(checks: list[CheckRecorded]) -> Figure:
    """Charts how far each check lay from its reference: a first trace, or a perfect through."""
    places = list(range(len(checks)))
    deviations_db = np.array(
        [0.0 if check.is_reference else check.deviation_db for check in checks], dtype=float
    )
    failures_db = np.where([check.passed for check in checks], np.nan, deviations_db)
    notes = [f"{local_time(check.at_s)}\n{check.operator}" for check in checks]
    edges = [place + side for place in places for side in (-0.5, 0.5)]
    bounds_db = [check.tolerance_db for check in checks for _side in range(2)]
    lines = [
        series(phrase("Deviation"), "points", places, deviations_db, notes),
        series(phrase("Failed"), "alarm", places, failures_db, notes),
        _either_side(phrase("Tolerance"), edges, bounds_db),
    ]
    labelled = places[:: -max(1, len(places) // _CHECK_TICKS)]
    ticks = tuple((place, local_time(checks[place].at_s)) for place in labelled)
    return Figure(y_title=phrase("Deviation, dB"), series=drawn(lines), ticks=ticks)


def _either_side(name: str, x: list[float], bounds_db: list[float]) -> Series:
    """Draws a bound above and below zero, as one series with a gap in it."""
    lower_db = [-bound_db for bound_db in bounds_db]
    return series(name, "limit", [*x, *x[-1:], *x], [*bounds_db, np.nan, *lower_db])
