"""Finds the stored results of two batches, or of two values of a context, and compares them."""

from triax.archive.batches import BatchFilter, batches_named, find_batch, find_batches
from triax.archive.reader import Archive
from triax.base.context import parse_context
from triax.base.errors import TriaxError
from triax.messages.measuring import Result
from triax.production.samples import is_valid
from triax.stats.comparison import Comparison, Reading, Side, compare

_MOST_BATCHES = 100


def compare_stored(
    archive: Archive, a: str, b: str, *, paired: bool = False, product: str | None = None
) -> Comparison:
    """Compares what the two have in common: one limit, and for a context one product."""
    notes: list[str] = []
    sides = [_results(archive, text, product, notes) for text in (a, b)]
    if {each.in_batch for each in sides[0]} & {each.in_batch for each in sides[1]}:
        raise TriaxError(f"{a} and {b} have a batch in common, so they cannot be compared")
    # Two batches may be of two products, as after a change of supplier.
    by_product = _is_context(archive, a) or _is_context(archive, b)

    def kind(result: Result) -> tuple[str, str]:
        return result.labels.product * by_product, result.limit and (
            result.limit_version or result.recipe_version
        )

    in_a = set(map(kind, sides[0]))
    shared = [each for each in map(kind, sides[1]) if each in in_a]
    if not shared:
        raise TriaxError(
            f"{a} and {b} have no {'product and ' * by_product}limit in common, so their margins "
            "cannot be compared. Limits count by their figures, and `triax rejudge` applies another"
        )
    if len(products := sorted({name for name, _ in shared})) > 1:
        raise TriaxError(f"name one of the products that both have made: {', '.join(products)}")
    chosen = []
    for text, results in zip((a, b), sides, strict=True):
        alike = [each for each in results if kind(each) == shared[0]]
        if others := len(results) - len(alike):
            notes.append(f"Left out: {others} sweeps of {text}, of another product or limit.")
        if _is_context(archive, text) and len({each.in_batch for each in alike}) == 1:
            notes.append(f"{text} has one batch only, so the difference may be that lot's.")
        readings = [Reading(x.in_batch, x.labels.sample, x.labels.way, x.judgement) for x in alike]
        chosen.append(Side(text, readings, alike[0].ways))
    return compare(*chosen, paired=paired, notes=notes)


def _is_context(archive: Archive, text: str) -> bool:
    return "=" in text and not batches_named(archive, text)


def _results(archive: Archive, text: str, product: str | None, notes: list[str]) -> list[Result]:
    """Returns the results that count, those of the newest batch first."""
    if _is_context(archive, text):
        wanted = BatchFilter(product=product, context=parse_context([text]))
        found = find_batches(archive, wanted, _MOST_BATCHES)
        if len(found) == _MOST_BATCHES:
            notes.append(f"Only the latest {_MOST_BATCHES} batches of {text} are looked at.")
        batches = [batch for batch in found if not batch.follows]  # the same parts count once
    else:
        batches = [find_batch(archive, text)]
    stored = (each for batch in batches for each in archive.results(batch_id=batch.batch_id))
    results = [each.result for each in stored if not each.void and is_valid(each.result)]
    if not results:
        raise TriaxError(f"{text} has no valid result of {product or 'any product'}")
    return results
