"""Finds when a series of batch means began to change, and where in the spectrum."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from triax.rf.sweep import FloatArray
from triax.stats.baseline import (
    FEWEST_BATCHES,
    serial_correlation,
    student_width,
    variance_inflation,
)

# The best step or ramp takes up most of the correlation, so what the residuals show is multiplied.
_RESIDUAL_GAIN = 3.0
# A gross fall shows in so many batches at one end of a series, each so many sigmas from the rest.
_LAST_BATCHES, _LAST_SIGMAS = 3, 3.0
_FIRST_BATCHES, _FIRST_SIGMAS = 2, 3.3
# Splitting normal values into high and low divides their sigma by 1.7, and hardly ever by this.
_TWO_LEVELS_RATIO = 2.7
# A second level is new if so many batches came before it. A tool that is always worse shows sooner.
_LEVEL_BATCHES = 10


@dataclass(frozen=True)
class ChangePoint:
    """The step or ramp that explains a series best."""

    start: int
    """The position of the first value that is affected."""
    score: float
    """Student's t of the change, which is negative for a fall."""
    degrees: int

    def falls(self, sigmas: float) -> bool:
        return self.score < -student_width(sigmas, self.degrees)

    def rises(self, sigmas: float) -> bool:
        return self.score > student_width(sigmas, self.degrees)


def strongest_change(
    margins_db: FloatArray, min_sigma_db: float, least_correlation: float
) -> ChangePoint:
    """Finds the step or ramp that explains a series best, where no baseline is known."""
    count = len(margins_db)
    values = margins_db - margins_db.sum() / count
    fits = _fits(values, centred=True)
    # One odd batch at either end is an outlier, and no change.
    fits[0, 1] = fits[0, -1] = fits[1, -1] = 0
    is_ramp, start = divmod(int(np.abs(fits).argmax()), count)
    ramp = np.maximum(np.arange(count) - start + 1.0, 0)
    shape = ramp if is_ramp else np.minimum(ramp, 1)
    shape -= shape.sum() / count
    fit = float(fits[is_ramp, start])
    residuals_db = values - fit * shape / max(math.sqrt(shape @ shape), 1e-9)
    variance = max(residuals_db @ residuals_db / (count - 2), min_sigma_db**2)
    correlation = _RESIDUAL_GAIN * serial_correlation(residuals_db, min_sigma_db)
    variance *= variance_inflation(max(correlation, least_correlation))
    return ChangePoint(start, fit / math.sqrt(variance), count - 2)


def gross_fall(margins_db: FloatArray, min_sigma_db: float) -> tuple[int, FloatArray] | None:
    """Returns how many batches came before a fall too deep for any correlation, and a level run.

    `strongest_change` takes a fall that is no step or ramp for correlation, and a few high first
    batches pass for outliers. Here the batches at each end are held against the level ones at the
    other, so the shape of what lies between does not matter.
    """
    if len(margins_db) < FEWEST_BATCHES + _LAST_BATCHES:
        return None
    last_db, first_db = margins_db[-_LAST_BATCHES:].max(), margins_db[:_FIRST_BATCHES].min()
    if count := _level_above(margins_db[:-_LAST_BATCHES] - last_db, _LAST_SIGMAS, min_sigma_db):
        centre_db, latest = margins_db[:count].mean(), len(margins_db) - _LAST_BATCHES
        count = max(count, onset(margins_db.tolist(), centre_db, latest))
        return count, margins_db[:count]
    later_db = margins_db[_FIRST_BATCHES:]
    if count := _level_above(first_db - later_db[::-1], _FIRST_SIGMAS, min_sigma_db):
        level_db = later_db[-count:]
        return int((margins_db < (first_db + level_db.mean()) / 2).argmax()), level_db
    # Where only one tool has fallen, sound batches lie between the low ones.
    low = np.flatnonzero(margins_db < (margins_db.min() + margins_db.max()) / 2)
    is_new = len(low) >= _LAST_BATCHES and low[0] >= _LEVEL_BATCHES
    if is_new and has_two_levels(margins_db, min_sigma_db):
        return int(low[0]), margins_db[: low[0]]
    return None


def has_two_levels(margins_db: FloatArray, min_sigma_db: float) -> bool:
    """Says whether the batches are high ones and low ones, in any order, as with one bad tool."""
    between = float((_fits(np.sort(margins_db) - margins_db.mean(), centred=True)[0] ** 2).max())
    within = max(margins_db.var() - between / len(margins_db), min_sigma_db**2)
    return bool(margins_db.var() > _TWO_LEVELS_RATIO**2 * within)


def _level_above(values: FloatArray, sigmas: float, min_sigma_db: float) -> int:
    """Returns how many of the first values lie most clearly above zero, by their own scatter."""
    counts = np.arange(1, len(values) + 1)
    means = values.cumsum() / counts
    variances = ((values**2).cumsum() - counts * means**2) / np.maximum(counts - 1, 1)
    ratios = means / np.sqrt(np.maximum(variances, min_sigma_db**2)) / _widths(sigmas, len(values))
    return int(ratios.argmax()) + 1 if ratios.max() > 1 else 0


@cache
def _widths(sigmas: float, longest: int) -> FloatArray:
    """Returns the bound for a run of each length. Neighbours are alike, so each counts as half."""
    widths = [student_width(sigmas, (n - 1) / 2) for n in range(FEWEST_BATCHES, longest + 1)]
    return np.array([math.inf] * (FEWEST_BATCHES - 1) + widths)


def onset(margins_db: Sequence[float], centre_db: float, latest: int) -> int:
    """Returns where the best step or ramp down from a known centre starts, `latest` at most."""
    fits = _fits(np.array(margins_db) - centre_db, centred=False)
    return int(fits[:, : latest + 1].min(axis=0).argmin())


def _fits(values: FloatArray, *, centred: bool) -> FloatArray:
    """Projects the values on a unit step (row 0) and a unit ramp (row 1) from each position."""
    count = len(values)
    length = np.arange(count, 0, -1.0)
    on_steps = values[::-1].cumsum()
    products = np.array([on_steps[::-1], on_steps.cumsum()[::-1]])
    sums = np.array([length, length * (length + 1) / 2])
    squares = np.array([length, sums[1] * (2 * length + 1) / 3])
    if centred:
        squares -= sums**2 / count
    return np.asarray(products / np.sqrt(np.where(squares > 0, squares, np.inf)))


def rising_span(rises_db: Sequence[float]) -> tuple[int, int, int] | None:
    """Returns the first, the worst and the last bin of the stretch that rose most.

    The stretch takes in the neighbours that rose at least half as much as the worst.
    """
    if not rises_db or max(rises_db) <= 0:
        return None
    first = worst = last = rises_db.index(max(rises_db))
    half_db = rises_db[worst] / 2
    while first > 0 and rises_db[first - 1] >= half_db:
        first -= 1
    while last + 1 < len(rises_db) and rises_db[last + 1] >= half_db:
        last += 1
    return first, worst, last
