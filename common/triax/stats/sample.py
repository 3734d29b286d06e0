"""Summarises the repeats of a sample, and the samples of a group."""

from collections.abc import Sequence
from typing import Literal

from triax.base.models import DataModel
from triax.rf.judgement import PASSING, BandMargin, Judgement, Verdict, worst_verdict
from triax.stats.repeats import Envelope, Scatter, envelope_range_db, scatter
from triax.stats.uncertainty import Uncertainty, band_uncertainties, guard_band_reasons


class BandScatter(Scatter):
    """The scatter of one band's margin."""

    start_hz: float
    stop_hz: float
    quantity: Literal["level", "transfer-impedance"] = "level"
    total_uncertainty_db: float | None = None
    """A sample's expanded uncertainty, with the budget's Type B terms and the noise's share."""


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
    judgements: Sequence[Judgement], envelopes: Sequence[Envelope], uncertainty: Uncertainty
) -> Summary:
    """Summarises the valid sweeps of one sample, each with its envelope."""
    peak = scatter((judgement.peak_db for judgement in judgements), uncertainty.confidence)
    margins = band_uncertainties(judgements, uncertainty)
    bands = tuple(_band(each.band, each.margin, each.expanded_db) for each in margins)
    verdicts = [judgement.verdict for judgement in judgements]
    verdict = worst_verdict(verdicts)
    too_close = guard_band_reasons(judgements, uncertainty) if verdict in PASSING else []
    reasons = (*_tally(verdicts, "sweeps"), *too_close)
    return Summary(
        n=len(judgements),
        verdict="marginal" if too_close else verdict,
        reasons=reasons if judgements else ("no sweep could be judged",),
        range_db=envelope_range_db(envelopes),
        peak=peak,
        bands=bands,
        within_laboratory=_within_laboratory((peak, *bands), uncertainty),
    )


def summarise_samples(
    samples: Sequence[Summary], mean_envelopes: Sequence[Envelope], uncertainty: Uncertainty
) -> Summary:
    """Summarises a group by its samples' means, since one sample's repeats are not independent."""
    verdicts = [sample.verdict for sample in samples]
    return Summary(
        n=len(samples),
        verdict=worst_verdict(verdicts),
        reasons=_tally(verdicts, "samples"),
        range_db=envelope_range_db(mean_envelopes),
        peak=scatter((sample.peak.mean_db for sample in samples), uncertainty.confidence),
        bands=tuple(
            _band(same[0], scatter((band.mean_db for band in same), uncertainty.confidence))
            for same in zip(*(sample.bands for sample in samples), strict=True)
        ),
    )


def _band(
    band: BandMargin | BandScatter, margin: Scatter, total_db: float | None = None
) -> BandScatter:
    return BandScatter(
        **margin.model_dump(),
        start_hz=band.start_hz,
        stop_hz=band.stop_hz,
        quantity=band.quantity,
        total_uncertainty_db=total_db,
    )


def _tally(verdicts: Sequence[Verdict], things: str) -> tuple[str, ...]:
    """Says how many have the worst verdict, unless that needs no reason."""
    worst = worst_verdict(verdicts)
    text = f"{verdicts.count(worst)} of {len(verdicts)} {things}: {worst}"
    return () if worst in ("pass", "no-limit") else (text,)


def _within_laboratory(figures: Sequence[Scatter], uncertainty: Uncertainty) -> bool | None:
    own = [
        one.expanded_uncertainty_db for one in figures if one.expanded_uncertainty_db is not None
    ]
    if not own or uncertainty.laboratory_db is None:
        return None
    return max(own) <= uncertainty.laboratory_db
