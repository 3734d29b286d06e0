"""Deciding on a held batch, and holding batches that are in doubt."""

from datetime import date, datetime, time, timedelta

from triax.archive.batches import batches_under_concession, find_batch
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.commands import Decide, HoldBatches
from triax.messages.decisions import BatchDecided, BatchHeld, Concession
from triax.settings.line import Settings
from triax.views.batch import Batch

_TERMS = ("kind", "reason", "by", "concession")


def decide(archive: ArchiveWriter, command: Decide, _: Settings) -> str:
    concession, now_s = command.concession, archive.now_s()
    if (command.kind == "concession") != (concession is not None):
        raise TriaxError("a concession, and only a concession, has a number, quantity and last day")
    batch = find_batch(archive, command.batch)
    name, standing = batch.batch, batch.decision
    if batch.state != "closed":
        raise TriaxError(f"the batch {name} is still open; close it first")
    if command.revision not in (None, batch.revision):
        raise TriaxError(f"the batch {name} has just changed; look at it again, then decide")
    if batch.releasable and standing is None:
        raise TriaxError(
            f"the batch {name} is accepted and needs no decision; if you doubt it, hold it first"
        )
    terms = {key: getattr(command, key) for key in _TERMS}
    if standing and terms == {key: getattr(standing, key) for key in _TERMS}:
        return ""  # a request that is sent twice counts once
    if concession:
        _require_covered(archive, concession, batch)
    until_s = _end_of(concession, now_s) if concession else None
    archive.append(
        BatchDecided.about(
            batch, now_s, len(batch.decisions), **terms, revision=batch.revision, until_s=until_s
        )
    )
    return ""


def hold_batches(archive: ArchiveWriter, command: HoldBatches, _: Settings) -> str:
    """An open batch is held when it closes. A decision on a closed one is put in question.

    A batch stays as it is if it waits for a decision for this very cause, or is to be scrapped or
    reworked.
    """
    cause, now_s = command.reason, archive.now_s()
    for batch in [find_batch(archive, name) for name in command.batches]:
        decided_s = batch.decisions[-1].at_s if batch.decisions else 0
        is_held = any(hold.reason == cause and hold.at_s > decided_s for hold in batch.holds)
        if not (batch.is_rejected or (is_held and batch.decision is None)):
            archive.append(
                BatchHeld.about(batch, now_s, len(batch.holds), cause=cause, by=command.by)
            )
    return ""


def _require_covered(archive: Archive, concession: Concession, batch: Batch) -> None:
    """Refuses a concession whose quantity is too small for all the batches under its number."""
    others = batches_under_concession(archive, concession.number)
    # A retest's parts are those of its first batch, so they count once.
    used = sum(
        other.parts or 0
        for other in others
        if other.batch_id != batch.batch_id and not other.is_retest
    )
    left = concession.quantity - (0 if batch.is_retest else used)
    if (batch.parts or 0) > left:
        elsewhere = f", of which other batches have used {used}" if used else ""
        raise TriaxError(
            f"the concession covers {concession.quantity} parts{elsewhere}, "
            f"and the batch has {batch.parts or 0}; a batch ships only as a whole"
        )


def _end_of(concession: Concession, now_s: float) -> float:
    """Returns when a concession ends. One that has ended already is refused."""
    try:
        next_day = date.fromisoformat(concession.last_day) + timedelta(days=1)
        until_s = datetime.combine(next_day, time.min).timestamp()
    except (OverflowError, ValueError, OSError):
        raise TriaxError(f"the last day {concession.last_day} is out of range") from None
    if until_s <= now_s:
        raise TriaxError(f"the concession's last day, {concession.last_day}, has passed")
    return until_s
