"""What bears on a batch's release, in the phrases that the report and the workbook share."""

from collections import Counter
from collections.abc import Iterator

from triax.base.phrases import joined, phrase, term
from triax.base.times import format_time
from triax.messages.measuring import Result
from triax.views.batch import Decision
from triax_services.reports.batch_record import BatchRecord, RelatedBatch

_PLACES = {
    "before": phrase("Before the sweeps"),
    "between": phrase("Between the sweeps"),
    "after": phrase("After the sweeps"),
}


def related_text(related: RelatedBatch) -> str:
    """Names the other batch of a retest or a rework, and says what became of it."""
    other = related.batch
    outcome = term(other.disposition) if other.disposition else phrase("still open")
    if other.decision:
        outcome = phrase("{state}, decided: {kind}", state=outcome, kind=term(other.decision.kind))
    # Its results are not all: it may wait for a check, or its concession may have ended.
    more = () if other.is_sound or other.is_rejected else (": ", other.own_objection)
    return joined("", (related.relation, " (", outcome, ")", *more, "."))


def check_texts(record: BatchRecord) -> Iterator[str]:
    for place, check in record.checks:
        what = (
            phrase("the check standard")
            if check.kind == "standard"
            else phrase("the leads' through")
        )
        if check.calibration_id not in {one.id for one in record.calibrations}:
            what = phrase("{what}, under another calibration", what=what)
        outcome = phrase("taken as the reference") if check.is_reference else phrase("passed")
        yield phrase(
            "{place}, {time}, {operator} checked {station} with {what}: {outcome} "
            "({text}; tolerance {tolerance_db:g} dB).",
            **vars(check),
            place=_PLACES[place],
            time=format_time(check.at_s),
            what=what,
            outcome=outcome if check.passed else phrase("FAILED"),
        )


def equipment_texts(*results: Result) -> list[str]:
    pieces = (one for result in results for one in result.equipment if one.number)
    texts = (f"{one.title} (certificate {one.certificate}, due {one.due})" for one in pieces)
    return list(dict.fromkeys(texts))


def record_entries(record: BatchRecord) -> Iterator[tuple[float, str, str, str]]:
    """Yields the time, person, action and reason of all that people did about the batch."""
    batch = record.batch
    for decision in batch.decisions:
        what = phrase(
            "Decision on revision {revision}: {what}",
            revision=decision.revision,
            what=decided(decision),
        )
        if decision != batch.decision:
            what = phrase("{what} (no longer stands)", what=what)
        yield decision.at_s, decision.by, what, decision.reason
    for hold in batch.holds:
        yield hold.at_s, hold.by, phrase("Put on hold"), hold.reason
    for fix in batch.corrections:
        what = phrase("Corrected the product from {former_product} to {product}", **vars(fix))
        yield fix.at_s, fix.by, what, fix.reason
    confirmations = Counter(void.confirmation for void in batch.voids if void.confirmation)
    for each, count in confirmations.items():
        what = phrase("Confirmed the void of {count} failure(s)", count=count)
        yield each.at_s, each.by, what, each.reason
    for link in record.links:
        what = phrase("Linked {batch} as its {kind}", batch=link.batch, kind=term(link.kind))
        if link.batch_id == batch.batch_id:
            what = phrase(
                "Linked as a {kind} of {batch}", batch=link.first.batch, kind=term(link.kind)
            )
        yield link.at_s, link.by, what, ""


def decided(decision: Decision) -> str:
    if terms := decision.concession:
        return phrase("concession {number}, for {quantity} parts up to {last_day}", **vars(terms))
    return term(decision.kind)
