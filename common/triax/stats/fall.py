"""Follows one band's batches on its chart, and puts together what is known of a fall."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from statistics import median
from typing import NamedTuple

from triax.stats.baseline import Baseline
from triax.stats.causes import FEWEST_FOR_OWN_LEVEL, Cause, Context, find_cause, low_run_start
from triax.stats.change import onset
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign, ControlChart
from triax.stats.forecast import Forecast, first_failing_part, mean_reaches_zero


class ChartedBatch(NamedTuple):
    """One batch in one band. A table of batches has no ids, times or stations."""

    number: int
    """Its place on the chart, from 0."""
    name: str
    mean_db: float
    worst_db: float
    context: Context
    batch_id: str = ""
    at_s: float = 0.0
    stations: tuple[str, ...] = ()


@dataclass(frozen=True)
class Fall:
    """The batches around a fall, from some steady ones on."""

    baseline: Baseline
    batches: Sequence[ChartedBatch]
    first: ChartedBatch
    """The first batch that fell. In a long fall it is older than all of `batches`."""
    check_rises_db: Mapping[str, float | None] = field(default_factory=dict)

    @property
    def began(self) -> int:
        """The position in `batches` from which they have fallen."""
        return max(self.first.number - self.batches[0].number, 0)

    @cached_property
    def cause(self) -> Cause:
        return find_cause(
            *_columns(self.batches), self.began, self.first.name, self.baseline, self.check_rises_db
        )

    @property
    def positions(self) -> Sequence[int]:
        """Those of the suspect's batches, before the fall too, or else all."""
        return self.cause.fallen.positions if self.cause.fallen else range(len(self.batches))

    @property
    def low_batches(self) -> list[ChartedBatch]:
        """The batches in the lower half of the fall. Sound ones may lie between and after them."""
        fallen = [self.batches[at] for at in self.positions if at >= self.began]
        lowest_db = min(each.mean_db for each in fallen)
        half_db = max(lowest_db, (lowest_db + self.baseline.centre_db) / 2)
        return [each for each in fallen if each.mean_db <= half_db]

    def dated_by_suspect(self) -> "Fall":
        """Returns the fall from the first low batch of its suspect, if it has one.

        Among the sound batches of other tools, the chart's own date jumps about.
        """
        suspect = self.cause.fallen
        if suspect is None:
            # The chart's date may be too late to leave the suspect enough batches.
            start = low_run_start(*_columns(self.batches), self.baseline)
            if start is not None and start < self.began:
                earlier = replace(self, first=self.batches[start])
                return earlier.dated_by_suspect() if earlier.cause.fallen else self
        if suspect is None or not suspect.others or not self.began:
            return self
        own_db = [self.batches[at].mean_db for at in suspect.positions]
        before_db = own_db[: sum(at < self.began for at in suspect.positions)]
        level_db = self.baseline.centre_db
        if len(before_db) >= FEWEST_FOR_OWN_LEVEL:
            level_db = median(before_db)
        began = suspect.positions[onset(own_db, level_db, len(own_db) - 1)]
        dated = replace(self, first=self.batches[began])
        return dated if dated.cause.fallen and dated.cause.fallen.name == suspect.name else self

    def forecasts(self) -> tuple[Forecast | None, Forecast | None]:
        """Returns when the fallen batches give a failing part, and when their mean reaches zero."""
        means_db = [each.mean_db for each in self.batches]
        gaps_db = [each.mean_db - each.worst_db for each in self.batches]
        since = [at for at in self.positions if at >= self.began]
        return (
            first_failing_part(means_db, gaps_db, self.began, self.baseline, self.positions),
            mean_reaches_zero(means_db, self.baseline, since),
        )


@dataclass
class Track:
    """A chart with its latest batches. The line and `triax drift` both chart through it."""

    chart: ControlChart = field(default_factory=ControlChart)
    batches: list[ChartedBatch] = field(default_factory=list)
    first_fallen: ChartedBatch | None = None

    def add(self, batch: ChartedBatch, design: ChartDesign) -> None:
        self.batches = [*self.batches, batch][-REMEMBERED_BATCHES:]
        self.chart.add(batch.mean_db, design, [each.context for each in self.batches])
        if 0 < self.chart.fallen_batches <= len(self.batches):
            self.first_fallen = self.batches[-self.chart.fallen_batches]

    def fall(self) -> Fall:
        """Returns the fall of the alarm that stands or has just ended, as the chart dates it."""
        assert self.chart.baseline
        assert self.first_fallen
        return Fall(self.chart.baseline, self.batches, self.first_fallen)


def _columns(batches: Sequence[ChartedBatch]) -> tuple[list[float], list[Context]]:
    return [each.mean_db for each in batches], [each.context for each in batches]
