"""The calibration standards, and a lead with nothing on it."""

from collections.abc import Sequence

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray

Network = dict[tuple[int, int], ComplexArray]
"""True S-parameters by (receiving, driven) port. A port without an entry has a bare lead."""

ONE_PORT_STANDARDS = ("open", "short", "match", "loads")


def delay(frequency_hz: FloatArray, seconds: float) -> ComplexArray:
    return np.asarray(np.exp(-2j * np.pi * seconds * frequency_hz), dtype=np.complex128)


def bare_lead(frequency_hz: FloatArray) -> ComplexArray:
    return 0.995 * delay(frequency_hz, 5e-12)


def through_s21(frequency_hz: FloatArray) -> ComplexArray:
    """Gives the transmission of an adapter that loses 0.025 dB at 6 GHz."""
    return np.asarray(
        10 ** (-0.01 * np.sqrt(frequency_hz / 1e9) / 20) * delay(frequency_hz, 80e-12)
    )


def _reflection(name: str, frequency_hz: FloatArray, port: int) -> ComplexArray:
    if name in ("open", "short"):
        return np.full(frequency_hz.size, 1 if name == "open" else -1, dtype=np.complex128)
    # The kit's load differs from those that verify it. Together they show about -44 dB.
    size, seconds = (0.002, 60e-12) if name == "match" else (0.004, 170e-12)
    return size * delay(frequency_hz, seconds + port * 10e-12)


def standard(name: str, frequency_hz: FloatArray, ports: Sequence[int]) -> Network:
    if name in ONE_PORT_STANDARDS:
        return {(port, port): _reflection(name, frequency_hz, port) for port in ports}
    first, second = ports
    forward, mismatch = through_s21(frequency_hz), 0.001 * delay(frequency_hz, 40e-12)
    return {
        (first, first): mismatch,
        (second, second): mismatch,
        (second, first): forward,
        (first, second): forward,
    }
