"""Values that stand in a sweep although nobody measured them."""

import numpy as np
from numpy.typing import NDArray

from triax.rf.sweep import ComplexArray, FloatArray, to_db

Mask = NDArray[np.bool_]

_BELOW_ANY_RECEIVER = 10 ** (-180 / 20)
_BELOW_ANY_NULL = 10 ** (-250 / 20)
_KEYSIGHT_FILLER = 10 ** (-200 / 20)
_FROZEN_POINTS = 8
_DEEPEST_CLIPPING = 10 ** (-119 / 20)
_FAINTEST_PEAK = 10 ** (-80 / 20)
_CLIFF = 10 ** (6 / 20)
_FEWEST_TREADS = 5
_COARSEST_STEP_DB = 1.01


def fraction(mask: Mask) -> float:
    """The share of true values, several times quicker than `mean`."""
    return int(np.count_nonzero(mask)) / mask.size


def runs(mask: Mask) -> list[tuple[int, int]]:
    """Each run of true values as (first, one past the last)."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def fillers(frequency_hz: FloatArray, values: ComplexArray, frozen_hz: float | None = None) -> Mask:
    """Marks NaN, infinity, zero, −200 dB and the like.

    With `frozen_hz`, it also marks a value that repeats unchanged over that span or over the whole sweep, unless
    rounding or a clipped display explains that.
    """
    size = np.abs(values)
    found: Mask = ~np.isfinite(size) | (values == 1)
    faint = size < _BELOW_ANY_RECEIVER
    if np.count_nonzero(faint):
        # A simulation without noise may reach such a depth in a null, but for one point only.
        beside = np.r_[False, faint[:-1]] | np.r_[faint[1:], False]
        found |= (
            (faint & beside) | (size < _BELOW_ANY_NULL) | (np.abs(size - _KEYSIGHT_FILLER) < 1e-14)
        )
    repeated = values[1:] == values[:-1]
    if frozen_hz is not None and np.count_nonzero(repeated):
        stretches = runs(repeated)
        long = [
            (first, last)
            for first, last in stretches
            if last - first == repeated.size
            or (
                last - first + 1 >= _FROZEN_POINTS
                and frequency_hz[last] - frequency_hz[first] >= frozen_hz
            )
        ]
        if long and not _is_clipped(frequency_hz, size, long, frozen_hz):
            for first, last in _unexplained_by_rounding(size, stretches, long):
                found[first : last + 1] = True
    return found


def _is_clipped(
    frequency_hz: FloatArray, size: FloatArray, long: list[tuple[int, int]], peak_hz: float
) -> bool:
    """Peaks that rise out of a level floor. The truth lies below that floor, so no margin is flattered."""
    floor = size.min()
    if not (
        len(long) > 1
        and floor > _DEEPEST_CLIPPING
        and all(size[first] == floor for first, _ in long)
    ):
        return False
    # A stretch that is wider than one peak and ends in a cliff was padded, and what is missing could be anything.
    padded = any(
        frequency_hz[last - 1] - frequency_hz[first] > 2 * peak_hz
        and any(
            size[edge] > _CLIFF * floor for edge in (first, last - 1) if 0 < edge < size.size - 1
        )
        for first, last in runs(size > floor)
    )
    return not padded and bool(
        size.max() > _FAINTEST_PEAK
    )  # Fainter peaks may be the crests of noise.


def _unexplained_by_rounding(
    size: FloatArray, stretches: list[tuple[int, int]], long: list[tuple[int, int]]
) -> list[tuple[int, int]]:
    """A rounded curve is a staircase: each tread is one step from the next, and none is far longer than the rest."""
    steps_db = np.abs(np.diff(to_db(size)))
    lengths = sorted(last - first for first, last in stretches)
    if len(lengths) < _FEWEST_TREADS or not (steps_db > 0).any():
        return long
    one_step_db = min(1.5 * steps_db[steps_db > 0].min(), _COARSEST_STEP_DB)
    return [
        (first, last)
        for first, last in long
        if not steps_db[max(first - 1, 0) : last + 1].max() <= one_step_db
        or last - first > 5 * lengths[-2]
    ]
