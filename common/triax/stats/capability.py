"""Yield, Cpk and Ppk against a lower limit, which for a margin is zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist, fmean

import numpy as np

# The expected range of so many normal values, in sigmas, rounded as the published tables are.
_D2 = {2: 1.128, 3: 1.693, 4: 2.059, 5: 2.326, 6: 2.534, 7: 2.704, 8: 2.847, 9: 2.970, 10: 3.078}
_NO_SCATTER = 1e-12  # a smaller sigma is the rounding of floats
_FALSE_ALARMS = 0.01  # the share of stable histories that are called unstable
_DRIFT_ERRORS = 2.5  # chosen by simulation, to add few false alarms to those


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
    cpk: float | None
    ppk: float | None
    cpk_low: float | None
    cpk_high: float | None
    """With `cpk_low`, Bissell's 95 % interval."""
    stable: bool | None
    """The scatter within batches explains how their means differ. None for a single batch."""


def capability(batches: Sequence[Sequence[float]], lower_limit: float = 0.0) -> Capability | None:
    """Computes the figures from the values of each batch, oldest first, or None without any.

    Cpk rests on the scatter within batches, or on the moving range where most values are alone in
    theirs. Ppk rests on all scatter.
    """
    values = np.array([value for batch in batches for value in batch], dtype=np.float64)
    if not values.size:
        return None
    mean = float(values.mean())
    within = overall = stable = None
    if values.size > 1:
        sigmas = [_sigma(batch) for batch in batches if len(batch) > 1]
        are_alone = len(batches) - len(sigmas) > values.size / 2
        within = float(np.mean(np.abs(np.diff(values)) / _D2[2] if are_alone else sigmas))
        degrees = 0.6 * values.size if are_alone else values.size - len(batches)
        overall = float(values.std(ddof=1))
        if len(batches) > 1:
            # A slow drift may keep every batch inside the limits, but adds to the overall scatter.
            drifts = overall > within * (1 + _DRIFT_ERRORS / math.sqrt(degrees)) + _NO_SCATTER
            stable = not drifts and _is_in_control(batches, mean, within, degrees)
    cpk, ppk = (capability_index(mean, sigma, lower_limit) for sigma in (within, overall))
    low = high = None
    if cpk is not None:
        cpk_variance = 1 / (9 * values.size) + cpk**2 / (2 * (values.size - 1))
        half = NormalDist().inv_cdf(0.975) * math.sqrt(cpk_variance)
        low, high = cpk - half, cpk + half
    passed = 100 * float((values >= lower_limit).mean())
    return Capability(values.size, mean, passed, within, cpk, ppk, low, high, stable)


def capability_index(mean: float, sigma: float | None, lower_limit: float) -> float | None:
    if sigma is None or sigma < _NO_SCATTER:
        return None
    return (mean - lower_limit) / (3 * sigma)


def _is_in_control(
    batches: Sequence[Sequence[float]], mean: float, sigma: float, degrees: float
) -> bool:
    """Limits at 3 sigma would flag any long history, so these widen with the number of batches."""
    z = NormalDist().inv_cdf(1 - _FALSE_ALARMS / (2 * len(batches)))
    t = z * (1 + (z**2 + 1) / (4 * degrees))  # nearly Student's, since sigma is an estimate
    furthest = max(abs(fmean(batch) - mean) * math.sqrt(len(batch)) for batch in batches)
    return furthest <= t * sigma + _NO_SCATTER


def _sigma(batch: Sequence[float]) -> float:
    """Estimates sigma without bias: from a small batch's range, or a large one's deviation."""
    size = len(batch)
    if size in _D2:
        return (max(batch) - min(batch)) / _D2[size]
    c4 = math.sqrt(2 / (size - 1)) * math.exp(math.lgamma(size / 2) - math.lgamma((size - 1) / 2))
    return float(np.std(batch, ddof=1)) / c4
