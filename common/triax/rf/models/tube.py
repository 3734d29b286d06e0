"""The triaxial tube, shorted at the generator's end, around a matched cable."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from triax.rf.models.line import LIGHT_M_PER_S, propagation, summing
from triax.rf.sweep import ComplexArray, FloatArray


def tube_s21(
    frequency_hz: ArrayLike,
    *,
    length_m: float,
    cable_permittivity: float,
    tube_permittivity: float,
    cable_ohm: ArrayLike = 50.0,
    tube_ohm: ArrayLike = 150.0,
    zt_ohm_per_m: ArrayLike = 0.0,
    zf_ohm_per_m: ArrayLike = 0.0,
    leaks: Sequence[tuple[float, ArrayLike]] = (),
    cable_loss_np_per_m: ArrayLike = 0.0,
    tube_loss_np_per_m: ArrayLike = 0.0,
    receiver_ohm: float = 50.0,
) -> ComplexArray:
    """Returns the receiver's voltage over the cable's, which is S21 for a matched cable.

    The screen is uniform, with transfer impedance `zt_ohm_per_m` and capacitive coupling
    `zf_ohm_per_m`. It also has the `leaks`, each given as metres from the generator's end and Ω.
    Impedances and losses are numbers, or arrays over frequency.
    """
    cable = propagation(frequency_hz, cable_permittivity, cable_loss_np_per_m)
    tube = propagation(frequency_hz, tube_permittivity, tube_loss_np_per_m)
    along, against = summing((cable - tube) * length_m), summing((cable + tube) * length_m)
    zt, zf = np.asarray(zt_ohm_per_m), np.asarray(zf_ohm_per_m)
    coupled = length_m / 2 * ((zt - zf) * along + (zt + zf) * against)
    for position_m, impedance_ohm in leaks:
        weight = np.exp(-cable * position_m) * np.cosh(tube * position_m)
        coupled = coupled + np.asarray(impedance_ohm) * weight
    mismatch = np.asarray(tube_ohm) / receiver_ohm
    resonator = np.cosh(tube * length_m) + mismatch * np.sinh(tube * length_m)
    return np.asarray(coupled / (np.asarray(cable_ohm) * resonator), dtype=np.complex128)


def tube_maxima(
    frequency_hz: ArrayLike,
    *,
    cable_permittivity: float,
    tube_permittivity: float,
    cable_ohm: float = 50.0,
    zt_ohm_per_m: ArrayLike = 0.0,
    zf_ohm_per_m: ArrayLike = 0.0,
) -> FloatArray:
    """Returns the |S21| of a uniform screen's maxima, or NaN for equal permittivities."""
    omega = 2 * np.pi * np.asarray(frequency_hz, dtype=np.float64)
    n1, n2 = np.sqrt(cable_permittivity), np.sqrt(tube_permittivity)
    if n1 == n2:
        return np.full(omega.shape, np.nan)
    zt, zf = np.asarray(zt_ohm_per_m), np.asarray(zf_ohm_per_m)
    return np.asarray(
        LIGHT_M_PER_S / (omega * cable_ohm) * np.abs((zt + zf) / (n1 + n2) + (zt - zf) / (n1 - n2))
    )
