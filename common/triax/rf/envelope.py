"""The curve through the maxima of a trace."""

from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from triax.rf.sweep import FloatArray

_BLOCK_POINTS = 64
_PROMINENCE_SIGMAS = 6.0
_NARROWEST_LOBE = 0.25
"""A maximum narrower than this share of the usual lobe is no resonance."""
_MEDIAN_FOURTH_DIFFERENCE = 0.6745 * 70**0.5
"""The median size of the fourth differences of white noise whose deviation is 1."""
_MISSING_RESONANCE = 1.5
"""An end that is this many spacings from the nearest top has no resonance just beyond it."""


def envelope(frequency_hz: ArrayLike, level_db: ArrayLike) -> FloatArray:
    """Returns straight lines through the resonances' tops, with NaN where the trace has it.

    The envelope never lies below the trace, and never above its peak.
    A maximum that noise made counts only if it rises above the line between the real ones.
    """
    levels = np.asarray(level_db, dtype=np.float64)
    known = np.isfinite(levels)
    result = levels.copy()
    at_hz, trace_db = np.asarray(frequency_hz, dtype=np.float64)[known], levels[known]
    if trace_db.size < 3:
        return result
    inner = trace_db[1:-1]
    maxima = np.flatnonzero((inner >= trace_db[:-2]) & (inner > trace_db[2:])) + 1
    if not maxima.size:
        return result
    tops = _resonances(at_hz, trace_db) or [int(maxima[trace_db[maxima].argmax()])]
    knots = _with_higher_maxima(at_hz, trace_db, _with_ends(at_hz, trace_db, tops), maxima)
    result[known] = np.clip(
        np.interp(at_hz, at_hz[knots], trace_db[knots]), trace_db, trace_db.max()
    )
    return result


def _resonances(at_hz: FloatArray, trace_db: FloatArray) -> list[int]:
    """Returns the maxima that stand clear of the noise, and are not far narrower than the rest."""
    size = 10 ** ((trace_db - trace_db.max()) / 20)
    values, needed = size.tolist(), (_PROMINENCE_SIGMAS * _noise(size)).tolist()
    tops: list[int] = []
    troughs: list[int] = []
    extreme, rising = 0, False
    for index, value in enumerate(values):
        retreat = values[extreme] - value if rising else value - values[extreme]
        if retreat < 0:
            extreme = index
        elif retreat > needed[extreme]:
            (tops if rising else troughs).append(extreme)
            extreme, rising = index, not rising
    if not tops:
        return []
    if not rising:
        troughs.append(extreme)
    widths_hz = np.diff(at_hz[troughs])
    order = widths_hz.argsort()
    weight = np.cumsum((widths_hz * size[tops])[order])
    usual_hz = widths_hz[order[weight.searchsorted(weight[-1] / 2)]]
    return [
        top
        for top, width_hz in zip(tops, widths_hz, strict=True)
        if width_hz >= _NARROWEST_LOBE * usual_hz
    ]


def _noise(size: FloatArray) -> FloatArray:
    """Returns the noise's deviation at each point, from fourth differences, which leakage lacks."""
    if size.size < _BLOCK_POINTS // 2:
        return np.zeros(size.shape)
    blocks = np.array_split(np.abs(np.diff(size, 4)), max(size.size // _BLOCK_POINTS, 1))
    sigmas = np.array([np.median(block) for block in blocks]) / _MEDIAN_FOURTH_DIFFERENCE
    middles = (np.arange(sigmas.size) + 0.5) * size.size / sigmas.size
    return np.asarray(np.interp(np.arange(size.size), middles, sigmas))


def _with_ends(at_hz: FloatArray, trace_db: FloatArray, tops: list[int]) -> list[int]:
    """Adds the sweep's ends, where no resonance lies just beyond them. Elsewhere it stays level."""
    spacing_hz = float(np.median(np.diff(at_hz[tops]))) if len(tops) > 1 else 0.0
    first, last = tops[0], tops[-1]
    before_any = (
        at_hz[0] < spacing_hz / 2 or at_hz[first] - at_hz[0] > _MISSING_RESONANCE * spacing_hz
    )
    after_all = at_hz[-1] - at_hz[last] > _MISSING_RESONANCE * spacing_hz
    head, tail = int(trace_db[:first].argmax()), last + 1 + int(trace_db[last + 1 :].argmax())
    ends = [0] * bool(before_any) + [at_hz.size - 1] * bool(after_all)
    higher = [end for end, top in ((head, first), (tail, last)) if trace_db[end] > trace_db[top]]
    return sorted({*tops, *ends, *higher})


def _with_higher_maxima(
    at_hz: FloatArray, trace_db: FloatArray, knots: list[int], maxima: NDArray[np.intp]
) -> list[int]:
    knots, open_spans = list(knots), list(pairwise(knots))
    while open_spans:
        left, right = open_spans.pop()
        between = maxima[maxima.searchsorted(left, "right") : maxima.searchsorted(right)]
        if between.size:
            excess_db = trace_db[between] - np.interp(
                at_hz[between], at_hz[[left, right]], trace_db[[left, right]]
            )
            if excess_db.max() > 0:
                knots.append(int(between[excess_db.argmax()]))
                open_spans += [(left, knots[-1]), (knots[-1], right)]
    return sorted(knots)
