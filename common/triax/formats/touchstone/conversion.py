"""Turns Z, Y, G and H parameters into S-parameters."""

from contextlib import suppress

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.sweep import ComplexArray

_GIVES_VOLTAGE = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}
"""For each port, whether the matrix gives its voltage from its current, or the other way round."""


def to_scattering(matrix: ComplexArray, kind: str, reference_ohm: list[float]) -> ComplexArray:
    """Converts a matrix for each frequency. The references are one for all ports, or one each.

    Normalised, a port's voltage is a + b and its current a − b. With σ = 1 at the ports whose
    voltage the matrix M gives, and −1 at the others, a + σb = M(a − σb), so
    S = σ(M + 1)⁻¹(M − 1).
    """
    ports = matrix.shape[-1]
    if kind in "gh" and ports != 2:
        raise TriaxError(f"{kind.upper()} parameters need two ports")
    if np.isfinite(matrix).all() and len(reference_ohm) in (1, ports):
        sign = np.where(np.broadcast_to(_GIVES_VOLTAGE[kind], ports), 1.0, -1.0)
        scale = np.array(reference_ohm) ** (-sign / 2)
        normalised = matrix * np.outer(scale, scale)
        identity = np.eye(ports)
        with suppress(np.linalg.LinAlgError):
            solved = np.linalg.solve(normalised + identity, normalised - identity)
            return np.asarray(sign[:, np.newaxis] * solved, dtype=np.complex128)
    raise TriaxError(f"its {kind.upper()} parameters cannot be turned into S-parameters")
