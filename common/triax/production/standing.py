"""How a batch stands: its public form, as a function of its facts and the time."""

from triax.messages.measuring import Result
from triax.production.facts import BatchFacts, Surroundings
from triax.production.release import release_of
from triax.views.batch import MOST_DUE_LISTED, Batch, Decision, Link, Signed, VoidedFailure

_OF_SUMMARY = (
    *("disposition", "reasons", "revision", "samples", "failed_samples", "verdicts"),
    *("limit", "worst_margin_db", "worst_hz", "bands", "voided", "stations", "mean_peak_db"),
)


def standing(facts: BatchFacts, around: Surroundings, now_s: float) -> Batch:
    assert facts.identity is not None
    summary, sampling, link, plan = facts.summary, facts.sampling, facts.link, facts.plan
    release = release_of(facts, around, now_s)
    voids = tuple(_voided(facts, failure) for failure in facts.voided_failures)
    due = sampling.due if sampling else []
    figures = {"samples": facts.tally.complete_samples(plan.repeats)}
    if summary:
        figures = {name: getattr(summary, name) for name in _OF_SUMMARY}
    return Batch(
        **(facts.identity.batch_fields | figures),
        state="closed" if summary else "closing" if facts.ended else "open",
        opened_at_s=facts.opened_at_s,
        closed_at_s=facts.closed_at_s,
        revised_at_s=summary.at_s if summary else None,
        parts=(facts.parts or None) if summary else facts.parts,
        samples_required=plan.samples,
        repeats=plan.repeats,
        samples_owed=len(due),
        due=tuple(due[:MOST_DUE_LISTED]),
        releasable=release.releasable,
        releasable_reason=release.why,
        waiting_since_s=release.waiting_since_s,
        changes_at_s=sampling.next_due_s if sampling else release.until_s,
        decision=Decision.of(release.decision) if release.decision else None,
        decisions=tuple(map(Decision.of, facts.decisions)),
        holds=tuple(Signed(by=each.by, reason=each.cause, at_s=each.at_s) for each in facts.holds),
        voids=voids,
        voided_failures=len(voids),
        unconfirmed_voids=sum(each.waits for each in voids),
        follows=link and Link.first_of(link),
        followed_by=around.followed_by,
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
