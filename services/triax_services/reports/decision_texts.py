"""What bears on a batch's release, in the words that the report and the workbook share."""

from collections import Counter
from collections.abc import Iterator

from triax.base.times import format_time
from triax.messages.measuring import Result
from triax.views.batch import Batch, Decision
from triax_services.reports.batch_record import BatchRecord, RelatedBatch


def related_text(related: RelatedBatch) -> str:
    """Names the other batch of a retest or a rework, and says what became of it."""
    other = related.batch
    outcome: str = other.disposition or "still open"
    if other.decision:
        outcome += f", decided: {other.decision.kind}"
    # Its results are not all: it may wait for a check, or its concession may have ended.
    more = "" if other.is_sound or other.is_rejected else f": {other.own_objection}"
    return f"{related.relation} the batch {other.batch} ({outcome}){more}."


def check_texts(record: BatchRecord) -> list[str]:
    texts, calibrations = [], {one.id for one in record.calibrations}
    for place, check in record.checks:
        what = "the check standard" if check.kind == "standard" else "the leads' through"
        outcome = "taken as the reference" if check.is_reference else "passed"
        other = "" if check.calibration_id in calibrations else ", under another calibration"
        texts.append(
            f"{place.capitalize()} the sweeps, {format_time(check.at_s)}, {check.operator} checked "
            f"{check.station} with {what}{other}: {outcome if check.passed else 'FAILED'} "
            f"({check.text}; tolerance {check.tolerance_db:g} dB)."
        )
    return texts


def equipment_texts(*results: Result) -> list[str]:
    pieces = (one for result in results for one in result.equipment if one.number)
    texts = (f"{one.title} (certificate {one.certificate}, due {one.due})" for one in pieces)
    return list(dict.fromkeys(texts))


def record_entries(record: BatchRecord) -> Iterator[tuple[float, str, str, str]]:
    """Yields the time, person, action and reason of all that people did about the batch."""
    batch = record.batch
    for decision in batch.decisions:
        yield decision.at_s, decision.by, _decision_text(decision, batch), decision.reason
    for hold in batch.holds:
        yield hold.at_s, hold.by, "Put on hold", hold.reason
    for fix in batch.corrections:
        what = f"Corrected the product from {fix.former_product} to {fix.product}"
        yield fix.at_s, fix.by, what, fix.reason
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
