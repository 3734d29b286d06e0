"""Whether a sweep saw all that its limit asks about."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from triax.base.units import format_band, format_hz
from triax.rf.evidence.findings import Findings
from triax.rf.limit import Segment
from triax.rf.methods.reading import Reading
from triax.rf.methods.transfer import top_hz
from triax.rf.methods.zones import bounds, method_range_hz
from triax.rf.models.line import LIGHT_M_PER_S
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray

TOO_COARSE = "the sweep is too coarse"
# With fewer, a resonance can hide between two points, and the ripple looks like noise.
_POINTS_PER_RIPPLE = 5
_WIDEST_RATIO = 10
# The LAH sweep itself may miss the top of a resonance in a 3 m tube by half a decibel.
_HIDDEN_PEAK_DB = 1.0


def widest_step_hz(setup: Setup) -> float:
    return bounds(setup).ripple_hz / _POINTS_PER_RIPPLE


def check_band(reading: Reading, band: Segment, margins_db: FloatArray, found: Findings) -> None:
    """`margins_db` holds the margin of each point in the band."""
    frequency_hz, setup = reading.frequency_hz, reading.setup
    name = f"the band {format_band(band.start_hz, band.stop_hz)}"
    low_hz, high_hz = method_range_hz(setup)
    if band.quantity == "transfer-impedance":
        high_hz, near_end_hz = top_hz(setup), bounds(setup).near_end_hz
        if setup.method == "line-injection" and band.stop_hz > near_end_hz:
            found.warnings.append(
                f"above {format_hz(near_end_hz)} the near end reads low, so the far end decides"
            )
    if not band.within(low_hz, high_hz):
        where = (
            f"below {format_hz(low_hz)}"
            if band.start_hz < low_hz
            else f"above {format_hz(high_hz)}"
        )
        found.incomplete.append(
            f"{name} reaches {where}, where this method and fixture give no result"
        )
    if not band.within(frequency_hz[0], frequency_hz[-1]):
        swept = format_band(frequency_hz[0], frequency_hz[-1])
        found.incomplete.append(f"the sweep ({swept}) does not cover {name}")
    elif not margins_db.size:
        found.incomplete.append(f"the sweep has no point in {name}")
    elif (
        band.quantity == "transfer-impedance"
        and not reading.conversion.holds[band.points(frequency_hz)].any()
    ):
        found.incomplete.append(f"the fixture gives no transfer impedance in {name}")
    else:
        _check_steps(reading, band, margins_db, found)


def check_unlimited(reading: Reading, found: Findings) -> None:
    steps_hz = np.diff(reading.frequency_hz)
    widest_hz = widest_step_hz(reading.setup)
    if steps_hz.size and steps_hz.max() > widest_hz:
        found.warnings.append(
            f"the true peak may be higher: the sweep has steps of {format_hz(steps_hz.max())}, "
            f"and the fixture's resonances need {format_hz(widest_hz)} or less"
        )


class _Steps(NamedTuple):
    """The steps of a sweep within one band."""

    padding: tuple[int, int]
    """Whether a point before the band, and one after it, are among `around_hz`."""
    around_hz: FloatArray
    widest_hz: float
    too_coarse: str


@lru_cache(maxsize=64)
def _steps(grid: bytes, band: Segment, widest_allowed_hz: float) -> _Steps:
    frequency_hz = np.frombuffer(grid)
    points = band.points(frequency_hz)
    # A step across the band's edge counts whole, unless a point sits on the edge.
    before = int(points.start > 0 and frequency_hz[points.start] > band.start_hz * (1 + 1e-6))
    after = int(
        points.stop < frequency_hz.size
        and frequency_hz[points.stop - 1] < band.stop_hz * (1 - 1e-6)
    )
    around_hz = frequency_hz[points.start - before : points.stop + after]
    steps_hz, too_coarse = np.diff(around_hz), ""
    allowed_hz = np.minimum(
        widest_allowed_hz, (_WIDEST_RATIO - 1) * np.maximum(around_hz[:-1], band.start_hz)
    )
    if (
        steps_hz.size
        and steps_hz[worst := int((steps_hz / allowed_hz).argmax())] > allowed_hz[worst]
    ):
        too_coarse = (
            f"{TOO_COARSE}: it has no point between {format_hz(around_hz[worst])} and "
            f"{format_hz(around_hz[worst + 1])}, and this fixture needs steps of {format_hz(allowed_hz[worst])} or less"
        )
    return _Steps((before, after), around_hz, float(steps_hz.max(initial=0.0)), too_coarse)


def _check_steps(reading: Reading, band: Segment, margins_db: FloatArray, found: Findings) -> None:
    padding, around_hz, widest_hz, too_coarse = _steps(
        reading.grid, band, widest_step_hz(reading.setup)
    )
    if too_coarse:
        found.incomplete.append(too_coarse)
    elif band.quantity == "level" and _hidden_db(reading, widest_hz) > _HIDDEN_PEAK_DB:
        hidden_db = _hidden_db(reading, np.diff(around_hz))
        beside_db = np.pad(margins_db, padding, mode="edge")
        unsure = (hidden_db > _HIDDEN_PEAK_DB) & (
            np.minimum(beside_db[1:], beside_db[:-1]) < hidden_db
        )
        if unsure.any():
            at = int(unsure.argmax())
            found.incomplete.append(
                f"{TOO_COARSE} for so small a margin: near {format_hz(around_hz[at])} a resonance between "
                f"two points may be {hidden_db[at]:.1f} dB higher; sweep with more points"
            )
        else:
            found.warnings.append(
                f"from {format_band(band.start_hz, band.stop_hz)} a resonance between two points may be up to "
                f"{hidden_db.max():.1f} dB higher than measured"
            )


def _hidden_db(reading: Reading, steps_hz: FloatArray | float) -> FloatArray:
    """How far a resonance midway between two points rises above them. A mismatched tube's are the sharpest."""
    setup, fixture = reading.setup, reading.setup.fixture
    mismatch = (
        fixture.impedance_ohm / (reading.port_ohm + fixture.damping_ohm) if setup.in_tube else 1.0
    )
    detuning = (
        np.pi
        * steps_hz
        * math.sqrt(fixture.permittivity)
        * fixture.coupling_length_m
        / LIGHT_M_PER_S
    )
    return np.asarray(10 * np.log10(1 + (max(mismatch, 1 / mismatch) * np.tan(detuning)) ** 2))
