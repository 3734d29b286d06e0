"""Tells noise from leakage by the shape of a trace, never by its level alone."""

from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from triax.rf.evidence.fillers import Mask, fraction, runs
from triax.rf.sweep import ComplexArray, FloatArray

_WINDOW_POINTS = 32
_FEWEST_POINTS = 16
# White noise turns at two points in three, and a resonance twice in its period.
_NOISE_TURNS = 0.45
_NOISE_JITTER_DB = 1.0
_FAINT_DB = -80.0
_LOUD_DB = -60.0
"""30 dB above the floor that a bench's verification allows."""
_LOUDEST_NOISE_DB = -20.0
_STEADY_DB = 3.0
"""Half of the steps between two readings of a receiver's noise exceed 10·lg 3 = 4.8 dB."""
_CREST_DB = 10.0
"""The highest of a thousand noise readings, over their median."""


def noise_ceiling(
    frequency_hz: FloatArray, trace_db: FloatArray, values: ComplexArray | None, ripple_hz: float
) -> FloatArray:
    """How high the noise reaches wherever the trace is noise, and NaN wherever it is leakage.

    `values` is the complex trace, if its phase is known. No value may be NaN.
    """
    ceiling_db = np.full(trace_db.shape, np.nan)
    if trace_db.size < _FEWEST_POINTS:
        return ceiling_db
    turns = _turns(trace_db)
    # What came through a fixture came late, so its phase falls from point to point. That of noise goes either way.
    turning = None if values is None else values[1:] * values[:-1].conj()
    delayed = turning is not None and np.count_nonzero(turning.imag < 0) > 0.75 * turning.size
    if not delayed and (
        (turning is not None and _has_random_phase(turning))
        or _is_coloured_noise(
            frequency_hz, trace_db, values is not None, ripple_hz, int(turns.sum()) // 2
        )
    ):
        return np.full(trace_db.shape, trace_db.max())
    width = _window_points(frequency_hz, ripple_hz)
    points = _windows(trace_db.size, width)
    noisy = turns[points[:, :-2]].sum(axis=1) >= _NOISE_TURNS * (width - 2)
    if not np.count_nonzero(noisy):
        return ceiling_db
    restless = points[noisy]
    noisy[noisy] = _look_random(trace_db[restless], None if values is None else values[restless])
    if not np.count_nonzero(noisy):
        return ceiling_db
    noisy[1:-1] |= noisy[:-2] & noisy[2:]  # By chance, one window in a few dozen looks orderly.
    windows_db = trace_db[points]
    reach_db = np.minimum(windows_db.max(axis=1), np.median(windows_db, axis=1) + _CREST_DB)
    ceiling_db[points[noisy]] = reach_db[noisy, None]
    return ceiling_db


def is_loud(ceiling_db: FloatArray) -> bool:
    """Whether what looks like noise reaches higher than a sound bench's does."""
    return bool((ceiling_db > _LOUD_DB).any())


def plainly_fails(trace_db: FloatArray, excess_db: FloatArray) -> bool:
    """Whether a trace breaks its limit by more than its jitter, where it is too high and too steady to be noise."""
    if trace_db.size < _WINDOW_POINTS:
        return False
    points = _windows(trace_db.size, _WINDOW_POINTS)
    loud = points[np.median(trace_db[points], axis=1) > _LOUD_DB]
    over = loud[(excess_db[loud] > 0).any(axis=1)]
    if len(loud) < 3 or not len(over):
        return False
    # A window or two of noise may be calm by chance, so the other loud ones must be calm too.
    step_db = max(float(np.median(np.abs(np.diff(trace_db[among])))) for among in (loud, over))
    return step_db < _STEADY_DB and bool(excess_db[over].max() > max(3 * step_db, 0.01))


def dropout(
    frequency_hz: FloatArray, trace_db: FloatArray, noisy: Mask, ripple_hz: float
) -> tuple[float, float] | None:
    """A stretch where the trace drops into noise at once. Real leakage sinks into it little by little."""
    if trace_db.size < 2 * _FEWEST_POINTS:
        return None
    width = _window_points(frequency_hz, ripple_hz)
    for first, last in runs(noisy) if np.count_nonzero(noisy) else ():
        if (
            last - first < 1.5 * width
            or frequency_hz[last - 1] - frequency_hz[first] < 2 * ripple_hz
        ):
            continue
        below, above = slice(max(first - width, 0), first), slice(last, last + 2 * width)
        # Leakage grows with frequency, and may outgrow the noise quickly at the low end.
        growth_db = 20 * np.log10(frequency_hz[above] / frequency_hz[last - 1])
        beside_db = np.r_[trace_db[below], trace_db[above] - growth_db]
        if beside_db.size and beside_db.max() > _edge_peak_db(trace_db[first:last], width) + 10:
            return float(frequency_hz[first]), float(frequency_hz[last - 1])
    # A short one hides between the windows, but its edge is a cliff.
    block = max(min(width, 2 * _points_per_ripple(frequency_hz, ripple_hz)) // 4, 4)
    blocks = np.maximum.reduceat(
        trace_db[: trace_db.size // block * block], np.arange(0, trace_db.size - block + 1, block)
    )
    pairs = np.maximum(blocks[:-1], blocks[1:])
    rise_db = pairs[2:] - pairs[:-2]
    for at in (np.abs(rise_db) > 20).nonzero()[0].tolist():
        first = (at if rise_db[at] > 0 else at + 2) * block
        low_db, (start_hz, stop_hz) = (
            trace_db[first : first + 2 * block],
            frequency_hz[[first, first + 2 * block - 1]],
        )
        if stop_hz - start_hz < ripple_hz / 3 or start_hz <= 2 * ripple_hz:
            continue
        if (
            fraction(_turns(low_db)) >= 1 / 3
            and np.median(np.abs(np.diff(low_db))) > _NOISE_JITTER_DB
        ):
            return float(start_hz), float(stop_hz)
    return None


def _edge_peak_db(stretch_db: FloatArray, width: int) -> float:
    """The top of a noisy stretch, without the few points of leakage that its outer windows may have caught."""
    margin = min(width // 2, stretch_db.size // 4)
    return float(stretch_db[margin : stretch_db.size - margin].max())


@lru_cache(maxsize=64)
def _windows(size: int, width: int) -> NDArray[np.intp]:
    """The points of each window, a row each. Together they cover the trace."""
    return np.linspace(0, size - width, -(-size // width)).astype(np.intp)[:, None] + np.arange(
        width
    )


def _turns(trace_db: FloatArray) -> Mask:
    steps = trace_db[1:] - trace_db[:-1]
    return np.asarray(steps[1:] * steps[:-1] < 0)


def _window_points(frequency_hz: FloatArray, ripple_hz: float) -> int:
    """Enough points for statistics, and for one whole resonance."""
    size = frequency_hz.size
    return min(
        max(_WINDOW_POINTS, min(_points_per_ripple(frequency_hz, ripple_hz), size // 12)), size
    )


def _points_per_ripple(frequency_hz: FloatArray, ripple_hz: float) -> int:
    return round(
        frequency_hz.size * ripple_hz / max(float(frequency_hz[-1] - frequency_hz[0]), ripple_hz)
    )


def _look_random(windows_db: FloatArray, values: ComplexArray | None) -> Mask:
    """For each window: no point foretells a later one."""
    size = 10 ** ((windows_db - windows_db.max(axis=1, keepdims=True)) / 20)
    size -= size.mean(axis=1, keepdims=True)
    power = (size**2).mean(axis=1) + 1e-30
    likeness = [(size[:, lag:] * size[:, :-lag]).mean(axis=1) / power for lag in range(1, 7)]
    # The later lags know a resonance that is sampled only four or five times.
    formless = (likeness[0] < 0.45) & (np.max(likeness[1:], axis=0) < 0.6)
    if not np.count_nonzero(formless):
        return np.asarray(formless)
    jitters = np.median(np.abs(np.diff(windows_db)), axis=1) > _NOISE_JITTER_DB
    if values is None:
        return np.asarray(formless & jitters)
    coherence = np.abs((values[:, 1:] * values[:, :-1].conj()).mean(axis=1)) / (
        np.abs(values) ** 2
    ).mean(axis=1)
    return np.asarray(formless & ((coherence < 0.4) | (jitters & (coherence < 0.95))))


def _has_random_phase(turning: ComplexArray) -> bool:
    """Nowhere in the sweep does the phase keep a pace."""
    if turning.size < 3 * _WINDOW_POINTS:
        return False
    steps = (turning / np.abs(turning))[: turning.size // _WINDOW_POINTS * _WINDOW_POINTS]
    pace = np.abs(steps.reshape(-1, _WINDOW_POINTS).mean(axis=1))
    return bool(pace.mean() < 0.25 and pace.max() < 0.65)


def _is_coloured_noise(
    frequency_hz: FloatArray, trace_db: FloatArray, has_phase: bool, ripple_hz: float, maxima: int
) -> bool:
    """Smoothed noise wanders as gently as leakage does, but a fixture's ripple repeats and noise does not."""
    ripples = (frequency_hz[-1] - frequency_hz[0]) / ripple_hz
    too_quick, faint = maxima > 1.5 * ripples, trace_db.max() < _FAINT_DB
    if ripples < 8 or maxima < 12 or not (too_quick or faint) or trace_db.max() > _LOUDEST_NOISE_DB:
        return False
    size = trace_db.size
    even_db = np.interp(
        np.linspace(frequency_hz[0], frequency_hz[-1], size), frequency_hz, trace_db
    )
    half = max(min(round(size / ripples), size // 8), 8)
    padded = np.pad(even_db, half, mode="reflect")
    wander_db = even_db - sliding_window_view(padded, 2 * half + 1).mean(axis=1)
    if not faint and np.median(np.abs(wander_db)) < (1.5 if has_phase else 0.3):
        return False
    if not faint and _is_irregular_leakage(trace_db):
        return False
    side = np.where(wander_db > np.median(wander_db), 1.0, -1.0)
    likeness = np.fft.irfft(np.abs(np.fft.rfft(side, 2 * size)) ** 2)[: size // 4] / size
    unlike = int(np.argmax(likeness < 0))
    # What chance alone gives grows as the trace has fewer independent values.
    chance = np.sqrt((2 * (likeness[:unlike] ** 2).sum() - 1) / size) if unlike else 0.0
    return bool(unlike and likeness[unlike:].max() < min(5 * chance, 0.4))


def _is_irregular_leakage(trace_db: FloatArray) -> bool:
    """Several leaks, mismatched leads and higher modes together make a ripple that does not repeat either."""
    step_db, bend_db = (np.median(np.abs(np.diff(trace_db, order))) for order in (1, 2))
    # A moving average leaves each step of noise independent of the last, so that it bends by √2 steps.
    if bend_db < 1.1 * step_db:
        return True
    growth_db = np.median(trace_db[trace_db.size // 2 :]) - np.median(
        trace_db[: trace_db.size // 8]
    )
    return bool(step_db < _NOISE_JITTER_DB and trace_db.max() > _LOUD_DB and growth_db > _CREST_DB)
