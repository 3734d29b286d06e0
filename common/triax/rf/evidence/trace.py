"""Checks that a trace was measured throughout, and that it can be a screen's leakage at all."""

from collections.abc import Iterator

import numpy as np

from triax.rf.fillers import fillers
from triax.rf.judgement import Finding
from triax.rf.methods.channel import Channel
from triax.rf.methods.reading import Reading
from triax.rf.methods.zones import bounds
from triax.rf.sweep import fraction, steps, stretch_starts, to_db

THROUGH_DB = -10.0
"""No screen leaks as much."""
_FILTERS_GAIN_DB = 0.5
"""Without a limit the trace may be a filter's, whose pass band can read a little over 0 dB."""
_RECIPROCAL_DB = 3.0
_DROP_DB = 20.0
"""Near a null, leakage falls by up to 15 dB from one ripple to the next."""
_STRETCHES_PER_RIPPLE = 4
_DROPOUT_STRETCHES = 3
_LOW_END_RIPPLES = 2
"""Leakage may grow faster than `_DROP_DB` over the first ripples."""


def is_through(channel: Channel) -> bool:
    return fraction(channel.leak_db[~np.isnan(channel.leak_db)] > THROUGH_DB) > 0.5


def check_passive(channel: Channel, reading: Reading) -> Iterator[Finding]:
    gains = channel.leak_db > (0.0 if reading.setup.limit else _FILTERS_GAIN_DB)
    if gains.any():
        in_band = gains & reading.judged
        at_hz = channel.frequency_hz[in_band if in_band.any() else gains][0]
        found = Finding.of("not-passive", parameter=channel.name, at_hz=at_hz)
        yield found if in_band.any() else found.as_warning()


def check_fillers(channel: Channel, reading: Reading) -> Iterator[Finding]:
    missing = np.isnan(channel.leak_db)
    if not missing.any():
        return
    in_band = missing & reading.judged
    at_hz = channel.frequency_hz[in_band if in_band.any() else missing]
    found = Finding.of(
        "filler-values", parameter=channel.name, start_hz=at_hz[0], stop_hz=at_hz[-1]
    )
    yield found if in_band.any() else found.as_warning()


def check_reciprocity(channel: Channel, reading: Reading) -> Iterator[Finding]:
    """Warns where S12 exceeds S21. It decides nothing, as a one-path calibration leaves S12 raw."""
    if channel.reverse is None:
        return
    frequency_hz = channel.frequency_hz
    unmeasured = fillers(frequency_hz, channel.reverse, np.inf)
    excess = np.where(unmeasured, np.nan, to_db(channel.reverse))
    for points in [band.points(frequency_hz) for band in reading.setup.segments] or [slice(None)]:
        forward_db = np.fmax.reduce(channel.leak_db[points], initial=np.nan)
        excess_db = np.fmax.reduce(excess[points], initial=np.nan) - forward_db
        if excess_db > _RECIPROCAL_DB:
            start_hz, stop_hz = frequency_hz[points][[0, -1]]
            yield Finding.of(
                "not-reciprocal", excess_db=f"{excess_db:.1f}", start_hz=start_hz, stop_hz=stop_hz
            )


def check_dropouts(channel: Channel, reading: Reading) -> Iterator[Finding]:
    """Looks for a cliff, where a stretch's top lies far below the mean of the stretch beside it."""
    frequency_hz, ripple_hz = channel.frequency_hz, bounds(reading.setup).ripple_hz
    starts = stretch_starts(frequency_hz, ripple_hz / _STRETCHES_PER_RIPPLE)
    width = _DROPOUT_STRETCHES
    apart = width + 1  # The stretch between the two holds the cliff.
    count = starts.size - width + 1
    if count <= apart:
        return
    tops_db = np.maximum.reduceat(channel.leak_db, starts)
    sizes = steps(np.concatenate((starts, [frequency_hz.size])))
    means_db = np.add.reduceat(channel.leak_db, starts) / sizes
    top_db = np.maximum.reduce([tops_db[first : first + count] for first in range(width)])
    mean_db = np.add.reduce([means_db[first : first + count] for first in range(width)]) / width
    dropped = np.zeros(count, dtype=bool)
    dropped[apart:] = top_db[apart:] < mean_db[:-apart] - _DROP_DB
    dropped[:-apart] |= top_db[:-apart] < mean_db[apart:] - _DROP_DB
    firsts = starts[:count]
    dropped &= reading.judged[firsts] & (frequency_hz[firsts] > _LOW_END_RIPPLES * ripple_hz)
    if dropped.any():
        yield Finding.of("dropout", at_hz=frequency_hz[firsts[dropped.argmax()]])
