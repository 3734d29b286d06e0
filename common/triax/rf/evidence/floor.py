"""Gives a bench's stored noise floor at the frequencies of a sweep."""

from dataclasses import dataclass, field

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.judgement import Finding
from triax.rf.methods.channel import floor_channel
from triax.rf.methods.grid import Grid, Same, per_grid
from triax.rf.setup import Setup
from triax.rf.sweep import ComplexArray, FloatArray, Sweep, resample

GOOD_LOAD = 0.03
_FLOOR_POINTS = 32
"""The floor's top is the highest of so many neighbours."""


@dataclass(frozen=True)
class Floor:
    """What a bench's sweep on loads says of the sweeps that follow it."""

    top_db: FloatArray | None = None
    """NaN where the floor does not reach."""
    findings: tuple[Finding, ...] = ()
    left_over: dict[str, ComplexArray] = field(default_factory=dict)
    """What each port read on a good load, by the name of its reflection."""


def stored_floor(grid: Grid, sweep: Sweep | None) -> Floor:
    if sweep is None:
        return Floor()
    # A floor from the bus or the archive cannot change, and serves a shift. A caller's own can.
    if any(one.flags.writeable for one in (sweep.frequency_hz, *sweep.parameters.values())):
        return _floor(grid, sweep)
    return _kept_floor(grid, Same(sweep))


@per_grid
def _kept_floor(grid: Grid, sweep: Same[Sweep]) -> Floor:
    return _floor(grid, sweep.value)


def _floor(grid: Grid, sweep: Sweep) -> Floor:
    is_alike = np.array_equal(sweep.frequency_hz, grid.frequency_hz)
    left_over = {
        name: values
        for name, values in sweep.parameters.items()
        if is_alike and name not in sweep.magnitude_only and np.abs(values).max() < GOOD_LOAD
    }
    try:
        top_db = _top_db(sweep, grid.setup, grid.frequency_hz)
    except TriaxError as error:
        return Floor(None, (Finding.of("floor-unusable", problem=str(error)),), left_over)
    unknown_hz = grid.frequency_hz[np.isnan(top_db) & grid.judged]
    if not unknown_hz.size:
        return Floor(top_db, (), left_over)
    gap = Finding.of("floor-gap", start_hz=unknown_hz[0], stop_hz=unknown_hz[-1])
    return Floor(top_db, (gap,), left_over)


def _top_db(sweep: Sweep, setup: Setup, frequency_hz: FloatArray) -> FloatArray:
    floor = floor_channel(sweep, setup)
    size = floor.leak_db.size
    starts = np.arange(0, max(size - _FLOOR_POINTS // 2, 1), _FLOOR_POINTS)
    tops_db = np.fmax.reduceat(floor.leak_db, starts)
    return resample(frequency_hz, floor.frequency_hz, tops_db.repeat(np.diff(starts, append=size)))
