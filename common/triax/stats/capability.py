"""Yield, Cpk and Ppk against a lower limit, which for a margin is zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

# The expected range of so many normal values, in sigmas, rounded as the published tables are.
_D2 = {2: 1.128, 3: 1.693, 4: 2.059, 5: 2.326, 6: 2.534, 7: 2.704, 8: 2.847, 9: 2.970, 10: 3.078}
_NO_SCATTER = 1e-12  # a smaller sigma is the rounding of floats


@dataclass(frozen=True)
class Capability:
    """How well a process keeps to its lower limit.

    An index is None where the values do not scatter, or are too few to tell.
    """

    count: int
    mean: float
    yield_percent: float
    """The share of the values that are on the limit or above it."""
    sigma_within: float | None
    sigma_overall: float | None
    cpk: float | None
    ppk: float | None
    cpk_low: float | None
    cpk_high: float | None
    """With `cpk_low`, Bissell's 95 % interval."""


def capability(batches: Sequence[Sequence[float]], lower_limit: float = 0.0) -> Capability | None:
    """Computes the figures from the values of each batch, oldest first, or None without any.

    Cpk rests on the scatter within batches, or on the moving range where each has one value. Ppk
    rests on all scatter.
    """
    values = np.array([value for batch in batches for value in batch], dtype=np.float64)
    if not values.size:
        return None
    mean = float(values.mean())
    within = overall = None
    if values.size > 1:
        sigmas = [_sigma(batch) for batch in batches if len(batch) > 1]
        moving_ranges = np.abs(np.diff(values))
        within = float(np.mean(sigmas or moving_ranges / _D2[2]))
        overall = float(values.std(ddof=1))
    cpk, ppk = (capability_index(mean, sigma, lower_limit) for sigma in (within, overall))
    low = high = None
    if cpk is not None:
        cpk_variance = 1 / (9 * values.size) + cpk**2 / (2 * (values.size - 1))
        half = NormalDist().inv_cdf(0.975) * math.sqrt(cpk_variance)
        low, high = cpk - half, cpk + half
    passed = 100 * float((values >= lower_limit).mean())
    return Capability(values.size, mean, passed, within, overall, cpk, ppk, low, high)


def capability_index(mean: float, sigma: float | None, lower_limit: float) -> float | None:
    if sigma is None or sigma < _NO_SCATTER:
        return None
    return (mean - lower_limit) / (3 * sigma)


def _sigma(batch: Sequence[float]) -> float:
    """Estimates sigma without bias: from a small batch's range, or a large one's deviation."""
    size = len(batch)
    if size in _D2:
        return (max(batch) - min(batch)) / _D2[size]
    c4 = math.sqrt(2 / (size - 1)) * math.exp(math.lgamma(size / 2) - math.lgamma((size - 1) / 2))
    return float(np.std(batch, ddof=1)) / c4
