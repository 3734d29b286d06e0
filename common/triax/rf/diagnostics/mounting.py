"""Compares a sweep with that of a well-mounted sample. It advises, and never shifts the data."""

from collections.abc import Iterator

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import joined, phrase
from triax.rf.diagnostics.tdr import compare_tension
from triax.rf.methods.channel import channel
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Sweep, resample

_SLICES = 12


def slice_shifts(
    frequency_hz: FloatArray,
    trace_db: FloatArray,
    reference_hz: FloatArray,
    reference_db: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Returns the frequency of each slice's top, and how far that lies above the reference's.

    Nulls move by tens of decibels at the slightest touch, and the tops do not. Slices that either
    trace lacks are left out.
    """
    stored_db = resample(frequency_hz, reference_hz, reference_db)
    both = ~np.isnan(trace_db) & ~np.isnan(stored_db)
    if not both.any():
        return np.empty(0), np.empty(0)
    at_hz, now_db, stored_db = frequency_hz[both], trace_db[both], stored_db[both]
    edges = np.unique(at_hz.searchsorted(np.linspace(at_hz[0], at_hz[-1], _SLICES + 1)[:-1]))
    tops = [
        first + int(part.argmax())
        for first, part in zip(edges, np.split(now_db, edges[1:]), strict=True)
    ]
    return at_hz[tops], now_db[tops] - np.maximum.reduceat(stored_db, edges)


def reseat_advice(sweep: Sweep, reference: Sweep, setup: Setup) -> tuple[str | None, list[str]]:
    """Returns what the operator should do, if anything, and which check could not be made."""
    try:
        now, stored = channel(sweep, setup), channel(reference, setup)
    except TriaxError as error:
        return None, [phrase("the reference trace cannot be used: {problem}", problem=error)]
    advice, skipped = [], []
    _, shifts_db = slice_shifts(now.frequency_hz, now.leak_db, stored.frequency_hz, stored.leak_db)
    if not shifts_db.size:
        skipped.append(phrase("the reference trace shares no frequency with the sweep"))
    elif abs(shift_db := float(np.median(shifts_db))) > setup.checks.mounting_db:
        advice.append(_shift_advice(shift_db))
    if setup.in_tube and stored.tube and stored.tube.values is not None:
        try:
            advice += _tension_advice(sweep, reference, setup, stored.tube.name)
        except TriaxError as error:
            skipped.append(phrase("the tension was not checked: {problem}", problem=error))
    return joined(" ", advice) or None, skipped


def _shift_advice(shift_db: float) -> str:
    if shift_db > 0:
        return phrase(
            "The whole trace lies {shift_db:.1f} dB above the reference: seat the sample again.",
            shift_db=shift_db,
        )
    return phrase(
        "The whole trace lies {shift_db:.1f} dB below the reference: seat the sample again.",
        shift_db=-shift_db,
    )


def _tension_advice(sweep: Sweep, reference: Sweep, setup: Setup, parameter: str) -> Iterator[str]:
    tension = compare_tension(
        sweep,
        reference,
        setup.checks.tension_reflection,
        length_m=setup.fixture.coupling_length_m,
        permittivity=setup.fixture.permittivity,
        parameter=parameter,
    )
    if not tension.passed:
        yield phrase(
            "The cable does not lie in the tube as the reference did: pull it taut and centre it."
        )
