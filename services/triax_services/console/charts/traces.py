"""Charts of sweeps: a measurement, a calibration's verification, and a check standard."""

import dataclasses

import numpy as np

from triax.messages.calibration import CalibrationRecorded, Verification
from triax.production.results import Measurement
from triax.rf.curves import Curves
from triax.rf.diagnostics.tdr import time_domain
from triax.rf.judgement import Judgement
from triax.rf.sweep import FloatArray, Sweep, resample, to_db
from triax_services.console.charts.model import Chart, Series, Span, drawn, series


def _axis(frequency_hz: FloatArray) -> tuple[float, str]:
    scale, unit = (1e9, "GHz") if frequency_hz[-1] >= 2e9 else (1e6, "MHz")
    return scale, f"Frequency, {unit}"


def _is_logarithmic(frequency_hz: FloatArray) -> bool:
    steps = np.diff(frequency_hz)
    return bool(steps.size and frequency_hz[0] > 0 and steps[-1] > 3 * steps[0])


def _chart(
    frequency_hz: FloatArray, y_title: str, lines: list[Series], curves: Curves | None = None
) -> Chart:
    scale, x_title = _axis(frequency_hz)
    zones = curves.zones if curves else ()
    return Chart(
        x_title=x_title,
        y_title=y_title,
        log_x=_is_logarithmic(frequency_hz),
        series=drawn(
            [
                line.model_copy(update={"x": [round(hz / scale, 9) for hz in line.x]})
                for line in lines
            ]
        ),
        spans=tuple(
            Span(name=zone.name, start=zone.start_hz / scale, stop=zone.stop_hz / scale)
            for zone in zones
        ),
    )


def level_chart(measurement: Measurement, judgement: Judgement) -> Chart:
    curves, sign = measurement.curves(), measurement.recipe.shown_db(1.0)
    at_hz = curves.frequency_hz
    lines = [
        series("Trace", "trace", at_hz, sign * curves.level_db),
        series("Envelope", "envelope", at_hz, sign * curves.envelope_db),
        series("Limit", "limit", at_hz, sign * curves.limit_db),
    ]
    if judgement.reseat and measurement.reference and (sweep := measurement.reference.sweep):
        as_reference = (measurement.sweeps[0].model_copy(update={"sweep": sweep}),)
        reference = dataclasses.replace(measurement, sweeps=as_reference).curves()
        lines.append(
            series("Reference", "reference", reference.frequency_hz, sign * reference.envelope_db)
        )
    worst = [
        (band.worst_hz, sign * (band.limit_db - band.margin_db))
        for band in judgement.bands
        if band.quantity == "level" and band.worst_hz is not None and band.margin_db is not None
    ]
    lines.append(series("Worst point", "worst", [hz for hz, _ in worst], [db for _, db in worst]))
    return _chart(at_hz, "Level, dB" if sign > 0 else "Attenuation, dB", lines, curves)


def impedance_chart(measurement: Measurement) -> Chart:
    curves = measurement.curves()
    at_hz = curves.frequency_hz
    lines = [
        series("Plain formula", "trace", at_hz, curves.zt_ohm_per_m),
        series("Model-corrected", "envelope", at_hz, curves.zt_model_ohm_per_m),
        series("Limit", "limit", at_hz, curves.zt_limit_ohm_per_m),
    ]
    chart = _chart(
        at_hz, f"Transfer impedance, {measurement.recipe.transfer_impedance_unit}", lines, curves
    )
    return chart.model_copy(update={"log_y": True, "log_x": bool(at_hz[0] > 0)})


def tension_chart(measurement: Measurement) -> Chart:
    """The echoes from inside the tube, where a sagging cable shows as one that the reference lacks."""
    fixture, lines = measurement.recipe.fixture, []
    stored = measurement.reference.sweep if measurement.reference else None
    for name, role, sweep in (
        ("Echoes", "envelope", measurement.sweeps[0].sweep),
        ("Reference", "reference", stored),
    ):
        if sweep:
            profile = time_domain(sweep, "S22", fixture.permittivity)
            inside = profile.distance_m <= 1.25 * fixture.coupling_length_m
            lines.append(series(name, role, profile.distance_m[inside], profile.reflection[inside]))
    return Chart(x_title="Distance from the head, m", y_title="Reflection", series=lines)


def verification_chart(calibration: CalibrationRecorded, step: Verification) -> Chart:
    at_hz, leads = step.sweep.frequency_hz, calibration.normalisation
    names = [
        f"S{port}{port if step.name == 'match' else 1}"
        for port in range(1 if step.name == "match" else 2, 10)
    ]
    traces_db = {
        name: to_db(step.sweep.parameters[name]) for name in names if name in step.sweep.parameters
    }
    if leads and "S21" in traces_db and "S21" in leads.parameters:
        traces_db["S21"] -= resample(at_hz, leads.frequency_hz, to_db(leads.parameters["S21"]))
    lines = [
        series(name, "other" if n else "trace", at_hz, traces_db[name])
        for n, name in enumerate(traces_db)
    ]
    ends, bound_db = [at_hz[0], at_hz[-1]], step.tolerance_db
    if step.name == "through":
        lines.append(
            series(
                "Limit",
                "limit",
                [*ends, ends[1], *ends],
                [bound_db, bound_db, np.nan, -bound_db, -bound_db],
            )
        )
    else:
        lines.append(series("Limit", "limit", ends, [bound_db, bound_db]))
    return _chart(at_hz, "dB", lines)


def standard_chart(sweep: Sweep, first: Sweep | None) -> Chart:
    named = (("Check standard", "trace", sweep), ("Its first trace", "other", first))
    lines = [
        series(name, role, each.frequency_hz, to_db(each.parameters["S21"]))
        for name, role, each in named
        if each and "S21" in each.parameters
    ]
    return _chart(sweep.frequency_hz, "S21, dB", lines)
