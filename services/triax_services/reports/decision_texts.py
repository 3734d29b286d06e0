"""What people did about a batch, in the words that the report and the workbook share."""

from collections import Counter
from collections.abc import Iterator

from triax.views.batch import Batch, Decision
from triax_services.reports.batch_record import BatchRecord, RelatedBatch


def related_text(related: RelatedBatch) -> str:
    """Names the other batch of a retest or a rework, and says what became of it."""
    other = related.batch
    outcome: str = other.disposition or "still open"
    if other.decision:
        outcome += f", decided: {other.decision.kind}"
    return f"{related.relation} the batch {other.batch} ({outcome})."


def record_entries(record: BatchRecord) -> Iterator[tuple[float, str, str, str]]:
    """Yields the time, person, action and reason of all that people did about the batch."""
    batch = record.batch
    for decision in batch.decisions:
        yield decision.at_s, decision.by, _decision_text(decision, batch), decision.reason
    for hold in batch.holds:
        yield hold.at_s, hold.by, "Put on hold", hold.reason
    confirmations = Counter(void.confirmation for void in batch.voids if void.confirmation)
    for each, count in confirmations.items():
        yield each.at_s, each.by, f"Confirmed the void of {count} failure(s)", each.reason
    for link in record.links:
        what = f"Linked {link.batch} as its {link.kind}"
        if link.batch_id == batch.batch_id:
            what = f"Linked as a {link.kind} of {link.first.batch}"
        yield link.at_s, link.by, what, ""


def _decision_text(decision: Decision, batch: Batch) -> str:
    text = f"Decision on revision {decision.revision}: {decision.kind}"
    if terms := decision.concession:
        text += f" {terms.number}, for {terms.quantity} parts up to {terms.last_day}"
    return text if decision == batch.decision else f"{text} (no longer stands)"
