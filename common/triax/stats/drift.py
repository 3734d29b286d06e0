"""The drift chart: a one-sided EWMA of batch means, with a check for single large steps.

The baseline learns cautiously, after the idea of Capizzi and Masarotto (Journal of Quality
Technology 52, 2020): batches wait while the EWMA is away from the centre, and are learnt once it is
back. So the start of a fall does not drag the baseline down with it.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist, fmean
from typing import Any

import numpy as np
from pydantic import Field

from triax.base.models import InputModel
from triax.rf.sweep import FloatArray
from triax.stats.baseline import (
    CAUTION_ON_REELS,
    FEWEST_BATCHES,
    USUAL_CAUTION,
    Baseline,
    estimate,
    ewma_step,
    without_outliers,
)
from triax.stats.causes import Context, Suspect, comes_on_reels, low_run_start
from triax.stats.change import ChangePoint, gross_fall, has_two_levels, onset, strongest_change

REMEMBERED_BATCHES = 200

# A batch enters the EWMA at no more than this distance, so that one wild batch cannot carry it.
_CLIP_SIGMAS = 2.0
# That distance is at least so many times the limit's, or a clipped fall could never reach it.
_CLIP_WIDTHS = 2.1
# The EWMA rises only so many standard errors above the centre, and so is ready for a fall.
_HEADROOM_ERRORS = 0.7
# Batches are learnt while the EWMA is within so many standard errors of the centre.
_LEARNING_ERRORS = 0.4
# Up to this size a baseline is young. It learns every batch at once, since its centre is too vague
# to wait for. It gives way to a better level, and its alarm is tried again.
YOUNG_BATCHES = 50
# A baseline below this size is too small to keep a chart in alarm for good.
_TINY_BATCHES = 10
# The best of all steps and ramps is tried with each batch, so its bounds are wide.
_FALL_SIGMAS = 4.05
_RISE_SIGMAS = 4.5
# A few low reels look like a step, so that search assumes at least so much correlation. It assumes
# less in a young baseline, whose EWMA limit is still too wide to find a fall.
_TREND_CORRELATION = 0.38
_YOUNG_TREND_CORRELATION = 0.12
# Batches that waited and lie so far above the centre were a good spell, which would swell sigma.
_GOOD_SPELL_SIGMAS = 2.0
# After so many batches, a young baseline's alarm ends unless they show a change of these sigmas.
_RETRIAL_BATCHES = 30
_LEVEL_SIGMAS = 2.0
# No luck puts even a tiny baseline further above the latest batches than so many of their sigmas.
_LUCKY_SIGMAS = 4.3
_SETTLED_BATCHES = 20
# An alarm ends when the EWMA has been so near the centre for so many batches.
_CALM_ERRORS = 0.5
_CALM_BATCHES = 3
# Later batches say nothing more about when a fall began.
_ONSET_SETTLES_BATCHES = 30
# Each as (name, so many, of the last so many batches, lie so many sigmas below the centre).
_RUN_RULES = (("2-of-3", 2, 3, 2.0), ("4-of-5", 4, 5, 1.0), ("9-below", 9, 9, 0.0))


def is_learning(baseline_batches: int, *, frozen: bool) -> bool:
    """Says whether a baseline is still so young that a quiet chart shows little."""
    return not frozen and baseline_batches < YOUNG_BATCHES


def lies_low(
    margin_db: float, context: Context, figures: Mapping[str, Any], fallen: Suspect | None
) -> bool:
    """Says whether a batch is part of an alarm, by the chart's `figures` after that batch.

    An alarm outlasts its low batches. One of another tool counts only if it is an alarm by itself.
    """
    spared = fallen and context.get(fallen.context, fallen.value) != fallen.value
    bound_db = figures["step_limit_db" if spared else "ewma_limit_db"]
    return bool(figures["alarm"] and bound_db is not None and margin_db < bound_db)


class ChartDesign(InputModel):
    """The settings of a chart."""

    baseline_batches: int = Field(REMEMBERED_BATCHES, ge=_TINY_BATCHES, le=REMEMBERED_BATCHES)
    ewma_weight: float = Field(0.22, gt=0, le=1)
    ewma_sigmas: float = Field(2.85, ge=1, le=6)
    step_sigmas: float = Field(6.5, ge=2, le=8)
    min_sigma_db: float = Field(0.05, ge=1e-6)
    """Keeps a history of equal or rounded margins from alarming at its last digit."""
    run_rules: bool = False

    def shared_by(self, charts: int) -> "ChartDesign":
        """Returns the design for one of a product's charts, which share its false alarms."""

        def widened(sigmas: float) -> float:
            return -NormalDist().inv_cdf(math.erfc(sigmas / math.sqrt(2)) / 2 / charts)

        widths = {"ewma_sigmas": self.ewma_sigmas, "step_sigmas": self.step_sigmas}
        return self.model_copy(update={key: widened(each) for key, each in widths.items()})


@dataclass
class ControlChart:
    """One band's chart, as plain data of bounded size. Batches count from 0."""

    count: int = 0
    recent_db: list[float] = field(default_factory=list)
    learnt_db: list[float] = field(default_factory=list)
    waiting_db: list[float] = field(default_factory=list)
    """The batches after the last one that was learnt, which may yet be."""
    baseline: Baseline | None = None
    frozen: bool = False
    ewma_db: float = 0.0
    ewma_limit_db: float = 0.0
    step_limit_db: float = 0.0
    signals: tuple[str, ...] = ()
    """What the latest batch set off. An alarm outlasts its signals, until the margin is back."""
    alarm_at: int | None = None
    began_at: int | None = None
    calm: int = 0
    """For how many batches of an alarm the margin has been back."""
    steady_from: int = 0
    """The batch after the last alarm or improvement. No fall is dated before it."""
    on_reels: bool = False
    """Whether a cable lot lasts for several batches, which then tend to resemble each other."""

    @property
    def alarm(self) -> bool:
        return self.alarm_at is not None

    @property
    def fallen_batches(self) -> int:
        """How many batches have come since the standing alarm's fall began, or 0 without one."""
        return 0 if self.began_at is None else self.count - self.began_at

    def figures(self) -> dict[str, Any]:
        """Returns how the chart stands, under the keys that messages and JSON have."""
        baseline = self.baseline
        return {
            "baseline_batches": len(self.learnt_db),
            "frozen": self.frozen,
            "centre_db": baseline and baseline.centre_db,
            "sigma_db": baseline and baseline.sigma_db,
            "ewma_db": baseline and self.ewma_db,
            "ewma_limit_db": baseline and self.ewma_limit_db,
            "step_limit_db": baseline and self.step_limit_db,
            "alarm": self.alarm,
        }

    def add(self, margin_db: float, design: ChartDesign, contexts: Sequence[Context] = ()) -> None:
        """Charts the next batch's mean margin. `contexts` are the latest batches', up to this."""
        self.count += 1
        self.recent_db.append(margin_db)
        del self.recent_db[:-REMEMBERED_BATCHES]
        self.signals = ()
        if self.baseline:
            self._set_limits(self.baseline, design)  # the settings may have changed
            self._smooth(margin_db, self.baseline, design)
            self.signals = self._check(self.baseline, design, contexts)
        if len(self.learnt_db) < design.baseline_batches:
            self.on_reels = comes_on_reels(contexts)
            self.waiting_db.append(margin_db)
            del self.waiting_db[:-REMEMBERED_BATCHES]
            if self.alarm_at is not None:
                self._retry_young_baseline(self.alarm_at, design)
            elif {"ewma", "context"} & set(self.signals):
                self._unlearn_fall(design)
            elif not self.signals:
                self._learn(design)
        self.frozen = len(self.learnt_db) >= design.baseline_batches
        if self.baseline and (self.signals or self.alarm):
            self._follow_alarm(self.baseline, design)

    def _check(
        self, baseline: Baseline, design: ChartDesign, contexts: Sequence[Context]
    ) -> tuple[str, ...]:
        margin_db = self.recent_db[-1]
        signals = []
        if margin_db < self.step_limit_db:
            signals.append("step")
        if self.ewma_db < self.ewma_limit_db:
            signals.append("ewma")
        may_stand_out = self.alarm or margin_db < baseline.centre_db - baseline.sigma_db
        if may_stand_out and low_run_start(self.recent_db, contexts, baseline) is not None:
            signals.append("context")
        if design.run_rules and len(self.learnt_db) >= min(design.baseline_batches, YOUNG_BATCHES):
            for name, least, among, sigmas in _RUN_RULES:
                bound_db = baseline.centre_db - sigmas * baseline.sigma_db
                if sum(each < bound_db for each in self.recent_db[-among:]) >= least:
                    signals.append(name)
        return tuple(signals)

    def _smooth(self, margin_db: float, baseline: Baseline, design: ChartDesign) -> None:
        """Moves the EWMA. No wild batch, good spell or past fall has a long after-effect."""
        centre_db = baseline.centre_db
        width_db = centre_db - self.ewma_limit_db
        clip_db = max(_CLIP_SIGMAS * baseline.sigma_db, _CLIP_WIDTHS * width_db)
        clipped_db = min(margin_db, centre_db + clip_db)
        # Below its limit the EWMA follows a fall freely, since people read the level from it.
        if self.ewma_db >= self.ewma_limit_db:
            clipped_db = max(clipped_db, centre_db - clip_db)
        elif margin_db >= self.ewma_limit_db:
            self.ewma_db = max(self.ewma_db, centre_db - clip_db)
        ewma_db = ewma_step(self.ewma_db, clipped_db, design.ewma_weight)
        self.ewma_db = min(ewma_db, centre_db + _HEADROOM_ERRORS * width_db / design.ewma_sigmas)

    def _may_learn(self, design: ChartDesign) -> bool:
        if self.baseline is None or len(self.learnt_db) < YOUNG_BATCHES:
            return True
        bound_db = _LEARNING_ERRORS * self.baseline.standard_error_db(design.ewma_weight)
        return abs(self.ewma_db - self.baseline.centre_db) < bound_db

    def _learn(self, design: ChartDesign) -> None:
        """Learns the batches that wait, unless they hold a fall or have to wait longer."""
        seen_db = [*self.learnt_db, *self.waiting_db]
        if len(seen_db) < FEWEST_BATCHES:
            self.learnt_db, self.waiting_db = seen_db, []
            return
        sound_db = without_outliers(seen_db, design.min_sigma_db)
        found = self._strongest_change(sound_db, design)
        young = len(self.learnt_db) < YOUNG_BATCHES
        better_db = sound_db[max(found.start, 1) :]
        # An older baseline does not follow a fall, so its EWMA finds one of any shape.
        gross = gross_fall(np.array(seen_db), design.min_sigma_db) if young else None
        if gross or found.falls(_FALL_SIGMAS):
            # A baseline that learns follows a ramp down, so the EWMA alone could miss one.
            if gross:
                self._keep_first(*gross, design)
            else:
                self._unlearn_fall(design)
            self._restart_ewma(self.waiting_db, design)
            self.signals = ("trend",)
        elif young and found.rises(_RISE_SIGMAS) and len(better_db) >= _TINY_BATCHES:
            # Left in, the earlier level would swell sigma and blind the chart.
            self.steady_from = max(self.steady_from, self.count - len(better_db))
            self.learnt_db, self.waiting_db = better_db.tolist(), []
            self._adopt(better_db, design)
            self._restart_ewma(self.learnt_db, design)
        elif self._may_learn(design):
            self._learn_waiting(sound_db, design)

    def _learn_waiting(self, sound_db: FloatArray, design: ChartDesign) -> None:
        waiting_db, self.waiting_db = self.waiting_db, []
        former = self.baseline
        if former and len(self.learnt_db) >= YOUNG_BATCHES and len(waiting_db) > 1:
            rise_db = fmean(waiting_db) - former.centre_db
            if rise_db > _GOOD_SPELL_SIGMAS * former.sigma_db:
                return
        self.learnt_db = [*self.learnt_db, *waiting_db][: design.baseline_batches]
        self._adopt(sound_db[: design.baseline_batches], design)
        if former is None or len(sound_db) != former.batches + len(waiting_db):
            # A batch that turns out to be an outlier has to leave the EWMA too.
            self._restart_ewma(sound_db.tolist(), design)

    def _unlearn_fall(self, design: ChartDesign) -> None:
        """Takes out of the baseline what it has learnt of the fall that has just shown."""
        sound_db = without_outliers(self.learnt_db, design.min_sigma_db)
        series_db = np.append(sound_db, self.waiting_db)
        found = self._strongest_change(series_db, design)
        # Where the fall has run from the first batch, a third is kept to hold the chart against.
        kept = max(found.start, len(sound_db) // 3, FEWEST_BATCHES - 1)
        kept = min(kept, len(sound_db))
        if found.score < 0:
            self.learnt_db = sound_db[:kept].tolist()
            self.waiting_db = series_db[kept:].tolist()
            self._adopt(sound_db[:kept], design)

    def _keep_first(self, kept: int, level_db: FloatArray, design: ChartDesign) -> None:
        """Keeps the batches before a fall. They may be few, so a level run gives the scatter."""
        seen_db = [*self.learnt_db, *self.waiting_db]
        self.learnt_db, self.waiting_db = seen_db[:kept], seen_db[kept:]
        level_db = without_outliers(level_db.tolist(), design.min_sigma_db)
        self._adopt(level_db - level_db.mean() + fmean(self.learnt_db), design)

    def _retry_young_baseline(self, alarm_at: int, design: ChartDesign) -> None:
        """Ends an alarm that a few early batches caused, once many later ones show the level."""
        if len(self.learnt_db) >= YOUNG_BATCHES:
            return
        is_tiny = len(self.learnt_db) < _TINY_BATCHES
        gross = gross_fall(np.array([*self.learnt_db, *self.waiting_db]), design.min_sigma_db)
        if gross and is_tiny and gross[0] < len(self.learnt_db):
            self._keep_first(*gross, design)  # it had kept fallen batches, for want of others
        if self.count - alarm_at < _RETRIAL_BATCHES:
            return
        later_db = np.array(self.recent_db[-_SETTLED_BATCHES:])
        luck_db = _LUCKY_SIGMAS * max(float(later_db.std()), design.min_sigma_db)
        if (gross and not is_tiny) or fmean(self.learnt_db) - later_db.mean() > luck_db:
            return
        # A tiny baseline proves little, so the later batches need only be level among themselves.
        seen_db = self.recent_db[alarm_at - self.count :]
        if not is_tiny:
            seen_db = [*self.learnt_db, *self.waiting_db]
        sound_db = without_outliers(seen_db, design.min_sigma_db)
        found = self._strongest_change(sound_db, design)
        is_level = not found.falls(_LEVEL_SIGMAS) and not found.rises(_LEVEL_SIGMAS)
        # A fall that has passed, or one tool's, is no step or ramp either. It would swell sigma.
        if is_level and not has_two_levels(sound_db, design.min_sigma_db):
            self.learnt_db = seen_db[: design.baseline_batches]
            self._adopt(sound_db[: design.baseline_batches], design)
            self._restart_ewma([], design)
            self._end_alarm()

    def _strongest_change(self, margins_db: FloatArray, design: ChartDesign) -> ChangePoint:
        least = _YOUNG_TREND_CORRELATION
        if self.on_reels or len(margins_db) > YOUNG_BATCHES:
            least = _TREND_CORRELATION
        return strongest_change(margins_db, design.min_sigma_db, least)

    def _adopt(self, sound_db: FloatArray, design: ChartDesign) -> None:
        caution = CAUTION_ON_REELS if self.on_reels else USUAL_CAUTION
        # A baseline that is set to be small must not keep a beginner's wide limits for good.
        caution = replace(caution, batches=min(caution.batches, design.baseline_batches))
        self.baseline = estimate(sound_db, design.min_sigma_db, caution)
        self._set_limits(self.baseline, design)

    def _set_limits(self, baseline: Baseline, design: ChartDesign) -> None:
        self.step_limit_db = baseline.lower_limit_db(design.step_sigmas)
        self.ewma_limit_db = baseline.lower_limit_db(design.ewma_sigmas, design.ewma_weight)

    def _restart_ewma(self, margins_db: list[float], design: ChartDesign) -> None:
        assert self.baseline
        self.ewma_db = self.baseline.centre_db
        for margin_db in margins_db:
            self._smooth(margin_db, self.baseline, design)

    def _follow_alarm(self, baseline: Baseline, design: ChartDesign) -> None:
        if self.alarm_at is None:
            self.alarm_at = self.count - 1
        if self.signals and self.count - self.alarm_at <= _ONSET_SETTLES_BATCHES:
            first = max(self.steady_from, self.count - len(self.recent_db))
            since_db = self.recent_db[first - self.count :]
            self.began_at = first + onset(since_db, baseline.centre_db, self.alarm_at - first)
        error_db = baseline.standard_error_db(design.ewma_weight)
        is_back = self.ewma_db >= baseline.centre_db - _CALM_ERRORS * error_db
        self.calm = self.calm + 1 if is_back and not self.signals else 0
        if self.calm >= _CALM_BATCHES:
            self._end_alarm()

    def _end_alarm(self) -> None:
        self.alarm_at = self.began_at = None
        self.signals = ()
        self.waiting_db = []
        self.calm = 0
        self.steady_from = self.count
