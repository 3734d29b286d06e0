"""A control chart's baseline: how steady batch means scatter, and the limits that follow."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from triax.rf.sweep import FloatArray

FEWEST_BATCHES = 5
"""Fewer batches give no baseline."""

_OUTLIER_SIGMAS = 4.3  # a sound batch lies so far out about once in 60,000
# A limit further out is there for heavy tails, and is widened no more than one at this distance.
_NORMAL_TAIL_SIGMAS = 4.0
_ROUNDING_STEPS_DB = (1.0, 0.5, 0.25, 0.2)
# Each further batch between two batches leaves this share of their correlation. That is about what
# a reel of ten batches leaves, and far too many batches would be needed to estimate it.
_CORRELATION_DECAY = 0.75
_LAG_WEIGHTS = tuple(_CORRELATION_DECAY**lag for lag in range(4))
# A product that shows some correlation in its first hundred batches mostly has much more, so the
# estimate is multiplied. Its ceiling keeps a step of 2 sigma in sight. It is higher for a smaller
# baseline, since few correlated batches leave the centre vague as well. These figures were chosen
# in simulation, on the kinds of history in tests/benchmarks/run_length.py.
_CORRELATION_GAIN = 4.0
_CEILING_SETTLES_BATCHES = 95


@dataclass(frozen=True)
class Caution:
    """How much correlation is assumed beyond that which the batches show."""

    offset: float
    """This is added to the estimate, over the root of the number of batches."""
    ceiling: float
    batches: int
    """Fewer batches may hide any correlation, so a share of 1 is added that fades up to here."""

    def allowance(self, correlation: float, count: int) -> float:
        """Returns the correlation to allow for, given its estimate from so many batches."""
        assumed = _CORRELATION_GAIN * (correlation + self.offset / math.sqrt(count))
        ceiling = self.ceiling * max(_CEILING_SETTLES_BATCHES / count, 1) ** 1.5
        beginners_share = max(1 - count / self.batches, 0.0)
        return min(max(assumed, 0.0), ceiling) + beginners_share


USUAL_CAUTION = Caution(offset=-0.75, ceiling=0.4, batches=45)
CAUTION_ON_REELS = Caution(offset=1.0, ceiling=0.41, batches=65)


@dataclass(frozen=True)
class Baseline:
    """The mean, the scatter and the serial correlation of so many steady batch means."""

    centre_db: float
    sigma_db: float
    batches: int
    correlation: float = 0.0
    """The correlation between one batch and the next that the limits allow for."""

    def standard_error_db(self, weight: float = 1.0) -> float:
        """Returns the standard error of an EWMA. A weight of 1 stands for a single batch.

        The allowance for correlation is that of the EWMA chart for stationary processes (Zhang,
        Technometrics 40, 1998).
        """
        share = ewma_variance_share(weight) * variance_inflation(self.correlation, weight)
        return self.sigma_db * math.sqrt(share)

    def lower_limit_db(self, sigmas: float, weight: float = 1.0) -> float:
        """Returns a control limit, widened for what so few batches leave unknown of sigma."""
        rarity = min(sigmas, _NORMAL_TAIL_SIGMAS)
        widening = student_width(rarity, self.batches - 1) / rarity
        return self.centre_db - sigmas * widening * self.standard_error_db(weight)


def student_width(sigmas: float, degrees: float) -> float:
    """Returns the value of Student's t that is as rare as so many normal sigmas.

    Wallace's approximation (1959) is close enough for control limits, and keeps scipy out of the
    analysis process.
    """
    scaled = sigmas * (8 * degrees + 3) / (8 * degrees + 1)
    return math.sqrt(degrees * math.expm1(scaled**2 / degrees))


def ewma_variance_share(weight: float) -> float:
    """Returns an EWMA's variance as a share of one value's, where the values are independent."""
    return weight / (2 - weight)


def ewma_step(ewma: float, value: float, weight: float) -> float:
    return ewma + weight * (value - ewma)


def variance_inflation(correlation: float, weight: float = 0.0) -> float:
    """Returns the factor by which correlation raises the variance of an EWMA, or of a long mean."""
    kept = 1 - weight
    return 1 + 2 * correlation * kept / (1 - _CORRELATION_DECAY * kept)


def serial_correlation(residuals_db: FloatArray, min_sigma_db: float) -> float:
    """Estimates the correlation of neighbouring batches from the first four lags."""
    count = len(residuals_db)
    squares = max(float(residuals_db @ residuals_db), count * min_sigma_db**2)
    fitted = 0.0
    for lag, weight in enumerate(_LAG_WEIGHTS, start=1):
        # Taking out the mean has lowered each correlation by 1/count.
        fitted += weight * (float(residuals_db[lag:] @ residuals_db[:-lag]) / squares + 1 / count)
    return fitted / sum(weight**2 for weight in _LAG_WEIGHTS)


def without_outliers(margins_db: Sequence[float], min_sigma_db: float) -> FloatArray:
    """Returns the margins in order without the gross outliers, which may be up to a fifth.

    Each candidate is held against the values that lie nearer to the median, so outliers cannot
    hide each other.
    """
    count = len(margins_db)
    margins = np.array(margins_db)
    offsets = margins - sorted(margins_db)[count // 2]
    order = np.argsort(np.abs(offsets), kind="stable")
    nearest = offsets[order].tolist()
    sums = np.cumsum(offsets[order]).tolist()
    squares = np.cumsum(offsets[order] ** 2).tolist()
    fewest_kept = max(count - max(count // 5, 2), FEWEST_BATCHES - 1)
    for kept in range(fewest_kept, count):
        mean = sums[kept - 1] / kept
        variance = max((squares[kept - 1] - kept * mean**2) / (kept - 1), min_sigma_db**2)
        sigmas = abs(nearest[kept] - mean) / math.sqrt(variance * (1 + 1 / kept))
        if sigmas > _OUTLIER_SIGMAS and sigmas > student_width(_OUTLIER_SIGMAS, kept - 1):
            return margins[np.sort(order[:kept])]
    return margins


def rounding_sigma_db(margins_db: Sequence[float]) -> float:
    """Returns the scatter that rounding alone gives to whole or half decibels and the like."""
    for step_db in _ROUNDING_STEPS_DB:
        if all(abs(math.remainder(margin_db, step_db)) < 1e-9 for margin_db in margins_db):
            return step_db / math.sqrt(12)
    return 0.0


def estimate(
    margins_db: FloatArray, min_sigma_db: float, caution: Caution = USUAL_CAUTION
) -> Baseline:
    """Estimates a baseline from batch means. Repeats say nothing of how batches differ."""
    count = len(margins_db)
    centre_db = float(margins_db.sum()) / count
    residuals_db = margins_db - centre_db
    sigma_db = math.sqrt(residuals_db @ residuals_db / (count - 1))
    correlation = caution.allowance(serial_correlation(residuals_db, min_sigma_db), count)
    return Baseline(centre_db, max(sigma_db, min_sigma_db), count, correlation)
