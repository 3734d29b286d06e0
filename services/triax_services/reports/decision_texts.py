"""What people did about a batch, in the words that the report and the workbook share."""

from collections.abc import Iterator

from triax.archive.status import BatchStatus

from triax.messages.decisions import BatchDecided
from triax_services.reports.batch_record import RelatedBatch


def related_text(related: RelatedBatch) -> str:
    """Names the other batch of a retest or a rework, and says what became of it."""
    other = related.status
    outcome: str = other.disposition or "still open"
    if decision := other.release.decision:
        outcome += f", decided: {decision.kind}"
    return f"{related.relation} the batch {other.stored.batch} ({outcome})."


def record_entries(status: BatchStatus) -> Iterator[tuple[float, str, str, str]]:
    """Yields the time, person, action and reason of all that people did about the batch."""
    for decision in status.decisions:
        yield decision.at_s, decision.by, _decision_text(decision, status), decision.reason
    for hold in status.holds:
        yield hold.at_s, hold.by, "Put on hold", hold.cause
    confirmations = filter(None, (failure.confirmation for failure in status.voided_failures))
    for each in {one.id: one for one in confirmations}.values():
        what = f"Confirmed the void of {len(each.measurement_ids)} failure(s)"
        yield each.at_s, each.by, what, each.reason
    if link := status.follows:
        yield link.at_s, link.by, f"Linked as a {link.kind} of {link.first.batch}", ""
    for link in status.followed_by:
        yield link.at_s, link.by, f"Linked {link.batch} as its {link.kind}", ""


def _decision_text(decision: BatchDecided, status: BatchStatus) -> str:
    text = f"Decision on revision {decision.revision}: {decision.kind}"
    if terms := decision.concession:
        text += f" {terms.number}, for {terms.quantity} parts up to {terms.last_day}"
    return text if decision == status.release.decision else f"{text} (no longer stands)"
