"""The same parts under other names: what their retests and reworks demand of a batch."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

from triax.views.batch import Batch, revision_key


class Relative(NamedTuple):
    """Another batch of the same parts."""

    batch: Batch
    generation: int
    """0 where it tests the parts as this batch does, less before a rework, and more after one."""


def objections(relatives: Sequence[Relative]) -> Iterator[Batch]:
    """Yields the other batches that keep the parts from shipping.

    Each must be sound by its own record. Only what was found before a rework is made up for, and
    only if whoever called for the rework had seen it.
    """
    for generation, group in groupby(sorted(relatives, key=_generation), _generation):
        batches = [relative.batch for relative in group]
        for batch in batches:
            if not batch.is_sound and not (generation < 0 and _is_reworked(batch, batches)):
                yield batch


def _is_reworked(batch: Batch, same_parts: Sequence[Batch]) -> bool:
    if batch.state != "closed" or (batch.decision and batch.decision.kind == "scrap"):
        return False
    if any(condition.code in ("gap", "unjudged") for condition in batch.unmet):
        return False
    return any(
        other is batch
        or other.decision.seen is None
        or revision_key(batch.batch_id, batch.revision) in other.decision.seen
        for other in same_parts
        if other.decision and other.decision.kind == "rework"
    )


def _generation(relative: Relative) -> int:
    return relative.generation
