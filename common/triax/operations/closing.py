"""Closing a batch on the results in the archive, and again after they have changed."""

from triax.archive.lookups import position
from triax.archive.reader import Archive
from triax.bus.connection import LineConnection
from triax.messages.base import derive_id
from triax.messages.batches import BatchClosed, BatchOpened
from triax.messages.measuring import Result
from triax.operations.waiting import (
    wait_until_archived,
    wait_until_caught_up,  # noqa: F401
    wait_until_summarised,
)
from triax.production.closing import close_batch, recipe_plan, revised_plan
from triax.production.samples import is_valid

wait_until_decided = wait_until_summarised
plan = recipe_plan


def closing_id(batch_id: str, revision: int) -> str:
    return derive_id("batch-closed", batch_id, revision)


def opening(archive: Archive, batch_id: str) -> BatchOpened | None:
    return next(archive.messages(BatchOpened, subject=batch_id, last=1), None)


def last_closing(archive: Archive, batch_id: str) -> BatchClosed | None:
    return next(archive.messages(BatchClosed, subject=batch_id, last=1), None)


def next_closing(
    archive: Archive, last: BatchClosed, at_s: float, by: str, *, voiding: str = ""
) -> BatchClosed:
    """Builds the revision after `last` from the archive, less a result that is being voided."""
    results, voided = _counting(archive, last.batch_id, voiding)
    return close_batch(
        last,
        results,
        revised_plan(last, opening(archive, last.batch_id), results),
        revision=last.revision + 1,
        voided=voided,
        aborted=last.aborted,
        at_s=at_s,
        by=by,
    )


def close_from_archive(
    archive: Archive,
    connection: LineConnection,
    opened: BatchOpened,
    *,
    aborted: str,
    at_s: float,
    by: str,
) -> None:
    """Closes a batch of files on its stored results, for the first time or as its next revision."""
    last = last_closing(archive, opened.batch_id)
    results, voided = _counting(archive, opened.batch_id)
    closed = close_batch(
        opened,
        results,
        recipe_plan(opened, results),
        revision=last.revision + 1 if last else 1,
        voided=voided,
        aborted=aborted,
        at_s=at_s,
        by=by,
    )
    connection.publish([closed])
    wait_until_archived(archive, connection, closed.id)
    wait_until_summarised(archive, connection, opened.batch_id)


def bring_up_to_date(archive: Archive, connection: LineConnection, batch_id: str, by: str) -> bool:
    """Closes a closed batch again if its results have changed, and says whether they had.

    The archive holds the batch's latest disposition when this returns.
    """
    changed = False
    while (last := last_closing(archive, batch_id)) and is_outdated(archive, last):
        closed = next_closing(archive, last, connection.client.now_s(), by)
        connection.publish([closed])
        wait_until_archived(archive, connection, closed.id)
        changed = True
    wait_until_summarised(archive, connection, batch_id)
    return changed


def is_outdated(archive: Archive, closed: BatchClosed) -> bool:
    """Says whether a result was added, voided or judged again since the batch was closed."""
    listed = {result.id for result in closed.results}
    results, _ = _counting(archive, closed.batch_id)
    return listed != {
        result.id
        for result in results
        if result.id in listed or not _judged_at(archive, result, closed)
    }


def _counting(archive: Archive, batch_id: str, voiding: str = "") -> tuple[list[Result], int]:
    """Returns the batch's results that are not void, and the number of those that are."""
    stored = list(archive.results(batch_id=batch_id))
    results = [one.result for one in stored if not one.void]
    results = [result for result in results if result.measurement_id != voiding]
    return results, len(stored) - len(results)


def _judged_at(archive: Archive, result: Result, closed: BatchClosed) -> bool:
    """Says whether the result is of a set that lacked positions, which the closing itself ended."""
    if result.revision > 1 or is_valid(result):
        return False
    last_sweep = position(archive, result.sweep_ids[-1])
    return last_sweep < position(archive, closed.id) < position(archive, result.id)
