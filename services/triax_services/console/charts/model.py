"""Describes a chart as plain data.

A series names its role, and static/plot-styles.js says how each role is drawn.
"""

import math
from collections.abc import Callable
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from triax.base.models import DataModel
from triax.base.phrases import Sentence
from triax.rf.sweep import FloatArray

MAX_POINTS = 4000
"""More points than this do not show on any screen, and only slow the browser."""


class Series(DataModel):
    """One line or set of points in a chart."""

    name: Sentence
    role: str
    x: list[float]
    y: list[float | None]
    notes: list[str] | None = None
    """What each point's tooltip says."""
    links: list[str] | None = None


class Span(DataModel):
    """A shaded stretch of the x axis, or a line across it where it has no width."""

    name: Sentence
    role: str = ""
    start: float
    stop: float


class Figure(DataModel):
    """All that the browser needs to draw one chart."""

    x_title: Sentence = ""
    y_title: Sentence
    log_x: bool = False
    log_y: bool = False
    y_range: tuple[float, float] | None = None
    series: list[Series]
    spans: tuple[Span, ...] = ()
    ticks: tuple[tuple[float, str], ...] = ()

    def translated(self, translate: Callable[[str], str]) -> Self:
        """Gives this chart with its titles and its legend in another language."""
        lines = [each.model_copy(update={"name": translate(each.name)}) for each in self.series]
        spans = [each.model_copy(update={"name": translate(each.name)}) for each in self.spans]
        titles = {"x_title": translate(self.x_title), "y_title": translate(self.y_title)}
        return self.model_copy(update={"series": lines, "spans": tuple(spans), **titles})


def series(
    name: str,
    role: str,
    x: ArrayLike,
    y: ArrayLike,
    notes: list[str] | None = None,
    links: list[str] | None = None,
) -> Series:
    """Makes a series, thinned if it is long. None and NaN make a gap."""
    xs = np.asarray(x, dtype=float)
    ys = np.asarray(y, dtype=float)
    if xs.size > MAX_POINTS and notes is None:
        kept = _extremes(ys)
        xs, ys = xs[kept], ys[kept]
    values = [float(f"{value:.6g}") if math.isfinite(value) else None for value in ys.tolist()]
    return Series(name=name, role=role, x=xs.tolist(), y=values, notes=notes, links=links)


def _extremes(values: FloatArray) -> list[int]:
    """Picks the points of a thinned trace. One point over the limit must still show."""
    kept = {0, values.size - 1}
    highs = np.nan_to_num(values, nan=-np.inf)
    lows = np.nan_to_num(values, nan=np.inf)
    for part in np.array_split(np.arange(values.size), MAX_POINTS // 2 - 1):
        kept |= {int(part[highs[part].argmax()]), int(part[lows[part].argmin()])}
    return sorted(kept)


def drawn(candidates: list[Series]) -> list[Series]:
    """Leaves out the empty series, which would only fill the legend."""
    return [each for each in candidates if any(value is not None for value in each.y)]
