"""A batch's disposition and its mean figures."""

from collections import Counter, defaultdict
from statistics import fmean, stdev

from triax.messages.base import derive_id
from triax.messages.batches import BandSummary, BatchClosed, BatchSummary, Disposition
from triax.production.closing import Plan
from triax.production.samples import complete_samples, is_failure, is_valid
from triax.rf.judgement import Judgement, SpectrumBin


def disposition(closed: BatchClosed) -> tuple[Disposition, tuple[str, ...]]:
    """Returns a batch's disposition, with the reasons for a hold.

    It is accepted only if no result failed and enough samples have all their repeats.
    """
    plan = Plan(closed.samples_required, closed.repeats_required)
    reasons = []
    if closed.aborted:
        reasons.append(f"aborted: {closed.aborted}")
    if failed := _failed_samples(closed):
        reasons.append(f"below the limit: sample {', '.join(failed)}")
    if not plan.is_met_by(closed.results):
        complete = complete_samples(closed.results, plan.repeats)
        reasons.append(f"{complete} of {plan.samples} samples have {plan.repeats} valid repeats")
    if reasons:
        return "held", tuple(reasons)
    if any(result.judgement.verdict == "no-limit" for result in closed.results):
        return "no-limit", ()
    return "accepted", ()


def summarise(closed: BatchClosed) -> BatchSummary:
    """Builds the summary of a closing: the disposition, and the figures of the valid results."""
    valid = [result for result in closed.results if is_valid(result)]
    judgements = [result.judgement for result in valid]
    with_margin = [each for each in judgements if each.margin_db is not None]
    worst = min(with_margin, key=lambda each: each.margin_db or 0, default=None)
    peaks_db = [each.peak_db for each in judgements if each.peak_db is not None]
    outcome, reasons = disposition(closed)
    return BatchSummary(
        id=derive_id("summary", closed.batch_id, closed.revision),
        at_s=closed.at_s,
        **closed.batch_fields,
        revision=closed.revision,
        disposition=outcome,
        reasons=reasons,
        stations=tuple(sorted({result.labels.station for result in closed.results})),
        samples=len({result.labels.sample for result in valid}),
        failed_samples=len(_failed_samples(closed)),
        verdicts=Counter(result.judgement.verdict for result in closed.results),
        voided=closed.voided,
        limit=", ".join(sorted({result.limit for result in closed.results} - {""})),
        limit_version=",".join(sorted({result.limit_version for result in closed.results})),
        mean_peak_db=fmean(peaks_db) if peaks_db else None,
        worst_margin_db=worst.margin_db if worst else None,
        worst_hz=worst.margin_hz if worst else None,
        bands=_band_summaries(judgements),
        spectrum=_mean_spectrum(judgements),
    )


def _failed_samples(closed: BatchClosed) -> list[str]:
    return sorted({result.labels.sample for result in closed.results if is_failure(result)})


def _band_summaries(judgements: list[Judgement]) -> tuple[BandSummary, ...]:
    groups: dict[tuple[float, float, str], list[tuple[float, float]]] = defaultdict(list)
    for judgement in judgements:
        for band in judgement.bands:
            if band.margin_db is not None:
                key = (band.start_hz, band.stop_hz, band.quantity)
                groups[key].append((band.margin_db, band.limit_db))
    summaries = []
    for (start_hz, stop_hz, quantity), group in groups.items():
        margins_db = [margin_db for margin_db, _ in group]
        worst_margin_db, limit_db = min(group, key=lambda pair: pair[0])
        summaries.append(
            BandSummary(
                start_hz=start_hz,
                stop_hz=stop_hz,
                quantity=quantity,
                limit_db=limit_db,
                mean_margin_db=fmean(margins_db),
                worst_margin_db=worst_margin_db,
                deviation_db=stdev(margins_db) if len(margins_db) > 1 else None,
            )
        )
    return tuple(summaries)


def _mean_spectrum(judgements: list[Judgement]) -> tuple[SpectrumBin, ...]:
    groups: dict[tuple[float, float], list[SpectrumBin]] = defaultdict(list)
    for judgement in judgements:
        for part in judgement.spectrum:
            groups[part.start_hz, part.stop_hz].append(part)
    means = []
    for (start_hz, stop_hz), parts in sorted(groups.items()):
        margins_db = [part.margin_db for part in parts if part.margin_db is not None]
        means.append(
            SpectrumBin(
                start_hz=start_hz,
                stop_hz=stop_hz,
                level_db=fmean(part.level_db for part in parts),
                margin_db=fmean(margins_db) if margins_db else None,
            )
        )
    return tuple(means)
