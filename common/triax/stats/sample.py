"""Summarises the repeats of a sample, and the samples of a group."""

from collections.abc import Sequence
from typing import Literal

from triax.base.models import DataModel
from triax.base.units import format_band, format_margin
from triax.rf.judgement import BandMargin, Judgement, Verdict, worst_verdict
from triax.stats.repeats import Envelope, Scatter, envelope_range_db, scatter


class Uncertainty(DataModel):
    """How uncertainties are stated and used."""

    confidence: float = 0.95
    laboratory_db: float | None = None
    """The expanded uncertainty that the laboratory states for this measurement."""
    guard_band: bool = False


class BandScatter(Scatter):
    """The scatter of one band's margin."""

    start_hz: float
    stop_hz: float
    quantity: Literal["level", "transfer-impedance"] = "level"


class Summary(DataModel):
    """The verdict and the statistics of a sample, or of a group of samples."""

    n: int
    verdict: Verdict
    """The worst of those that count: a good mean does not excuse a failed sweep."""
    reasons: tuple[str, ...] = ()
    range_db: float | None = None
    peak: Scatter
    bands: tuple[BandScatter, ...] = ()
    within_laboratory: bool | None = None
    """Whether no Type A uncertainty exceeds the laboratory's; None without the two to compare."""


def summarise_repeats(
    judgements: Sequence[Judgement],
    envelopes: Sequence[Envelope],
    uncertainty: Uncertainty | None = None,
) -> Summary:
    """Summarises one sample's judgements, each with its envelope. Invalid sweeps do not count."""
    uncertainty = uncertainty or Uncertainty()
    valid = [index for index, judgement in enumerate(judgements) if judgement.verdict != "invalid"]
    counted = [judgements[index] for index in valid]
    peak = scatter((judgement.peak_db for judgement in counted), uncertainty.confidence)
    bands = tuple(
        _band(band, [judgement.bands[index].margin_db for judgement in counted], uncertainty)
        for index, band in enumerate(judgements[0].bands if judgements else ())
    )
    verdicts = [judgement.verdict for judgement in counted]
    verdict = worst_verdict(verdicts)
    reasons = [_tally(verdicts, verdict, "sweeps")] if verdict in ("fail", "marginal") else []
    if uncertainty.guard_band and verdict in ("pass", "marginal"):
        too_close = _guard_band_reasons(bands, uncertainty)
        if too_close:
            verdict = "marginal"
            reasons += too_close
    return Summary(
        n=len(counted),
        verdict=verdict,
        reasons=tuple(reasons if counted else ["no sweep could be judged"]),
        range_db=envelope_range_db([envelopes[index] for index in valid]),
        peak=peak,
        bands=bands,
        within_laboratory=_within_laboratory((peak, *bands), uncertainty),
    )


def summarise_samples(
    samples: Sequence[Summary],
    mean_envelopes: Sequence[Envelope],
    uncertainty: Uncertainty | None = None,
) -> Summary:
    """Summarises a group by its samples' means, since one sample's repeats are not independent."""
    uncertainty = uncertainty or Uncertainty()
    counted = [sample for sample in samples if sample.n]
    verdicts = [sample.verdict for sample in samples]
    verdict = worst_verdict(verdicts)
    return Summary(
        n=len(counted),
        verdict=verdict,
        reasons=() if verdict in ("pass", "no-limit") else (_tally(verdicts, verdict, "samples"),),
        range_db=envelope_range_db(mean_envelopes),
        peak=scatter((sample.peak.mean_db for sample in counted), uncertainty.confidence),
        bands=tuple(
            _band(band, [sample.bands[index].mean_db for sample in counted], uncertainty)
            for index, band in enumerate(counted[0].bands if counted else ())
        ),
    )


def _band(
    band: BandMargin | BandScatter, margins_db: list[float | None], uncertainty: Uncertainty
) -> BandScatter:
    figures = scatter(margins_db, uncertainty.confidence).model_dump()
    return BandScatter(
        **figures, start_hz=band.start_hz, stop_hz=band.stop_hz, quantity=band.quantity
    )


def _tally(verdicts: Sequence[Verdict], verdict: Verdict, things: str) -> str:
    return f"{verdicts.count(verdict)} of {len(verdicts)} {things}: {verdict}"


def _guard_band_reasons(bands: Sequence[BandScatter], uncertainty: Uncertainty) -> list[str]:
    """Names the bands whose mean margin is less than the Type A or the laboratory's uncertainty."""
    reasons = []
    for band in bands:
        where = format_band(band.start_hz, band.stop_hz)
        both = (band.expanded_uncertainty_db, uncertainty.laboratory_db)
        known = [each for each in both if each is not None]
        if not known:
            reasons.append(f"{where}: one sweep gives no uncertainty for the guard band")
        elif band.mean_db is not None and band.mean_db < max(known):
            margin = format_margin(band.mean_db)
            reasons.append(
                f"{where}: the mean margin of {margin} is inside its uncertainty of "
                f"{max(known):.2f} dB"
            )
    return reasons


def _within_laboratory(figures: Sequence[Scatter], uncertainty: Uncertainty) -> bool | None:
    own = [
        one.expanded_uncertainty_db for one in figures if one.expanded_uncertainty_db is not None
    ]
    if not own or uncertainty.laboratory_db is None:
        return None
    return max(own) <= uncertainty.laboratory_db
