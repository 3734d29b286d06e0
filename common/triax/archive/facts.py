"""Holding a batch's disposition against the records that it has to follow from."""

from collections.abc import Sequence

from triax.archive.reader import Archive
from triax.messages.batches import BatchClosed, BatchOpened, BatchSummary
from triax.messages.decisions import BatchHeld, BatchLinked, VoidsConfirmed
from triax.messages.measuring import Result, Voided
from triax.production.changes import LATE_FAILURE
from triax.production.disposition import disposition
from triax.production.facts import BatchFacts


def batch_facts(archive: Archive, batch_id: str, known: Sequence[Result] = ()) -> BatchFacts:
    """Gathers a batch's facts from its records, with no help from the tables that index them.

    `known` are results that the caller has, or is about to store.
    """
    facts = BatchFacts(known)
    # The summary is read first, so that on a running line it rests on nothing that is missed.
    facts.add(archive.messages(BatchSummary, subject=batch_id))
    for kind in (BatchOpened, Result, Voided, VoidsConfirmed, BatchHeld, BatchLinked):
        facts.add(archive.messages(kind, batch_id=batch_id))
    facts.add(archive.messages(BatchClosed, subject=batch_id))
    return facts


def disposition_problem(archive: Archive, batch_id: str) -> str | None:
    """Says how a closed batch's stored disposition contradicts its records, if it does."""
    facts = batch_facts(archive, batch_id)
    if facts.closed is None or facts.summary is None or facts.awaits_summary:
        return None
    derived, reasons = disposition(facts)
    if derived == facts.summary.disposition:
        return None
    because = f" ({'; '.join(reasons)})" if reasons else ""
    return (
        f"the batch {facts.summary.batch} stands as {facts.summary.disposition}, but its results "
        f"make it {derived}{because}; run `triax batch review {batch_id}`"
    )


def uncounted_change(archive: Archive, batch_id: str) -> str:
    """Names what a closed batch's record holds and its summary does not count, if anything."""
    if batches_with_new_failures(archive, batch_id):
        return LATE_FAILURE.cause
    sql = """
        SELECT 1 FROM batches CROSS JOIN records USING (batch_id)
        WHERE batch_id = ? AND type IN (?, ?, ?) AND records.n > summary_n"""
    values = (batch_id, BatchHeld.TYPE, BatchClosed.TYPE, BatchSummary.TYPE)
    return "its record is newer than its disposition" if archive.database.row(sql, values) else ""


def batches_with_new_failures(archive: Archive, batch_id: str | None = None) -> list[str]:
    """Returns the closed batches that have a failure which their summary does not count."""
    only = "AND results.batch_id = ?" if batch_id else ""
    sql = f"""
        SELECT DISTINCT results.batch_id FROM results CROSS JOIN batches USING (batch_id)
        WHERE verdict = 'fail' {only} AND (record_n > summary_n OR disposition != 'held')
            AND measurement_id NOT IN (SELECT measurement_id FROM voids)"""
    return [found for (found,) in archive.database.rows(sql, [batch_id] if batch_id else [])]
