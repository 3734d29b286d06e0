"""Sweeps from files, played in turn in place of the model's."""

from collections.abc import Sequence

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray, Sweep

_ROUNDING = 0.02
"""A file's frequency counts as the sweep's within this fraction of a step."""


class Replay:
    """The files that stand in for the samples, and the place that has been reached among them."""

    def __init__(self, sweeps: Sequence[Sweep]) -> None:
        self._sweeps = sweeps
        self._played = 0

    def take(self, *, advance: bool) -> Sweep | None:
        """Gives the next file, starting again after the last, or the latest one once more."""
        if not self._sweeps:
            return None
        self._played += advance
        return self._sweeps[max(self._played - 1, 0) % len(self._sweeps)]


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
