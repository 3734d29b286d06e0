"""What a service reads from the archive when it has to rebuild its own state."""

from collections.abc import Iterator
from pathlib import Path

from triax.archive.reader import Archive
from triax.messages.batches import BatchClosed
from triax.messages.identity import BatchName
from triax.messages.measuring import SweepTaken
from triax.storage.database import EmptyStoreError


def archive_so_far(path: Path) -> Archive:
    """Opens the archive, or an empty one on a new line whose archiver has not made it yet."""
    try:
        return Archive(path if path.is_file() else None)
    except EmptyStoreError:
        return Archive(None)


def bench_batches(archive: Archive) -> Iterator[tuple[BatchName, bool]]:
    """Yields each batch that was opened for the stations, and whether it has been closed."""
    sql = """
        SELECT batch_id, batch, product, line,
            EXISTS (SELECT 1 FROM records WHERE type = ? AND subject = batches.batch_id)
        FROM batches WHERE source = 'bench' ORDER BY n"""
    for batch_id, batch, product, line, closed in archive.database.rows(sql, (BatchClosed.TYPE,)):
        yield BatchName(batch_id=batch_id, batch=batch, product=product, line=line), bool(closed)


def unanswered(archive: Archive) -> list[SweepTaken | BatchClosed]:
    """Returns the sweeps that have no result, and then the closings that have no summary."""
    unjudged = """
        SELECT id FROM records WHERE n IN (
            SELECT n FROM records INDEXED BY records_by_subject WHERE type = ? AND n > ?
            AND NOT EXISTS (SELECT 1 FROM results WHERE measurement_id = subject))
        ORDER BY n"""
    unsummarised = """
        SELECT id FROM records WHERE n IN (
            SELECT records.n FROM records LEFT JOIN batches ON batches.batch_id = subject
            WHERE type = ? AND records.n > coalesce(summary_n, 0))
        ORDER BY n"""
    sweep_ids = archive.database.rows(unjudged, (SweepTaken.TYPE, archive.volumes.sealed_up_to()))
    closing_ids = archive.database.rows(unsummarised, (BatchClosed.TYPE,))
    sweeps = (archive.message(SweepTaken, one) for (one,) in sweep_ids)
    closings = (archive.message(BatchClosed, one) for (one,) in closing_ids)
    return [*filter(None, sweeps), *filter(None, closings)]
