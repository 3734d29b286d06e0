"""A cable and an outer circuit that are both matched, as in line injection."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from triax.rf.models.line import propagation, summing
from triax.rf.sweep import ComplexArray


@dataclass(frozen=True)
class Part:
    """A stretch of an assembly with a uniform screen: a connector, a joint or a cable."""

    length_m: float
    zt_ohm_per_m: ArrayLike
    zf_ohm_per_m: ArrayLike = 0.0


def matched_coupling(
    frequency_hz: ArrayLike,
    parts: Sequence[Part],
    *,
    end: Literal["near", "far"],
    cable_permittivity: float,
    outer_permittivity: float,
    cable_ohm: float = 50.0,
    outer_ohm: float = 150.0,
    cable_loss_np_per_m: ArrayLike = 0.0,
    outer_loss_np_per_m: ArrayLike = 0.0,
) -> ComplexArray:
    """Returns the coupling function T at one end, for parts that are listed from the generator."""
    if end not in ("near", "far"):
        raise ValueError(f"end is 'near' or 'far', not {end!r}")
    sign = 1 if end == "near" else -1
    outer = propagation(frequency_hz, outer_permittivity, outer_loss_np_per_m)
    both = propagation(frequency_hz, cable_permittivity, cable_loss_np_per_m) + sign * outer
    total, start_m = np.zeros_like(both), 0.0
    for part in parts:
        impedance = np.asarray(part.zf_ohm_per_m) + sign * np.asarray(part.zt_ohm_per_m)
        own = impedance * part.length_m / 2 * summing(both * part.length_m)
        total = total - own * np.exp(-both * start_m)
        start_m += part.length_m
    if end == "far":
        total = total * np.exp(-outer * start_m)
    return np.asarray(total / np.sqrt(cable_ohm * outer_ohm), dtype=np.complex128)
