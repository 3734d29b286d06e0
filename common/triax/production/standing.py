"""How a batch stands: its public form, as a function of its facts and the time."""

from collections.abc import Sequence
from typing import Any

from triax.base.phrases import joined, phrase, term
from triax.messages.base import derive_id
from triax.messages.batches import BatchFigures
from triax.messages.measuring import Result
from triax.production.facts import BatchFacts, Surroundings
from triax.production.release import release_of
from triax.recipes.model import recipe_from_text
from triax.views.batch import (
    MOST_DUE_LISTED,
    Batch,
    Condition,
    Correction,
    Decision,
    Link,
    LinkedBatch,
    Signed,
    VoidedFailure,
)

_OF_SUMMARY = (*BatchFigures.model_fields, "disposition", "revision", "verdicts", "bands")


def standing(facts: BatchFacts, around: Surroundings, now_s: float) -> Batch:
    assert facts.identity is not None
    summary, sampling, link, plan = facts.summary, facts.sampling, facts.link, facts.plan
    recipe = recipe_from_text(facts.recipe) if facts.recipe else None
    release = release_of(facts, around, now_s)
    voids = tuple(_voided(facts, failure) for failure in facts.voided_failures)
    due = sampling.due if sampling else []
    figures = {"samples": facts.tally.complete_samples(plan.repeats)}
    if summary:
        figures = {name: getattr(summary, name) for name in _OF_SUMMARY}
    linked = tuple(_linked(other, other in release.objecting) for other, _ in around.relatives)
    doubts = tuple(doubt.key for doubt in release.doubts)
    decision = release.decision
    # After a restore the numbers of revisions come again, for other changes.
    revision = summary and (summary.revision, summary.at_s, summary.reasons)
    # An open batch has no revision that would count its holds.
    holds = [len(facts.holds), *(len(each.batch.holds) for each in around.relatives)]
    counts = (holds, facts.parts, around.parts)
    known = (revision, [each.at_s for each in facts.decisions], doubts, counts, linked)
    return Batch(
        **(facts.identity.batch_fields | figures),
        part_number=recipe.part_number if recipe else "",
        customer=recipe.customer if recipe else "",
        product_revision=around.product_revision,
        corrections=tuple(Correction(**vars(each)) for each in facts.corrections),
        state="closed" if summary else "closing" if facts.ended else "open",
        opened_at_s=facts.opened_at_s,
        closed_at_s=facts.closed_at_s,
        revised_at_s=summary.at_s if summary else None,
        parts=(facts.parts or None) if summary else facts.parts,
        samples_required=plan.samples,
        repeats=plan.repeats,
        samples_owed=len(due),
        due=tuple(due[:MOST_DUE_LISTED]),
        **answer(release.unmet, decision),
        awaits_check=() if decision and decision.rejects else tuple(around.stations("pending")),
        doubts=doubts,
        version=derive_id(*known)[:8],
        waiting_since_s=release.waiting_since_s,
        changes_at_s=sampling.next_due_s if sampling else release.until_s,
        decision=decision,
        decisions=tuple(map(Decision.of, facts.decisions)),
        holds=tuple(Signed(by=each.by, reason=each.cause, at_s=each.at_s) for each in facts.holds),
        voids=voids,
        voided_failures=len(voids),
        unconfirmed_voids=sum(each.waits for each in voids),
        follows=link and Link.first_of(link),
        followed_by=around.followed_by,
        linked=linked,
    )


def answer(unmet: Sequence[Condition], decision: Decision | None) -> dict[str, Any]:
    """Returns the fields of a batch that follow from its unmet conditions."""
    reason = joined("; ", (each.text for each in unmet)) or _permission(decision)
    return {"releasable": not unmet, "releasable_reason": reason, "unmet": tuple(unmet)}


def _permission(decision: Decision | None) -> str:
    if decision is None:
        return phrase("it is accepted")
    if terms := decision.concession:
        return phrase(
            "the concession {number} covers {quantity} parts up to {last_day}",
            number=terms.number,
            quantity=terms.quantity,
            last_day=terms.last_day,
        )
    return phrase("{by} decided on {kind}", by=decision.by, kind=term(decision.kind))


def _linked(other: Batch, objects: bool) -> LinkedBatch:
    return LinkedBatch(
        batch_id=other.batch_id,
        batch=other.batch,
        revision=other.revision,
        outcome=other.own_objection or _permission(other.decision),
        objects=objects,
    )


def _voided(facts: BatchFacts, failure: Result) -> VoidedFailure:
    void = facts.voids[failure.measurement_id]
    confirmed = facts.confirmations.get(failure.measurement_id)
    return VoidedFailure(
        by=void.by,
        reason=void.reason,
        at_s=void.at_s,
        sweep_id=failure.measurement_id,
        sample=failure.labels.sample,
        repeat=failure.labels.repeat,
        margin_db=failure.judgement.margin_db,
        confirmation=confirmed and Signed.model_validate(confirmed, from_attributes=True),
        waits=facts.is_unconfirmed(failure),
    )
