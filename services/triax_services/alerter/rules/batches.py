"""Alerts on batches: those that wait for a person, are in doubt, or have changed their answer."""

from collections.abc import Callable, Iterator

from triax.archive import alerts
from triax.archive.batches import (
    batch_by_id,
    batches_changed_since,
    unclosed_batches,
    waiting_batches,
)
from triax.archive.suspects import Suspects, suspects_of_batch, suspects_of_station
from triax.base.alert_kinds import AlertKind
from triax.base.times import format_time
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.decisions import BatchDecided
from triax.views.batch import Batch
from triax_services.alerter.ledger import Content, Ended, Finding, Stands
from triax_services.alerter.reading import Look
from triax_services.alerter.rules.wording import name_some

_QUIET_S, _LONGEST_GATHERING_S = 2.0, 60.0
"""One action may change many batches. They are told together, once no more of them come."""
_RECORDS_GATHERED = 200_000

_Turn = tuple[int, BatchSummary, str]
"""A summary with its record's number, and what has become of its batch."""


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
                yield Stands(kind, batch.batch_id, content, look.now_s)
            else:
                yield Ended(kind, batch.batch_id)


def suspects(look: Look) -> Iterator[Finding]:
    for _, record in look.news(BatchSummary, CheckRecorded, CalibrationRecorded):
        if isinstance(record, CheckRecorded | CalibrationRecorded) and not record.passed:
            found, station = suspects_of_station(look.archive, record.station), record.station
            yield from _in_doubt(found, station, record.id, f"/station/{station}", station)
        elif isinstance(record, BatchSummary) and _has_newly_failed(record):
            found, batch_id = suspects_of_batch(look.archive, record.batch_id), record.batch_id
            if any(each.batch.releasable for each in found.batches):
                yield from _in_doubt(found, batch_id, record.id, f"/batches/{batch_id}")


def turned_batches(look: Look) -> Iterator[Finding]:
    """Tells of closed batches whose answer has changed, which plant systems may have acted on."""
    look.until_n = min(look.archive.head(), look.after_n + _RECORDS_GATHERED)
    decided: dict[str, int] = {}
    actions: dict[tuple[AlertKind, str, str, str], list[_Turn]] = {}
    for n, record in look.news(BatchSummary, BatchDecided):
        if not isinstance(record, BatchSummary):
            decided[record.batch_id] = n
        elif turn := _turn(look, record, n):
            action = (turn[0], record.changed_by, record.change, record.product)
            actions.setdefault(action, []).append((n, record, turn[1]))
    ages_s = [abs(look.now_s - each.at_s) for turns in actions.values() for _, each, _ in turns]
    if ages_s and min(ages_s) < _QUIET_S and max(ages_s) < _LONGEST_GATHERING_S:
        look.postpone(_QUIET_S - min(ages_s))
        return
    yield from (Ended("reopened", batch_id) for batch_id in decided)
    for (kind, *_), turns in actions.items():
        yield _turned(kind, turns)
        n, first, _ = turns[0]
        if kind == "reopened" and len(turns) == 1 and decided.get(first.batch_id, 0) > n:
            yield Ended(kind, first.batch_id)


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
    since_s, patience_s = batch.waiting_since_s, look.settings.alerts.held_hours * 3600
    if since_s is None or batch.source == "import":
        return None
    if not look.has_come(since_s + patience_s, "undecided", batch.batch_id):
        return None
    return Content.about(
        batch,
        f"Batch {batch.batch} of {batch.product} still waits for a decision",
        f"It has waited since {format_time(since_s)}. Release, scrap or rework it, "
        "or record the customer's concession.",
    )


_CONDITIONS: dict[AlertKind, Callable[[Look, Batch], Content | None]] = {
    "overdue": _overdue,
    "void": _void,
    "undecided": _undecided,
}


def _has_newly_failed(summary: BatchSummary) -> bool:
    was_held = summary.previous_disposition == "held"
    return bool(summary.failed_samples) and not was_held and summary.source != "import"


def _in_doubt(
    found: Suspects, cause: str, occasion: str, page: str, station: str = ""
) -> Iterator[Finding]:
    # A batch that is held or rejected already needs nobody's haste.
    batches = (each.batch for each in found.batches)
    at_large = [each for each in batches if each.releasable or each.state != "closed"]
    if not at_large:
        return
    count = len(at_large)
    names = name_some([each.batch for each in at_large], count)
    content = Content(
        title=f"{count} batches are in doubt" if count > 1 else f"Batch {names} is in doubt",
        text=f"Each is in doubt because {found.cause}. Not held: {names}. Of those, "
        f"{sum(each.releasable for each in at_large)} may have shipped. "
        "One action on the page holds them all.",
        page=f"{page}/suspects",
        station=station,
    )
    yield Stands("suspects", cause, content, occasion, "reword")


def _turn(look: Look, summary: BatchSummary, n: int) -> tuple[AlertKind, str] | None:
    """Returns the kind of alert that a revision calls for, and what has become of the batch."""
    before, now = summary.previous_disposition, summary.disposition
    if summary.revision == 1:
        return None
    decision = next(alerts.newest_first(look.archive, BatchDecided, summary.batch_id, n), None)
    batch = batch_by_id(look.archive, summary.batch_id)
    waits = batch is not None and batch.waiting_since_s is not None
    if decision and waits and decision.revision == summary.revision - 1:
        return "reopened", f"has changed since {decision.by} decided on {decision.kind}"
    if before == "held" and now != "held":
        return "hold-lifted", f"was held, and is now {now}"
    if before not in (None, "held") and now == "held":
        return "reopened", f"was {before}, and is now held"
    return None


def _turned(kind: AlertKind, turns: list[_Turn]) -> Stands:
    """People must hear of this change even if nobody has acknowledged the one before."""
    _, first, what = turns[0]
    text = f"The cause, from {first.changed_by}: {first.change.rstrip('.')}."
    if kind == "reopened":
        text += " Find the parts, which may have shipped, and decide again."
    names = list({each.batch_id: each.batch for _, each, _ in turns}.values())
    if len(names) == 1:
        content = Content.about(first, f"Batch {first.batch} of {first.product} {what}", text)
        return Stands(kind, first.batch_id, content, first.id, "add")
    outcome = "need a new decision" if kind == "reopened" else "are no longer held"
    content = Content(
        title=f"{len(names)} batches of {first.product} {outcome}",
        text=f"{text} They are {name_some(names, len(names))}.",
        page="/batches",
        product=first.product,
    )
    return Stands(kind, first.id, content, first.id, "add")
