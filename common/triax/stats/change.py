"""What a change looks like: when it began, where in the spectrum it lies, and when the margin will
be used up.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from triax.stats.baseline import Baseline, student_width

_FEWEST_FOR_FORECAST = 5
_SIGMAS_95 = 1.96
_CLEAR_SLOPE_SIGMAS = 3.0
_CLEAR_BEND_SIGMAS = 2.5
_BETTER_FIT_VARIANCES = 2.0


@dataclass(frozen=True)
class ChangePoint:
    start: int
    """The position of the first value that is affected."""
    score: float
    """Student's t of the change; negative for a fall."""


@dataclass(frozen=True)
class Forecast:
    """Batches from the latest one until the mean margin is zero, with a 95 % interval."""

    batches: float
    low: float
    high: float


@lru_cache(maxsize=128)
def _shapes(count: int, centred: bool) -> NDArray[np.float64]:
    """Unit rows: a step at each position, then a ramp from each position."""
    ramps = np.maximum(np.arange(count) - np.arange(count)[:, None] + 1.0, 0)
    shapes = np.vstack([np.minimum(ramps, 1), ramps])
    if centred:
        shapes -= shapes.mean(axis=1, keepdims=True)
    return np.asarray(shapes / np.maximum(np.linalg.norm(shapes, axis=1, keepdims=True), 1e-9))


def strongest_change(margins_db: Sequence[float], min_sigma_db: float) -> ChangePoint:
    """The step or ramp that explains a series best, where no baseline is known."""
    count = len(margins_db)
    values = np.array(margins_db) - math.fsum(margins_db) / count
    fits = _shapes(count, True) @ values
    fits[[1, count - 1, 2 * count - 1]] = (
        0  # one odd batch at either end is an outlier, not a change
    )
    best = int(np.abs(fits).argmax())
    variance = max((values @ values - fits[best] ** 2) / (count - 2), min_sigma_db**2)
    return ChangePoint(best % count, float(fits[best]) / math.sqrt(variance))


def onset(margins_db: Sequence[float], centre_db: float, latest: int) -> int:
    """The position, `latest` at most, of the step or ramp down from a known centre that fits
    best.
    """
    count = len(margins_db)
    fits = (_shapes(count, False) @ (np.array(margins_db) - centre_db)).reshape(2, count)
    return int(fits[:, : latest + 1].min(axis=0).argmin())


def forecast(margins_db: Sequence[float], baseline: Baseline) -> Forecast | None:
    """From the batches since the drift began. None where they show no clear fall, as after a step.

    The interval is Fieller's: the batches at which the fitted line's confidence band holds zero.
    """
    count = len(margins_db)
    if count < _FEWEST_FOR_FORECAST:
        return None
    values, steps = np.array(margins_db), np.arange(count) - (count - 1) / 2
    mean, spread = float(values.mean()), float(steps @ steps)
    slope = float(steps @ values) / spread
    jumps = _shapes(count, True)[:count] @ values
    if (
        jumps.min() ** 2 > slope**2 * spread + _BETTER_FIT_VARIANCES * baseline.sigma_db**2
        and jumps.argmin()
    ):
        return forecast(
            margins_db[jumps.argmin() :], baseline
        )  # a step explains more than the slope
    bow = steps**2 - spread / count
    if abs(bow @ values) > _CLEAR_BEND_SIGMAS * baseline.sigma_db * np.linalg.norm(bow):
        # The fall has levelled off or gathered speed, so only the later batches tell its pace.
        return forecast(margins_db[count // 3 :], baseline)
    scatter = float(((values - mean - slope * steps) ** 2).sum()) / (count - 2)
    variance = max(scatter, baseline.sigma_db**2)
    degrees = count + baseline.batches - 3
    if slope > -student_width(_CLEAR_SLOPE_SIGMAS, degrees) * math.sqrt(variance / spread):
        return None
    band = student_width(_SIGMAS_95, degrees) ** 2 * variance
    square = slope**2 - band / spread
    middle = -mean * slope / square
    half = math.sqrt(band * (mean**2 / spread + square / count)) / square
    return Forecast(
        *(
            max(zero - float(steps[-1]), 0.0)
            for zero in (-mean / slope, middle - half, middle + half)
        )
    )


def batches_ahead(batches: float) -> str:
    return "with the next batch" if batches < 1.5 else f"in {batches:.0f} batches"


def rising_span(rises_db: Sequence[float]) -> tuple[int, int, int] | None:
    """The first, the worst and the last of the neighbouring bins that rose at least half as much as
    the worst.
    """
    if not rises_db or max(rises_db) <= 0:
        return None
    first = worst = last = max(range(len(rises_db)), key=lambda index: rises_db[index])
    half_db = rises_db[first] / 2
    while first > 0 and rises_db[first - 1] >= half_db:
        first -= 1
    while last + 1 < len(rises_db) and rises_db[last + 1] >= half_db:
        last += 1
    return first, worst, last
