"""A whole history of batches through the drift chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from triax.stats.baseline import rounding_sigma_db
from triax.stats.capability import Capability, capability
from triax.stats.change import Forecast
from triax.stats.drift import ChartDesign, ControlChart


@dataclass(frozen=True)
class Alarm:
    """Batches count from 0."""

    at: int
    signals: tuple[str, ...]
    began_at: int
    """As judged from the batches that followed, too."""
    ended_at: int | None


@dataclass(frozen=True)
class Review:
    chart: ControlChart
    """As it stands after the last batch."""
    means_db: list[float]
    lines_db: list[tuple[float, float, float, float] | None]
    """For each batch with a baseline: centre, EWMA, EWMA limit and step limit."""
    alarms: list[Alarm]
    forecast: Forecast | None
    capability: Capability | None


def review(batches: Sequence[Sequence[float]], design: ChartDesign | None = None) -> Review:
    """From the margins of each batch, oldest first."""
    design, chart = design or ChartDesign(), ControlChart()
    means_db = [fmean(batch) for batch in batches]
    if "min_sigma_db" not in design.model_fields_set:
        design = design.model_copy(
            update={"min_sigma_db": max(design.min_sigma_db, rounding_sigma_db(means_db))}
        )
    lines_db: list[tuple[float, float, float, float] | None] = []
    alarms: list[Alarm] = []
    standing: tuple[int, tuple[str, ...], int] | None = None
    for index, mean_db in enumerate(means_db):
        chart.add(mean_db, design)
        moving_db = (chart.ewma_db, chart.ewma_limit_db, chart.step_limit_db)
        lines_db.append((chart.baseline.centre_db, *moving_db) if chart.baseline else None)
        if chart.alarm_at is not None and chart.began_at is not None:
            standing = (chart.alarm_at, standing[1] if standing else chart.signals, chart.began_at)
        elif standing:
            alarms.append(Alarm(*standing, ended_at=index))
            standing = None
    if standing:
        alarms.append(Alarm(*standing, ended_at=None))
    return Review(chart, means_db, lines_db, alarms, chart.forecast(), capability(batches))
