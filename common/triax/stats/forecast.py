"""Forecasts when a falling margin gives its first failing part, and when its mean reaches zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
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
# one batch, and the odds of each shape. A fall grows as a power of its age: 0 is a step, 1 is
# straight, and the others flatten or steepen. A needless forecast harms less than a missing one.
_USUAL_STEP_SIGMAS = 3.0
_USUAL_RAMP_SIGMAS = 0.2
_ODDS_OF_POWERS = {0.0: 1.0, 0.5: 0.7, 0.75: 2.0, 1.0: 5.0, 1.4: 1.5, 2.0: 0.8}
_FEWEST_FOR_CORRELATION = 20
_HIGHEST_CORRELATION = 0.7
# The baseline's sigma counts as so many batches in the scatter about a trend.
_BASELINE_WEIGHT = 10
_DRAWS = 400
# A forecast is vague if its interval ends at so many times its figure, and so many batches more.
_VAGUE_RATIO, _VAGUE_BATCHES = 5, 20
# Parts count as failing for so many batches after the last one that did.
_FAILING_BATCHES = 10


@dataclass(frozen=True)
class Forecast:
    """A number of batches after the latest one, with its interval."""

    batches: float
    low: float
    high: float

    @property
    def is_vague(self) -> bool:
        """Whether the interval is so wide that the single figure would mislead."""
        return self.high >= min(_VAGUE_RATIO * self.batches + _VAGUE_BATCHES, HORIZON_BATCHES)

    def when(self) -> str:
        """Returns the forecast in words, and no more firmly than it is known."""
        if not self.batches:
            return "already"
        ahead = self.low if self.is_vague else self.batches
        words = "with the next batch" if ahead < 1.5 else f"in {ahead:.0f} batches"
        latest = f"{HORIZON_BATCHES} or more" if self.high >= HORIZON_BATCHES else round(self.high)
        later = ", or much later" if self.is_vague else ""
        return f"{words}{later} (90 %: {self.low:.0f} to {latest})"

    def shaded(self, charted: int) -> tuple[str, float, float]:
        """Returns the name, start and end of its band, after a chart of so many batches.

        A vague one would squeeze the chart, so it may run off the edge and say so.
        """
        if self.is_vague and self.high > self.low + charted:
            return "first failure (90 %), and beyond this chart", self.low, self.low + charted
        return "first failure (90 %)", self.low, self.high


@dataclass(frozen=True)
class _Line:
    """A least-squares line of margins over the batches' ages, which are 0 at the latest."""

    mean_db: float
    slope_db: float
    count: int
    spread: float
    """The sum of the ages' squares about their mean."""
    now: float
    """The latest batch's distance from that mean."""
    unexplained: float

    @classmethod
    def fit(cls, ages: FloatArray, margins_db: FloatArray) -> "_Line":
        offsets = ages - ages.mean()
        residuals_db = margins_db - margins_db.mean()
        spread = float(offsets @ offsets)
        slope_db = float(offsets @ residuals_db) / spread
        unexplained = max(float(residuals_db @ residuals_db) - slope_db**2 * spread, 0.0)
        now = -float(ages.mean())
        return cls(float(margins_db.mean()), slope_db, len(offsets), spread, now, unexplained)

    def variance(self, baseline: Baseline) -> float:
        return max(self.unexplained / (self.count - 2), baseline.sigma_db**2)

    def degrees(self, baseline: Baseline) -> int:
        return self.count + baseline.batches - 3


def forecast_keys(first_fail: Forecast | None, mean_zero: Forecast | None) -> dict[str, object]:
    """Returns both forecasts under the keys that they have in messages and in JSON."""
    return {
        name + end: getattr(forecast, figure, None)
        for name, forecast in (
            ("batches_to_first_fail", first_fail),
            ("batches_to_zero", mean_zero),
        )
        for end, figure in (("", "batches"), ("_low", "low"), ("_high", "high"))
    }


def first_fail_text(forecast: Forecast | None) -> str:
    """Returns the forecast of the first failing part as a sentence, if there is one."""
    if not forecast or not forecast.batches:
        return "Parts are already failing." if forecast else ""
    verb = "could come" if forecast.is_vague else "is expected"
    return f"The first failing part {verb} {forecast.when()}."


def mean_zero_text(first_fail: Forecast | None, mean_zero: Forecast | None) -> str:
    """Returns the forecast of the mean margin as a sentence, or nothing if it is not to be shown.

    It assumes a straight fall, so beside a vague first failure it would seem to know better.
    """
    if not mean_zero or not first_fail or first_fail.is_vague:
        return ""
    if not mean_zero.batches:
        return "The mean margin has reached zero."
    when = f"in {mean_zero.low:.0f} to {mean_zero.high:.0f} batches (95 %)"
    when = "with the next batch" if mean_zero.high < 1.5 else when
    return f"At this pace the mean margin reaches zero {when}."


def mean_reaches_zero(
    margins_db: Sequence[float], baseline: Baseline, positions: Sequence[int] | None = None
) -> Forecast | None:
    """Forecasts from the fallen batches, at `positions`, or None where they show no clear fall.

    The 95 % interval is Fieller's: the batches at which the line's confidence band holds zero.
    """
    own = np.array(positions or range(len(margins_db)))
    ages, values_db = own + 1.0 - len(margins_db), np.array(margins_db)[own]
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
    worst_db = values_db - np.array(gaps_db)[own]
    if (worst_db[steady:][ages[steady:] > -_FAILING_BATCHES] < 0).any():
        return Forecast(0, 0, 0)
    if len(own) - steady < 2:
        return None
    means_db, variances = _likely_futures(ages, values_db, steady, baseline)
    sigmas = (means_db - np.mean(gaps_db)) / np.sqrt(variances + np.var(gaps_db))
    share = (len(own) - steady) / (count - began)
    chance = share * np.interp(-sigmas, *_normal_table())
    failed_by = 1 - np.cumprod(1 - chance, axis=1).mean(axis=0)
    if failed_by[-1] < 0.5:
        return None
    found = np.minimum(np.searchsorted(failed_by, (0.5, 0.05, 0.95)) + 1, HORIZON_BATCHES)
    return Forecast(*found.tolist())


def _likely_futures(
    ages: FloatArray, values_db: FloatArray, steady: int, baseline: Baseline
) -> tuple[FloatArray, FloatArray]:
    """Draws rows of the coming batches' means, each with its variance, as the batches support them.

    Every shape of fall is fitted from every onset.
    """
    # With a fixed seed, the same history always gives the same forecast.
    rng = np.random.default_rng(0)
    inflation = _mean_inflation(values_db[:steady])
    shapes = np.array(list(_ODDS_OF_POWERS.items()))
    power, odds = shapes.repeat(len(ages) - 1, axis=0).T
    onset = np.tile(ages[:-1], len(shapes))
    fall_db, middle, spread, unexplained = _fit_falls(ages, values_db, onset, power)
    # One batch shows no ramp.
    odds = odds * (fall_db > 0) * ((power == 0) | (onset < ages[-2]))
    start, rival = _bent_fall(ages, values_db, steady, baseline)
    bound = rival + _BEND_VARIANCES * inflation * max(rival / len(ages), baseline.sigma_db**2)
    if not odds[unexplained < bound].any():
        # No single fall fits, so only its latest stretch is carried on.
        ages, values_db = ages[start:], values_db[start:]
        power, odds = shapes[1:].T
        onset = np.full(len(power), ages[0] - 1)
        if _clear_fall(ages, values_db, baseline) is None:
            power, odds, onset = np.zeros(1), np.ones(1), onset[:1]
        fall_db, middle, spread, unexplained = _fit_falls(ages, values_db, onset, power)
    least = unexplained[odds > 0].min()
    degrees = len(ages) + _BASELINE_WEIGHT
    variance = (least + (_BASELINE_WEIGHT + 2) * baseline.sigma_db**2) / degrees
    odds = odds * np.exp(np.minimum(least - unexplained, 0) / (2 * variance * inflation))
    # The size of a fall has a Cauchy prior, of which a close fit matches only a narrow share.
    usual = np.where(power, _USUAL_RAMP_SIGMAS * (-onset) ** (1 - power), _USUAL_STEP_SIGMAS)
    usual_db = usual * baseline.sigma_db
    odds *= usual_db / (usual_db**2 + fall_db**2) / np.sqrt(spread)
    drawn = rng.choice(len(odds), (_DRAWS, 1), p=odds / odds.sum())
    variances = variance * degrees / rng.chisquare(degrees, drawn.shape)
    mean_db = rng.normal(values_db.mean(), np.sqrt(variances * inflation / len(ages)))
    falls_db = rng.normal(fall_db[drawn], np.sqrt(variances * inflation / spread[drawn]))
    ahead = np.arange(1, HORIZON_BATCHES + 1)
    return mean_db - falls_db * ((ahead - onset[drawn]) ** power[drawn] - middle[drawn]), variances


def _fit_falls(
    ages: FloatArray, values_db: FloatArray, onset: FloatArray, power: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    """Returns each curve's factor, its mean, its squares about that, and the squares it leaves."""
    elapsed = np.maximum(ages - onset[:, None], 0)
    curves = (elapsed > 0) * elapsed ** power[:, None]
    # A step before the first batch is a level, which has no spread to divide by.
    spread = np.maximum(curves.var(axis=1) * len(ages), 1e-9)
    fall_db = curves @ (values_db.mean() - values_db) / spread
    unexplained = np.maximum(values_db.var() * len(ages) - fall_db**2 * spread, 0)
    return fall_db, curves.mean(axis=1), spread, unexplained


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


def _bent_fall(
    ages: FloatArray, values_db: FloatArray, steady: int, baseline: Baseline
) -> tuple[int, float]:
    """Returns where a fall's latest straight stretch starts, and the squares left over."""
    start = steady + _straight_from(ages[steady:], values_db[steady:], baseline)
    squares = steady * float(values_db[:steady].var()) if steady else 0.0
    for stretch in (slice(steady, start), slice(start, None)):
        if len(ages[stretch]) > 1:
            squares += _Line.fit(ages[stretch], values_db[stretch]).unexplained
    return start, squares


def _straight_from(ages: FloatArray, values_db: FloatArray, baseline: Baseline) -> int:
    """Returns the position from which a fall has kept its present pace."""
    count = len(ages)
    if count < _FEWEST_FOR_A_LINE:
        return 0
    line = _Line.fit(ages, values_db)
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
    line = _Line.fit(ages, values_db)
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
