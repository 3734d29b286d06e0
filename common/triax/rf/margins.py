"""Measures a reading's peak, and its margin in each band of the limit."""

from collections.abc import Iterable

import numpy as np

from triax.rf.judgement import BandMargin
from triax.rf.limit import Segment
from triax.rf.methods.reading import Reading
from triax.rf.sweep import FloatArray

ROUNDING_DB = 1e-5
"""Seven digits in a file move a level by this much. A trace written on its limit must pass."""


def margins_db(allowed_db: FloatArray, leak_db: FloatArray) -> FloatArray:
    found_db = allowed_db - leak_db
    found_db[np.abs(found_db) < ROUNDING_DB] = 0.0
    return found_db


def band_margin(reading: Reading, band: Segment, floor_db: FloatArray | None) -> BandMargin:
    points = band.points(reading.frequency_hz)
    found_db = margins_db(reading.allowed_in_db(band), reading.leak_db[points])
    at = _lowest(found_db)
    if at is None:
        return unmeasured_band(band)
    worst = points.start + at
    above_noise_db = None
    if floor_db is not None and np.isfinite(floor_db[worst]):
        above_noise_db = float(reading.leak_db[worst] - floor_db[worst])
    return BandMargin(
        start_hz=band.start_hz,
        stop_hz=band.stop_hz,
        limit_db=float(band.at(reading.frequency_hz[worst : worst + 1])[0]),
        margin_db=float(found_db[at]),
        worst_hz=float(reading.frequency_hz[worst]),
        quantity=band.quantity,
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
    return float(reading.level_db[at]), float(reading.frequency_hz[at])


def _lowest(values: FloatArray) -> int | None:
    """Returns the place of the least value, passing over NaN."""
    known = ~np.isnan(values)
    return int(np.where(known, values, np.inf).argmin()) if known.any() else None
