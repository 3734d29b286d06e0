"""Runs a whole history of batches through the drift chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from triax.stats.baseline import rounding_sigma_db
from triax.stats.capability import Capability, capability
from triax.stats.causes import Cause, Context
from triax.stats.drift import ChartDesign, ControlChart
from triax.stats.fall import ChartedBatch, Track
from triax.stats.forecast import Forecast


@dataclass(frozen=True)
class Alarm:
    """One alarm of a chart. Batches count from 0."""

    at: int
    signals: tuple[str, ...]
    began_at: int
    """As judged from the batches that followed, too."""
    ended_at: int | None
    cause: Cause


@dataclass(frozen=True)
class Review:
    """A chart after the last batch of a history, and all that it showed on the way."""

    chart: ControlChart
    batches: list[ChartedBatch]
    figures: list[dict[str, Any]]
    """How the chart stood after each batch."""
    alarms: list[Alarm]
    first_fail: Forecast | None
    mean_zero: Forecast | None
    capability: Capability | None


def review(
    batches: Sequence[Sequence[float]],
    design: ChartDesign | None = None,
    contexts: Sequence[Context] = (),
    names: Sequence[str] = (),
) -> Review:
    """Charts the margins of each batch, oldest first. Contexts and names are one for each batch."""
    design = design or ChartDesign()
    means_db = [fmean(batch) for batch in batches]
    if "min_sigma_db" not in design.model_fields_set:
        min_sigma_db = max(design.min_sigma_db, rounding_sigma_db(means_db))
        design = design.model_copy(update={"min_sigma_db": min_sigma_db})
    names = names or [f"batch {number}" for number in range(1, len(batches) + 1)]
    columns = (names, means_db, map(min, batches), contexts or [{}] * len(batches))
    charted = list(map(ChartedBatch, range(len(batches)), *columns))
    track, figures = Track(), []
    alarms: list[Alarm] = []
    signals: tuple[str, ...] = ()
    for batch in charted:
        alarm_at = track.chart.alarm_at
        track.add(batch, design)
        figures.append(track.chart.figures())
        if alarm_at is None:
            signals = track.chart.signals
        elif not track.chart.alarm:
            fall = track.fall().dated_by_suspect()
            alarms.append(Alarm(alarm_at, signals, fall.first.number, batch.number, fall.cause))
    first_fail = mean_zero = None
    if track.chart.alarm_at is not None:
        fall = track.fall().dated_by_suspect()
        alarms.append(Alarm(track.chart.alarm_at, signals, fall.first.number, None, fall.cause))
        first_fail, mean_zero = fall.forecasts()
    return Review(track.chart, charted, figures, alarms, first_fail, mean_zero, capability(batches))
