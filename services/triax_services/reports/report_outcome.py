"""What a report says of a batch as a whole: its result, and whether its parts may ship."""

from collections import Counter
from collections.abc import Iterator

from triax.base.context import format_context
from triax.base.phrases import phrase, term
from triax.base.times import format_time
from triax.production.samples import is_failure
from triax.production.tally import Tally
from triax.rf.codes import UNPROVEN
from triax.rf.evidence.examination import vouched_for
from triax.rf.judgement import Judgement
from triax.views.batch import Batch, ConditionCode
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import BatchRecord
from triax_services.reports.decision_texts import decided, related_text
from triax_services.reports.typesetting import Flowable, clipped

CONDITIONS: dict[ConditionCode, str] = {
    "open": phrase("The batch is still open."),
    "held": phrase("The batch is held, and waits for a decision."),
    "no-limit": phrase("It was judged against no limit."),
    "changed": phrase("It has changed since the last decision."),
    "rejected": phrase("The parts were rejected."),
    "concession": phrase("Its concession has ended."),
    "unjudged": phrase("A sweep has no verdict yet."),
    "check": phrase("It waits for a check of the bench."),
    "bench": phrase("No check proves the bench after the test."),
    "limit": phrase("It was judged against another limit than before the rework."),
    "equipment": phrase("It was measured with equipment whose certificate had ended."),
    "revision": phrase("It was judged by no approved revision of its product."),
    "serial": phrase("One of its parts has failed in another batch."),
    "linked": phrase("Another batch of the same parts stands against it."),
    "gap": phrase("The record has a gap that nobody has reviewed."),
    "damage": phrase("Its record is damaged."),
}
_MOST_RELATED = 3


def outcome_box(record: BatchRecord, _: Translator) -> Flowable:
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
    unmet = (_.phrase(text) for code, text in CONDITIONS.items() if code in codes)
    lines = [tally, " ".join((shipping, *unmet)), *_decisions(record, _)]
    return page.box(title, [*lines, _reservations(record, _)], colour, "verdict")


def _headline(
    batch: Batch, others: list[Batch], has_failed: bool, _: Translator
) -> tuple[str, str]:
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


def _decisions(record: BatchRecord, _: Translator) -> Iterator[str]:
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


def _decision(batch: Batch, _: Translator) -> str:
    decision = batch.decision
    if decision is None:
        return ""
    day, what = format_time(decision.at_s)[:10], decided(decision)
    text = _("Decided by {person} on {day}: {what}", person=decision.by, day=day, what=what)
    return clipped(f"{text} ({' '.join(decision.reason.split())}).", 400)


def _reservations(record: BatchRecord, _: Translator) -> str:
    """Says what a reader of this page alone must know, and can look up in the annex."""
    batch, tally = record.batch, Tally(record.counted)
    complete, unproven = tally.complete_samples(batch.repeats), tally.verdicts["unproven"]
    former = clipped(", ".join(each.former_product for each in batch.corrections))
    was_held = any(each.disposition == "held" for each in record.revisions)
    applies = {
        _("Sweeps that do not show the cable and the tube: {count}.", count=unproven): unproven,
        _("The annex names evidence that the sweeps do not give."): any(_not_shown(record, _)),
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


def batch_section(record: BatchRecord, site: str, _: Translator) -> Iterator[Flowable]:
    """Gives the batch in the record's own words, and at full length."""
    batch = record.batch
    tally = Counter("void" if one.void else one.result.judgement.verdict for one in record.results)
    operators = sorted({stored.result.labels.operator for stored in record.results})
    shipping = [each.text for each in batch.unmet] or [batch.releasable_reason]
    state = batch.disposition and _(
        "{state}, revision {revision}", state=term(batch.disposition), revision=batch.revision
    )
    yield page.facts(
        [
            (_("Batch"), f"{batch.batch} (id {batch.batch_id})"),
            (_("Product"), batch.product),
            (_("Part number"), batch.part_number),
            (_("Customer"), batch.customer),
            (_("Context"), format_context(batch.context)),
            (_("Site and line"), f"{site}, {batch.line}"),
            (_("Operator") if batch.source == "bench" else _("Taken in by"), ", ".join(operators)),
            (
                _("Results"),
                ", ".join(f"{count} {_(verdict)}" for verdict, count in tally.most_common()),
            ),
            (_("Disposition"), state or ""),
            (_("Reasons"), page.sentences(map(_.phrase, batch.why))),
            (
                _("May ship") if batch.releasable else _("May not ship"),
                page.sentences(map(_.phrase, shipping)),
            ),
            (_("Same parts"), "\n".join(_.phrase(related_text(one)) for one in record.related)),
            (_("Not shown"), page.sentences(_not_shown(record, _))),
        ]
    )


def _not_shown(record: BatchRecord, _: Translator) -> Iterator[str]:
    """Names the evidence that the counting results lack."""
    lacking = Counter(code for each in record.counted for code in each.judgement.unproven)
    for code, count in lacking.items():
        yield _(
            "For {count} of {all} results: {what} ({code})",
            count=count,
            all=len(record.counted),
            what=term(UNPROVEN.get(code, code)),
            code=code,
        )
    stated = Judgement.of(
        "pass", (one for each in record.recipes.values() for one in vouched_for(each))
    )
    yield from (_.finding(text, stated) for text in stated.warnings)
