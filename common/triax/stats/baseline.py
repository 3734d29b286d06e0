"""A control chart's baseline: the centre and sigma of batch means, and the limits that follow from
them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

FEWEST_BATCHES = 5
_OUTLIER_SIGMAS = 4.3
_ROUNDING_STEPS_DB = (1.0, 0.5, 0.25, 0.2)


@dataclass(frozen=True)
class Baseline:
    centre_db: float
    sigma_db: float
    batches: int

    def standard_error_db(self, variance_share: float) -> float:
        """Of a statistic's distance from the centre, where the statistic has this share of one
        batch's variance.
        """
        return self.sigma_db * math.sqrt(variance_share + 1 / self.batches)

    def lower_limit_db(self, sigmas: float, variance_share: float = 1.0) -> float:
        """Widened for what so few batches leave unknown of centre and sigma, so that it is crossed
        as rarely.
        """
        return self.centre_db - student_width(sigmas, self.batches - 1) * self.standard_error_db(
            variance_share
        )


def student_width(sigmas: float, degrees: int) -> float:
    """The value of Student's t that is as rare as so many normal sigmas.

    Wallace's approximation (1959) is close enough for control limits, and keeps scipy out of the
    analysis process.
    """
    scaled = sigmas * (8 * degrees + 3) / (8 * degrees + 1)
    return math.sqrt(degrees * math.expm1(scaled**2 / degrees))


def ewma_variance_share(weight: float) -> float:
    return weight / (2 - weight)


def ewma_step(ewma: float, value: float, weight: float) -> float:
    return ewma + weight * (value - ewma)


def without_outliers(margins_db: Sequence[float], min_sigma_db: float) -> list[float]:
    """In order, all but the gross outliers, which may be up to a fifth.

    Each candidate is held against the values that lie nearer to the median, so outliers cannot hide
    each other.
    """
    count = len(margins_db)
    values = np.array(margins_db) - sorted(margins_db)[count // 2]
    order = np.argsort(np.abs(values), kind="stable")
    nearest = values[order]
    sums, squares = np.cumsum(nearest).tolist(), np.cumsum(nearest**2).tolist()
    for kept in range(max(count - max(count // 5, 2), FEWEST_BATCHES - 1), count):
        mean = sums[kept - 1] / kept
        sigma = math.sqrt(max((squares[kept - 1] - kept * mean**2) / (kept - 1), min_sigma_db**2))
        if abs(nearest[kept] - mean) > -Baseline(0.0, sigma, kept).lower_limit_db(_OUTLIER_SIGMAS):
            return [margins_db[index] for index in sorted(order[:kept].tolist())]
    return list(margins_db)


def rounding_sigma_db(margins_db: Sequence[float]) -> float:
    """The scatter that rounding alone gives, where all values are whole or half decibels or the
    like; else zero.
    """
    for step_db in _ROUNDING_STEPS_DB:
        if all(abs(math.remainder(margin_db, step_db)) < 1e-9 for margin_db in margins_db):
            return step_db / math.sqrt(12)
    return 0.0


def estimate(margins_db: Sequence[float], min_sigma_db: float) -> Baseline:
    """Sigma is taken between batches: the scatter of repeats says nothing of how batches differ."""
    count = len(margins_db)
    centre_db = math.fsum(margins_db) / count
    variance = math.fsum((margin - centre_db) ** 2 for margin in margins_db) / (count - 1)
    return Baseline(centre_db, max(math.sqrt(variance), min_sigma_db), count)
