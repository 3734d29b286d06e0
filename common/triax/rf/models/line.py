"""What the models share: a wave along a line."""

import numpy as np
from numpy.typing import ArrayLike

from triax.rf.sweep import ComplexArray

LIGHT_M_PER_S = 299_792_458.0


def propagation(
    frequency_hz: ArrayLike, permittivity: float, loss_np_per_m: ArrayLike = 0.0
) -> ComplexArray:
    """γ = α + jωn/c."""
    phase = (
        2
        * np.pi
        * np.asarray(frequency_hz, dtype=np.float64)
        * np.sqrt(permittivity)
        / LIGHT_M_PER_S
    )
    return np.asarray(np.asarray(loss_np_per_m) + 1j * phase, dtype=np.complex128)


def summing(exponent: ComplexArray) -> ComplexArray:
    """(1 − e^(−x)) / x, which is 1 where both waves run equally fast."""
    still = exponent == 0
    return np.asarray(np.where(still, 1, -np.expm1(-exponent) / np.where(still, 1, exponent)))
