"""Sweeps from files, played in turn in place of the model's."""

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray, Sweep

_ROUNDING = 0.02
"""A file's frequency counts as the sweep's within this fraction of a step."""


def same_grid(recorded: Sweep, frequency_hz: FloatArray) -> bool:
    """Says whether a file holds the sweep's frequencies, give or take its rounding."""
    if recorded.frequency_hz.size != frequency_hz.size or frequency_hz.size < 2:
        return False
    apart_hz = np.abs(recorded.frequency_hz - frequency_hz)
    return bool((apart_hz <= _ROUNDING * np.gradient(frequency_hz)).all())


def play(
    recorded: Sweep, parameter: str, frequency_hz: FloatArray, modelled: ComplexArray
) -> ComplexArray:
    """Gives a file's values at the sweep's frequencies.

    They are exact on the file's own grid and interpolated on another. The model's stand beyond its
    ends.
    """
    known_hz, values = recorded.frequency_hz, recorded.parameters[parameter]
    if same_grid(recorded, frequency_hz):
        return values
    magnitude = np.interp(frequency_hz, known_hz, np.abs(values))
    phase = np.interp(frequency_hz, known_hz, np.unwrap(np.angle(values)))
    covered = (frequency_hz >= known_hz[0]) & (frequency_hz <= known_hz[-1])
    return np.where(covered, magnitude * np.exp(1j * phase), modelled)
