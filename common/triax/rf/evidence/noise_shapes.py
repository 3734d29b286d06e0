"""Tells noise from leakage by the shape of a trace, for a sweep that offers nothing better.

Plain noise `is_rough`, and noise with a phase `has_random_phase`. Smoothed noise and crosstalk look
like leakage, so a shape can refuse a trace and is never evidence for one.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from triax.rf.sweep import ComplexArray, FloatArray, Mask, steps

WINDOW_POINTS = 32
_FEWEST_POINTS = 16
_FEWEST_WINDOWS = 12
_CREST_DB = 10.0
"""The highest of a thousand noise readings lies this far over their median."""

_NOISE_TURNS = 0.45
"""White noise turns at two points in three, and a resonance twice in its period."""
_NOISE_JITTER_DB = 1.0
_NEIGHBOUR_LIKENESS, _RIPPLE_LIKENESS = 0.45, 0.6
"""Noise is less like itself than this one point on, and than this up to six points on."""
_INCOHERENT, _COHERENT = 0.4, 0.95
_DELAYED_SHARE = 0.75
"""What came through a fixture came late, so its phase falls over most of the span."""
_STEADY_PACE = 0.25

LOUD_DB = -60.0
"""30 dB above the floor that a bench's verification allows."""
_STEADY_DB = 3.0
"""Half of the steps between two readings of a receiver's noise exceed 10·lg 3 = 4.8 dB."""


def noise_ceiling_db(
    frequency_hz: FloatArray, trace_db: FloatArray, values: ComplexArray | None, ripple_hz: float
) -> FloatArray:
    """Returns how high the noise reaches wherever the trace is noise, and NaN elsewhere.

    `values` is the complex trace, if its phase is known. No value may be NaN.
    """
    ceiling_db = np.full(trace_db.shape, np.nan)
    if trace_db.size < _FEWEST_POINTS:
        return ceiling_db
    turning = None if values is None else values[1:] * values[:-1].conj()
    span_hz = float(frequency_hz[-1] - frequency_hz[0])
    falling_hz = 0.0 if turning is None else steps(frequency_hz) @ (turning.imag < 0)
    is_delayed = falling_hz > _DELAYED_SHARE * span_hz
    if turning is not None and not is_delayed and has_random_phase(turning):
        return np.full(trace_db.shape, trace_db.max())
    # A window holds enough points for statistics, and one whole ripple.
    ripples = max(span_hz / ripple_hz, _FEWEST_WINDOWS)
    width = min(max(WINDOW_POINTS, round(trace_db.size / ripples)), trace_db.size)
    points = _windows(trace_db.size, width)
    noisy = is_rough(trace_db[points], None if values is None else values[points])
    noisy[1:-1] |= noisy[:-2] & noisy[2:]  # By chance, one window in a few dozen looks orderly.
    if noisy.any():
        windows_db = trace_db[points[noisy]]
        reach_db = np.minimum(windows_db.max(axis=1), np.median(windows_db, axis=1) + _CREST_DB)
        ceiling_db[points[noisy]] = reach_db[:, None]
    return ceiling_db


def is_rough(windows_db: FloatArray, values: ComplexArray | None) -> Mask:
    """Says for each window, a row, whether it zigzags so that no point foretells a later one."""
    steps_db = windows_db[:, 1:] - windows_db[:, :-1]
    turns = steps_db[:, 1:] * steps_db[:, :-1] < 0
    rough: Mask = turns.sum(axis=1) / turns.shape[1] >= _NOISE_TURNS
    if not np.count_nonzero(rough):
        return rough
    size = 10 ** ((windows_db - windows_db.max(axis=1, keepdims=True)) / 20)
    size -= size.mean(axis=1, keepdims=True)
    power = (size**2).mean(axis=1)
    likeness = [(size[:, lag:] * size[:, :-lag]).mean(axis=1) / power for lag in range(1, 7)]
    rough &= likeness[0] < _NEIGHBOUR_LIKENESS
    # The later lags know a resonance that is sampled only four or five times.
    rough &= np.max(likeness[1:], axis=0) < _RIPPLE_LIKENESS
    jitters = np.median(np.abs(steps_db), axis=1) > _NOISE_JITTER_DB
    if values is None:
        return np.asarray(rough & jitters)
    turning = (values[:, 1:] * values[:, :-1].conj()).mean(axis=1)
    coherence = np.abs(turning) / (np.abs(values) ** 2).mean(axis=1)
    return np.asarray(rough & ((coherence < _INCOHERENT) | (jitters & (coherence < _COHERENT))))


def has_random_phase(turning: ComplexArray) -> bool:
    """Says whether the phase keeps no pace anywhere. `turning` holds its steps as angles."""
    windows = turning.size // WINDOW_POINTS
    if windows < 3:
        return False
    turns = (turning / np.abs(turning))[: windows * WINDOW_POINTS].reshape(windows, -1)
    pace = np.abs(turns.mean(axis=1))
    return bool(pace.mean() < _STEADY_PACE and pace.max() < 1 - _STEADY_PACE)


def plainly_fails(trace_db: FloatArray, excess_db: FloatArray) -> bool:
    """Says whether a trace that is too high and steady for noise breaks its limit by its jitter."""
    if trace_db.size < WINDOW_POINTS:
        return False
    points = _windows(trace_db.size, WINDOW_POINTS)
    loud = points[np.median(trace_db[points], axis=1) > LOUD_DB]
    over = loud[(excess_db[loud] > 0).any(axis=1)]
    # A window or two of noise may be calm by chance, so the other loud ones must be calm too.
    if len(loud) < 3 or not len(over):
        return False
    step_db = max(float(np.median(np.abs(np.diff(trace_db[among])))) for among in (loud, over))
    return step_db < _STEADY_DB and bool(np.nanmax(excess_db[over]) > 3 * step_db)


@lru_cache(maxsize=64)
def _windows(size: int, width: int) -> NDArray[np.intp]:
    """Returns the points of each window, a row each. Together they cover the trace."""
    firsts = np.linspace(0, size - width, -(-size // width)).astype(np.intp)
    return firsts[:, None] + np.arange(width)
