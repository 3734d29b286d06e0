"""What the models share: a wave along a line."""

import math

import numpy as np
from numpy.typing import ArrayLike

from triax.rf.sweep import ComplexArray

LIGHT_M_PER_S = 299_792_458.0


def propagation(
    frequency_hz: ArrayLike, permittivity: float, loss_np_per_m: ArrayLike = 0.0
) -> ComplexArray:
    """Returns γ = α + jωn/c."""
    omega = 2 * np.pi * np.asarray(frequency_hz, dtype=np.float64)
    phase = omega * np.sqrt(permittivity) / LIGHT_M_PER_S
    return np.asarray(np.asarray(loss_np_per_m) + 1j * phase, dtype=np.complex128)


def summing(exponent: ComplexArray) -> ComplexArray:
    """Returns (1 − e^(−x)) / x, which is 1 where both waves run equally fast."""
    still = exponent == 0
    return np.asarray(np.where(still, 1, -np.expm1(-exponent) / np.where(still, 1, exponent)))


def round_trip_s(length_m: float, permittivity: float) -> float:
    """Returns the time that a wave takes to the end of a line and back."""
    return 2 * length_m * math.sqrt(permittivity) / LIGHT_M_PER_S
