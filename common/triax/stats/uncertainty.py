"""The uncertainty of a sample's mean margin, combined after the GUM, and the guard band.

The margin is a sum of independent terms in dB, so each has a sensitivity of one.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Self

from pydantic import Field, model_validator

from triax.base.models import InputModel
from triax.base.units import format_band, format_margin
from triax.rf.judgement import BandMargin, Judgement
from triax.stats.repeats import Scatter, scatter, student_t

Distribution = Literal["normal", "rectangular", "triangular", "u-shaped"]

_DIVISORS = {"rectangular": math.sqrt(3), "triangular": math.sqrt(6), "u-shaped": math.sqrt(2)}
"""These turn a distribution's half-width into its standard deviation."""


class TypeBTerm(InputModel):
    """One line of an uncertainty budget, taken from a data sheet, a certificate or experience."""

    name: str = Field(min_length=1, max_length=200)
    value_db: float = Field(gt=0, le=100)
    """The half-width, or for a normal distribution the expanded uncertainty."""
    distribution: Distribution = "rectangular"
    coverage_factor: float | None = Field(None, ge=1, le=10)
    """The k with which a normal distribution's value was stated."""
    start_hz: float = Field(0, ge=0)
    stop_hz: float | None = Field(None, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        # A guessed k of 2 would halve a value that is a standard uncertainty already.
        if self.distribution == "normal" and self.coverage_factor is None:
            raise ValueError("coverage_factor: a normal distribution needs one, such as 2")
        if self.distribution != "normal" and self.coverage_factor is not None:
            raise ValueError('coverage_factor: goes only with distribution = "normal"')
        if self.stop_hz is not None and self.stop_hz <= self.start_hz:
            raise ValueError("stop_hz: should be above start_hz")
        return self

    @property
    def divisor(self) -> float:
        return self.coverage_factor or _DIVISORS[self.distribution]

    def applies_to(self, band: BandMargin) -> bool:
        """A term counts in every band that its frequencies reach into."""
        return self.start_hz < band.stop_hz and band.start_hz < (self.stop_hz or math.inf)


class Uncertainty(InputModel):
    """How the uncertainty is computed, stated and used in the decision."""

    confidence: float = Field(0.95, ge=0.5, lt=1)
    laboratory_db: float | None = Field(None, gt=0)
    """The expanded uncertainty that the laboratory states for this measurement."""
    guard_band: bool = False
    type_b: tuple[TypeBTerm, ...] = Field((), max_length=50)


@dataclass(frozen=True)
class BandUncertainty:
    """A sample's mean margin in one band, with the standard uncertainties that make up its own."""

    band: BandMargin
    margin: Scatter
    """The statistics of the repeats, which give the Type A term."""
    type_b_db: float
    noise_db: float | None
    """None where no noise floor is known."""
    combined_db: float | None
    """None where nothing is known of the uncertainty: one sweep, and no budget."""
    degrees_of_freedom: float
    coverage_factor: float

    @property
    def expanded_db(self) -> float | None:
        return None if self.combined_db is None else self.coverage_factor * self.combined_db


def band_uncertainties(
    judgements: Sequence[Judgement], uncertainty: Uncertainty
) -> list[BandUncertainty]:
    """Returns the uncertainty in each band, from the valid repeats of one sample and recipe."""
    by_band = zip(*(judgement.bands for judgement in judgements), strict=True)
    return [_band_uncertainty(repeats, uncertainty) for repeats in by_band]


def _band_uncertainty(repeats: Sequence[BandMargin], uncertainty: Uncertainty) -> BandUncertainty:
    margin = scatter((band.margin_db for band in repeats), uncertainty.confidence)
    terms = [term for term in uncertainty.type_b if term.applies_to(repeats[0])]
    type_a_db = margin.standard_uncertainty_db
    type_b_db = math.hypot(*(term.value_db / term.divisor for term in terms))
    noise_db = _noise_share_db(repeats)
    combined_db = math.hypot(type_a_db or 0, type_b_db, noise_db or 0)
    # This is Welch and Satterthwaite's formula, with only Type A's degrees of freedom finite.
    type_a_share = (type_a_db / combined_db) ** 4 if type_a_db else 0
    degrees = (margin.n - 1) / type_a_share if type_a_share else math.inf
    return BandUncertainty(
        band=repeats[0],
        margin=margin,
        type_b_db=type_b_db,
        noise_db=noise_db,
        combined_db=combined_db if terms or type_a_db is not None else None,
        degrees_of_freedom=degrees,
        coverage_factor=student_t(degrees, uncertainty.confidence),
    )


def _noise_share_db(repeats: Sequence[BandMargin]) -> float | None:
    """Returns the standard uncertainty that the noise floor adds where it comes nearest.

    In phase with the signal, the floor would raise it by the bound. Any smaller error is taken to
    be as likely.
    """
    known_db = [band.above_noise_db for band in repeats if band.above_noise_db is not None]
    if not known_db:
        return None
    bound_db = 20 * math.log10(1 + 10 ** (-min(known_db) / 20))
    return bound_db / _DIVISORS["rectangular"]


def guard_band_reasons(judgements: Sequence[Judgement], uncertainty: Uncertainty) -> list[str]:
    """Names the bands in which a sample's mean margin does not clear the guard band.

    The guard band is the expanded uncertainty, or the laboratory's if that is larger.
    """
    if not uncertainty.guard_band:
        return []
    reasons = []
    for each in band_uncertainties(judgements, uncertainty):
        where = format_band(each.band.start_hz, each.band.stop_hz)
        known_db = [db for db in (each.expanded_db, uncertainty.laboratory_db) if db is not None]
        if not known_db:
            reasons.append(f"{where}: one sweep gives no uncertainty for the guard band")
        elif each.margin.mean_db is not None and each.margin.mean_db < max(known_db):
            reasons.append(
                f"{where}: the mean margin of {format_margin(each.margin.mean_db)} is inside its "
                f"uncertainty of {max(known_db):.2f} dB"
            )
    return reasons
