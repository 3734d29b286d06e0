"""The same parts under other names: what their retests and reworks demand of a batch."""

from collections.abc import Sequence
from typing import NamedTuple

from triax.views.batch import Batch, Decision, revision_key


class Relative(NamedTuple):
    """Another batch of the same parts."""

    batch: Batch
    generation: int
    """0 where it tests the parts as this batch does, less before a rework, and more after one."""


def objections(relatives: Sequence[Relative], own: Decision | None) -> tuple[Batch, ...]:
    """Returns the other batches that keep the parts from shipping.

    Each must be sound by its own record, unless a decision that has seen it answers for it. `own`
    is the batch's decision, if it is no retest.
    """
    return tuple(
        batch
        for batch, generation in relatives
        if not batch.is_sound
        and not (generation == 0 and own and _releases(own, batch))
        and not any(
            _answers(other, batch, is_reworked=generation < 0)
            for other, its_generation in relatives
            if its_generation == generation
        )
    )


def _answers(other: Batch, batch: Batch, *, is_reworked: bool) -> bool:
    """Says whether the decision on `other` deals with a batch that has tested the same parts."""
    if other.decision is None:
        return False
    if other.decision.kind != "rework":
        return not other.is_retest and _releases(other.decision, batch)
    is_scrapped = batch.decision and batch.decision.kind == "scrap"
    is_known = not {each.code for each in batch.unmet} & {"open", "gap", "unjudged", "damage"}
    is_seen = other is batch or _has_seen(other.decision, batch)
    return is_reworked and is_known and is_seen and not is_scrapped


def _releases(decision: Decision, retest: Batch) -> bool:
    """Whoever releases a first batch answers for its retests' results, and for nothing else."""
    is_only_held = {each.code for each in retest.unmet} <= {"held", "no-limit", "linked"}
    is_answerable = is_only_held and not (retest.decisions or retest.unconfirmed_voids)
    return is_answerable and not decision.rejects and _has_seen(decision, retest)


def _has_seen(decision: Decision, batch: Batch) -> bool:
    if decision.seen is None:  # as in format 2
        return batch.revised_at_s is not None and batch.revised_at_s <= decision.at_s
    return revision_key(batch.batch_id, batch.revision) in decision.seen
