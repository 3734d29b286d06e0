"""Turns a reflection over frequency into the echoes that came back, and when they did."""

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from triax.rf.methods.grid import Grid, per_grid
from triax.rf.sweep import ComplexArray, FloatArray, steps

_FEWEST_POINTS = 16
_MOST_POINTS = 1 << 14
_OVERSAMPLING = 1.25
_LOBE_WIDTHS = 3.0
"""An echo reaches this far to each side, in units of one over the swept span."""


class Echoes(NamedTuple):
    """The peaks of a reflection's impulse response, in the order of their delays."""

    delay_s: FloatArray
    size: FloatArray
    resolution_s: float
    period_s: float
    """A later echo is folded back by this much."""

    def strongest(self, after_s: float, before_s: float = np.inf) -> tuple[float, float]:
        """Returns the delay and the size of the strongest echo in a gate, or two zeros."""
        first, end = (
            self.delay_s.searchsorted(after_s, "right"),
            self.delay_s.searchsorted(before_s),
        )
        if first >= end:
            return 0.0, 0.0
        at = first + self.size[first:end].argmax()
        return float(self.delay_s[at]), float(self.size[at])


def find_echoes(grid: Grid, values: ComplexArray, reach_s: float) -> Echoes | None:
    """Finds the echoes in the part of a sweep whose steps are fine enough to see `reach_s` far.

    Returns None where too little of the sweep is.
    """
    find = _finder(grid, reach_s)
    return find(values) if find else None


@per_grid
def _finder(grid: Grid, reach_s: float) -> Callable[[ComplexArray], Echoes] | None:
    steps_hz = steps(grid.frequency_hz)
    too_wide = steps_hz * reach_s > 1
    points = int(too_wide.argmax()) + 1 if too_wide.any() else grid.frequency_hz.size
    fine_hz, steps_hz, even_hz = grid.frequency_hz[:points], steps_hz[: points - 1], None
    span_hz = float(fine_hz[-1] - fine_hz[0])
    if points < _FEWEST_POINTS or span_hz <= 0:
        return None
    if steps_hz.max() > 1.01 * steps_hz.min():
        even_hz = np.linspace(fine_hz[0], fine_hz[-1], points := min(points, _MOST_POINTS))
    length = 1 << int(_OVERSAMPLING * points).bit_length()
    period_s, resolution_s = (points - 1) / span_hz, _LOBE_WIDTHS / span_hz
    delay_s: FloatArray = np.multiply(np.arange(length), period_s / length)
    # The transform is periodic: its last few values lie just before the port.
    early = int(np.count_nonzero(delay_s > period_s - resolution_s))
    delay_s = np.concatenate((delay_s[-early:] - period_s, delay_s[:-early]))

    def find(values: ComplexArray) -> Echoes:
        values = values[: fine_hz.size]
        if even_hz is not None:
            values = np.interp(even_hz, fine_hz, values)
        response = np.abs(np.fft.ifft(values * window(points), length, norm="forward"))
        around = np.concatenate((response[-early - 1 :], response[: length - early + 1]))
        response = around[1:-1]
        peaks = ((response > around[:-2]) & (response >= around[2:])).nonzero()[0]
        return Echoes(delay_s[peaks], response[peaks], resolution_s, period_s)

    return find


@lru_cache(maxsize=64)
def window(points: int) -> ComplexArray:
    """Returns Blackman's window, scaled to sum to 1. Its side lobes lie 58 dB down."""
    weights = np.blackman(points + 2)[1:-1]
    return np.asarray(weights / weights.sum(), complex)  # This spares each product a conversion.
