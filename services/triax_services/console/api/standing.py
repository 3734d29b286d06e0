"""A batch as the API gives it: the archive's record, with what only the bus knows so far."""

import time
from collections.abc import Callable

from fastapi import HTTPException
from triax.archive.status import BatchStatus, batch_status

from triax.archive.reader import Archive, StoredBatch
from triax.messages.batches import BatchSummary
from triax_services.console.api import models
from triax_services.console.context import Context

_ARCHIVE_WAIT_S = 2.0
_POLL_S = 0.02


def wait_for_archive(condition: Callable[[], object]) -> bool:
    """Waits a moment for the archiver to store something, and says whether it has."""
    deadline_s = time.monotonic() + _ARCHIVE_WAIT_S
    while not condition():
        if time.monotonic() > deadline_s:
            return False
        time.sleep(_POLL_S)
    return True


def wait_for_summary(archive: Archive, batch: StoredBatch) -> bool:
    """Waits until the archive has the batch's latest disposition, and all that came before it."""
    summary = batch.summary
    return summary is None or wait_for_archive(lambda: archive.message(BatchSummary, summary.id))


def known_batch(context: Context, archive: Archive, batch_id: str) -> StoredBatch:
    if stored := context.live.batch(archive, batch_id):
        return stored
    raise HTTPException(404, f"there is no batch with the id {batch_id!r:.130}")


def batch_body(context: Context, archive: Archive, batch_id: str) -> models.Batch:
    """Describes a batch as it stands now, without waiting for the archive."""
    status: BatchStatus | None = None
    if any(archive.batches(batch_id=batch_id)):
        status = batch_status(archive, batch_id, context.live.now_s())
    return body_of(context, archive, batch_id, status)


def body_of(
    context: Context, archive: Archive, batch_id: str, status: BatchStatus | None
) -> models.Batch:
    """Describes a batch whose archived status has just been read."""
    stored = context.live.batch(archive, batch_id)
    if stored is None:
        raise HTTPException(
            503, "the line took the request, but the batch cannot be read yet; send it again"
        )
    progress = context.live.progress(batch_id)
    return models.Batch.of(stored, progress, status, context.settings.console.url)


def settled_body(context: Context, archive: Archive, batch_id: str) -> models.Batch:
    """Describes a batch once the archive has caught up, so that `releasable` is the last word."""
    if stored := context.live.batch(archive, batch_id):
        wait_for_summary(archive, stored)
    return batch_body(context, archive, batch_id)
