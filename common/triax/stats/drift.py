"""The drift chart: a one-sided EWMA of batch means, with a check for single large steps."""

from dataclasses import dataclass, field
from statistics import NormalDist

from pydantic import Field

from triax.base.models import InputModel
from triax.stats import change
from triax.stats.baseline import (
    FEWEST_BATCHES,
    Baseline,
    estimate,
    ewma_step,
    ewma_variance_share,
    student_width,
    without_outliers,
)

REMEMBERED_BATCHES = 100
_FALL_SIGMAS = 3.7
_RISE_SIGMAS = 4.5
_FEWEST_BEFORE_A_FALL = 3
_FEWEST_AFTER_A_RISE = 10
_CALM_BATCHES = 3
_CALM_ERRORS = 0.5
_ONSET_SETTLES_BATCHES = 30
# Each as (name, so many, of the last so many batches, lie so many sigmas below the centre).
_RUN_RULES = (("2-of-3", 2, 3, 2.0), ("4-of-5", 4, 5, 1.0), ("9-below", 9, 9, 0.0))


class ChartDesign(InputModel):
    baseline_batches: int = Field(50, ge=10, le=REMEMBERED_BATCHES)
    ewma_weight: float = Field(0.15, gt=0, le=1)
    ewma_sigmas: float = Field(2.52, ge=1, le=6)
    step_sigmas: float = Field(3.8, ge=2, le=6)
    min_sigma_db: float = Field(0.05, ge=1e-6)
    """Keeps a history of equal or rounded margins from alarming at its last digit."""
    run_rules: bool = False

    def shared_by(self, charts: int) -> "ChartDesign":
        """For one of a product's charts, which share its allowance of false alarms."""
        normal = NormalDist()
        widths = {"ewma_sigmas": self.ewma_sigmas, "step_sigmas": self.step_sigmas}
        return self.model_copy(
            update={
                key: -normal.inv_cdf(normal.cdf(-sigmas) / charts) for key, sigmas in widths.items()
            }
        )


@dataclass
class ControlChart:
    """One band's chart.

    It is plain data of bounded size, so that it can be stored. Batches count from 0.
    """

    count: int = 0
    recent_db: list[float] = field(default_factory=list)
    learnt_db: list[float] = field(default_factory=list)
    baseline: Baseline | None = None
    frozen: bool = False
    ewma_db: float = 0.0
    ewma_limit_db: float = 0.0
    step_limit_db: float = 0.0
    signals: tuple[str, ...] = ()
    """What the latest batch set off.

    An alarm outlasts its signals, until the margin is back at the centre.
    """
    alarm_at: int | None = None
    began_at: int | None = None
    calm: int = 0
    steady_from: int = 0

    @property
    def alarm(self) -> bool:
        return self.alarm_at is not None

    def add(self, margin_db: float, design: ChartDesign) -> None:
        self.count += 1
        self.recent_db.append(margin_db)
        del self.recent_db[:-REMEMBERED_BATCHES]
        self.signals = self._check(margin_db, self.baseline, design) if self.baseline else ()
        learning = not (self.frozen or self.alarm)
        if learning and not self.signals:
            self._learn(margin_db, design)
        elif learning:
            self._forget_fall(design)
        if self.baseline and (self.signals or self.alarm):
            self._follow_alarm(self.baseline, design)

    def forecast(self) -> change.Forecast | None:
        if self.baseline is None or self.began_at is None:
            return None
        return change.forecast(self.recent_db[self.began_at - self.count :], self.baseline)

    def _check(self, margin_db: float, baseline: Baseline, design: ChartDesign) -> tuple[str, ...]:
        self._smooth(margin_db, baseline, design)
        signals: tuple[str, ...] = ("step",) if margin_db < self.step_limit_db else ()
        if self.ewma_db < self.ewma_limit_db:
            signals += ("ewma",)
        if design.run_rules and self.frozen:
            signals += tuple(
                name
                for name, least, among, sigmas in _RUN_RULES
                if sum(
                    each < baseline.centre_db - sigmas * baseline.sigma_db
                    for each in self.recent_db[-among:]
                )
                >= least
            )
        return signals

    def _smooth(self, margin_db: float, baseline: Baseline, design: ChartDesign) -> None:
        # Clipped, so that neither one wild batch, nor a good spell, nor a fall that is over has a
        # long after-effect. Below its limit the EWMA follows a fall freely: people read the level
        # from it.
        twice_centre_db = 2 * baseline.centre_db
        clipped_db = min(margin_db, twice_centre_db - self.step_limit_db)
        if self.ewma_db >= self.ewma_limit_db:
            clipped_db = max(clipped_db, self.step_limit_db)
        elif margin_db >= self.ewma_limit_db:
            self.ewma_db = max(self.ewma_db, self.step_limit_db)
        ewma_db = ewma_step(self.ewma_db, clipped_db, design.ewma_weight)
        self.ewma_db = min(ewma_db, twice_centre_db - self.ewma_limit_db)

    def _learn(self, margin_db: float, design: ChartDesign) -> None:
        self.learnt_db.append(margin_db)
        if len(self.learnt_db) < FEWEST_BATCHES:
            return
        sound_db = without_outliers(self.learnt_db, design.min_sigma_db)
        # A baseline that is still learning follows a drift down, so the EWMA alone could miss it.
        found, degrees = change.strongest_change(sound_db, design.min_sigma_db), len(sound_db) - 2
        if found.score < -student_width(_FALL_SIGMAS, degrees):
            self._unlearn(sound_db, max(found.start, _FEWEST_BEFORE_A_FALL), design)
            return
        restart, later_db = self.baseline is None, sound_db[max(found.start, 1) :]
        if (
            found.score > student_width(_RISE_SIGMAS, degrees)
            and len(later_db) >= _FEWEST_AFTER_A_RISE
        ):
            # Left in, the earlier level would swell sigma and blind the chart.
            sound_db, self.learnt_db, restart = later_db, later_db, True
            self.steady_from = max(self.steady_from, self.count - len(later_db))
        # A batch that turns out to be an outlier has to leave the EWMA too, or it would alarm long
        # after.
        weeded = (
            not restart and self.baseline is not None and len(sound_db) != self.baseline.batches + 1
        )
        baseline = estimate(sound_db, design.min_sigma_db)
        self._adopt(baseline, design, restart=restart or weeded)
        for sound_margin_db in sound_db if weeded else ():
            self._smooth(sound_margin_db, baseline, design)
        self.frozen = len(self.learnt_db) >= design.baseline_batches

    def _forget_fall(self, design: ChartDesign) -> None:
        """Takes out of the baseline what it has already learnt of the drift that has just
        signalled.
        """
        sound_db = without_outliers(self.learnt_db, design.min_sigma_db)
        found = change.strongest_change([*sound_db, self.recent_db[-1]], design.min_sigma_db)
        if "ewma" in self.signals and found.score < 0 and found.start < len(sound_db):
            self.learnt_db = sound_db[: max(found.start, FEWEST_BATCHES)]
            self._adopt(estimate(self.learnt_db, design.min_sigma_db), design, restart=False)

    def _unlearn(self, series_db: list[float], start: int, design: ChartDesign) -> None:
        self.learnt_db = series_db[:start]
        baseline = estimate(self.learnt_db, design.min_sigma_db)
        self._adopt(baseline, design, restart=True)
        for margin_db in series_db[start:]:
            self._smooth(margin_db, baseline, design)
        self.signals += ("trend",)

    def _adopt(self, baseline: Baseline, design: ChartDesign, *, restart: bool) -> None:
        self.baseline = baseline
        self.step_limit_db = baseline.lower_limit_db(design.step_sigmas)
        self.ewma_limit_db = baseline.lower_limit_db(
            design.ewma_sigmas, ewma_variance_share(design.ewma_weight)
        )
        if restart:
            self.ewma_db = baseline.centre_db

    def _follow_alarm(self, baseline: Baseline, design: ChartDesign) -> None:
        if self.alarm_at is None:
            self.alarm_at = self.count - 1
        if self.signals and self.count - self.alarm_at <= _ONSET_SETTLES_BATCHES:
            first = max(self.steady_from, self.count - len(self.recent_db))
            since_db = self.recent_db[first - self.count :]
            self.began_at = first + change.onset(
                since_db, baseline.centre_db, self.alarm_at - first
            )
        error_db = baseline.standard_error_db(ewma_variance_share(design.ewma_weight))
        back = not self.signals and self.ewma_db >= baseline.centre_db - _CALM_ERRORS * error_db
        self.calm = self.calm + 1 if back else 0
        if self.calm >= _CALM_BATCHES:
            self.alarm_at, self.began_at, self.calm, self.steady_from = None, None, 0, self.count
