"""Checks that a trace was measured throughout, and that it can be a screen's leakage at all."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from triax.rf.fillers import fillers
from triax.rf.judgement import Finding
from triax.rf.methods.channel import Channel
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.sweep import Mask, stretch_starts, to_db

THROUGH_DB = -10.0
"""No screen leaks as much."""
_FILTERS_GAIN_DB = 0.5
"""Without a limit the trace may be a filter's, whose pass band can read a little over 0 dB."""
_RECIPROCAL_DB = 3.0
_DROP_DB = 20.0
"""Near a null, leakage falls by up to 15 dB from one ripple to the next."""
_STRETCHES_PER_RIPPLE = 4
_LOW_END_RIPPLES = 2
"""Leakage may grow faster than `_DROP_DB` over the first ripples."""


def is_through(channel: Channel) -> bool:
    return bool(2 * np.count_nonzero(channel.leak_db > THROUGH_DB) > channel.measured_points)


def check_passive(channel: Channel, grid: Grid) -> Iterator[Finding]:
    gains = channel.leak_db > (0.0 if grid.setup.limit else _FILTERS_GAIN_DB)
    return _where(gains, "not-passive", channel, grid)


def check_fillers(channel: Channel, grid: Grid) -> Iterator[Finding]:
    return _where(np.isnan(channel.leak_db), "filler-values", channel, grid)


def _where(marked: Mask, code: str, channel: Channel, grid: Grid) -> Iterator[Finding]:
    """Gives the finding of the marked points, which is a warning if none of them is judged."""
    if np.count_nonzero(marked):
        in_band = marked & grid.judged
        at_hz = channel.frequency_hz[in_band if in_band.any() else marked]
        found = Finding.of(code, parameter=channel.name, start_hz=at_hz[0], stop_hz=at_hz[-1])
        yield found if in_band.any() else found.as_warning()


def check_reciprocity(channel: Channel, grid: Grid) -> Iterator[Finding]:
    """Warns where S12 exceeds S21. It decides nothing, as a one-path calibration leaves S12 raw."""
    if channel.reverse is None:
        return
    frequency_hz = channel.frequency_hz
    unmeasured = fillers(frequency_hz, channel.reverse, np.inf)
    excess = np.where(unmeasured, np.nan, to_db(channel.reverse))
    for points in [band.points for band in grid.bands] or [slice(None)]:
        forward_db = np.fmax.reduce(channel.leak_db[points], initial=np.nan)
        excess_db = np.fmax.reduce(excess[points], initial=np.nan) - forward_db
        if excess_db > _RECIPROCAL_DB:
            start_hz, stop_hz = frequency_hz[points][[0, -1]]
            yield Finding.of(
                "not-reciprocal", excess_db=f"{excess_db:.1f}", start_hz=start_hz, stop_hz=stop_hz
            )


@per_grid
def _stretches(grid: Grid) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Returns the first point of each stretch, and how many it has."""
    starts = stretch_starts(grid.frequency_hz, grid.bounds.ripple_hz / _STRETCHES_PER_RIPPLE)
    return starts, np.diff(starts, append=grid.frequency_hz.size)


def check_dropouts(channel: Channel, grid: Grid) -> Iterator[Finding]:
    """Looks for a cliff, where a stretch's top lies far below the mean of the stretch beside it."""
    starts, sizes = _stretches(grid)
    apart = 4  # Three stretches count on each side, and the one between them holds the cliff.
    if starts.size <= apart + 2:
        return
    tops_db = np.maximum.reduceat(channel.leak_db, starts)
    means_db = np.add.reduceat(channel.leak_db, starts) / sizes
    top_db = np.maximum(np.maximum(tops_db[:-2], tops_db[1:-1]), tops_db[2:])
    least_db = (means_db[:-2] + means_db[1:-1] + means_db[2:]) / 3 - _DROP_DB
    dropped = np.zeros(top_db.size, dtype=bool)
    dropped[apart:] = top_db[apart:] < least_db[:-apart]
    dropped[:-apart] |= top_db[:-apart] < least_db[apart:]
    for first in starts[dropped.nonzero()]:
        at_hz = grid.frequency_hz[first]
        if grid.judged[first] and at_hz > _LOW_END_RIPPLES * grid.bounds.ripple_hz:
            yield Finding.of("dropout", at_hz=at_hz)
            return
