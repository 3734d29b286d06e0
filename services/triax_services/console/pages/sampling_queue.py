"""Groups the samples that the open batches still owe into the rows of a page."""

from dataclasses import dataclass
from functools import partial
from itertools import groupby

from triax.messages.batches import BatchChanged, DueSample
from triax.production.sampling import Urgency, urgency


@dataclass(frozen=True)
class QueuedSample:
    """The oldest of a batch's samples that are equally urgent, and how many those are."""

    batch: BatchChanged
    sample: DueSample
    urgency: Urgency
    count: int


def queued_samples(batches: list[BatchChanged], now_s: float) -> list[QueuedSample]:
    """Gives the rows, the most pressing first."""
    rows = []
    for batch in batches:
        oldest_first = sorted(batch.due, key=lambda sample: sample.overdue_at_s)
        for level, group in groupby(oldest_first, partial(urgency, now_s=now_s)):
            samples = list(group)
            rows.append(QueuedSample(batch, samples[0], level, len(samples)))
    return sorted(rows, key=lambda row: row.sample.overdue_at_s)
