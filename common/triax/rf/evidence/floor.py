"""A bench's stored noise floor, at the frequencies of a sweep."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.methods.channel import channel
from triax.rf.methods.reading import Reading
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Sweep, resample

_FLOOR_POINTS = 32


@dataclass(frozen=True, eq=False)
class _Key:
    """The very same floor and set-up. Comparing their values would cost as much as the work that it saves."""

    floor: Sweep
    setup: Setup

    def __hash__(self) -> int:
        return hash((id(self.floor), id(self.setup)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Key) and self.floor is other.floor and self.setup is other.setup


def floor_top_db(floor: Sweep, reading: Reading) -> FloatArray:
    """NaN where the floor does not reach. Raises TriaxError for a floor that lacks the method's terms."""
    # A floor from the bus or the archive cannot change, and serves a whole shift. A caller's own arrays can.
    if any(values.flags.writeable for values in (floor.frequency_hz, *floor.parameters.values())):
        return _top_db(floor, reading.setup, reading.frequency_hz)
    return _remembered(_Key(floor, reading.setup), reading.grid)


@lru_cache(maxsize=64)
def _remembered(key: _Key, grid: bytes) -> FloatArray:
    top_db = _top_db(key.floor, key.setup, np.frombuffer(grid))
    top_db.flags.writeable = False
    return top_db


def _top_db(sweep: Sweep, setup: Setup, frequency_hz: FloatArray) -> FloatArray:
    try:
        floor = channel(sweep, setup)
    except TriaxError:  # The verification of a multiport bench is of two ports.
        floor = channel(sweep, Setup())
    size = floor.leak_db.size
    tops_db = np.fmax.reduceat(
        floor.leak_db, np.arange(0, max(size - _FLOOR_POINTS // 2, 1), _FLOOR_POINTS)
    )
    spread_db = tops_db[np.minimum(np.arange(size) // _FLOOR_POINTS, tops_db.size - 1)]
    return resample(frequency_hz, floor.frequency_hz, spread_db)
