"""The one rule that accepts or holds a batch."""

import re
from collections.abc import Collection, Iterable

from triax.base.listing import name_some
from triax.base.phrases import phrase
from triax.messages.batches import Disposition
from triax.production.facts import BatchFacts
from triax.recipes.model import recipe_from_text


def disposition(facts: BatchFacts, copied_failure: str = "") -> tuple[Disposition, tuple[str, ...]]:
    """Returns a closed batch's disposition, with the reasons for a hold.

    It is accepted only if enough samples have all their repeats, none was swapped after invalid
    sweeps, no result failed or is unproven, every sample clears the recipe's guard band, no failure
    was voided by one person alone, all its files could be read and show each way, all its sweeps
    were judged against one limit, nobody names another product for it, and nobody has put it on
    hold.
    """
    assert facts.closed is not None
    tally, plan = facts.tally, facts.plan
    reasons = [copied_failure] if copied_failure else []
    if facts.closed.aborted:
        reasons.append(phrase("aborted: {reason}", reason=facts.closed.aborted))
    if facts.files.unreadable:
        reasons.append(
            phrase(
                "could not be read, and may hide a failure: {files}",
                files=_files(facts.files.unreadable),
            )
        )
    if facts.parked:
        reasons.append(phrase("a sweep could not be judged, and may hide a failure"))
    if tally.failed_samples:
        samples = _listed(tally.failed_samples)
        reasons.append(phrase("below the limit: sample {samples}", samples=samples))
    elif tally.inside_guard_band:
        samples = _listed(tally.inside_guard_band)
        reasons.append(phrase("inside the guard band: sample {samples}", samples=samples))
    if unproven := tally.samples_with["unproven"]:
        samples = _listed(unproven)
        reasons.append(phrase("unproven without S11 and S22: sample {samples}", samples=samples))
    if facts.files.latest and (lacking := _lacking_ways(facts)):
        reasons.append(phrase("no valid sweep of {lacking}", lacking=lacking))
    complete = tally.complete_samples(plan.repeats)
    # A batch with no sample shows nothing, whatever its plan asks for.
    if complete < max(plan.samples, 1):
        reasons.append(
            phrase(
                "{complete} of {samples} samples have {repeats} valid repeats",
                complete=complete,
                samples=plan.samples,
                repeats=plan.repeats,
            )
        )
    elif facts.is_under_new_rules and (abandoned := facts.abandoned_samples):
        samples = _listed(abandoned)
        reasons.append(phrase("no sweep could be judged: sample {samples}", samples=samples))
    if facts.is_under_new_rules and len(tally.limit_versions) > 1:
        reasons.append(
            phrase("its results were judged against several limits; judge them all again")
        )
    if unconfirmed := facts.unconfirmed:
        reasons.append(
            phrase(
                "a supervisor has to confirm the void of a failure: sample {samples}",
                samples=_listed(result.labels.sample for result in unconfirmed),
            )
        )
    for dispute in facts.disputes:
        if facts.identity and dispute.named_product != facts.identity.product:
            reasons.append(
                phrase("{by} names another product for it: {named_product}", **vars(dispute))
            )
    for hold in facts.holds:
        reasons.append(phrase("put on hold by {person}: {cause}", person=hold.by, cause=hold.cause))
    if reasons:
        return "held", tuple(reasons)
    return ("no-limit" if tally.verdicts["no-limit"] else "accepted"), ()


def copied_failure_reason(path: str, other_batch: str, *, has_failed: bool) -> str:
    """A sweep counts only in the batch that it first came with, and a copy must not hide it."""
    names = {"file": _files([path]), "other_batch": other_batch}
    return (
        phrase("{file} has failed, and counts in the batch {other_batch}", **names)
        if has_failed
        else phrase("{file} was judged against another limit in the batch {other_batch}", **names)
    )


def _lacking_ways(facts: BatchFacts) -> str:
    """Names the ways that no file has shown. Nobody asks for them, as a station would."""
    ways = recipe_from_text(facts.recipe).ways if facts.recipe else ()
    lacking = [
        phrase("sample {sample}, way {way}", sample=sample, way=way)
        for way in ways
        for sample in sorted(facts.tally.repeats)
        if not facts.tally.has_valid(sample, way)
    ]
    return name_some(lacking, by="; ")


def _listed(samples: Iterable[str]) -> str:
    return ", ".join(sorted(set(samples)))


def _files(paths: Collection[str]) -> str:
    # A path may come from a Windows bench PC, so either separator counts.
    return name_some([re.split(r"[/\\]", path)[-1] for path in sorted(paths)])
