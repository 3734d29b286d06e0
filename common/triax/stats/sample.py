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
    judgements: Sequence[Judgement],
    envelopes: Sequence[Envelope],
    uncertainty: Uncertainty | None = None,
) -> Summary:
    """Summarises one sample's judgements, each with its envelope. Invalid sweeps do not count."""
    uncertainty = uncertainty or Uncertainty()
    valid = [index for index, judgement in enumerate(judgements) if judgement.verdict != "invalid"]
    counted = [judgements[index] for index in valid]
    peak = scatter((judgement.peak_db for judgement in counted), uncertainty.confidence)
    margins = band_uncertainties(counted, uncertainty)
    bands = tuple(_band(each.band, each.margin, each.expanded_db) for each in margins)
    if judgements and not counted:
        bands = tuple(_band(band, Scatter(n=0)) for band in judgements[0].bands)
    verdicts = [judgement.verdict for judgement in counted]
    verdict = worst_verdict(verdicts)
    is_plain = verdict in ("pass", "no-limit")
    reasons = [] if is_plain else [_tally(verdicts, verdict, "sweeps")]
    too_close = guard_band_reasons(counted, uncertainty) if verdict in PASSING else []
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
            _band(same[0], scatter((band.mean_db for band in same), uncertainty.confidence))
            for same in zip(*(sample.bands for sample in counted), strict=True)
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


def _tally(verdicts: Sequence[Verdict], verdict: Verdict, things: str) -> str:
    return f"{verdicts.count(verdict)} of {len(verdicts)} {things}: {verdict}"


def _within_laboratory(figures: Sequence[Scatter], uncertainty: Uncertainty) -> bool | None:
    own = [
        one.expanded_uncertainty_db for one in figures if one.expanded_uncertainty_db is not None
    ]
    if not own or uncertainty.laboratory_db is None:
        return None
    return max(own) <= uncertainty.laboratory_db
