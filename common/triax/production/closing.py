"""The one way to close a batch, for the benches, the importer and every later revision."""

from collections.abc import Sequence
from typing import NamedTuple

from triax.messages.base import derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Result
from triax.production.samples import complete_samples
from triax.recipes.model import recipe_from_text


class Plan(NamedTuple):
    """How many samples a batch needs, and how many valid repeats of each."""

    samples: int
    repeats: int

    def is_met_by(self, results: Sequence[Result]) -> bool:
        """A batch with no sample shows nothing, whatever its plan asks for."""
        return complete_samples(results, self.repeats) >= max(self.samples, 1)


def recipe_plan(opened: BatchOpened, results: Sequence[Result]) -> Plan:
    """Returns what the results' recipes ask for, and the most where they differ."""
    texts = {result.recipe or opened.recipe for result in results} or {opened.recipe}
    recipes = [recipe_from_text(text) for text in texts]
    return Plan(max(each.samples for each in recipes), max(each.repeats for each in recipes))


def revised_plan(last: BatchClosed, opened: BatchOpened | None, results: Sequence[Result]) -> Plan:
    """Returns the plan of a closed batch whose results have changed.

    If they were judged again by a recipe with another plan, that plan holds. Samples that fell
    due on top of the recipe's, by parts or by time, stay due.
    """
    if opened is None:
        return Plan(last.samples_required, last.repeats_required)
    extra_samples = max(last.samples_required - recipe_plan(opened, last.results).samples, 0)
    plan = recipe_plan(opened, results)
    return Plan(plan.samples + extra_samples, plan.repeats)


def close_batch(
    batch: BatchIdentity,
    results: Sequence[Result],
    plan: Plan,
    *,
    revision: int = 1,
    voided: int = 0,
    aborted: str = "",
    unreadable_files: Sequence[str] = (),
    at_s: float,
    by: str,
    cause: str = "",
) -> BatchClosed:
    """Builds a closing from the results that are not void.

    Its id follows from the revision. So of two processes that close a batch at once, the bus
    keeps one, and the other sees that and closes it again.
    """
    return BatchClosed(
        id=derive_id("batch-closed", batch.batch_id, revision),
        at_s=at_s,
        **batch.batch_fields,
        revision=revision,
        results=tuple(results),
        voided=voided,
        samples_required=plan.samples,
        repeats_required=plan.repeats,
        aborted=aborted,
        unreadable_files=tuple(unreadable_files),
        by=by,
        cause=cause,
    )
