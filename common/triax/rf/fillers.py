"""Finds the values that stand in a sweep although nobody measured them."""

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray, Mask, runs, to_db

_BELOW_ANY_RECEIVER = 10 ** (-180 / 20)
_BELOW_ANY_NULL = 10 ** (-250 / 20)
_KEYSIGHT_FILLER = 10 ** (-200 / 20)
_FROZEN_POINTS = 8
"""Fewer equal values in a row may be chance."""
_DEEPEST_CLIPPING = 10 ** (-119 / 20)
"""A display clips no lower. A level floor below this was padded."""
_FAINTEST_PEAK = 10 ** (-80 / 20)
"""Fainter peaks above a clipped floor may be the crests of noise."""
_CLIFF = 10 ** (6 / 20)
_FEWEST_TREADS = 5
_COARSEST_STEP_DB = 1.01
"""No export rounds more coarsely than to whole decibels."""
_LONGEST_TREAD = 5
"""A tread that is this many times longer than all others is frozen, and not rounded."""

Stretch = tuple[int, int]


def fillers(frequency_hz: FloatArray, values: ComplexArray, frozen_hz: float | None = None) -> Mask:
    """Marks NaN, infinity, zero, −200 dB and the like.

    With `frozen_hz`, it also marks a value that repeats unchanged over that span or over the whole
    sweep, unless rounding or a clipped display explains that.
    """
    size = np.abs(values)
    found: Mask = ~np.isfinite(size) | (values == 1)
    faint = size < _BELOW_ANY_RECEIVER
    if np.count_nonzero(faint):
        # A simulation without noise may reach such a depth in a null, but for one point only.
        found |= faint & (np.r_[False, faint[:-1]] | np.r_[faint[1:], False])
        found |= size < _BELOW_ANY_NULL
        found |= np.isclose(size, _KEYSIGHT_FILLER, rtol=1e-4, atol=0)
    if frozen_hz is not None:
        for first, last in _frozen_stretches(frequency_hz, values, frozen_hz):
            found[first : last + 1] = True
    return found


def _frozen_stretches(
    frequency_hz: FloatArray, values: ComplexArray, frozen_hz: float
) -> list[Stretch]:
    repeated = values[1:] == values[:-1]
    if not np.count_nonzero(repeated):
        return []

    def is_long(first: int, last: int) -> bool:
        is_wide = frequency_hz[last] - frequency_hz[first] >= frozen_hz
        return last - first == repeated.size or (last - first + 1 >= _FROZEN_POINTS and is_wide)

    size, stretches = np.abs(values), runs(repeated)
    long = [stretch for stretch in stretches if is_long(*stretch)]
    if not long or _is_clipped(frequency_hz, size, long, frozen_hz):
        return []
    return _unexplained_by_rounding(size, stretches, long)


def _is_clipped(
    frequency_hz: FloatArray, size: FloatArray, long: list[Stretch], peak_hz: float
) -> bool:
    """Says whether peaks rise out of a level floor. The truth is lower, so nothing is flattered."""
    floor = size.min()
    if len(long) < 2 or any(size[first] != floor for first, _ in long):
        return False
    if floor <= _DEEPEST_CLIPPING or size.max() <= _FAINTEST_PEAK:
        return False
    # What is wider than one peak and ends in a cliff was padded, and the rest could be anything.
    for first, last in runs(size > floor):
        edges = [edge for edge in (first, last - 1) if 0 < edge < size.size - 1]
        is_wide = frequency_hz[last - 1] - frequency_hz[first] > 2 * peak_hz
        if is_wide and (size[edges] > _CLIFF * floor).any():
            return False
    return True


def _unexplained_by_rounding(
    size: FloatArray, stretches: list[Stretch], long: list[Stretch]
) -> list[Stretch]:
    """Leaves out the treads of a rounded curve, each of which is one step from the next."""
    steps_db = np.abs(np.diff(to_db(size)))
    lengths = sorted(last - first for first, last in stretches)
    if len(lengths) < _FEWEST_TREADS or not (steps_db > 0).any():
        return long
    one_step_db = min(1.5 * steps_db[steps_db > 0].min(), _COARSEST_STEP_DB)
    return [
        (first, last)
        for first, last in long
        if not steps_db[max(first - 1, 0) : last + 1].max() <= one_step_db
        or last - first > _LONGEST_TREAD * lengths[-2]
    ]
