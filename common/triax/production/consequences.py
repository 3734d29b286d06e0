"""The records that follow from a batch's facts: its closing, its summaries, and holds."""

from collections.abc import Iterator

from triax.base.phrases import phrase
from triax.messages.base import PROGRAM, Message, derive_id
from triax.messages.batches import BatchClosed, BatchSummary
from triax.messages.decisions import BatchHeld, CheckOverdue, ConcessionEnded
from triax.production.changes import LATE_RESULT, MENDED_FILE, Change
from triax.production.disposition import disposition
from triax.production.facts import RULES, BatchFacts, Surroundings


def consequences(facts: BatchFacts, around: Surroundings, now_s: float) -> Iterator[Message]:
    """Yields what has to be on record. After one that was new, the caller has to ask again."""
    assert facts.identity is not None
    if facts.closed is None and not facts.damage and _is_complete(facts, around):
        # Files that are history close at their own time.
        is_history = facts.ended and facts.identity.source == "import"
        at_s = facts.ended.at_s if facts.ended and is_history else now_s
        yield closing(facts, at_s, facts.last_actor)
    for failed in sorted(each for each in around.brackets if each.state == "failed"):
        cause = phrase(
            "{station} has failed the check that followed its sweeps", station=failed.station
        )
        yield BatchHeld.about(facts.identity, now_s, "check", failed.n, cause=cause, by=PROGRAM)
    for decision in facts.decisions[-1:]:
        if facts.has_ended(decision, now_s):
            yield ConcessionEnded.about(facts.identity, now_s, decision.id, decision_id=decision.id)
    if around.stations("pending") and facts.is_overdue(now_s):
        yield CheckOverdue.about(facts.identity, now_s)
    if facts.closed and not facts.damage and (change := _uncounted_change(facts, around)):
        yield summarise(facts, around, change, now_s if facts.summary else facts.closed.at_s)
    link = facts.link
    if link and link.kind == "retest" and facts.tally.failed_samples:
        # The parts are the same ones, so it is a later failure of the first batch too.
        yield BatchHeld(
            id=derive_id("hold", link.id),
            at_s=now_s,
            **link.first.batch_fields,
            cause=phrase("its retest {batch} has failed", batch=link.batch),
            by=PROGRAM,
        )


def closing(facts: BatchFacts, at_s: float, by: str, aborted: str = "") -> BatchClosed:
    assert facts.identity is not None
    plan = facts.plan
    return BatchClosed.about(
        facts.identity,
        at_s,
        samples_required=plan.samples,
        repeats_required=plan.repeats,
        aborted=aborted,
        unreadable_files=sorted(facts.files.unreadable),
        by=by,
        rules=RULES,
    )


def summarise(facts: BatchFacts, around: Surroundings, change: Change, at_s: float) -> BatchSummary:
    """Builds a closed batch's next revision."""
    assert facts.identity is not None
    previous, tally, failures = facts.summary, facts.tally, facts.voided_failures
    revision = previous.revision + 1 if previous else 1
    outcome, reasons = disposition(facts, around.copied_failure)
    held_since_s = at_s
    if previous and previous.disposition == "held":
        held_since_s = previous.held_since_s or previous.at_s
    figures = tally.figures()
    return BatchSummary.about(
        facts.identity,
        at_s,
        revision,
        revision=revision,
        disposition=outcome,
        reasons=reasons,
        stations=sorted(tally.stations),
        samples=len(tally.repeats),
        failed_samples=len(tally.failed_samples),
        verdicts=tally.verdicts,
        voided=len(facts.voided),
        limit=", ".join(sorted(tally.limits - {""})),
        limit_version=",".join(sorted(tally.limit_versions)),
        mean_peak_db=figures.mean_peak_db,
        worst_margin_db=figures.worst.margin_db if figures.worst else None,
        worst_hz=figures.worst.margin_hz if figures.worst else None,
        bands=figures.bands(),
        spectrum=figures.spectrum(),
        voided_failures=len(failures),
        unconfirmed_voids=len(facts.unconfirmed),
        previous_disposition=previous.disposition if previous else None,
        held_since_s=held_since_s if outcome == "held" else None,
        changed_by=change.by,
        change=change.cause,
        copied_failure=around.copied_failure,
    )


def _is_complete(facts: BatchFacts, around: Surroundings) -> bool:
    nothing_owed = facts.sampling.is_complete if facts.sampling else facts.ended is not None
    return nothing_owed and not (around.is_mounted or around.awaits_verdict)


def _uncounted_change(facts: BatchFacts, around: Surroundings) -> Change | None:
    if facts.summary and facts.summary.copied_failure != around.copied_failure:
        return Change(
            PROGRAM, phrase("a file of it repeats a failure in another batch, or no longer does")
        )
    # Sound results that come together make one revision. Until then the batch does not ship.
    can_wait = facts.change and facts.change.cause in (LATE_RESULT.cause, MENDED_FILE)
    return None if can_wait and around.awaits_verdict else facts.change
