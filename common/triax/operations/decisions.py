"""Deciding on a held batch, holding batches that are in doubt, and linking one to another."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta

from triax.archive.reader import Archive
from triax.archive.status import BatchStatus, batch_status, batches_under_concession
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection, RefusedError
from triax.messages.base import derive_id
from triax.messages.batches import AboutBatch
from triax.messages.decisions import (
    BatchDecided,
    BatchHeld,
    BatchLinked,
    Concession,
    DecisionKind,
    Link,
    LinkKind,
)
from triax.operations.closing import bring_up_to_date
from triax.operations.signing import signed, signer
from triax.operations.waiting import wait_until_archived, wait_until_caught_up
from triax.production.changes import change_by


def decide(
    archive: Archive,
    connection: LineConnection,
    batch: str,
    kind: DecisionKind,
    reason: str,
    by: str,
    *,
    concession: Concession | None = None,
    revision: int | None = None,
) -> BatchStatus:
    """Records a supervisor's decision on a batch, and returns how the batch stands after it.

    `revision` is that of the summary which the supervisor has seen. The decision is refused if
    the batch has changed since.
    """
    reason, by = signed(reason, by)
    if (kind == "concession") != (concession is not None):
        raise TriaxError("a concession, and only a concession, has a number, quantity and last day")
    wait_until_caught_up(connection)
    batch_id = archive.find_batch(batch).batch_id
    changed = bring_up_to_date(archive, connection, batch_id, by)
    now_s = connection.client.now_s()
    status = batch_status(archive, batch_id, now_s)
    name, summary = status.stored.batch, status.stored.summary
    if summary is None:
        raise RefusedError(f"the batch {name} is still open; close it first")
    if changed or revision not in (None, summary.revision):
        raise RefusedError(f"the batch {name} has just changed; look at it again, then decide")
    if status.release.releasable and status.release.decision is None:
        raise RefusedError(
            f"the batch {name} is accepted and needs no decision; if you doubt it, hold it first"
        )
    standing = status.release.decision
    asked_for = (kind, reason, by, concession)
    if standing and (standing.kind, standing.reason, standing.by, standing.concession) == asked_for:
        return status  # a request that is sent twice counts once
    if concession:
        _demand_covered(archive, concession, status, now_s)
    decision = BatchDecided(
        id=derive_id("decision", batch_id, len(status.decisions) + 1),
        at_s=now_s,
        **status.identity.batch_fields,
        kind=kind,
        reason=reason,
        by=by,
        revision=summary.revision,
        concession=concession,
        until_s=_end_of(concession, now_s) if concession else None,
    )
    _record(archive, connection, decision)
    return batch_status(archive, batch_id, now_s)


def hold_batches(
    archive: Archive, connection: LineConnection, batches: Sequence[str], cause: str, by: str
) -> list[BatchStatus]:
    """Holds all these batches for one cause, and returns how each stands after that.

    An open batch is held when it closes. A decision on a closed one is put in question. A batch
    stays as it is if it waits for a decision for this very cause, or is to be scrapped or reworked.
    """
    cause, by = signed(cause, by)
    wait_until_caught_up(connection)
    now_s = connection.client.now_s()
    found = [batch_status(archive, batch, now_s) for batch in batches]
    statuses = {status.stored.batch_id: status for status in found}
    holds = [
        BatchHeld(
            id=derive_id("hold", batch_id, cause, len(status.decisions)),
            at_s=now_s,
            **status.identity.batch_fields,
            cause=cause,
            by=by,
        )
        for batch_id, status in statuses.items()
        if not status.release.is_rejected
    ]
    connection.publish(holds)
    for hold in holds:
        wait_until_archived(archive, connection, hold.id)
    wait_until_caught_up(connection)
    for hold in holds:
        bring_up_to_date(archive, connection, hold.batch_id, *change_by(hold))
    return [batch_status(archive, batch_id, now_s) for batch_id in statuses]


def link_to(archive: Archive, first: str, kind: LinkKind, now_s: float) -> Link:
    """Returns the link for a batch that follows `first`, as `OpenBatch` carries it."""
    status = batch_status(archive, first, now_s)
    name, decision = status.stored.batch, status.release.decision
    if status.stored.summary is None:
        raise RefusedError(f"the batch {name} is still open; close it first")
    # A reworked batch stands on its own results, so only a supervisor can call for one.
    if kind == "rework" and (decision is None or decision.kind != "rework"):
        raise RefusedError(f"nobody has decided on rework for the batch {name}; do that first")
    return Link(kind=kind, first=status.identity)


def link_batch(
    archive: Archive, connection: LineConnection, batch: str, kind: LinkKind, first: str, by: str
) -> BatchStatus:
    """Records that a batch which exists already is a retest or the rework of `first`."""
    by = signer(by)
    wait_until_caught_up(connection)
    now_s = connection.client.now_s()
    status = batch_status(archive, batch, now_s)
    link = link_to(archive, first, kind, now_s)
    name, batch_id = status.stored.batch, status.stored.batch_id
    if known := status.follows:
        if (known.kind, known.first.batch_id) == (kind, link.first.batch_id):
            return status
        raise RefusedError(f"the batch {name} is a {known.kind} of {known.first.batch} already")
    if batch_id in _with_predecessors(archive, link.first.batch_id, now_s):
        raise RefusedError(f"the batch {name} cannot follow itself, or a batch that follows it")
    _record(archive, connection, BatchLinked.of(status.identity, link, by, now_s))
    wait_until_caught_up(connection)
    return batch_status(archive, batch_id, now_s)


def _with_predecessors(archive: Archive, batch_id: str, now_s: float) -> list[str]:
    chain = [batch_id]
    while link := batch_status(archive, chain[-1], now_s).follows:
        chain.append(link.first.batch_id)
    return chain


def _demand_covered(
    archive: Archive, concession: Concession, status: BatchStatus, now_s: float
) -> None:
    """Refuses a concession whose quantity is too small for all the batches under its number."""
    others = [
        other
        for other in batches_under_concession(archive, concession.number, now_s)
        if other.stored.batch_id != status.stored.batch_id
    ]
    # A retest's parts are those of its first batch, so they count once.
    used = sum(other.parts for other in others if not other.is_retest)
    left = concession.quantity - (0 if status.is_retest else used)
    if status.parts > left:
        elsewhere = f", of which other batches have used {used}" if used else ""
        raise RefusedError(
            f"the concession covers {concession.quantity} parts{elsewhere}, "
            f"and the batch has {status.parts}; a batch ships only as a whole"
        )


def _end_of(concession: Concession, now_s: float) -> float:
    """Returns when a concession ends. One that has ended already is refused."""
    try:
        next_day = date.fromisoformat(concession.last_day) + timedelta(days=1)
        until_s = datetime.combine(next_day, time.min).timestamp()
    except (OverflowError, ValueError, OSError):
        raise TriaxError(f"the last day {concession.last_day} is out of range") from None
    if until_s <= now_s:
        raise RefusedError(f"the concession's last day, {concession.last_day}, has passed")
    return until_s


def _record(archive: Archive, connection: LineConnection, message: AboutBatch) -> None:
    """Stores a message whose id another person's could share, in which case the first one wins."""
    connection.publish([message])
    wait_until_archived(archive, connection, message.id)
    if archive.message(type(message), message.id) != message:
        raise RefusedError(
            f"somebody else has just changed the batch {message.batch}; look at it again"
        )
