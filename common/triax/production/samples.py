"""The rules for one sample: which results count, when it has all its repeats, and its verdict."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence

from triax.messages.measuring import Result
from triax.rf.judgement import WORST_FIRST
from triax.stats.uncertainty import guard_band_reasons


def is_valid(result: Result) -> bool:
    """Says whether a result fills a repeat. An invalid one is kept, and fills none."""
    return result.judgement.verdict != "invalid"


def is_failure(result: Result) -> bool:
    return result.judgement.verdict == "fail"


def valid_repeats(results: Sequence[Result]) -> int:
    """Counts one sample's repeats: those of the way that has the fewest, if it has several."""
    by_way = Counter(result.labels.way for result in results if is_valid(result))
    return least_of_ways(by_way, results[-1].ways if results else ())


def least_of_ways(repeats_by_way: Counter[str], ways: Sequence[str]) -> int:
    return min((repeats_by_way[way] for way in ways), default=repeats_by_way.total())


def worst_result(results: Iterable[Result]) -> Result | None:
    """Returns the valid result with the worst verdict, and among those the least margin."""
    return min(filter(is_valid, results), key=_rank, default=None)


def deciding_result(results: Sequence[Result], repeats_required: int) -> Result | None:
    """Returns the result that gives a sample its verdict, or None while it has none.

    A sample is as good as its worst way and repeat. One failure decides it, and any other verdict
    takes all its repeats. The caller leaves void results out.
    """
    worst = worst_result(results)
    if worst and (is_failure(worst) or valid_repeats(results) >= repeats_required):
        return worst
    return None


def inside_guard_band(results: Iterable[Result]) -> list[Result]:
    """Returns the valid results of the samples whose mean margin does not clear its guard band."""
    samples: dict[tuple[str, ...], list[Result]] = defaultdict(list)
    for result in filter(is_valid, results):
        samples[result.labels.sample, result.labels.way, result.recipe_version].append(result)
    inside = []
    for repeats in samples.values():
        uncertainty = repeats[0].guard_band
        if uncertainty and guard_band_reasons([each.judgement for each in repeats], uncertainty):
            inside += repeats
    return inside


def _rank(result: Result) -> tuple[int, float]:
    judgement = result.judgement
    margin_db = judgement.margin_db
    if margin_db is None:  # without a limit, the highest peak is the worst
        margin_db = -(judgement.peak_db or 0)
    return WORST_FIRST.index(judgement.verdict), margin_db
