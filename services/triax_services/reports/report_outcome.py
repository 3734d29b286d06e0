"""What a report says of a batch as a whole: its result, and whether its parts may ship."""

from collections import Counter
from collections.abc import Iterator

from triax.base.context import format_context
from triax.base.times import format_time
from triax.production.samples import is_failure
from triax.production.tally import Tally
from triax.rf.codes import UNPROVEN
from triax.rf.evidence.examination import vouched_for
from triax.views.batch import Batch, ConditionCode
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.decision_texts import related_text
from triax_services.reports.typesetting import Flowable, clipped
from triax_services.reports.wording import Words

CONDITIONS: dict[ConditionCode, str] = {
    "open": "The batch is still open.",
    "held": "The batch is held, and waits for a decision.",
    "no-limit": "It was judged against no limit.",
    "changed": "It has changed since the last decision.",
    "rejected": "The parts were rejected.",
    "concession": "Its concession has ended.",
    "unjudged": "A sweep has no verdict yet.",
    "check": "It waits for a check of the bench.",
    "bench": "No check proves the bench after the test.",
    "limit": "It was judged against another limit than before the rework.",
    "equipment": "It was measured with equipment whose certificate had ended.",
    "revision": "It was judged by no approved revision of its product.",
    "serial": "One of its parts has failed in another batch.",
    "linked": "Another batch of the same parts stands against it.",
    "gap": "The record has a gap that nobody has reviewed.",
    "damage": "Its record is damaged.",
}
_MOST_RELATED = 3


def outcome_box(record: BatchRecord, _: Words) -> Flowable:
    """Returns the certificate's result. It follows from facts and codes, in any language."""
    batch, counted = record.batch, record.counted
    failed = {each.labels.sample for each in counted if is_failure(each)}
    title, colour = _headline(batch, [each.batch for each in record.related], bool(failed), _)
    figures = {"tested": len({each.labels.sample for each in counted}), "failed": len(failed)}
    tally = _("Samples tested: {tested}.", **figures)
    if any(each.limit for each in counted):
        tally = _("Samples tested: {tested}. Samples that break the limit: {failed}.", **figures)
    shipping = _("The parts may not ship.")
    if batch.releasable:
        shipping = _("The parts may ship, as of this report's issue.")
    # A doubt's key starts with its code. It is named also where a decision has settled it.
    codes = {each.code for each in batch.unmet} | {key.partition("/")[0] for key in batch.doubts}
    unmet = (_(text) for code, text in CONDITIONS.items() if code in codes)
    lines = [tally, " ".join((shipping, *unmet)), *_decisions(record, _)]
    return page.box(title, [*lines, _reservations(record, _)], colour, "verdict")


def _headline(batch: Batch, others: list[Batch], has_failed: bool, _: Words) -> tuple[str, str]:
    """Only parts that ship on their results alone have passed. A retest shares its first's fate."""
    if not batch.releasable:
        if has_failed:
            return _("FAILED"), page.RED
        is_open = batch.state != "closed"
        return (_("NOT DECIDED"), page.GREY) if is_open else (_("NOT RELEASED"), page.RED)
    same_parts = [each for each in (batch, *others) if not each.is_rejected]
    kinds = {each.decision.kind for each in same_parts if each.decision}
    if not kinds:
        return _("PASSED"), page.GREEN
    if "concession" in kinds:
        return _("RELEASED UNDER A CONCESSION"), page.AMBER
    has_failed_serial = any(key.startswith("serial/") for key in batch.doubts)
    if has_failed_serial or any(each.failed_samples for each in same_parts):
        return _("FAILED, AND RELEASED BY A DECISION"), page.AMBER
    return _("RELEASED BY A DECISION"), page.AMBER


def _decisions(record: BatchRecord, _: Words) -> Iterator[str]:
    """Yields the decision that stands, and what became of the same parts in other batches."""
    if record.batch.decision:
        yield _decision(record.batch, _)
    # Those that were decided on come first, since only so many fit.
    others = sorted((each.batch for each in record.related), key=lambda each: not each.decision)
    for other in others[:_MOST_RELATED]:
        text = _(
            "The same parts were tested as the batch {batch}. "
            "Samples that break the limit: {failed}.",
            batch=clipped(other.batch),
            failed=other.failed_samples if other.state == "closed" else _("not yet known"),
        )
        yield f"{text} {_decision(other, _)}"


def _decision(batch: Batch, _: Words) -> str:
    decision = batch.decision
    if decision is None:
        return ""
    what = _(decision.kind)
    if terms := decision.concession:
        what = _("concession {number}, for {quantity} parts up to {last_day}", **vars(terms))
    day = format_time(decision.at_s)[:10]
    text = _("Decided by {person} on {day}: {what}", person=decision.by, day=day, what=what)
    return clipped(f"{text} ({' '.join(decision.reason.split())}).", 400)


def _reservations(record: BatchRecord, _: Words) -> str:
    """Says what a reader of this page alone must know, and can look up in the annex."""
    batch, tally = record.batch, Tally(record.counted)
    complete, unproven = tally.complete_samples(batch.repeats), tally.verdicts["unproven"]
    former = clipped(", ".join(each.former_product for each in batch.corrections))
    was_held = any(each.disposition == "held" for each in record.revisions)
    applies = {
        _("Sweeps that do not show the cable and the tube: {count}.", count=unproven): unproven,
        _("The annex names evidence that the sweeps do not give."): any(_not_shown(record)),
        _(
            "Samples with all their repeats: {count}, of {required} required.",
            count=complete,
            required=batch.samples_required,
        ): complete < batch.samples_required,
        _("Failed sweeps that were voided: {count}.", count=len(batch.voids)): batch.voids,
        _("Its product was corrected, and was {product} before.", product=former): former,
        _("Its sweeps were judged again."): any(one[1:] for one in record.history.values()),
        _("The batch was held before."): was_held and batch.disposition != "held",
    }
    return " ".join(text for text, is_so in applies.items() if is_so)


def batch_section(record: BatchRecord, site: str) -> Iterator[Flowable]:
    """Gives the batch in the record's own words, and at full length."""
    batch = record.batch
    tally = Counter("void" if one.void else one.result.judgement.verdict for one in record.results)
    operators = sorted({stored.result.labels.operator for stored in record.results})
    shipping = [each.text for each in batch.unmet] or [batch.releasable_reason]
    yield page.facts(
        [
            ("Batch", f"{batch.batch} (id {batch.batch_id})"),
            ("Product", batch.product),
            ("Part number", batch.part_number),
            ("Customer", batch.customer),
            ("Context", format_context(batch.context)),
            ("Site and line", f"{site}, {batch.line}"),
            ("Operator" if batch.source == "bench" else "Taken in by", ", ".join(operators)),
            ("Results", ", ".join(f"{count} {verdict}" for verdict, count in tally.most_common())),
            (
                "Disposition",
                f"{batch.disposition}, revision {batch.revision}" if batch.revision else "",
            ),
            ("Reasons", "\n".join(map(page.sentence, batch.why))),
            (
                "May ship" if batch.releasable else "May not ship",
                "\n".join(map(page.sentence, shipping)),
            ),
            ("Same parts", "\n".join(map(related_text, record.related))),
            ("Not shown", "\n".join(_not_shown(record))),
        ]
    )


def _not_shown(record: BatchRecord) -> Iterator[str]:
    """Names the evidence that the counting results lack."""
    lacking = Counter(code for each in record.counted for code in each.judgement.unproven)
    for code, count in lacking.items():
        yield f"For {count} of {len(record.counted)} results: {UNPROVEN.get(code, code)} ({code})."
    stated = (one.text for recipe in record.recipes.values() for one in vouched_for(recipe))
    yield from map(page.sentence, dict.fromkeys(stated))
