"""Turns a reflection over frequency into the echoes that came back, and when they did."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from triax.rf.methods.grid import Grid, per_grid
from triax.rf.sweep import ComplexArray, FloatArray, steps

_FEWEST_POINTS = 16
_MOST_POINTS = 1 << 14
_OVERSAMPLING = 1.25
_LOBE_WIDTHS = 3.0
"""An echo reaches this far to each side, in units of one over the swept span."""


@dataclass(frozen=True)
class Echoes:
    """The peaks of a reflection's impulse response."""

    delay_s: FloatArray
    size: FloatArray
    resolution_s: float
    period_s: float
    """A later echo is folded back by this much."""

    def strongest(self, after_s: float, before_s: float = np.inf) -> tuple[float, float]:
        """Returns the delay and the size of the strongest echo in a gate, or two zeros."""
        inside = ((self.delay_s > after_s) & (self.delay_s < before_s)).nonzero()[0]
        if not inside.size:
            return 0.0, 0.0
        at = inside[self.size[inside].argmax()]
        return float(self.delay_s[at]), float(self.size[at])


@per_grid
def _fine_part(grid: Grid, reach_s: float) -> tuple[FloatArray, FloatArray | None]:
    """Returns the frequencies whose steps see `reach_s` far, and even ones if those are not."""
    steps_hz = steps(grid.frequency_hz)
    too_wide = steps_hz * reach_s > 1
    points = int(too_wide.argmax()) + 1 if too_wide.any() else grid.frequency_hz.size
    fine_hz, steps_hz = grid.frequency_hz[:points], steps_hz[: points - 1]
    if points < _FEWEST_POINTS or steps_hz.max() <= 1.01 * steps_hz.min():
        return fine_hz, None
    return fine_hz, np.linspace(fine_hz[0], fine_hz[-1], min(points, _MOST_POINTS))


def find_echoes(grid: Grid, values: ComplexArray, reach_s: float) -> Echoes | None:
    """Finds the echoes in the part of a sweep whose steps are fine enough to see `reach_s` far.

    Returns None where too little of the sweep is.
    """
    fine_hz, even_hz = _fine_part(grid, reach_s)
    span_hz = float(fine_hz[-1] - fine_hz[0])
    if fine_hz.size < _FEWEST_POINTS or span_hz <= 0:
        return None
    values = values[: fine_hz.size]
    if even_hz is not None:
        values = np.interp(even_hz, fine_hz, values)
    length = 1 << int(_OVERSAMPLING * values.size).bit_length()
    response = np.abs(np.fft.ifft(values * window(values.size), length, norm="forward"))
    around = np.concatenate((response[-1:], response, response[:1]))
    peaks = ((response > around[:-2]) & (response >= around[2:])).nonzero()[0]
    period_s = (values.size - 1) / span_hz
    resolution_s = _LOBE_WIDTHS / span_hz
    # The transform is periodic: its last few values lie just before the port.
    delay_s: FloatArray = np.multiply(peaks, period_s / length)
    delay_s[delay_s > period_s - resolution_s] -= period_s
    return Echoes(delay_s, response[peaks], resolution_s, period_s)


@lru_cache(maxsize=64)
def window(points: int) -> ComplexArray:
    """Returns Blackman's window, scaled to sum to 1. Its side lobes lie 58 dB down."""
    weights = np.blackman(points + 2)[1:-1]
    return np.asarray(weights / weights.sum(), complex)  # This spares each product a conversion.
