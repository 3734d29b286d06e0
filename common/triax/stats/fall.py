"""Puts together what is known of one fall: its cause, and where it leads."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from triax.stats.baseline import Baseline
from triax.stats.causes import Cause, Context, find_cause
from triax.stats.forecast import Forecast, first_failing_part, mean_reaches_zero


@dataclass(frozen=True)
class Fall:
    """The batches around a fall. The lists end with the same batch, and some may be shorter."""

    baseline: Baseline
    margins_db: Sequence[float]
    """The batch means, from some steady ones on."""
    began: int
    """The position in `margins_db` of the first batch that fell."""
    began_name: str
    gaps_db: Sequence[float] = ()
    """How far each batch's worst part lay below its mean."""
    contexts: Sequence[Context] = ()
    check_rises_db: Mapping[str, float | None] = field(default_factory=dict)

    def cause(self) -> Cause:
        count = len(self.margins_db)
        contexts = [*[{}] * count, *self.contexts][-count:]
        return find_cause(
            self.margins_db,
            contexts,
            self.began,
            self.began_name,
            self.baseline,
            self.check_rises_db,
        )

    def first_failing_part(self, cause: Cause) -> Forecast | None:
        """Forecasts from the suspect's own batches, where there is one."""
        positions = cause.suspect.positions if cause.suspect else None
        return first_failing_part(
            self.margins_db, self.gaps_db, self.began, self.baseline, positions
        )

    def mean_reaches_zero(self) -> Forecast | None:
        return mean_reaches_zero(self.margins_db[self.began :], self.baseline)
