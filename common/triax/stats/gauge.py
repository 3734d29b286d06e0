"""A crossed gauge study by ANOVA, which tells the scatter of measuring from that of the parts."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from statistics import mode
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from triax.base.errors import TriaxError

# AIAG's rules: when the interaction counts as repeatability, and how a gauge is rated.
_POOL_ABOVE_P = 0.25
_ACCEPTABLE_PERCENT = 10.0
_CONDITIONAL_PERCENT = 30.0
_ROUNDING = 1e-20  # a smaller sum of squares is the rounding of floats


@dataclass(frozen=True)
class AnovaRow:
    """One source of variation in the table, with its F test where it has one."""

    degrees: int
    sum_of_squares: float
    f: float | None = None
    p: float | None = None

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.degrees if self.degrees else 0.0


@dataclass(frozen=True)
class GaugeStudy:
    """The outcome of a study: its size, its ANOVA table and the variance of each source."""

    parts: int
    operators: int
    trials: int
    anova: dict[str, AnovaRow]
    """Of the full model: part, operator, interaction, repeatability and total."""
    interaction_pooled: bool
    variances: dict[str, float]
    """Repeatability, operator, interaction, gauge (the sum of those three), part and total."""

    def percent_of_variance(self, source: str) -> float:
        return 100 * self.variances[source] / self.variances["total"]

    def percent_of_study_variation(self, source: str) -> float:
        return 100 * math.sqrt(self.variances[source] / self.variances["total"])

    def percent_of_tolerance(self, source: str, tolerance: float) -> float:
        return 100 * 6 * math.sqrt(self.variances[source]) / tolerance

    @property
    def distinct_categories(self) -> int:
        return max(int(1.41 * math.sqrt(self.variances["part"] / self.variances["gauge"])), 1)

    def rating(
        self, tolerance: float | None = None
    ) -> Literal["acceptable", "conditional", "unacceptable"]:
        """Rates the gauge by AIAG's bounds, against the tolerance where there is one."""
        share = self.percent_of_study_variation("gauge")
        if tolerance:
            share = self.percent_of_tolerance("gauge", tolerance)
        if share < _ACCEPTABLE_PERCENT:
            return "acceptable"
        return "conditional" if share <= _CONDITIONAL_PERCENT else "unacceptable"


def gauge_study(readings: Iterable[tuple[str, str, float]]) -> GaugeStudy:
    """Analyses readings of (part, operator, value), with equally many for each pair."""
    values = _crossed(readings)
    parts, operators, trials = values.shape
    values = values - values.mean()
    of_part = values.mean(axis=(1, 2), keepdims=True)
    of_operator = values.mean(axis=(0, 2), keepdims=True)
    of_cell = values.mean(axis=2, keepdims=True)

    def row(degrees: int, effect: NDArray[np.float64]) -> AnovaRow:
        squares = float((np.broadcast_to(effect, values.shape) ** 2).sum())
        return AnovaRow(degrees, squares if squares > _ROUNDING else 0.0)

    error = row(parts * operators * (trials - 1), values - of_cell)
    if not error.sum_of_squares:
        raise TriaxError(
            "no repeated reading differs from the first: the values are copied, or rounded too "
            "coarsely"
        )
    interaction = _tested(
        row((parts - 1) * (operators - 1), of_cell - of_part - of_operator), error
    )
    between = interaction if operators > 1 else error
    part = _tested(row(parts - 1, of_part), between)
    operator = _tested(row(operators - 1, of_operator), between)
    anova = {"part": part, "operator": operator, "interaction": interaction, "repeatability": error}
    anova["total"] = row(values.size - 1, values)

    pooled = interaction.p is not None and interaction.p > _POOL_ABOVE_P
    if pooled:
        error = between = AnovaRow(
            error.degrees + interaction.degrees, error.sum_of_squares + interaction.sum_of_squares
        )
    variances = {
        "repeatability": error.mean_square,
        "operator": max(operator.mean_square - between.mean_square, 0) / (parts * trials),
        "interaction": max(between.mean_square - error.mean_square, 0) / trials,
    }
    variances["gauge"] = sum(variances.values())
    variances["part"] = max(part.mean_square - between.mean_square, 0) / (operators * trials)
    variances["total"] = variances["gauge"] + variances["part"]
    return GaugeStudy(parts, operators, trials, anova, pooled, variances)


def _tested(row: AnovaRow, against: AnovaRow) -> AnovaRow:
    """Returns the row with its F test against another."""
    from scipy.special import fdtrc

    if not (row.degrees and against.mean_square):
        return row
    f = row.mean_square / against.mean_square
    return AnovaRow(
        row.degrees, row.sum_of_squares, f, float(fdtrc(row.degrees, against.degrees, f))
    )


def _crossed(readings: Iterable[tuple[str, str, float]]) -> NDArray[np.float64]:
    """Arranges the readings as an array over parts, operators and trials."""
    cells: dict[tuple[str, str], list[float]] = {}
    for part, operator, value in readings:
        cells.setdefault((part, operator), []).append(value)
    parts = dict.fromkeys(part for part, _ in cells)
    operators = dict.fromkeys(operator for _, operator in cells)
    if len(parts) < 2:
        raise TriaxError(f"a gauge study needs at least 2 parts, and this one has {len(parts)}")
    trials = mode(len(cell) for cell in cells.values())
    for part in parts:
        for operator in operators:
            count = len(cells.get((part, operator), ()))
            if count != trials:
                by = f" by {operator!r:.60}" if operator else ""
                raise TriaxError(
                    f"part {part!r:.60} has {count} readings{by}, where the others have {trials}; "
                    "each operator has to measure each part equally often"
                )
    if trials < 2:
        raise TriaxError("each operator has to measure each part at least twice")
    return np.array(
        [[cells[part, operator] for operator in operators] for part in parts], dtype=np.float64
    )
