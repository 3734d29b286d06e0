"""Closing a batch on the results in the archive, and again after they have changed."""

from triax.archive.facts import batch_facts
from triax.archive.reader import Archive
from triax.bus.connection import LineConnection, RefusedError
from triax.messages.batches import BatchClosed, BatchOpened
from triax.operations.signing import signer
from triax.operations.waiting import (
    wait_until_archived,
    wait_until_caught_up,
    wait_until_summarised,
)
from triax.production.changes import Change
from triax.production.closing import close_batch, recipe_plan

_ATTEMPTS = 5
"""Of two processes that close a batch at once, one has to try again."""


def opening(archive: Archive, batch_id: str) -> BatchOpened | None:
    return archive.last_message(BatchOpened, batch_id)


def last_closing(archive: Archive, batch_id: str) -> BatchClosed | None:
    return archive.last_message(BatchClosed, batch_id)


def is_outdated(archive: Archive, closed: BatchClosed) -> bool:
    return batch_facts(archive, closed.batch_id).is_outdated


def close_from_archive(
    archive: Archive,
    connection: LineConnection,
    opened: BatchOpened,
    *,
    aborted: str,
    unreadable_files: tuple[str, ...],
    at_s: float,
    by: str,
) -> None:
    """Closes a batch of files on its stored results, for the first time or as its next revision."""
    for _ in range(_ATTEMPTS):
        facts = batch_facts(archive, opened.batch_id)
        closed = close_batch(
            opened,
            facts.counting,
            recipe_plan(opened, facts.counting),
            revision=facts.closed.revision + 1 if facts.closed else 1,
            voided=len(facts.voided),
            aborted=aborted,
            unreadable_files=unreadable_files,
            at_s=at_s,
            by=by,
            cause="its files were imported again" if facts.closed else "",
        )
        stored = _publish(archive, connection, closed)
        if stored and (stored.aborted, stored.unreadable_files) == (aborted, unreadable_files):
            return
    raise _keeps_changing(opened.batch)


def bring_up_to_date(
    archive: Archive, connection: LineConnection, batch_id: str, by: str, cause: str = ""
) -> bool:
    """Closes a closed batch again if its record has changed, and says whether it had.

    The archive holds the batch's latest disposition when this returns.
    """
    change = Change(by, cause) if cause else Change(by)
    for attempt in range(_ATTEMPTS):
        wait_until_summarised(archive, connection, batch_id)
        facts = batch_facts(archive, batch_id)
        if not facts.is_outdated:
            return attempt > 0
        if not facts.awaits_summary:
            _publish(archive, connection, facts.next_closing(change, connection.client.now_s()))
    raise _keeps_changing(archive.find_batch(batch_id).batch)


def review_batch(archive: Archive, connection: LineConnection, batch: str, by: str) -> str:
    """Gives a closed batch the disposition that its record calls for, and says how it stands."""
    by = signer(by)
    wait_until_caught_up(connection)
    batch_id = archive.find_batch(batch).batch_id
    bring_up_to_date(archive, connection, batch_id, by)
    return standing_text(archive, batch_id)


def standing_text(archive: Archive, batch_id: str) -> str:
    """Returns a sentence that gives a batch's disposition after a change."""
    stored = archive.find_batch(batch_id)
    summary = stored.summary
    if summary is None:
        return f"The batch {stored.batch} is open."
    reasons = f": {'; '.join(summary.reasons)}" if summary.reasons else ""
    state = f"at revision {summary.revision}, {summary.disposition}{reasons}"
    return f"The batch {stored.batch} is now {state}."


def _publish(
    archive: Archive, connection: LineConnection, closed: BatchClosed
) -> BatchClosed | None:
    """Publishes a closing, and returns the one that the archive has kept for its revision."""
    connection.publish([closed])
    wait_until_archived(archive, connection, closed.id)
    wait_until_summarised(archive, connection, closed.batch_id)
    return archive.message(BatchClosed, closed.id)


def _keeps_changing(batch: str) -> RefusedError:
    return RefusedError(
        f"the record of the batch {batch} keeps changing; see `triax status`, "
        "then give this command again"
    )
