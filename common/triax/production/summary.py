"""A batch's disposition and its mean figures."""

from collections import Counter, defaultdict
from statistics import fmean, stdev

from triax.messages.base import derive_id
from triax.messages.batches import BandSummary, BatchClosed, BatchSummary
from triax.rf.judgement import BandMargin, Judgement, SpectrumBin


def summarise(closed: BatchClosed) -> BatchSummary:
    """Accepted only if no result failed and enough samples have all their repeats."""
    results = [result for result in closed.results if result.judgement.verdict != "invalid"]
    judgements = [result.judgement for result in results]
    repeats = Counter(result.labels.sample for result in results)
    whole = sum(count >= closed.repeats_required for count in repeats.values())
    failed = sorted(
        {result.labels.sample for result in results if result.judgement.verdict == "fail"}
    )
    reasons = [f"aborted: {closed.aborted}"] if closed.aborted else []
    if failed:
        reasons.append(f"below the limit: sample {', '.join(failed)}")
    if whole < max(closed.samples_required, 1):
        reasons.append(
            f"{whole} of {closed.samples_required} samples have {closed.repeats_required} valid repeats"
        )
    unlimited = any(each.verdict == "no-limit" for each in judgements)
    margins = [
        (each.margin_db, each.margin_hz) for each in judgements if each.margin_db is not None
    ]
    worst_db, worst_hz = min(margins, key=lambda pair: pair[0], default=(None, None))
    peaks = [each.peak_db for each in judgements if each.peak_db is not None]
    return BatchSummary(
        id=derive_id("summary", closed.batch_id, closed.revision),
        at_s=closed.at_s,
        **closed.batch_fields,
        revision=closed.revision,
        disposition="held" if reasons else "no-limit" if unlimited else "accepted",
        reasons=tuple(reasons),
        stations=tuple(sorted({result.labels.station for result in closed.results})),
        samples=len(repeats),
        failed_samples=len(failed),
        verdicts=Counter(result.judgement.verdict for result in closed.results),
        voided=closed.voided,
        limit=", ".join(sorted({result.limit for result in closed.results} - {""})),
        limit_version=",".join(sorted({result.limit_version for result in closed.results})),
        mean_peak_db=fmean(peaks) if peaks else None,
        worst_margin_db=worst_db,
        worst_hz=worst_hz,
        bands=_bands(judgements),
        spectrum=_spectrum(judgements),
    )


def _bands(judgements: list[Judgement]) -> tuple[BandSummary, ...]:
    groups: dict[tuple[float, float, str], list[tuple[float, BandMargin]]] = defaultdict(list)
    for band in (band for each in judgements for band in each.bands):
        if band.margin_db is not None:
            groups[band.start_hz, band.stop_hz, band.quantity].append((band.margin_db, band))
    summaries = []
    for (start_hz, stop_hz, quantity), group in groups.items():
        margins = [margin_db for margin_db, _ in group]
        summaries.append(
            BandSummary(
                start_hz=start_hz,
                stop_hz=stop_hz,
                quantity=quantity,
                limit_db=group[margins.index(min(margins))][1].limit_db,
                mean_margin_db=fmean(margins),
                worst_margin_db=min(margins),
                deviation_db=stdev(margins) if len(margins) > 1 else None,
            )
        )
    return tuple(summaries)


def _spectrum(judgements: list[Judgement]) -> tuple[SpectrumBin, ...]:
    groups: dict[tuple[float, float], list[SpectrumBin]] = defaultdict(list)
    for part in (part for each in judgements for part in each.spectrum):
        groups[part.start_hz, part.stop_hz].append(part)
    means = []
    for (start_hz, stop_hz), parts in sorted(groups.items()):
        margins = [part.margin_db for part in parts if part.margin_db is not None]
        level_db, margin_db = (
            fmean(part.level_db for part in parts),
            fmean(margins) if margins else None,
        )
        means.append(
            SpectrumBin(start_hz=start_hz, stop_hz=stop_hz, level_db=level_db, margin_db=margin_db)
        )
    return tuple(means)
