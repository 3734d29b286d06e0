"""Alerts on batches: those that wait for a person, or are in doubt."""

from collections.abc import Callable, Iterator

from triax.archive.batches import (
    batch_by_id,
    batches_changed_since,
    unclosed_batches,
    waiting_batches,
)
from triax.archive.suspects import Suspects, suspects_of_batch, suspects_of_station
from triax.base.alert_kinds import AlertKind
from triax.base.listing import name_some
from triax.base.times import format_time
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.views.batch import Batch
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look
from triax_services.alerter.rules.wording import NAMED_BATCHES, is_history

_SHARED = "shared/"
"""Begins the cause of an alert that speaks for all the batches that wait for one reason."""


def waiting(look: Look) -> Iterator[Finding]:
    """Follows each condition of `_CONDITIONS`, in the batches that have changed or may be due."""
    archive = look.archive
    batches = batches_changed_since(archive, look.after_n + 1)
    look.until_n = archive.head()
    if look.is_timed:
        alerted = {cause for kind in _CONDITIONS for cause in look.standing.causes(kind)}
        batches += filter(None, (batch_by_id(archive, batch_id) for batch_id in alerted))
        batches += unclosed_batches(archive) + waiting_batches(archive)
    for batch in batches:
        for kind, condition in _CONDITIONS.items():
            if content := condition(look, batch):
                cause = _waiting_cause(batch) if kind == "undecided" else batch.batch_id
                yield Stands(kind, cause, content, look.now_s)
            else:
                yield Ended(kind, batch.batch_id)
    shared = {cause for cause in look.standing.causes("undecided") if cause.startswith(_SHARED)}
    if shared and (look.is_timed or any(batch.state == "closed" for batch in batches)):
        lasting = {_waiting_cause(each) for each in waiting_batches(archive) if _waits(look, each)}
        yield from (Ended("undecided", cause) for cause in shared - lasting)


def suspects(look: Look) -> Iterator[Finding]:
    for _, record in look.news(BatchSummary, CheckRecorded, CalibrationRecorded):
        if isinstance(record, CheckRecorded | CalibrationRecorded) and not record.passed:
            found, station = suspects_of_station(look.archive, record.station), record.station
            yield from _in_doubt(found, station, record.id, f"/station/{station}", station)
        elif isinstance(record, BatchSummary) and _has_newly_failed(record):
            found, batch_id = suspects_of_batch(look.archive, record.batch_id), record.batch_id
            if any(each.batch.closed_at_s and _is_at_large(each.batch) for each in found.batches):
                yield from _in_doubt(found, batch_id, record.id, f"/batches/{batch_id}")


def _overdue(look: Look, batch: Batch) -> Content | None:
    if batch.state != "closed" and batch.changes_at_s:
        look.again_at(batch.changes_at_s)
    due = min(batch.due, key=lambda each: each.overdue_at_s, default=None)
    if due is None or not look.has_come(due.overdue_at_s, "overdue", batch.batch_id):
        return None
    return Content.about(
        batch,
        f"A sample of batch {batch.batch} is overdue",
        f"The sampling plan asked for it ({due.cause}) more than "
        f"{(due.overdue_at_s - due.due_at_s) / 60:.0f} minutes ago. "
        "Measure it, or close the batch.",
    )


def _void(_: Look, batch: Batch) -> Content | None:
    voids = [each for each in batch.voids if each.waits]
    if not voids or batch.decision:
        return None
    return Content.about(
        batch,
        f"A voided failure of batch {batch.batch} waits for a supervisor",
        f"{voids[-1].by} has voided a failed result: {voids[-1].reason.rstrip('.')}. The batch "
        "is held until a supervisor confirms the void or decides on the batch.",
    )


def _undecided(look: Look, batch: Batch) -> Content | None:
    since_s, cause = batch.waiting_since_s or 0, _waiting_cause(batch)
    # A bench that nobody has checked has had its shift of patience.
    is_unchecked = any(each.code == "bench" for each in batch.unmet)
    patience_s = 0 if is_unchecked else look.settings.alerts.held_hours * 3600
    if not (_waits(look, batch) and look.has_come(since_s + patience_s, "undecided", cause)):
        return None
    advice = "Check the bench if its calibration stands, or release" if is_unchecked else "Release"
    others = " This alert stands for all batches that wait for the same reason."
    return Content.about(
        batch,
        f"Batch {batch.batch} of {batch.product} still waits for a decision",
        f"It has waited since {format_time(since_s)}: {batch.releasable_reason}. {advice}, scrap "
        f"or rework it, or record the customer's concession.{others * (cause != batch.batch_id)}",
    )


def _waits(look: Look, batch: Batch) -> bool:
    alert = look.standing.get("undecided", _waiting_cause(batch))
    now_s = alert.raised_at_s if alert else look.now_s
    return batch.waiting_since_s is not None and not is_history(batch, batch.opened_at_s, now_s)


def _waiting_cause(batch: Batch) -> str:
    """An unchecked bench, an import and a product with no limit each leave many batches waiting."""
    code = next((each.code for each in batch.unmet), "")
    if code == "bench":
        return _SHARED + batch.doubts[0]
    if code == "no-limit" or batch.source == "import":
        return f"{_SHARED}{code}/{batch.line}/{batch.product}"
    return batch.batch_id


_CONDITIONS: dict[AlertKind, Callable[[Look, Batch], Content | None]] = {
    "overdue": _overdue,
    "void": _void,
    "undecided": _undecided,
}


def _has_newly_failed(summary: BatchSummary) -> bool:
    was_held = summary.previous_disposition == "held"
    return bool(summary.failed_samples) and not was_held and summary.source != "import"


def _is_at_large(batch: Batch) -> bool:
    """One that is held or rejected needs nobody's haste. One that waits for a check does."""
    if batch.decision:
        return not batch.is_rejected
    return not batch.holds and batch.disposition != "held"


def _in_doubt(
    found: Suspects, cause: str, occasion: str, page: str, station: str = ""
) -> Iterator[Finding]:
    at_large = [each.batch for each in found.batches if _is_at_large(each.batch)]
    if not at_large:
        return
    count = len(at_large)
    names = name_some([each.batch for each in at_large], NAMED_BATCHES, count=count)
    content = Content(
        title=f"{count} batches are in doubt" if count > 1 else f"Batch {names} is in doubt",
        text=f"Each is in doubt because {found.cause}. Not held: {names}. Of those, "
        f"{sum(each.releasable for each in at_large)} may have shipped. "
        "One action on the page holds them all.",
        page=f"{page}/suspects",
        station=station,
    )
    yield Stands("suspects", cause, content, occasion, "reword")
