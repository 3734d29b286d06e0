"""A look into the tube in the time domain, to repeat the cable's tension."""

from dataclasses import dataclass

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.models.line import LIGHT_M_PER_S
from triax.rf.sweep import ComplexArray, FloatArray, Sweep

_KAISER_BETA = 6.0
_FEWEST_POINTS = 16
_OVERSAMPLING = 4
_EVEN_STEPS = 1.01
_PAST_THE_SHORT = 1.25


@dataclass(frozen=True)
class Profile:
    """The size of the reflection that comes back from each distance."""

    time_s: FloatArray
    distance_m: FloatArray
    """NaN for a transmission, whose delay depends on both lines and is no place."""
    reflection: FloatArray


@dataclass(frozen=True)
class Tension:
    """How a cable's profile in the tube compares with the reference's."""

    passed: bool
    difference: float
    """The largest difference in reflection, signed."""
    distance_m: float


def time_domain(sweep: Sweep, parameter: str = "S22", permittivity: float = 1.0) -> Profile:
    """Returns the band-pass impulse response, which needs even steps but no harmonic grid."""
    values = sweep.parameters.get(parameter)
    if values is None or not (np.abs(values) > 1e-7).any():
        raise TriaxError(f"the sweep holds no measured {parameter}")
    if parameter in sweep.magnitude_only:
        raise TriaxError(f"the time domain needs the phase of {parameter}, and the sweep has none")
    if not np.isfinite(values).all():
        raise TriaxError(f"{parameter} has gaps")
    return _transform(sweep.frequency_hz, values, permittivity if reflects(parameter) else np.nan)


def reflects(parameter: str) -> bool:
    """Says whether a term such as S22 or SDD11 comes back to the port that sent it."""
    return parameter[-1:] == parameter[-2:-1]


def _transform(frequency_hz: FloatArray, values: ComplexArray, permittivity: float) -> Profile:
    steps_hz = np.diff(frequency_hz)
    if values.size < _FEWEST_POINTS or not 0 < steps_hz.max() <= _EVEN_STEPS * steps_hz.min():
        raise TriaxError(
            f"the time domain needs a linear sweep of at least {_FEWEST_POINTS} points"
        )
    window = np.kaiser(values.size, _KAISER_BETA)
    size = 1 << (_OVERSAMPLING * values.size).bit_length()
    # The transform is periodic: its last few values lie just before the port.
    early = 8 * _OVERSAMPLING
    reflection = np.roll(np.abs(np.fft.ifft(values * window, size)) * size / window.sum(), early)
    time_s = (np.arange(size) - early) / (size * steps_hz.mean())
    return Profile(time_s, time_s * LIGHT_M_PER_S / (2 * np.sqrt(permittivity)), reflection)


def compare_tension(
    sweep: Sweep,
    reference: Sweep,
    tolerance: float,
    *,
    length_m: float,
    permittivity: float = 1.0,
    parameter: str = "S22",
) -> Tension:
    """Compares two profiles from the port to just past the short.

    Raises TriaxError where they cannot be compared.
    """
    now, stored = (
        time_domain(sweep, parameter, permittivity),
        time_domain(reference, parameter, permittivity),
    )
    if not np.allclose(sweep.frequency_hz[[0, -1]], reference.frequency_hz[[0, -1]], rtol=1e-3):
        raise TriaxError("the sweep and its reference cover different frequencies")
    if min(now.distance_m[-1], stored.distance_m[-1]) < length_m:
        raise TriaxError(f"the sweep's steps are too wide to see {length_m:g} m into the tube")
    inside = now.distance_m <= min(_PAST_THE_SHORT * length_m, stored.distance_m[-1])
    distance_m = now.distance_m[inside]
    difference = now.reflection[inside] - np.interp(
        distance_m, stored.distance_m, stored.reflection
    )
    worst = int(np.abs(difference).argmax())
    return Tension(
        bool(abs(difference[worst]) <= tolerance),
        float(difference[worst]),
        float(distance_m[worst]),
    )


def echoes(profile: Profile, up_to_m: float, least: float = 0.02) -> list[int]:
    """Returns the points at which the profile has a maximum of at least `least`."""
    inner = profile.reflection[1:-1]
    top = (inner > profile.reflection[:-2]) & (inner >= profile.reflection[2:]) & (inner >= least)
    return [int(index) + 1 for index in np.flatnonzero(top & (profile.distance_m[1:-1] <= up_to_m))]
