"""A sweep boiled down to a dozen slices."""

import math
from functools import lru_cache
from itertools import pairwise

import numpy as np

from triax.rf.judgement import SpectrumBin
from triax.rf.limit import Segment
from triax.rf.sweep import FloatArray

_BINS = 12
_LOG_FROM_RATIO = 500
_NOTHING = np.full(1, np.nan)


def spectrum(
    frequency_hz: FloatArray,
    level_db: FloatArray,
    margins_db: FloatArray,
    bands: tuple[Segment, ...],
) -> tuple[SpectrumBin, ...]:
    """The highest level and the least margin of each slice. With a limit, the edges depend on it alone."""
    spans = tuple((band.start_hz, band.stop_hz) for band in bands)
    if not spans and frequency_hz[0] < frequency_hz[-1]:
        spans = ((float(frequency_hz[0]), float(frequency_hz[-1])),)
    edges = _edges(spans)
    if not edges:
        return ()
    cuts = frequency_hz.searchsorted(_reaches_hz(spans))
    # Every second reduction is a slice's. The last slice may end one past the last point.
    tops_db = np.fmax.reduceat(np.concatenate((level_db, _NOTHING)), cuts)[::2].tolist()
    leasts_db = np.fmin.reduceat(np.concatenate((margins_db, _NOTHING)), cuts)[::2].tolist()
    filled = (cuts[::2] < cuts[1::2]).tolist()
    return tuple(
        SpectrumBin(
            start_hz=low,
            stop_hz=high,
            level_db=top_db,
            margin_db=None if math.isnan(least_db) else least_db,
        )
        for (low, high), top_db, least_db, has_points in zip(
            edges, tops_db, leasts_db, filled, strict=True
        )
        if has_points and not math.isnan(top_db)
    )


@lru_cache(maxsize=64)
def _reaches_hz(spans: tuple[tuple[float, float], ...]) -> FloatArray:
    """Each slice's start and stop in turn, widened so that a point on an edge counts on both sides."""
    return np.ravel(np.array(_edges(spans)) * (1 - 1e-9, 1 + 1e-9))


@lru_cache(maxsize=64)
def _edges(spans: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    corners = sorted({edge for span in spans for edge in span})
    pieces = [
        (low, high)
        for low, high in pairwise(corners)
        if any(a <= low and high <= b for a, b in spans)
    ]
    if not pieces:
        return ()
    log = corners[0] > 0 and corners[-1] / corners[0] >= _LOG_FROM_RATIO
    widths = [math.log(high / low) if log else high - low for low, high in pieces]
    edges: list[tuple[float, float]] = []
    for (low, high), width in zip(pieces, widths, strict=True):
        count = max(round(_BINS * width / sum(widths)), 1)
        exact = (np.geomspace if log else np.linspace)(low, high, count + 1)[1:-1]
        inner = sorted(
            {edge for edge in (float(f"{edge:.2g}") for edge in exact) if low < edge < high}
        )
        edges += pairwise([low, *(inner if len(inner) == count - 1 else exact.tolist()), high])
    return tuple(edges)
