"""Gives a bench's stored noise floor at the frequencies of a sweep."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.judgement import Finding
from triax.rf.methods.channel import floor_channel
from triax.rf.methods.reading import Reading
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Sweep, resample

_FLOOR_POINTS = 32
"""The floor's top is the highest of so many neighbours."""


@dataclass(frozen=True, eq=False)
class _Key:
    """The very same floor and set-up. Comparing their values would cost more than it saves."""

    floor: Sweep
    setup: Setup

    def __hash__(self) -> int:
        return hash((id(self.floor), id(self.setup)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self.floor is other.floor and self.setup is other.setup


def stored_floor_db(
    floor: Sweep | None, reading: Reading
) -> tuple[FloatArray | None, list[Finding]]:
    """Returns the floor's top, with NaN where it does not reach, and what is wrong with it."""
    if floor is None:
        return None, []
    try:
        # A floor from the bus or the archive cannot change, and serves a shift. A caller's own can.
        if any(one.flags.writeable for one in (floor.frequency_hz, *floor.parameters.values())):
            top_db = _top_db(floor, reading.setup, reading.frequency_hz)
        else:
            top_db = _remembered(_Key(floor, reading.setup), reading.frequency_hz.tobytes())
    except TriaxError as error:
        return None, [Finding.of("floor-unusable", problem=str(error))]
    unknown_hz = reading.frequency_hz[np.isnan(top_db) & reading.judged]
    if unknown_hz.size:
        return top_db, [Finding.of("floor-gap", start_hz=unknown_hz[0], stop_hz=unknown_hz[-1])]
    return top_db, []


@lru_cache(maxsize=64)
def _remembered(key: _Key, grid: bytes) -> FloatArray:
    top_db = _top_db(key.floor, key.setup, np.frombuffer(grid))
    top_db.flags.writeable = False
    return top_db


def _top_db(sweep: Sweep, setup: Setup, frequency_hz: FloatArray) -> FloatArray:
    floor = floor_channel(sweep, setup)
    size = floor.leak_db.size
    starts = np.arange(0, max(size - _FLOOR_POINTS // 2, 1), _FLOOR_POINTS)
    tops_db = np.fmax.reduceat(floor.leak_db, starts)
    return resample(frequency_hz, floor.frequency_hz, tops_db.repeat(np.diff(starts, append=size)))
