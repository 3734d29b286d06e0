"""Deciding on a held batch, and holding batches that are in doubt."""

from collections.abc import Container
from datetime import date

from triax.archive.batches import batches_under_concession, find_batch
from triax.archive.reader import Archive
from triax.archive.surroundings import counted_parts, family, unreviewed_gaps
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.base.names import name_key
from triax.base.times import end_of_day_s
from triax.messages.archiving import GapReviewed
from triax.messages.base import derive_id
from triax.messages.commands import Decide, HoldBatches, ReportParts, ReviewGap
from triax.messages.decisions import BatchDecided, BatchHeld, Concession
from triax.operations.batches import report_parts, standing_batch
from triax.settings.line import Settings
from triax.views.batch import Batch, revision_key

_TERMS = ("kind", "reason", "by", "concession")


def decide(archive: ArchiveWriter, command: Decide, settings: Settings) -> str:
    concession, now_s = command.concession, archive.now_s()
    if (command.kind == "concession") != (concession is not None):
        raise TriaxError("a concession, and only a concession, has a number, quantity and last day")
    batch = find_batch(archive, command.batch)
    name, standing = batch.batch, batch.decision
    if batch.state != "closed":
        raise TriaxError(f"the batch {name} is still open; close it first")
    terms = {key: getattr(command, key) for key in _TERMS}
    if (
        standing
        and terms == {key: getattr(standing, key) for key in _TERMS}
        and batch.waiting_since_s is None
    ):
        return ""  # a request that is sent twice counts once
    is_current = command.version in (None, batch.version)
    if not is_current or command.revision not in (None, batch.revision):
        now = "; ".join((batch.releasable_reason, *batch.why))
        raise TriaxError(
            f"the batch {name} has just changed ({now}); look at it again, then decide"
        )
    if batch.releasable and standing is None:
        raise TriaxError(
            f"the batch {name} is accepted and needs no decision; if you doubt it, hold it first"
        )
    if command.version is None:
        _require_no_reversal(batch, command)
    if command.kind in ("release", "concession"):
        _require_may_release(batch, command)
    if command.parts is not None:
        count = ReportParts(by=command.by, batch=batch.batch_id, parts=command.parts)
        report_parts(archive, count, settings)
        if standing_batch(archive, batch.batch_id).revision != batch.revision:
            raise TriaxError("that count calls for further samples; report it first, then decide")
    same_parts = family(archive, batch.batch_id)
    parts = counted_parts(archive, same_parts)
    if concession:
        _require_covered(archive, concession, parts, same_parts)
    seen = (*batch.doubts, *(revision_key(each.batch_id, each.revision) for each in batch.linked))
    archive.append(
        BatchDecided.about(
            batch,
            now_s,
            len(batch.decisions),
            **terms,
            revision=batch.revision,
            until_s=_end_of(concession, now_s) if concession else None,
            parts=parts,
            seen=seen,
        )
    )
    return ""


def _require_no_reversal(batch: Batch, command: Decide) -> None:
    """Rework is a way to ship too, so it reverses a scrap."""
    for latest in batch.decisions[-1:]:
        if latest.rejects and command.kind not in ("scrap", latest.kind):
            raise TriaxError(
                f"{latest.by} has decided on {latest.kind} for the batch {batch.batch}: "
                f"{latest.reason}. To reverse that, name the version that you have seen, which is "
                f"now {batch.version}"
            )


def _require_may_release(batch: Batch, command: Decide) -> None:
    name = batch.batch
    if batch.decision is None and batch.waiting_since_s is None:
        raise TriaxError(f"no decision can release the batch {name}: {batch.releasable_reason}")
    if any(void.waits and name_key(void.by) == name_key(command.by) for void in batch.voids):
        raise TriaxError(
            f"{command.by} has voided a failure of the batch {name}, so another person has to "
            "confirm that void or release the batch"
        )


def hold_batches(archive: ArchiveWriter, command: HoldBatches, _: Settings) -> str:
    """An open batch is held when it closes. A decision on a closed one is put in question.

    A batch stays as it is if it waits for a decision for this very cause.
    """
    cause, now_s = command.reason, archive.now_s()
    for batch in [find_batch(archive, name) for name in command.batches]:
        if batch.decision or all(hold.reason != cause for hold in batch.holds):
            archive.append(
                BatchHeld.about(batch, now_s, len(batch.holds), cause=cause, by=command.by)
            )
    return ""


def _require_covered(
    archive: Archive, concession: Concession, parts: int, same_parts: Container[str]
) -> None:
    """Refuses a concession whose quantity is too small for all the batches under its number."""
    if not parts:
        raise TriaxError(
            "a concession covers a quantity, and nobody has counted the batch; "
            "report its parts first, as with `triax batch parts`"
        )
    # The same parts count once, under however many names.
    others = {
        frozenset(family(archive, other.batch_id))
        for other in batches_under_concession(archive, concession.number)
        if other.batch_id not in same_parts
    }
    used = sum(counted_parts(archive, each) for each in others)
    if parts > concession.quantity - used:
        elsewhere = f", of which other batches have used {used}" if used else ""
        raise TriaxError(
            f"the concession covers {concession.quantity} parts{elsewhere}, "
            f"and the batch has {parts}; a batch ships only as a whole"
        )


def review_gap(archive: ArchiveWriter, command: ReviewGap, _: Settings) -> str:
    if not unreviewed_gaps(archive):
        raise TriaxError("the record has no gap that waits for a review")
    signed = command.model_dump(include={"reason", "by"})
    archive.append(GapReviewed(id=derive_id("gap", command.id), at_s=archive.now_s(), **signed))
    return "The gap is reviewed. Batches ship by their records again, and restored logins work."


def _end_of(concession: Concession, now_s: float) -> float:
    """Returns when a concession ends. One that has ended already is refused."""
    try:
        until_s = end_of_day_s(date.fromisoformat(concession.last_day))
    except (OverflowError, ValueError, OSError):
        raise TriaxError(f"the last day {concession.last_day} is out of range") from None
    if until_s <= now_s:
        raise TriaxError(f"the concession's last day, {concession.last_day}, has passed")
    return until_s
