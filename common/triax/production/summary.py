"""A closed batch summed up: its disposition and its mean figures."""

from collections import Counter, defaultdict
from statistics import fmean, stdev

from triax.messages.base import derive_id
from triax.messages.batches import BandSummary, BatchSummary
from triax.production.disposition import disposition
from triax.production.facts import BatchFacts
from triax.production.samples import is_failure, is_valid
from triax.rf.judgement import Judgement, SpectrumBin


def summarise(facts: BatchFacts) -> BatchSummary:
    """Builds the summary of a batch's latest closing, on all its facts."""
    closed, previous, results = facts.closed, facts.summary, facts.counting
    assert closed is not None
    valid = [result for result in results if is_valid(result)]
    judgements = [result.judgement for result in valid]
    with_margin = [each for each in judgements if each.margin_db is not None]
    worst = min(with_margin, key=lambda each: each.margin_db or 0, default=None)
    peaks_db = [each.peak_db for each in judgements if each.peak_db is not None]
    outcome, reasons = disposition(facts)
    held_since_s = closed.at_s
    if previous and previous.disposition == "held":
        held_since_s = previous.held_since_s or previous.at_s
    return BatchSummary(
        id=derive_id("summary", closed.batch_id, closed.revision),
        at_s=closed.at_s,
        **closed.batch_fields,
        revision=closed.revision,
        disposition=outcome,
        reasons=reasons,
        stations=tuple(sorted({result.labels.station for result in results})),
        samples=len({result.labels.sample for result in valid}),
        failed_samples=len({result.labels.sample for result in results if is_failure(result)}),
        verdicts=Counter(result.judgement.verdict for result in results),
        voided=max(closed.voided, len(facts.voided)),
        limit=", ".join(sorted({result.limit for result in results} - {""})),
        limit_version=",".join(sorted({result.limit_version for result in results})),
        mean_peak_db=fmean(peaks_db) if peaks_db else None,
        worst_margin_db=worst.margin_db if worst else None,
        worst_hz=worst.margin_hz if worst else None,
        bands=_band_summaries(judgements),
        spectrum=_mean_spectrum(judgements),
        voided_failures=len(facts.voided_failures),
        unconfirmed_voids=len(facts.unconfirmed),
        previous_disposition=previous.disposition if previous else None,
        held_since_s=held_since_s if outcome == "held" else None,
        changed_by=closed.by,
        change=closed.cause,
        basis=facts.basis,
    )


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
