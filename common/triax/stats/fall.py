"""Puts together what is known of one fall: its cause, and where it leads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import median

from triax.stats.baseline import Baseline
from triax.stats.causes import FEWEST_FOR_OWN_LEVEL, Cause, Context, find_cause, low_run_start
from triax.stats.change import onset
from triax.stats.forecast import Forecast, first_failing_part, mean_reaches_zero


@dataclass(frozen=True)
class Fall:
    """The batches around a fall. The lists have an entry for each, but `contexts` may be empty."""

    baseline: Baseline
    margins_db: Sequence[float]
    """The batch means, from some steady ones on."""
    began: int
    """The position in `margins_db` of the first batch that fell."""
    began_name: str
    gaps_db: Sequence[float]
    """How far each batch's worst part lay below its mean."""
    contexts: Sequence[Context] = ()
    check_rises_db: Mapping[str, float | None] = field(default_factory=dict)

    def cause(self) -> Cause:
        return find_cause(
            self.margins_db,
            self.contexts,
            self.began,
            self.began_name,
            self.baseline,
            self.check_rises_db,
        )

    def dated_by_suspect(self, names: Sequence[str]) -> "Fall":
        """Returns the fall from the first low batch of its suspect, if it has one.

        Among the sound batches of other tools, the chart's own date jumps about. `names` are the
        batches', ending with the latest.
        """
        suspect = self.cause().fallen
        if suspect is None:
            # The chart's date may be too late to leave the suspect enough batches.
            start = low_run_start(self.margins_db, self.contexts, self.baseline)
            if start is not None and start < self.began:
                earlier = self._from(start, names)
                return earlier.dated_by_suspect(names) if earlier.cause().fallen else self
        if suspect is None or not suspect.others or not self.began:
            return self
        own_db = [self.margins_db[at] for at in suspect.positions]
        before_db = own_db[: sum(at < self.began for at in suspect.positions)]
        level_db = self.baseline.centre_db
        if len(before_db) >= FEWEST_FOR_OWN_LEVEL:
            level_db = median(before_db)
        began = suspect.positions[onset(own_db, level_db, len(own_db) - 1)]
        dated = self._from(began, names)
        again = dated.cause().fallen
        return dated if again and again.name == suspect.name else self

    def _from(self, began: int, names: Sequence[str]) -> "Fall":
        return replace(self, began=began, began_name=names[began - len(self.margins_db)])

    def first_failing_part(self, cause: Cause) -> Forecast | None:
        """Forecasts from the batches that have fallen, where the others have not."""
        positions = cause.fallen.positions if cause.fallen else None
        return first_failing_part(
            self.margins_db, self.gaps_db, self.began, self.baseline, positions
        )

    def mean_reaches_zero(self) -> Forecast | None:
        return mean_reaches_zero(self.margins_db[self.began :], self.baseline)
