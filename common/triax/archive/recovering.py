"""What a service reads from the archive when it has to rebuild its own state."""

from collections.abc import Iterator
from pathlib import Path

from triax.archive.reader import Archive
from triax.messages.batches import BatchClosed
from triax.messages.identity import BatchName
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
