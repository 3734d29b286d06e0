"""Turns a trace's numbers into hertz and complex values, or says what the file leaves unsaid."""

from typing import cast

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.formats.layout import Layout
from triax.formats.text import excerpt
from triax.formats.traces.contents import Form, NoTransmissionError, Trace
from triax.rf.sweep import ComplexArray, FloatArray

_NORMALISATION_DB = float(10 * np.log10(2 * 150 / 50))
"""What the normalisation to 150 Ω adds to the attenuation of a 50 Ω cable."""
SURELY_HZ = 7e7
"""In kilohertz, this would be beyond any coaxial line."""
_HIGHEST_HZ = 2e12
"""No network analyser reaches this."""

# A loss in dB lies between the lowest filler and a trace of gain, and mostly well below zero.
_LOWEST_LEVEL_DB = -200.0
HIGHEST_PASSIVE_DB = 0.5
_HIGHEST_MEDIAN_DB = -2.0


def frequency_hz(trace: Trace) -> FloatArray:
    """Gives the frequencies in the file's order."""
    frequency = trace.frequency
    low, high = frequency.min(), frequency.max()
    if not 0 <= low <= high < np.inf:
        at = int(np.argmin((frequency >= 0) & (frequency < np.inf)))
        raise TriaxError(
            f"the frequencies are not all finite and positive: point {at + 1} has {frequency[at]:g}"
        )
    if low == high and frequency.size > 1:
        raise TriaxError(
            "every point has the same frequency; export a frequency sweep, not a CW sweep"
        )
    scale = trace.hz_per_unit
    if scale is None and high <= SURELY_HZ:
        raise NoTransmissionError(
            f"the frequencies, {low:g} to {high:g}, have no unit; "
            "give it with --unit Hz, kHz, MHz or GHz"
        )
    scale = scale or 1.0
    if high * scale > _HIGHEST_HZ:
        raise TriaxError(f"the frequencies reach {high * scale:g} Hz; their unit cannot be right")
    # Rounding keeps 4.0 GHz on the band's edge, which a product of floats may miss by a hair.
    return np.ascontiguousarray(frequency) if scale == 1 else np.round(frequency * scale, 4)


def looks_like_level(trace: Trace) -> bool:
    """Says whether only a loss in dB would give these values. A phase wraps; a delay is tiny."""
    values = trace.values
    in_range = _LOWEST_LEVEL_DB <= values.min() <= values.max() <= HIGHEST_PASSIVE_DB
    return bool(trace.second is None and in_range and np.median(values) < _HIGHEST_MEDIAN_DB)


def stated_form(layout: Layout, *, normalised: bool | None) -> Form:
    if layout.unit in ("ohm", "mohm"):
        raise TriaxError("a sweep is not in ohms; its unit is dB, attenuation, linear or re-im")
    return "screening" if normalised else cast("Form", layout.unit or "")


def settle_form(trace: Trace, layout: Layout, notes: list[str]) -> Form:
    """Decides in which form a trace is read, from what the file and the user say."""
    label, form = excerpt(trace.label), stated_form(layout, normalised=layout.normalised)
    if trace.form == "screening" and layout.normalised is None:
        raise NoTransmissionError(
            f"{label} may be normalised to 150 Ω already, and doing so twice would flatter it by "
            f"{_NORMALISATION_DB:.2f} dB; say --unit normalised if it is, "
            "or --unit attenuation if it is as measured"
        )
    # The user may say what kind of decibels they are, unless an analyser has said it.
    if trace.form in ("linear", "re-im") or (trace.form == "db" and not trace.plain):
        return trace.form
    if form == "screening":
        notes.append(
            phrase(
                "The normalisation for a 50 Ω cable, {normalisation_db:.2f} dB, was taken "
                "out of {label}.",
                normalisation_db=_NORMALISATION_DB,
                label=label,
            )
        )
        return form
    if trace.form in ("attenuation", "screening"):
        return "attenuation"
    if form == "re-im" and not trace.form and trace.second is None:
        raise TriaxError(f"{label} has no second column, so --unit re-im does not fit it")
    if form in ("db", "attenuation") or (form and not trace.form):
        return form
    if not trace.form and not looks_like_level(trace):
        raise NoTransmissionError(
            f"{label} has no unit, and could be a phase or a delay; if it is a level, say so "
            "with --unit dB, --unit attenuation (positive dB), --unit linear or --unit re-im"
        )
    if not trace.form:
        notes.append(phrase("{label} has no unit; it was taken to be in dB.", label=label))
    elif np.median(trace.values) > 0:
        notes.append(
            phrase(
                "{label} is positive, which is a gain; if it is a loss, say --unit attenuation.",
                label=label,
            )
        )
    return "db"


def complex_values(trace: Trace, form: Form) -> ComplexArray:
    values = trace.values
    if form == "re-im" and trace.second is not None:
        return values + 1j * trace.second
    if form == "linear" and (values < 0).any():
        raise TriaxError(
            f"{excerpt(trace.label)} is negative in places, "
            "so it is not the linear magnitude it should be"
        )
    # The plant writes attenuation as negative numbers, and IEC as positive.
    if form in ("attenuation", "screening") and np.median(values) > 0:
        values = -values
    if form == "screening":
        values = values + _NORMALISATION_DB
    magnitude = values if form == "linear" else 10 ** (values / 20)
    if trace.second is None:
        return magnitude.astype(np.complex128)
    return np.asarray(magnitude * np.exp(1j * np.radians(trace.second)))
