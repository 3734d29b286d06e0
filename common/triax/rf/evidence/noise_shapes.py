"""Tells noise from leakage by the shape of a trace, for a sweep that offers nothing better.

There are three tests. Plain noise `is_rough`. Noise with a phase `has_random_phase`. Noise that
the analyser has smoothed `wanders`. None of them can tell crosstalk from leakage.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from triax.rf.sweep import ComplexArray, FloatArray, Mask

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

_FEWEST_MAXIMA = 8
_WHITE_GROWTH, _SMOOTH_GROWTH = 1.3, 2.7
"""Over twice the distance, the squared change stays in white jitter, doubles in a moving average
of noise, and grows fourfold along a smooth curve."""
_DEEP_JITTER_DB = 0.8
"""Noise that was averaged up to fifty times scatters by more than this."""
_SLOW_POWER_DB2 = (1.0, 80.0)
"""Smoothing leaves the slow waves of a noise level as they were, with 19 to 31 dB² in each."""
_SLOW_WAVES = slice(5, 25)
"""These are counted in half periods over the sweep. Slower ones are the floor's own shape."""
_RAYLEIGH_DB = 3.5
"""Noise that was smoothed with its phase still scatters by 5.6 dB, and surely by this much."""
_FLOOR_RISE_DB, _LEAKAGE_RISE_DB = 12.0, 18.0
"""A leak's inductance raises it by some 27 dB over a wide sweep. A noise floor rises less."""
_FAINT_DB = -80.0
"""Below this, noise is so likely that a trace must show a ripple or a rise."""
LOUD_DB = -60.0
"""30 dB above the floor that a bench's verification allows."""
_LOUDEST_NOISE_DB = -30.0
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
    falling_hz = 0.0 if turning is None else np.diff(frequency_hz)[turning.imag < 0].sum()
    is_delayed = falling_hz > _DELAYED_SHARE * span_hz
    is_random = turning is not None and not is_delayed and has_random_phase(turning)
    if is_random or (not is_delayed and wanders(frequency_hz, trace_db, ripple_hz)):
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
    steps_db = np.diff(windows_db)
    rough: Mask = (steps_db[:, 1:] * steps_db[:, :-1] < 0).mean(axis=1) >= _NOISE_TURNS
    if not rough.any():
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
    steps = (turning / np.abs(turning))[: windows * WINDOW_POINTS].reshape(windows, -1)
    pace = np.abs(steps.mean(axis=1))
    return bool(pace.mean() < _STEADY_PACE and pace.max() < 1 - _STEADY_PACE)


def wanders(frequency_hz: FloatArray, trace_db: FloatArray, ripple_hz: float) -> bool:
    """Says whether a trace moves as averaged noise does, and neither grows nor has a ripple."""
    # A ripple repeats only over even steps, so a log sweep is thinned to its widest.
    span_hz, widest_hz = frequency_hz[-1] - frequency_hz[0], np.diff(frequency_hz).max()
    size = round(span_hz / widest_hz) + 1 if widest_hz else 0
    top_db = trace_db.max()
    if size < 3 * WINDOW_POINTS or top_db > _LOUDEST_NOISE_DB:
        return False
    is_faint = top_db < _FAINT_DB
    if span_hz < _FEWEST_MAXIMA * ripple_hz and not is_faint:  # No ripple could have repeated.
        return False
    even_hz = np.linspace(frequency_hz[0], frequency_hz[-1], size)
    nearest = np.interp(even_hz, frequency_hz, np.arange(trace_db.size)).round().astype(np.intp)
    along, even_db = np.linspace(-1, 1, size), trace_db[nearest]
    rise_db = even_db[size // 2 :].mean() - even_db[: size // 16].mean()
    steps_db = np.diff(even_db)
    maxima = np.count_nonzero((steps_db[:-1] > 0) & (steps_db[1:] < 0))
    if rise_db > _LEAKAGE_RISE_DB or maxima < _FEWEST_MAXIMA:
        return False
    wander_db = even_db - np.polyval(np.polyfit(along, even_db, 2), along)
    if _repeats(steps_db) or _repeats(wander_db):
        return False
    lags = [lag for lag in (1, 2, 4, 8, 16) if lag < size / 16]
    change = np.array([np.mean((wander_db[lag:] - wander_db[:-lag]) ** 2) for lag in lags])
    growth, scatter_db = change[1:] / change[:-1], wander_db.std()
    if growth[0] < _WHITE_GROWTH:  # Jitter is noise unless it rides on a curve.
        return bool(growth.max() < _WHITE_GROWTH and (is_faint or scatter_db > _DEEP_JITTER_DB))
    if scatter_db > _RAYLEIGH_DB:
        is_kinked = growth.max() < _SMOOTH_GROWTH
        return bool(is_faint or (rise_db < _FLOOR_RISE_DB and (is_kinked or top_db < LOUD_DB)))
    # The mirror keeps the trace's two ends from making waves of their own.
    spectrum = np.fft.rfft(np.concatenate((wander_db, wander_db[::-1])))[_SLOW_WAVES]
    power_db2 = np.mean(np.abs(spectrum) ** 2) / (2 * size)
    least_db2, most_db2 = _SLOW_POWER_DB2
    return bool(power_db2 > least_db2 and (is_faint or power_db2 < most_db2))


def _repeats(swings_db: FloatArray) -> bool:
    """Says whether the ups and downs come round again more surely than chance would have it."""
    size = swings_db.size
    side = np.sign(swings_db)
    side -= side.mean()
    likeness = np.fft.irfft(np.abs(np.fft.rfft(side, 2 * size)) ** 2)[: size // 4]
    likeness /= likeness[0]
    unlike = int(np.argmax(likeness < 0))
    # What chance alone gives grows as the trace has fewer independent values.
    chance = np.sqrt((2 * (likeness[:unlike] ** 2).sum() - 1) / size)
    return bool(likeness[unlike:].max() > min(5.5 * chance, 0.65))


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
