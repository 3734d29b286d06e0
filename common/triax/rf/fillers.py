"""Values that stand in a sweep although nobody measured them."""

import numpy as np
from numpy.typing import NDArray

from triax.rf.sweep import ComplexArray, FloatArray

Mask = NDArray[np.bool_]

_BELOW_ANY_RECEIVER = 10 ** (-180 / 20)
_BELOW_ANY_NULL = 10 ** (-250 / 20)
_KEYSIGHT_FILLER = 10 ** (-200 / 20)
_FROZEN_POINTS = 8


def fraction(mask: Mask) -> float:
    """The share of true values, several times quicker than `mean`."""
    return int(np.count_nonzero(mask)) / mask.size


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Each run of true values as (first, one past the last)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def fillers(frequency_hz: FloatArray, values: ComplexArray, frozen_hz: float | None = None) -> Mask:
    """Marks NaN, infinity, zero, −200 dB and the like.

    With `frozen_hz`, it also marks any value that repeats unchanged over that span or over the whole sweep.
    """
    size = np.abs(values)
    found: Mask = ~np.isfinite(size) | (values == 1)
    faint = size < _BELOW_ANY_RECEIVER
    if np.count_nonzero(faint):
        # A simulation without noise may reach such a depth in a null, but for one point only.
        beside = np.r_[False, faint[:-1]] | np.r_[faint[1:], False]
        found |= (faint & beside) | (size < _BELOW_ANY_NULL) | (np.abs(size - _KEYSIGHT_FILLER) < 1e-14)
    repeated = values[1:] == values[:-1]
    if frozen_hz is not None and np.count_nonzero(repeated):
        for first, last in runs(repeated):
            long = last - first + 1 >= _FROZEN_POINTS and frequency_hz[last] - frequency_hz[first] >= frozen_hz
            if long or last - first == repeated.size:
                found[first : last + 1] = True
    return found
