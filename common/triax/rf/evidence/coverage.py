"""Checks that a sweep saw all that its limit asks about."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from triax.rf.judgement import Finding
from triax.rf.limit import REACHES_EDGE
from triax.rf.methods.grid import Grid, per_grid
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


class _Steps(NamedTuple):
    """The steps of a sweep over one band. Those across its edges count whole."""

    around_hz: FloatArray
    beyond: tuple[int, int]
    """How many of these points lie below the band, and how many above."""
    too_coarse: Finding | None
    hidden_db: FloatArray | None
    """How far a resonance may rise between each two points; None where none rises far."""


def check_band(reading: Reading, number: int) -> Iterator[Finding]:
    grid, band = reading.grid, reading.grid.bands[number]
    segment = band.segment
    edges = {"start_hz": segment.start_hz, "stop_hz": segment.stop_hz}
    yield from _check_range(grid, number)
    first_hz, last_hz = grid.frequency_hz[0], grid.frequency_hz[-1]
    level_db = reading.level_db[band.points]
    if not segment.within(first_hz, last_hz):
        yield Finding.of("band-not-covered", first_hz=first_hz, last_hz=last_hz, **edges)
    elif np.count_nonzero(np.isnan(level_db)) == level_db.size:
        yield Finding.of("band-empty", **edges)
    elif segment.quantity != "level" and not grid.conversion.holds[band.points].any():
        yield Finding.of("no-transfer-impedance", **edges)
    elif (found := _steps(grid, number)).too_coarse:
        yield found.too_coarse
    elif (hidden_db := found.hidden_db) is not None:
        margins_db = np.pad(band.allowed_db - reading.leak_db[band.points], found.beyond, "edge")
        least_db = np.minimum(margins_db[1:], margins_db[:-1])
        unsure = hidden_db > np.maximum(least_db, _HIDDEN_PEAK_DB)
        if unsure.any():
            at = int(unsure.argmax())
            hidden = f"{hidden_db[at]:.1f}"
            yield Finding.of("too-coarse-for-margin", at_hz=found.around_hz[at], hidden_db=hidden)
        else:
            hidden = f"{hidden_db.max():.1f}"
            yield Finding.of("resonance-between-points", hidden_db=hidden, **edges)


def check_unlimited(grid: Grid) -> Iterator[Finding]:
    """Checks a sweep that has no limit, and so only a peak to get right."""
    step_hz = steps(grid.frequency_hz).max(initial=0)
    needed_hz = widest_step_hz(grid.setup)
    if step_hz > needed_hz:
        yield Finding.of("peak-between-points", step_hz=step_hz, needed_hz=needed_hz)


@per_grid
def _check_range(grid: Grid, number: int) -> list[Finding]:
    """Checks that the method gives a result all over a band."""
    setup, band, findings = grid.setup, grid.bands[number].segment, []
    edges = {"start_hz": band.start_hz, "stop_hz": band.stop_hz}
    low_hz, high_hz = method_range_hz(setup)
    if band.quantity != "level":
        high_hz, near_end_hz = top_hz(setup), grid.bounds.near_end_hz
        if setup.method == "line-injection" and band.stop_hz > near_end_hz:
            findings.append(Finding.of("near-end-reads-low", bound_hz=near_end_hz))
    if not band.within(low_hz, np.inf):
        findings.append(Finding.of("band-below-method", bound_hz=low_hz, **edges))
    if not band.within(0, high_hz):
        findings.append(Finding.of("band-above-method", bound_hz=high_hz, **edges))
    return findings


@per_grid
def _steps(grid: Grid, number: int) -> _Steps:
    frequency_hz, (band, points, *_) = grid.frequency_hz, grid.bands[number]
    before = int(frequency_hz[points.start] > band.start_hz * (1 + REACHES_EDGE))
    after = int(frequency_hz[points.stop - 1] < band.stop_hz * (1 - REACHES_EDGE))
    around_hz = frequency_hz[points.start - before : points.stop + after]
    steps_hz, too_coarse = steps(around_hz), None
    decade_hz = (_WIDEST_RATIO - 1) * np.maximum(around_hz[:-1], band.start_hz)
    allowed_hz = np.minimum(widest_step_hz(grid.setup), decade_hz)
    if (steps_hz > allowed_hz).any():
        at = int((steps_hz / allowed_hz).argmax())
        edges = {"start_hz": around_hz[at], "stop_hz": around_hz[at + 1]}
        too_coarse = Finding.of("too-coarse", **edges, needed_hz=allowed_hz[at])
    hidden_db = _hidden_db(grid, steps_hz)
    may_hide = band.quantity == "level" and (hidden_db > _HIDDEN_PEAK_DB).any()
    return _Steps(around_hz, (before, after), too_coarse, hidden_db if may_hide else None)


def _hidden_db(grid: Grid, steps_hz: FloatArray) -> FloatArray:
    """Returns how far a resonance midway between two points rises above them."""
    fixture = grid.setup.fixture
    # A mismatched tube has the sharpest resonances.
    mismatch = 1.0
    if grid.setup.in_tube:
        ratio = fixture.impedance_ohm / (grid.port_ohm + fixture.damping_ohm)
        mismatch = max(ratio, 1 / ratio)
    detuning = np.pi / 2 * steps_hz * round_trip_s(fixture.coupling_length_m, fixture.permittivity)
    return np.asarray(10 * np.log10(1 + (mismatch * np.tan(detuning)) ** 2))
