"""The one rule that accepts or holds a batch."""

from collections.abc import Iterable

from triax.base.phrases import phrase
from triax.messages.batches import Disposition
from triax.messages.measuring import Result
from triax.production.facts import BatchFacts
from triax.production.file_holds import unreadable_reason
from triax.production.samples import complete_samples, inside_guard_band, is_failure


def disposition(facts: BatchFacts) -> tuple[Disposition, tuple[str, ...]]:
    """Returns a closed batch's disposition, with the reasons for a hold.

    It is accepted only if enough samples have all their repeats, no result failed or is unproven,
    every sample clears the recipe's guard band, no failure was voided without a supervisor, all its
    files could be read, and nobody has put it on hold.
    """
    assert facts.closed is not None
    results, plan = facts.counting, facts.plan
    reasons = []
    if facts.closed.aborted:
        reasons.append(phrase("aborted: {reason}", reason=facts.closed.aborted))
    if facts.closed.unreadable_files:
        reasons.append(unreadable_reason(facts.closed.unreadable_files))
    if failures := [result for result in results if is_failure(result)]:
        reasons.append(phrase("below the limit: sample {samples}", samples=_samples(failures)))
    elif too_close := inside_guard_band(results):
        samples = _samples(too_close)
        reasons.append(phrase("inside the guard band: sample {samples}", samples=samples))
    if unproven := [result for result in results if result.judgement.verdict == "unproven"]:
        samples = _samples(unproven)
        reasons.append(phrase("unproven without S11 and S22: sample {samples}", samples=samples))
    if not plan.is_met_by(results):
        complete = complete_samples(results, plan.repeats)
        reasons.append(
            phrase(
                "{complete} of {samples} samples have {repeats} valid repeats",
                complete=complete,
                samples=plan.samples,
                repeats=plan.repeats,
            )
        )
    if facts.unconfirmed:
        samples = _samples(facts.unconfirmed)
        reasons.append(
            phrase(
                "a supervisor has to confirm the void of a failure: sample {samples}",
                samples=samples,
            )
        )
    for hold in facts.holds.values():
        reasons.append(phrase("put on hold by {person}: {cause}", person=hold.by, cause=hold.cause))
    if reasons:
        return "held", tuple(reasons)
    if any(result.judgement.verdict == "no-limit" for result in results):
        return "no-limit", ()
    return "accepted", ()


def _samples(results: Iterable[Result]) -> str:
    return ", ".join(sorted({result.labels.sample for result in results}))
