"""Runs a whole history of batches through the drift chart."""

from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean

from triax.stats.baseline import rounding_sigma_db
from triax.stats.capability import Capability, capability
from triax.stats.causes import Cause, Context
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign, ControlChart
from triax.stats.fall import Fall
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
    means_db: list[float]
    lines_db: list[tuple[float, float, float, float] | None]
    """For each batch with a baseline: centre, EWMA, EWMA limit and step limit."""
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
    gaps_db = [mean_db - min(batch) for mean_db, batch in zip(means_db, batches, strict=True)]
    if "min_sigma_db" not in design.model_fields_set:
        min_sigma_db = max(design.min_sigma_db, rounding_sigma_db(means_db))
        design = design.model_copy(update={"min_sigma_db": min_sigma_db})
    if not any(contexts):
        contexts = ()
    names = names or [f"batch {number}" for number in range(1, len(batches) + 1)]
    chart = ControlChart()

    def latest(count: int) -> slice:
        return slice(max(count - REMEMBERED_BATCHES, 0), count)

    def fall_from(began_at: int) -> tuple[Fall, int]:
        """Returns the fall up to the latest batch, and the batch with which it began."""
        assert chart.baseline
        span = latest(chart.count)
        began = max(began_at - span.start, 0)
        fall = Fall(
            chart.baseline, means_db[span], began, names[began_at], gaps_db[span], contexts[span]
        )
        dated = fall.dated_by_suspect(names[span])
        return dated, began_at + dated.began - fall.began

    lines_db: list[tuple[float, float, float, float] | None] = []
    alarms: list[Alarm] = []
    signals: tuple[str, ...] = ()
    for index, mean_db in enumerate(means_db):
        alarm_at, began_at = chart.alarm_at, chart.began_at
        chart.add(mean_db, design, contexts[latest(index + 1)])
        moving_db = (chart.ewma_db, chart.ewma_limit_db, chart.step_limit_db)
        lines_db.append((chart.baseline.centre_db, *moving_db) if chart.baseline else None)
        if alarm_at is None or began_at is None:
            signals = chart.signals
        elif not chart.alarm:
            fall, began_at = fall_from(began_at)
            alarms.append(Alarm(alarm_at, signals, began_at, index, fall.cause()))
    first_fail = mean_zero = None
    if chart.alarm_at is not None and chart.began_at is not None:
        fall, began_at = fall_from(chart.began_at)
        cause = fall.cause()
        alarms.append(Alarm(chart.alarm_at, signals, began_at, None, cause))
        first_fail, mean_zero = fall.first_failing_part(cause), fall.mean_reaches_zero()
    return Review(chart, means_db, lines_db, alarms, first_fail, mean_zero, capability(batches))
