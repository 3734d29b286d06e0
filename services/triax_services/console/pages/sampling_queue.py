"""The samples that the open batches still owe."""

from dataclasses import dataclass
from typing import Literal

from triax.messages.batches import BatchChanged, DueSample

Urgency = Literal["overdue", "due"]


@dataclass(frozen=True)
class QueuedSample:
    batch: BatchChanged
    sample: DueSample
    urgency: Urgency
    count: int
    """How many of the batch's samples are this urgent; `sample` is the oldest of them."""


def urgency(sample: DueSample, now_s: float) -> Urgency:
    return "overdue" if now_s >= sample.overdue_at_s else "due"


def owed(batches: list[BatchChanged], now_s: float) -> list[QueuedSample]:
    """The most pressing first."""
    rows = []
    for batch in batches:
        groups: dict[Urgency, list[DueSample]] = {}
        for sample in batch.due:
            groups.setdefault(urgency(sample, now_s), []).append(sample)
        rows += [
            QueuedSample(batch, samples[0], level, len(samples))
            for level, samples in groups.items()
        ]
    return sorted(rows, key=lambda row: row.sample.overdue_at_s)
