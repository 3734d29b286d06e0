"""A batch, from opening to disposition."""

from typing import Any, Literal

from triax.base.models import DataModel
from triax.messages.base import Message, Source, derive_id
from triax.messages.measuring import Result
from triax.rf.judgement import SpectrumBin, Verdict

Disposition = Literal["accepted", "held", "no-limit"]


def bench_batch_id(batch: str) -> str:
    """A line server uses each name once. Batches made from files derive their ids otherwise."""
    return derive_id("batch", batch)


class AboutBatch(Message):
    batch_id: str
    batch: str
    product: str
    line: str
    source: Source = "bench"

    @property
    def subject(self) -> str:
        return self.batch_id

    @property
    def batch_fields(self) -> dict[str, Any]:
        """For the next message about the same batch."""
        return {
            name: getattr(self, name) for name in ("batch_id", "batch", "product", "line", "source")
        }


class BatchOpened(AboutBatch):
    TYPE = "batch-opened"

    recipe: str
    by: str


class DueSample(DataModel):
    cause: str
    due_at_s: float
    overdue_at_s: float


class SampleProgress(DataModel):
    sample: str
    repeats_done: int
    station: str = ""
    """Where it is mounted now."""


class BatchChanged(AboutBatch):
    """The progress of a batch at the benches. Each one replaces the one before."""

    TYPE = "batch-progress"

    revision: int
    state: Literal["open", "closing", "closed"]
    """`closing`: production has ended, and the batch closes with its last due sample."""
    parts: int
    repeats: int
    samples_required: int
    samples: tuple[SampleProgress, ...]
    due: tuple[DueSample, ...]
    """The samples that are still owed, oldest first."""


class BatchClosed(AboutBatch):
    """The results on which the batch is decided. A later void or rejudging closes it again, as a new revision."""

    TYPE = "batch-closed"

    revision: int = 1
    results: tuple[Result, ...]
    """All that are not void, the invalid ones too."""
    voided: int = 0
    samples_required: int
    repeats_required: int
    aborted: str = ""
    """The reason, where a person ended the batch early, or one of its files has failed in another batch."""
    by: str = ""


class BandSummary(DataModel):
    start_hz: float
    stop_hz: float
    quantity: str
    limit_db: float
    mean_margin_db: float
    worst_margin_db: float
    deviation_db: float | None
    """The standard deviation of the results' margins."""


class BatchSummary(AboutBatch):
    """Means are over the results that could be judged."""

    TYPE = "batch-summary"

    revision: int
    disposition: Disposition
    reasons: tuple[str, ...]
    stations: tuple[str, ...]
    samples: int
    failed_samples: int
    verdicts: dict[Verdict, int]
    voided: int
    limit: str
    limit_version: str = ""
    mean_peak_db: float | None
    worst_margin_db: float | None
    worst_hz: float | None
    bands: tuple[BandSummary, ...]
    spectrum: tuple[SpectrumBin, ...]
