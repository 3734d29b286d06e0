"""Forecasts when a falling margin gives its first failing part, and when its mean reaches zero."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace
from functools import cache

import numpy as np

from triax.rf.sweep import FloatArray
from triax.stats.baseline import Baseline, student_width

HORIZON_BATCHES = 1000
"""No forecast reaches further. An interval that ends here is open."""

_FEWEST_FOR_A_LINE = 5
_SIGMAS_95 = 1.96
_CLEAR_SLOPE_SIGMAS = 3.0
_CLEAR_BEND_SIGMAS = 2.5
# A step is preferred to a slope if it leaves so many variances less unexplained.
_STEP_VARIANCES = 2.0
# One step or one ramp is given up for a bent fall only if that leaves so many variances less.
_BEND_VARIANCES = 15.0
# What is expected before the batches are seen: the usual sigmas of a step and of a ramp's fall in
# one batch, and the odds of a ramp. A needless forecast does less harm than a missing one.
_USUAL_STEP_SIGMAS = 3.0
_USUAL_RAMP_SIGMAS = 0.2
_RAMP_ODDS = 10.0
_FEWEST_FOR_CORRELATION = 20
_HIGHEST_CORRELATION = 0.7
# The baseline's sigma counts as so many batches in the scatter about a trend.
_BASELINE_WEIGHT = 10
_DRAWS = 400
# Parts count as failing for so many batches after the last one that did.
_FAILING_BATCHES = 10


@dataclass(frozen=True)
class Forecast:
    """A number of batches after the latest one, with its interval."""

    batches: float
    low: float
    high: float


@dataclass(frozen=True)
class _Line:
    """A least-squares line of margins over a regressor, which is `now` at the latest batch."""

    mean_db: float
    slope_db: float
    count: int
    spread: float
    """The sum of the regressor's squares about its mean."""
    now: float
    """Measured from the regressor's mean."""
    unexplained: float
    goes_on: bool = True
    """False for a step, whose regressor stays as it is in the batches to come."""

    @classmethod
    def fit(cls, regressor: FloatArray, margins_db: FloatArray, now: float) -> "_Line":
        offsets = regressor - regressor.mean()
        residuals_db = margins_db - margins_db.mean()
        spread = float(offsets @ offsets)
        slope_db = float(offsets @ residuals_db) / spread
        unexplained = max(float(residuals_db @ residuals_db) - slope_db**2 * spread, 0.0)
        now -= float(regressor.mean())
        return cls(float(margins_db.mean()), slope_db, len(offsets), spread, now, unexplained)

    def variance(self, baseline: Baseline) -> float:
        return max(self.unexplained / (self.count - 2), baseline.sigma_db**2)

    def prior(self, baseline: Baseline) -> float:
        """Returns how well so large a fall was to be expected, by a Cauchy distribution."""
        usual_db = baseline.sigma_db * (_USUAL_RAMP_SIGMAS if self.goes_on else _USUAL_STEP_SIGMAS)
        density = usual_db / (usual_db**2 + self.slope_db**2)
        # A line whose slope is known closely fits only a narrow share of all the slopes expected.
        return (_RAMP_ODDS if self.goes_on else 1.0) * density / math.sqrt(self.spread)

    def degrees(self, baseline: Baseline) -> int:
        return self.count + baseline.batches - 3


def forecast_keys(name: str, forecast: Forecast | None) -> dict[str, float | None]:
    """Returns a forecast under the keys that it has in messages and in JSON."""
    figures = astuple(forecast) if forecast else (None, None, None)
    return dict(zip((name, f"{name}_low", f"{name}_high"), figures, strict=True))


def batches_ahead(batches: float) -> str:
    return "with the next batch" if batches < 1.5 else f"in {batches:.0f} batches"


def first_fail_text(forecast: Forecast) -> str:
    """Returns the forecast of the first failing part as a sentence."""
    batches, low, high = astuple(forecast)
    if not batches:
        return "Parts are already failing."
    latest = f"{high:.0f} or more" if high >= HORIZON_BATCHES else f"{high:.0f}"
    return (
        f"The first failing part is expected {batches_ahead(batches)} "
        f"(90 %: {low:.0f} to {latest})."
    )


def mean_zero_text(forecast: Forecast) -> str:
    """Returns the forecast of the mean margin as a sentence."""
    batches, low, high = astuple(forecast)
    if not batches:
        return "The mean margin has reached zero."
    return f"The mean margin reaches zero {batches_ahead(batches)} (95 %: {low:.0f} to {high:.0f})."


def mean_reaches_zero(margins_db: Sequence[float], baseline: Baseline) -> Forecast | None:
    """Forecasts from the batches since the drift began, or None where they show no clear fall.

    The 95 % interval is Fieller's: the batches at which the line's confidence band holds zero.
    """
    values_db = np.array(margins_db)
    ages = np.arange(1.0 - len(values_db), 1.0)
    start = _straight_from(ages, values_db, baseline)
    line = _clear_fall(ages[start:], values_db[start:], baseline)
    if line is None:
        return None
    band = student_width(_SIGMAS_95, line.degrees(baseline)) ** 2 * line.variance(baseline)
    square = line.slope_db**2 - band / line.spread
    middle = -line.mean_db * line.slope_db / square
    half = math.sqrt(band * (line.mean_db**2 / line.spread + square / line.count)) / square
    zeros = (-line.mean_db / line.slope_db, middle - half, middle + half)
    return Forecast(*(max(zero - line.now, 0.0) for zero in zeros))


def first_failing_part(
    margins_db: Sequence[float],
    gaps_db: Sequence[float],
    began: int,
    baseline: Baseline,
    positions: Sequence[int] | None = None,
) -> Forecast | None:
    """Forecasts the first batch with a failing part, with a 90 % interval.

    `margins_db` are batch means, steady up to the position `began`. `gaps_db` say how far each
    batch's worst part lay below its mean, and `positions` pick the batches of a suspect. Returns
    None where no failure is in sight, and zeros where parts are failing now.
    """
    count = len(margins_db)
    own = np.arange(count) if positions is None else np.array(positions)
    ages = (own - (count - 1)).astype(np.float64)
    values_db = np.array(margins_db)[own]
    steady = int((own < began).sum())
    # A chart of an older release has no gaps for its earlier batches.
    known_db = np.array(gaps_db or [0.0])
    worst_db = values_db - np.pad(known_db, (count, 0), "mean")[-count:][own]
    if (worst_db[steady:][ages[steady:] > -_FAILING_BATCHES] < 0).any():
        return Forecast(0, 0, 0)
    if len(own) - steady < 2:
        return None
    level_db, slope_db, variance = _likely_trends(ages, values_db, steady, baseline)
    sigma_db = np.sqrt(variance + known_db.var())
    ahead = np.arange(1, HORIZON_BATCHES + 1)
    sigmas = ((level_db - known_db.mean())[:, None] + slope_db[:, None] * ahead) / sigma_db[:, None]
    share = (len(own) - steady) / (count - began)
    chance = share * np.interp(-sigmas, *_normal_table())
    failed_by = 1 - np.cumprod(1 - chance, axis=1).mean(axis=0)
    if failed_by[-1] < 0.5:
        return None
    found = np.minimum(np.searchsorted(failed_by, (0.5, 0.05, 0.95)) + 1, HORIZON_BATCHES)
    return Forecast(*found.tolist())


def _likely_trends(
    ages: FloatArray, values_db: FloatArray, steady: int, baseline: Baseline
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draws the present level, the slope and the variance, as often as the batches support them."""
    # With a fixed seed, the same history always gives the same forecast.
    rng = np.random.default_rng(0)
    inflation = _mean_inflation(values_db[:steady])
    lines = _explanations(ages, values_db, steady, baseline, inflation)
    best = min(lines, key=lambda each: each.unexplained)
    degrees = best.count + _BASELINE_WEIGHT
    variance = (best.unexplained + (_BASELINE_WEIGHT + 2) * baseline.sigma_db**2) / degrees
    drawn = [best] * _DRAWS
    if len(lines) > 1:
        excess = np.array([each.unexplained - best.unexplained for each in lines])
        odds = np.exp(-excess / (2 * variance * inflation))
        odds *= [each.prior(baseline) for each in lines]
        drawn = [lines[index] for index in rng.choice(len(lines), _DRAWS, p=odds / odds.sum())]
    mean_db, slope_db, spread, now, goes_on = np.array(
        [(each.mean_db, each.slope_db, each.spread, each.now, each.goes_on) for each in drawn]
    ).T
    variances = variance * degrees / rng.chisquare(degrees, _DRAWS)
    mean_db += rng.normal(0, np.sqrt(variances * inflation / best.count))
    slope_db += rng.normal(0, np.sqrt(variances * inflation / spread))
    return mean_db + slope_db * now, slope_db * goes_on, variances


def _mean_inflation(steady_db: FloatArray) -> float:
    """Returns the factor by which correlation between neighbours raises the variance of a mean."""
    if len(steady_db) < _FEWEST_FOR_CORRELATION or not steady_db.var():
        return 1.0
    residuals_db = steady_db - steady_db.mean()
    correlation = float(residuals_db[1:] @ residuals_db[:-1] / (residuals_db @ residuals_db))
    # The estimate is vague, and too narrow an interval misleads more: half an error is added.
    correlation += 0.5 / math.sqrt(len(steady_db))
    correlation = min(max(correlation, 0.0), _HIGHEST_CORRELATION)
    return (1 + correlation) / (1 - correlation)


def _explanations(
    ages: FloatArray, values_db: FloatArray, steady: int, baseline: Baseline, inflation: float
) -> list[_Line]:
    """Fits a ramp and a step down at each onset, or the latest stretch of a fall that has bent."""
    ramps = [_Line.fit(np.maximum(ages - age, 0), values_db, -age) for age in ages[:-2]]
    steps = [_Line.fit((ages >= age).astype(float), values_db, 1.0) for age in ages[1:]]
    lines = [*ramps, *(replace(step, goes_on=False) for step in steps)]
    lines = [line for line in lines if line.slope_db < 0]
    # The rival keeps the steady level, and takes each straight stretch of the fall as it comes.
    start = steady + _straight_from(ages[steady:], values_db[steady:], baseline)
    rival = steady * float(values_db[:steady].var()) if steady else 0.0
    for stretch in (slice(steady, start), slice(start, None)):
        if len(ages[stretch]) > 1:
            rival += _Line.fit(ages[stretch], values_db[stretch], 0.0).unexplained
    variance = max(rival / len(ages), baseline.sigma_db**2)
    if any(line.unexplained < rival + _BEND_VARIANCES * variance * inflation for line in lines):
        return lines
    latest_db = values_db[start:]
    squares = float(latest_db.var()) * len(latest_db)
    level = _Line(float(latest_db.mean()), 0.0, len(latest_db), math.inf, 0.0, squares)
    return [_clear_fall(ages[start:], latest_db, baseline) or level]


def _straight_from(ages: FloatArray, values_db: FloatArray, baseline: Baseline) -> int:
    """Returns the position from which a fall has kept its present pace."""
    count = len(ages)
    if count < _FEWEST_FOR_A_LINE:
        return 0
    line = _Line.fit(ages, values_db, 0.0)
    later = np.arange(count - 1, 0, -1)
    steps = (values_db - line.mean_db)[::-1].cumsum()[-2::-1] / np.sqrt(later * (1 - later / count))
    bow = (ages - ages.mean()) ** 2
    bow -= np.polyval(np.polyfit(ages, bow, 1), ages)
    slope_explains = line.slope_db**2 * line.spread
    if min(steps.min(), 0) ** 2 > slope_explains + _STEP_VARIANCES * baseline.sigma_db**2:
        start = int(steps.argmin()) + 1
    elif abs(bow @ values_db) > _CLEAR_BEND_SIGMAS * baseline.sigma_db * np.linalg.norm(bow):
        start = count // 3  # the fall has levelled off or gathered speed
    else:
        return 0
    return start + _straight_from(ages[start:], values_db[start:], baseline)


def _clear_fall(ages: FloatArray, values_db: FloatArray, baseline: Baseline) -> _Line | None:
    if len(ages) < _FEWEST_FOR_A_LINE:
        return None
    line = _Line.fit(ages, values_db, 0.0)
    error_db = math.sqrt(line.variance(baseline) / line.spread)
    is_clear = (
        line.slope_db < -student_width(_CLEAR_SLOPE_SIGMAS, line.degrees(baseline)) * error_db
    )
    return line if is_clear else None


@cache
def _normal_table() -> tuple[FloatArray, FloatArray]:
    """Returns the normal distribution function on a grid, which numpy lacks."""
    sigmas = np.linspace(-8, 8, 641)
    return sigmas, np.array([math.erfc(-each / math.sqrt(2)) / 2 for each in sigmas])
