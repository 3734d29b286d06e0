"""Finds how high the noise reached, and holds that against the trace and against the limit."""

from collections.abc import Iterator

import numpy as np

from triax.rf.evidence.noise_shapes import LOUD_DB, noise_ceiling_db, plainly_fails
from triax.rf.judgement import Finding
from triax.rf.methods.channel import Channel
from triax.rf.methods.grid import Band, Grid
from triax.rf.methods.reading import Reading
from triax.rf.sweep import FloatArray, Mask, fraction

_AT_FLOOR_DB, _AT_FLOOR_SHARE = 3.0, 0.98
"""A trace is only noise if this share of it comes no further above the stored floor."""
_ONLY_NOISE_SHARE = 0.85
_MOSTLY_NOISE_SHARE = 0.4
"""Leakage is weakest at the low end, so this share of the span may be noise."""
_HARMLESS_DB = 0.5
"""Noise may move a level by this much without having to be covered by the margin."""


def noise_by_shape_db(channel: Channel, grid: Grid) -> FloatArray:
    """Returns how high the noise reaches where the trace looks like noise, and NaN elsewhere."""
    measured = ~np.isnan(channel.leak_db)
    trace_db = channel.leak_db[measured]
    values = channel.leak[measured] if channel.has_phase else None
    ripple_hz = grid.bounds.ripple_hz
    ceiling_db = noise_ceiling_db(channel.frequency_hz[measured], trace_db, values, ripple_hz)
    noise_db = np.full(measured.shape, np.nan)
    # Noise can hide a failure, but it is no excuse for a trace that plainly breaks the limit.
    is_loud = (ceiling_db > LOUD_DB).any()
    if not (is_loud and plainly_fails(trace_db, trace_db - grid.allowed_db[measured])):
        noise_db[measured] = ceiling_db
    return noise_db


def is_only_noise(channel: Channel, noisy: Mask, floor_db: FloatArray | None) -> bool:
    """Says whether the trace lies on the stored floor, or is `noisy` by its shape throughout."""
    if floor_db is not None:
        at_floor = np.count_nonzero(channel.leak_db <= floor_db + _AT_FLOOR_DB)
        if at_floor / channel.measured_points >= _AT_FLOOR_SHARE:
            return True
    if np.count_nonzero(noisy) / channel.measured_points < _ONLY_NOISE_SHARE:
        return False
    measured = ~np.isnan(channel.leak_db)
    return _share_of_span(channel.frequency_hz, noisy, measured) >= _ONLY_NOISE_SHARE


def only_noise_finding(channel: Channel, grid: Grid) -> Finding:
    has_reflection = channel.cable is not None and channel.cable.values is not None
    if grid.setup.checks.allow_noise_limited and has_reflection:
        return Finding.of("noise-limited")
    return Finding.of("only-noise", parameter=channel.name)


def check_noisy_stretches(channel: Channel, grid: Grid, noisy: Mask) -> Iterator[Finding]:
    """Refuses a trace too much of which is `noisy` by its shape to show what was connected."""
    if not np.count_nonzero(noisy):
        return
    frequency_hz, bands = channel.frequency_hz, grid.setup.segments
    share = _share_of_span(frequency_hz, noisy, grid.judged & ~np.isnan(channel.leak_db))
    if share > _MOSTLY_NOISE_SHARE:
        yield _if_not_allowed(Finding.of("mostly-noise", percent=round(100 * share)), grid)
        return
    low_end_hz = _MOSTLY_NOISE_SHARE * max((band.stop_hz for band in bands), default=0)
    for band in bands:
        inside = noisy[band.points(frequency_hz)]
        if band.stop_hz > low_end_hz and inside.size and fraction(inside) >= _ONLY_NOISE_SHARE:
            found = Finding.of("band-is-noise", start_hz=band.start_hz, stop_hz=band.stop_hz)
            yield _if_not_allowed(found, grid)


def check_room(reading: Reading, band: Band, noise_db: FloatArray) -> Iterator[Finding]:
    """Checks that the noise lay well under a band's limit, and cannot have made up its margin."""
    grid, points, allowed_db = reading.grid, band.points, band.allowed_db
    frequency_hz = grid.frequency_hz[points]
    room_db = allowed_db - noise_db[points]
    needed_db = grid.setup.checks.noise_margin_db
    if np.count_nonzero(room_db < needed_db):
        at = int(np.nanargmin(room_db))
        values = {"at_hz": frequency_hz[at], "needed_db": needed_db}
        if room_db[at] < 0:
            yield Finding.of("noise-above-limit", **values)
        else:
            found = Finding.of("noise-near-limit", room_db=f"{room_db[at]:.1f}", **values)
            yield _if_not_allowed(found, grid)
        return
    leak_db = reading.leak_db[points]
    close = (leak_db > allowed_db - needed_db).nonzero()[0]
    if not close.size or np.count_nonzero(leak_db > allowed_db):
        return
    # Noise that shows between the peaks lies under them too, and may have lowered one.
    top_db = np.where(np.isnan(room_db[close]), np.fmax.reduce(noise_db), noise_db[points][close])
    hidden_db = 20 * np.log10(1 + 10 ** ((top_db - leak_db[close]) / 20))
    over_db = hidden_db - (allowed_db - leak_db)[close]
    if np.count_nonzero(over_db > _HARMLESS_DB):
        at = int(np.nanargmax(over_db))
        at_hz = frequency_hz[close][at]
        found = Finding.of("noise-over-margin", at_hz=at_hz, hidden_db=f"{hidden_db[at]:.1f}")
        yield _if_not_allowed(found, grid)


def breaks_limit_clear_of_noise(reading: Reading, band: Band, noise_db: FloatArray) -> bool:
    leak_db, noise_db = reading.leak_db[band.points], noise_db[band.points]
    allowed_db = band.allowed_db
    # Noise that itself breaks the limit does not end neatly where it was recognised.
    noise_db = np.fmax(noise_db, noise_db[noise_db > allowed_db].max(initial=-np.inf))
    in_noise = leak_db < noise_db + reading.grid.setup.checks.noise_margin_db
    return bool(((leak_db > allowed_db) & ~in_noise).any())


def _if_not_allowed(finding: Finding, grid: Grid) -> Finding:
    return finding.as_warning() if grid.setup.checks.allow_noise_limited else finding


def _share_of_span(frequency_hz: FloatArray, marked: Mask, among: Mask) -> float:
    """Counts by span and not by points, since a log sweep crowds them where leakage is weakest."""
    spans_hz = np.gradient(frequency_hz)[among]
    return float(spans_hz[marked[among]].sum() / spans_hz.sum())
