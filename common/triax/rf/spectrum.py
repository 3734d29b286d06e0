"""Boils a measurement down to a dozen slices, which can be charted over thousands of batches."""

import math
from itertools import compress, pairwise

import numpy as np
from numpy.typing import NDArray

from triax.rf.limit import ON_EDGE
from triax.rf.margins import rounded_db
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.methods.reading import Reading

_BINS = 12
_LOG_FROM_RATIO = 500
"""The slices are even in the logarithm if the highest frequency is this many times the lowest."""
_PAST_END = np.array([np.nan])

Spans = tuple[tuple[float, float], ...]


def spectrum(reading: Reading, *, with_margins: bool) -> list[dict[str, float | None]]:
    """Returns the highest level and the least margin of each slice, as fields of `SpectrumBin`.

    With a limit, the slices' edges depend on it alone.
    """
    edges, cuts = _slices(reading.grid)
    if not edges:
        return []
    # Every second reduction is a slice's. The last slice may end one past the last point.
    tops_db = np.fmax.reduceat(np.concatenate((reading.level_db, _PAST_END)), cuts)[::2]
    all_margins_db = np.concatenate((reading.grid.allowed_db - reading.leak_db, _PAST_END))
    leasts_db = rounded_db(np.fmin.reduceat(all_margins_db, cuts)[::2])
    slices = zip(edges, tops_db.tolist(), leasts_db.tolist(), strict=True)
    return [
        {
            "start_hz": start_hz,
            "stop_hz": stop_hz,
            "level_db": top_db,
            "margin_db": least_db if with_margins and not math.isnan(least_db) else None,
        }
        for (start_hz, stop_hz), top_db, least_db in slices
        if not math.isnan(top_db)
    ]


@per_grid
def _slices(grid: Grid) -> tuple[Spans, NDArray[np.intp]]:
    """Returns the slices that hold a point, and in turn the first and the end of their points."""
    frequency_hz = grid.frequency_hz
    spans = tuple((band.start_hz, band.stop_hz) for band in grid.setup.segments)
    edges = _edges(spans or ((float(frequency_hz[0]), float(frequency_hz[-1])),))
    # A point on an edge counts on both sides.
    cuts = frequency_hz.searchsorted(np.reshape(edges, (-1, 2)) * (1 - ON_EDGE, 1 + ON_EDGE))
    has_points = cuts[:, 0] != cuts[:, 1]
    return tuple(compress(edges, has_points)), cuts[has_points].ravel()


def _edges(spans: Spans) -> Spans:
    corners = sorted({edge for span in spans for edge in span})
    pieces = [
        (low, high)
        for low, high in pairwise(corners)
        if any(start <= low and high <= stop for start, stop in spans)
    ]
    is_log = corners[0] > 0 and corners[-1] / corners[0] >= _LOG_FROM_RATIO
    widths = [math.log(high / low) if is_log else high - low for low, high in pieces]
    divide = np.geomspace if is_log else np.linspace
    edges: list[tuple[float, float]] = []
    for (low, high), width in zip(pieces, widths, strict=True):
        count = max(round(_BINS * width / sum(widths)), 1)
        exact = divide(low, high, count + 1)[1:-1].tolist()
        # Round figures read better, as long as they keep the slices apart.
        rounded = [low, *(float(f"{edge:.2g}") for edge in exact), high]
        keeps_apart = all(start < stop for start, stop in pairwise(rounded))
        edges += pairwise(rounded if keeps_apart else [low, *exact, high])
    return tuple(edges)
