"""The frequencies of a sweep, in a form by which the models' results can be cached."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from triax.rf.sweep import FloatArray


@dataclass(frozen=True)
class Grid:
    """The settings that decide a sweep's frequencies."""

    sweep_type: str
    start_hz: float
    stop_hz: float
    points: int


@lru_cache(maxsize=4)
def frequencies(grid: Grid) -> FloatArray:
    space = np.geomspace if grid.sweep_type == "LOG" else np.linspace
    return np.asarray(space(grid.start_hz, grid.stop_hz, grid.points), dtype=np.float64)
