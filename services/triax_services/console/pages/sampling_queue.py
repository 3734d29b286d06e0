"""Groups the samples that the open batches still owe into the rows of a page."""

from dataclasses import dataclass

from triax.archive.browsing import due_samples
from triax.archive.reader import Archive
from triax.views.batch import Batch, DueSample


@dataclass
class QueueRow:
    """The oldest of a batch's samples that are equally urgent, and how many those are."""

    batch: Batch
    sample: DueSample
    urgency: str
    count: int = 0


def queued_samples(archive: Archive, batches: list[Batch]) -> list[QueueRow]:
    """Gives the rows, the most pressing first."""
    rows: dict[tuple[str, str], QueueRow] = {}
    for batch, due in due_samples(archive, batches):
        urgency = due.urgency(archive.now_s())
        rows.setdefault((batch.batch_id, urgency), QueueRow(batch, due, urgency)).count += 1
    return list(rows.values())
