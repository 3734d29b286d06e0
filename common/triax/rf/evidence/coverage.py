"""Checks that a sweep saw all that its limit asks about."""

from collections.abc import Iterator

import numpy as np

from triax.rf.judgement import Finding
from triax.rf.limit import REACHES_EDGE, Segment
from triax.rf.methods.reading import Reading
from triax.rf.methods.transfer import top_hz
from triax.rf.methods.zones import bounds, method_range_hz
from triax.rf.models.line import round_trip_s
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, steps

_POINTS_PER_RIPPLE = 5
"""With fewer, a resonance can hide between two points, and the ripple looks like noise."""
_WIDEST_RATIO = 10
"""Two neighbours lie at most a decade apart, however low their frequencies are."""
_HIDDEN_PEAK_DB = 1.0
"""The LAH sweep itself may miss the top of a resonance in a 3 m tube by half a decibel."""


def widest_step_hz(setup: Setup) -> float:
    return bounds(setup).ripple_hz / _POINTS_PER_RIPPLE


def check_band(reading: Reading, band: Segment) -> Iterator[Finding]:
    frequency_hz, setup = reading.frequency_hz, reading.setup
    edges = {"start_hz": band.start_hz, "stop_hz": band.stop_hz}
    is_level = band.quantity == "level"
    low_hz, high_hz = method_range_hz(setup)
    if not is_level:
        high_hz, near_end_hz = top_hz(setup), bounds(setup).near_end_hz
        if setup.method == "line-injection" and band.stop_hz > near_end_hz:
            yield Finding.of("near-end-reads-low", bound_hz=near_end_hz)
    if not band.within(low_hz, np.inf):
        yield Finding.of("band-below-method", bound_hz=low_hz, **edges)
    if not band.within(0, high_hz):
        yield Finding.of("band-above-method", bound_hz=high_hz, **edges)
    points = band.points(frequency_hz)
    first_hz, last_hz = frequency_hz[0], frequency_hz[-1]
    if not band.within(first_hz, last_hz):
        yield Finding.of("band-not-covered", first_hz=first_hz, last_hz=last_hz, **edges)
    elif np.isnan(reading.level_db[points]).all():
        yield Finding.of("band-empty", **edges)
    elif not is_level and not reading.conversion.holds[points].any():
        yield Finding.of("no-transfer-impedance", **edges)
    else:
        yield from _check_steps(reading, band, points)


def check_unlimited(reading: Reading) -> Iterator[Finding]:
    """Checks a sweep that has no limit, and so only a peak to get right."""
    step_hz = np.diff(reading.frequency_hz).max(initial=0)
    needed_hz = widest_step_hz(reading.setup)
    if step_hz > needed_hz:
        yield Finding.of("peak-between-points", step_hz=step_hz, needed_hz=needed_hz)


def _check_steps(reading: Reading, band: Segment, points: slice) -> Iterator[Finding]:
    frequency_hz = reading.frequency_hz
    # A step across the band's edge counts whole, unless a point sits on the edge.
    before = int(frequency_hz[points.start] > band.start_hz * (1 + REACHES_EDGE))
    after = int(frequency_hz[points.stop - 1] < band.stop_hz * (1 - REACHES_EDGE))
    around_hz = frequency_hz[points.start - before : points.stop + after]
    steps_hz = steps(around_hz)
    if not steps_hz.size:
        return
    decade_hz = (_WIDEST_RATIO - 1) * np.maximum(around_hz[:-1], band.start_hz)
    allowed_hz = np.minimum(widest_step_hz(reading.setup), decade_hz)
    at = int((steps_hz / allowed_hz).argmax())
    if steps_hz[at] > allowed_hz[at]:
        start_hz, stop_hz = around_hz[at : at + 2]
        yield Finding.of("too-coarse", start_hz=start_hz, stop_hz=stop_hz, needed_hz=allowed_hz[at])
        return
    if band.quantity != "level" or _hidden_db(reading, steps_hz.max()) <= _HIDDEN_PEAK_DB:
        return
    hidden_db = _hidden_db(reading, steps_hz)
    margins_db = reading.allowed_in_db(band) - reading.leak_db[points]
    margins_db = np.pad(margins_db, (before, after), mode="edge")
    unsure = hidden_db > np.maximum(np.minimum(margins_db[1:], margins_db[:-1]), _HIDDEN_PEAK_DB)
    if unsure.any():
        at = int(unsure.argmax())
        hidden = f"{hidden_db[at]:.1f}"
        yield Finding.of("too-coarse-for-margin", at_hz=around_hz[at], hidden_db=hidden)
    else:
        edges = {"start_hz": band.start_hz, "stop_hz": band.stop_hz}
        yield Finding.of("resonance-between-points", hidden_db=f"{hidden_db.max():.1f}", **edges)


def _hidden_db(reading: Reading, steps_hz: FloatArray | float) -> FloatArray:
    """Returns how far a resonance midway between two points rises above them."""
    fixture = reading.setup.fixture
    # A mismatched tube has the sharpest resonances.
    mismatch = 1.0
    if reading.setup.in_tube:
        ratio = fixture.impedance_ohm / (reading.port_ohm + fixture.damping_ohm)
        mismatch = max(ratio, 1 / ratio)
    detuning = np.pi / 2 * steps_hz * round_trip_s(fixture.coupling_length_m, fixture.permittivity)
    return np.asarray(10 * np.log10(1 + (mismatch * np.tan(detuning)) ** 2))
