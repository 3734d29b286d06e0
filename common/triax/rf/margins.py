"""Measures a reading's peak, and its margin in each band of the limit."""

import math
from collections.abc import Iterable

import numpy as np

from triax.rf.judgement import BandMargin
from triax.rf.limit import Segment
from triax.rf.methods.grid import Band
from triax.rf.methods.reading import Reading
from triax.rf.sweep import FloatArray

ROUNDING_DB = 1e-5
"""Seven digits in a file move a level by this much. A trace written on its limit must pass."""


def rounded_db(margins_db: FloatArray) -> FloatArray:
    margins_db[np.abs(margins_db) < ROUNDING_DB] = 0.0
    return margins_db


def band_margin(reading: Reading, band: Band, floor_db: FloatArray | None) -> BandMargin:
    segment, points = band.segment, band.points
    found_db = rounded_db(band.allowed_db - reading.leak_db[points])
    at = _lowest(found_db)
    if at is None:
        return unmeasured_band(segment)
    worst = points.start + at
    above_noise_db = None
    if floor_db is not None and math.isfinite(floor_db[worst]):
        above_noise_db = float(reading.leak_db[worst] - floor_db[worst])
    return BandMargin(
        start_hz=segment.start_hz,
        stop_hz=segment.stop_hz,
        limit_db=float(band.limit_db[at]),
        margin_db=float(found_db[at]),
        worst_hz=float(reading.grid.frequency_hz[worst]),
        quantity=segment.quantity,
        above_noise_db=above_noise_db,
    )


def unmeasured_band(band: Segment) -> BandMargin:
    return BandMargin(
        start_hz=band.start_hz,
        stop_hz=band.stop_hz,
        limit_db=min(band.start_db, band.stop_db),
        margin_db=None,
        quantity=band.quantity,
    )


def least_margin(bands: Iterable[BandMargin]) -> BandMargin | None:
    measured = [one for one in bands if one.margin_db is not None]
    return min(measured, key=lambda one: one.margin_db or 0.0, default=None)


def peak(reading: Reading) -> tuple[float | None, float | None]:
    """Returns the highest level and its frequency, or None for both where there is no level."""
    at = _lowest(-reading.level_db)
    if at is None:
        return None, None
    return float(reading.level_db[at]), float(reading.grid.frequency_hz[at])


def _lowest(values: FloatArray) -> int | None:
    """Returns the place of the least value, passing over NaN."""
    if values.size and not math.isnan(values[at := int(values.argmin())]):
        return at
    known = ~np.isnan(values)
    return int(np.where(known, values, np.inf).argmin()) if known.any() else None
