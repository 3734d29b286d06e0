"""The mean, variance and Type A uncertainty of repeated sweeps."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.rf.sweep import FloatArray

Envelope = tuple[FloatArray, FloatArray]
"""Frequencies in Hz, and the envelope over them in dB."""


class Scatter(DataModel):
    """The statistics of one figure's repeated values, in dB. A single value has only a mean."""

    n: int
    mean_db: float | None = None
    variance_db2: float | None = None
    """With n − 1 in the denominator."""
    standard_uncertainty_db: float | None = None
    """u = s/√n."""
    expanded_uncertainty_db: float | None = None
    """U = t·u, with Student's t for n − 1 degrees of freedom."""
    min_db: float | None = None
    max_db: float | None = None


@dataclass(frozen=True)
class MeanEnvelope:
    """The mean of several envelopes, between two that bound its uncertainty."""

    frequency_hz: FloatArray
    mean_db: FloatArray
    lower_db: FloatArray
    """The mean less its expanded uncertainty; NaN with a single envelope."""
    upper_db: FloatArray


def student_t(degrees_of_freedom: float, confidence: float) -> float:
    """Returns Student's t, two-sided. With infinite degrees it is the normal quantile."""
    from scipy.special import stdtrit

    if not 0 < confidence < 1:
        raise TriaxError(
            f"the confidence must lie between 0 and 1, such as 0.95, and not be {confidence:g}"
        )
    return float(stdtrit(degrees_of_freedom, (1 + confidence) / 2))


def coverage_factor(n: int, confidence: float = 0.95) -> float:
    """Returns the factor that expands the standard uncertainty of the mean of n values."""
    return student_t(n - 1, confidence)


def scatter(values_db: Iterable[float | None], confidence: float = 0.95) -> Scatter:
    """Computes the statistics of the values that are finite and not None."""
    values = np.array([value for value in values_db if value is not None and math.isfinite(value)])
    if not values.size:
        return Scatter(n=0)
    variance = standard = expanded = None
    if values.size > 1:
        variance = float(values.var(ddof=1))
        standard = math.sqrt(variance / values.size)
        expanded = standard * coverage_factor(values.size, confidence)
    return Scatter(
        n=values.size,
        mean_db=float(values.mean()),
        variance_db2=variance,
        standard_uncertainty_db=standard,
        expanded_uncertainty_db=expanded,
        min_db=float(values.min()),
        max_db=float(values.max()),
    )


def envelope_range_db(envelopes: Sequence[Envelope]) -> float | None:
    """Returns a_r: the highest less the lowest value over all the envelopes."""
    values = np.concatenate([np.empty(0), *(envelope_db for _, envelope_db in envelopes)])
    values = values[np.isfinite(values)]
    return float(np.ptp(values)) if values.size else None


def mean_envelope(envelopes: Sequence[Envelope], confidence: float = 0.95) -> MeanEnvelope:
    """Averages envelopes on the finest of their grids, where all of them were measured."""
    if not envelopes:
        return MeanEnvelope(*[np.empty(0)] * 4)
    start_hz = max(frequency_hz[0] for frequency_hz, _ in envelopes)
    stop_hz = min(frequency_hz[-1] for frequency_hz, _ in envelopes)
    grid_hz = max((hz[(hz >= start_hz) & (hz <= stop_hz)] for hz, _ in envelopes), key=len)
    stack_db = np.array([np.interp(grid_hz, *envelope) for envelope in envelopes])
    mean_db = stack_db.mean(axis=0)
    n = len(envelopes)
    half_db = np.nan
    if n > 1:
        half_db = stack_db.std(axis=0, ddof=1) / math.sqrt(n) * coverage_factor(n, confidence)
    return MeanEnvelope(grid_hz, mean_db, mean_db - half_db, mean_db + half_db)
