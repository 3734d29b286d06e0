"""A trace's numbers as hertz and as complex values, with the user's word on what the file leaves unsaid."""

import re
from dataclasses import dataclass

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.contents import FORM_WORDS, Form, Trace
from triax.formats.numbers import HZ_PER_UNIT
from triax.formats.tables.headings import parameters_in
from triax.formats.text import excerpt
from triax.rf.sweep import ComplexArray, FloatArray

_FORMS: dict[str, Form] = {
    "db": "db",
    "attenuation": "attenuation",
    "normalised": "screening",
    "normalized": "screening",
    "linear": "linear",
    "re-im": "re-im",
    "ri": "re-im",
}
_NORMALISATION_DB = float(10 * np.log10(2 * 150 / 50))
_SURELY_HZ = 7e7
"""In kilohertz, this would be beyond any coaxial line."""
_HIGHEST_HZ = 2e12


class NoTransmissionError(TriaxError):
    """The file is sound, but no trace in it is known to be S21."""


@dataclass(frozen=True)
class Units:
    form: Form = ""
    hz_per_unit: float | None = None


def parse_units(text: str | None) -> Units:
    words = re.findall(r"[^\s,;/]+", (text or "").lower())
    forms = [_FORMS[word] for word in words if word in _FORMS]
    scales = [HZ_PER_UNIT[word] for word in words if word in HZ_PER_UNIT]
    if len(forms) > 1 or len(scales) > 1 or len(forms) + len(scales) < len(words):
        raise TriaxError(
            f"--unit {excerpt(text or '')} is not understood: give one of dB, attenuation, normalised, linear and "
            "re-im, or one of Hz, kHz, MHz and GHz, or one of each as in MHz,dB"
        )
    return Units(forms[0] if forms else "", scales[0] if scales else None)


def frequency_hz(trace: Trace, units: Units) -> FloatArray:
    """In the file's order. A unit that the file states outranks the user's, who may be reading a mixed folder."""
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
    scale = trace.hz_per_unit or units.hz_per_unit or (1.0 if high > _SURELY_HZ else None)
    if scale is None:
        raise TriaxError(
            f"the frequencies, {low:g} to {high:g}, have no unit; give it with --unit Hz, kHz, MHz or GHz"
        )
    if high * scale > _HIGHEST_HZ:
        raise TriaxError(f"the frequencies reach {high * scale:g} Hz; their unit cannot be right")
    # Rounding keeps 4.0 GHz on the band's edge, which a product of floats may miss by a hair.
    return np.ascontiguousarray(frequency) if scale == 1 else np.round(frequency * scale, 4)


def looks_like_level(trace: Trace) -> bool:
    """Whether only a loss in dB would give these values. A phase wraps or runs away, and a delay is tiny."""
    values = trace.values
    return trace.second is None and bool(
        values.max() <= 0.5 and values.min() >= -200 and np.median(values) < -2
    )


def settle_form(trace: Trace, units: Units, notes: list[str]) -> Form:
    """The form in which to read a trace that is to be S21."""
    label, form = excerpt(trace.label), trace.form
    if form in ("phase", "delay", "other", "real", "imaginary"):
        raise NoTransmissionError(
            f"{label} holds {FORM_WORDS[form]}, not a level; export the trace in dB or complex"
        )
    if form in ("linear", "re-im"):
        return form
    positive = bool(np.median(trace.values) > 0)
    if units.form and (
        not form or (units.form not in ("linear", "re-im") and (trace.plain or form != "db"))
    ):
        if units.form == "re-im" and trace.second is None:
            raise TriaxError(
                f"{label} has no second column of numbers, so --unit re-im does not fit it"
            )
        if units.form == "screening":
            notes.append(
                f"The normalisation for a 50 Ω cable, {_NORMALISATION_DB:.2f} dB, was taken out of {label}."
            )
        return "attenuation" if form and form != "db" and units.form == "db" else units.form
    if form == "screening":
        raise NoTransmissionError(
            f"{label} may be normalised to 150 Ω already, and doing so twice would flatter it by "
            f"{_NORMALISATION_DB:.2f} dB; say --unit normalised if it is, or --unit attenuation if it is as measured"
        )
    if form == "attenuation":
        notes.append(
            f"{label} was taken for the attenuation as the analyser measured it, before normalisation."
        )
    elif not form and looks_like_level(trace):
        notes.append(f"{label} has no unit; it was taken to be in dB.")
    elif not form:
        raise NoTransmissionError(
            f"{label} has no unit, and could be a phase or a delay; if it is a level, say so with --unit dB, "
            "--unit attenuation (positive dB), --unit linear or --unit re-im"
        )
    elif positive and trace.plain and not parameters_in(trace.label):
        raise NoTransmissionError(
            f"{label} is positive; say --unit attenuation if it is a loss, or --unit dB if it really is a gain"
        )
    elif positive and trace.plain:
        notes.append(
            f"{label} is positive, which is a gain; if it is a loss, say --unit attenuation."
        )
    return form or "db"


def complex_values(trace: Trace, form: Form) -> ComplexArray:
    values = trace.values
    if form == "re-im" and trace.second is not None:
        return values + 1j * trace.second
    if form in ("attenuation", "screening"):
        # The plant writes attenuation as negative numbers, and IEC as positive.
        values = (-values if np.median(values) > 0 else values) + (
            _NORMALISATION_DB if form == "screening" else 0
        )
    elif form == "linear" and (values < 0).any():
        raise TriaxError(
            f"{excerpt(trace.label)} is negative in places, so it is not the linear magnitude it should be"
        )
    magnitude = values if form == "linear" else 10 ** (values / 20)
    if not has_phase(trace, form) or trace.second is None:
        return magnitude.astype(np.complex128)
    return np.asarray(magnitude * np.exp(1j * np.radians(trace.second)))


def has_phase(trace: Trace, form: Form) -> bool:
    return trace.second is not None and (form == "re-im" or bool(trace.form))
