"""Sweeps from files, played in turn in place of the model's."""

from collections.abc import Sequence

import numpy as np

from triax.rf.evidence.repeated_traces import Fingerprint, repeated_stretch
from triax.rf.sweep import ComplexArray, FloatArray, Sweep

_ROUNDING = 0.02
"""A file's frequency counts as the sweep's within this fraction of a step."""

_CONSTANT = 1e-5
"""No measured reflection keeps its size within this over a whole sweep."""

_DITHER = 1e-9
"""This share of a value moves its level by less than 0.00000001 dB."""
_UNSEEDED = np.random.default_rng()


def dithered_values(values: ComplexArray) -> ComplexArray:
    """Gives the values with new last digits.

    A real analyser never gives the same values twice, and the line refuses them. So a simulator
    must not either, even when it is started again with the same seed.
    """
    return values * (1 + _DITHER * _UNSEEDED.uniform(-1, 1, values.shape[-1]))


def dithered(sweep: Sweep) -> Sweep:
    """Gives the sweep as if it had been measured again, with no change in its figures."""
    parameters = {name: dithered_values(values) for name, values in sweep.parameters.items()}
    return sweep.model_copy(update={"parameters": parameters})


def apart(recordings: Sequence[Sweep]) -> list[Sweep]:
    """Gives the recordings as they are, but dithered where one repeats any before it."""
    seen: list[Fingerprint] = []
    distinct = []
    for recorded in recordings:
        distinct.append(dithered(recorded) if repeated_stretch(recorded, seen) else recorded)
        seen.append(Fingerprint.of(recorded))
    return distinct


def with_shorted_tube(recorded: Sweep) -> Sweep:
    """Gives a written S22 the sign of a short, and leaves a measured one as it is.

    An S22 of constant size comes from a program, which stated an echo's size and delay. `analyze`
    lets its sign be, but the line knows its reference plane and would see an open tube.
    """
    s22 = recorded.parameters.get("S22")
    if s22 is None or s22.size < 2 or np.ptp(np.abs(s22)) > _CONSTANT:
        return recorded
    _, phase_at_0_hz = np.polyfit(recorded.frequency_hz / 1e9, np.unwrap(np.angle(s22)), 1)
    shorted = -s22 if np.cos(phase_at_0_hz) > 0 else s22
    return recorded.model_copy(update={"parameters": {**recorded.parameters, "S22": shorted}})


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
    if not values.any():  # some programs write zeros for what they did not measure
        return modelled
    if same_grid(recorded, frequency_hz):
        return values
    magnitude = np.interp(frequency_hz, known_hz, np.abs(values))
    phase = np.interp(frequency_hz, known_hz, np.unwrap(np.angle(values)))
    covered = (frequency_hz >= known_hz[0]) & (frequency_hz <= known_hz[-1])
    return np.where(covered, magnitude * np.exp(1j * phase), modelled)
