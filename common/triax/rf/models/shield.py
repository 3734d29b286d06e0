"""A plane metal sheet in the far field."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from triax.rf.sweep import FloatArray, to_db

_FREE_SPACE_OHM = 376.73
_MU_0 = 4e-7 * np.pi
_INADEQUATE_DB = 10
_CLASSES = ((30, "minimal"), (60, "ordinary"), (90, "very good"), (120, "excellent"))


@dataclass(frozen=True)
class Shielding:
    """The three terms of a sheet's shielding effectiveness."""

    reflection_db: FloatArray
    absorption_db: FloatArray
    multiple_reflection_db: FloatArray

    @property
    def effectiveness_db(self) -> FloatArray:
        return self.reflection_db + self.absorption_db + self.multiple_reflection_db


def plane_shield(
    frequency_hz: ArrayLike,
    *,
    thickness_m: float,
    conductivity_s_per_m: float,
    permeability: float = 1.0,
) -> Shielding:
    """Returns the shielding effectiveness and its three terms. `permeability` is relative."""
    reactance = 2j * np.pi * np.asarray(frequency_hz, dtype=np.float64) * _MU_0 * permeability
    metal_ohm = np.sqrt(reactance / conductivity_s_per_m)
    depth = np.sqrt(reactance * conductivity_s_per_m) * thickness_m
    reflection = (_FREE_SPACE_OHM - metal_ohm) / (_FREE_SPACE_OHM + metal_ohm)
    return Shielding(
        to_db((_FREE_SPACE_OHM + metal_ohm) ** 2 / (4 * _FREE_SPACE_OHM * metal_ohm)),
        20 * np.log10(np.e) * depth.real,  # e^(γt) itself overflows in a thick sheet
        to_db(1 - reflection**2 * np.exp(-2 * depth)),
    )


def shield_class(effectiveness_db: float) -> str:
    if effectiveness_db < _INADEQUATE_DB:
        return "inadequate"
    return next(
        (name for top_db, name in _CLASSES if effectiveness_db <= top_db), "beyond excellent"
    )
