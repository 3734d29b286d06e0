"""Alerts on margins: below the limit, and inside the warning band."""

from collections.abc import Iterator

from triax.archive import alerts, lookups
from triax.archive.batches import BatchFilter, batch_by_id, find_batches
from triax.base.listing import name_some
from triax.base.units import format_hz, format_margin
from triax.messages.base import derive_id
from triax.messages.batches import BatchOpened, BatchSummary
from triax.messages.drift import chart_subject
from triax.messages.files import FileRead
from triax.messages.measuring import Result, Voided
from triax.production.samples import is_failure
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look
from triax_services.alerter.rules.wording import NAMED_BATCHES, is_history

_CLEAN_BATCHES = 3
"""So many batches in a row must stay out of the warning band, so that its alert does not flap."""
_BATCHES_LOOKED_BACK = 30


def failures(look: Look) -> Iterator[Finding]:
    """A batch's first failure raises its alert, which then follows the worst one and the voids."""
    for n, record in look.news(Result, Voided, FileRead):
        batch_id = record.in_batch
        alert = look.standing.get("limit", batch_id)
        if isinstance(record, Voided) and alert:
            yield from _voided_failure(look, record, n)
        elif isinstance(record, FileRead):
            yield from _failing_file(look, record)
        elif isinstance(record, Result) and is_failure(record) and _is_fresh(record):
            content = _below_limit(record)
            # Whoever acknowledged a failure that was voided has yet to hear that it really fails.
            if not alerts.had_failed(look.archive, batch_id, n):
                yield Stands("limit", batch_id, content, record.measurement_id, "reword")
            elif alert and (content.margin_db or 0) < (alert.margin_db or 0):
                yield Stands("limit", batch_id, content, None, "reword")


def rejudgings(look: Look) -> Iterator[Finding]:
    """One alert for each rejudging or import lists the batches that it has made fail."""
    by_cause: dict[str, dict[tuple[str, int], list[tuple[int, Result]]]] = {}
    for n, result in look.news(Result):
        labels, cause = result.labels, is_failure(result) and _action(look, result)
        if cause and not lookups.is_void(look.archive, result.measurement_id):
            batches = by_cause.setdefault(cause, {})
            batches.setdefault((labels.batch_id, result.revision), []).append((n, result))
    for cause, batches in by_cause.items():
        found, turning = [], []
        for results in batches.values():
            n, first = results[0]
            if not alerts.failed_before_rejudging(look.archive, n, first):
                found += [result for _, result in results]
                turning += [] if alerts.had_failed(look.archive, first.in_batch, n) else [first]
        yield from _rejudging(look, cause, found, turning)


def warning_band(look: Look) -> Iterator[Finding]:
    """One alert for a product, since one that runs near its limit would call at every batch."""
    closed = set()
    for n, record in look.news(Result, BatchSummary):
        if isinstance(record, BatchSummary):
            closed.add((record.product, record.line))
        elif isinstance(record, Result) and record.judgement.verdict == "marginal":
            labels = record.labels
            if _is_fresh(record) and not alerts.had_failed(look.archive, labels.batch_id, n):
                title = f"{labels.product} is close to its limit"
                content = _margin(record, title, "passes, inside the warning band of")
                cause = chart_subject(labels.product, labels.line)
                yield Stands("warning-band", cause, content, record.id)
    for product, line in closed:
        cause = chart_subject(product, line)
        if look.standing.get("warning-band", cause) and _has_run_clean(look, product, line):
            yield Ended("warning-band", cause)


def _is_fresh(result: Result) -> bool:
    return result.revision == 1 and result.source != "import"


def _action(look: Look, result: Result) -> str:
    """Names the rejudging or the import that has given a result, if people are to hear of it."""
    labels, why = result.labels, (result.revised_by, result.revision_reason)
    if result.source != "import":
        return derive_id("rejudging", labels.product, labels.line, *why) * (result.revision > 1)
    batch = batch_by_id(look.archive, labels.batch_id)
    if result.revision > 1 or not batch or is_history(batch, result.measured_at_s, look.now_s):
        return ""
    opened = look.archive.last_message(BatchOpened, labels.batch_id)
    return (opened and opened.import_id) or labels.batch_id


def _failing_file(look: Look, file: FileRead) -> Iterator[Finding]:
    """Tells of a watched file that holds its batch without having a result of its own."""
    batch = batch_by_id(look.archive, file.batch_id) if file.watched_at and file.copy_of else None
    for key in file.copy_of if batch else ():
        for stored in look.archive.results(measurement_id=key, verdict="fail"):
            if batch and not stored.void:
                title = f"Batch {batch.batch} of {batch.product} has a failing file"
                text = f"{file.path} repeats a failure of the batch {stored.result.labels.batch}."
                yield Stands("limit", file.batch_id, Content.about(batch, title, text), file.id)


def _voided_failure(look: Look, void: Voided, n: int) -> Iterator[Finding]:
    is_void = dict(alerts.failures(look.archive, void.batch_id, n))
    if void.measurement_id not in is_void:
        return
    worst = next(key for key in is_void if key == void.measurement_id or not is_void[key])
    note = (
        f" {sum(is_void.values())} of the {len(is_void)} failed results voided, "
        f"the last by {void.by}: {void.reason}. The alert still needs acknowledging."
    )
    content = _below_limit(look.archive.result(worst).result, note)
    yield Stands("limit", void.batch_id, content, None, "reword")


def _rejudging(
    look: Look, cause: str, found: list[Result], turning: list[Result]
) -> Iterator[Finding]:
    """Adds failures to the open alert. Those in `turning` are each the first of their batch."""
    named, count = [each.labels.batch for each in turning], len(turning)
    before, candidates = look.standing.get("limit", cause), found
    if before and before.count and found:  # one that format 2 has raised cannot be added to
        named, count = [*before.named, *named], before.count + count
        earlier = alerts.failures(look.archive, before.batch_id, look.until_n)[:1]
        candidates = [*(look.archive.result(key).result for key, _ in earlier), *found]
    if not count:
        return
    first = (turning or found)[0]
    worst = min(candidates, key=lambda each: each.judgement.margin_db or 0)
    content = _margin(worst, "", f"in batch {worst.labels.batch}, fails the limit")
    names, product = name_some(named, NAMED_BATCHES, count=count), worst.labels.product
    title = f"{count} batches of {product} are" if count > 1 else f"Batch {names} of {product} is"
    action, cause_text = "import", f"{first.labels.operator} has imported files"
    if first.revision > 1:
        action = "rejudging"
        cause_text = f"{first.revised_by} had stored sweeps judged again: {first.revision_reason}"
    words = {
        "title": f"{title} below the limit after {action}",
        "text": f"{cause_text.rstrip('.')}. Newly failed: {names}. {content.text} "
        f"Further batches that fail by this {action} are added to the open alert.",
    }
    gathered = {"named": tuple(named[:NAMED_BATCHES]), "count": count}
    content = content.model_copy(update=words | gathered)
    yield Stands("limit", cause, content, first.id, "reword" if count > len(turning) else "add")


def _has_run_clean(look: Look, product: str, line: str) -> bool:
    outcomes = []
    wanted = BatchFilter(product=product, line=line)
    for batch in find_batches(look.archive, wanted, _BATCHES_LOOKED_BACK):
        verdicts = {verdict for verdict, count in (batch.verdicts or {}).items() if count}
        if batch.source == "import":
            continue
        if batch.closed_at_s and verdicts - {"invalid"}:
            outcomes.append((batch.closed_at_s, not verdicts & {"marginal", "fail", "unproven"}))
        # One that is still open counts too, and so does a watched one that grows after closing.
        if at_s := alerts.last_marginal_at_s(look.archive, batch.batch_id):
            outcomes.append((at_s, False))
    return sum(is_clean for _, is_clean in sorted(outcomes)[-_CLEAN_BATCHES:]) == _CLEAN_BATCHES


def _below_limit(result: Result, note: str = "") -> Content:
    title = f"Batch {result.labels.batch} of {result.labels.product} is below its limit"
    return _margin(result, title, "fails the limit", note)


def _margin(result: Result, title: str, outcome: str, note: str = "") -> Content:
    labels, margin_db, hz = result.labels, result.judgement.margin_db, result.judgement.margin_hz
    text = (
        f"Sample {labels.sample}, repeat {labels.repeat}, {outcome} {result.limit}: "
        f"the margin is {format_margin(margin_db)} at {format_hz(hz)}.{note}"
    )
    return Content.about(labels, title, text, margin_db=margin_db, frequency_hz=hz)
