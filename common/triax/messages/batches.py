"""A batch, from opening to disposition."""

from typing import Literal

from triax.base.models import DataModel
from triax.messages.base import Message, derive_id
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Result
from triax.rf.judgement import SpectrumBin, Verdict

Disposition = Literal["accepted", "held", "no-limit"]


def bench_batch_id(batch: str) -> str:
    """Returns the id of a batch that is measured at a station. A line uses each name once."""
    return derive_id("batch", batch)


class AboutBatch(BatchIdentity, Message):
    """A message about one batch."""

    @property
    def subject(self) -> str:
        return self.batch_id


class BatchOpened(AboutBatch):
    """The start of a batch, with the recipe that it keeps."""

    TYPE = "batch-opened"

    recipe: str
    by: str


class DueSample(DataModel):
    """A sample that the sampling plan asks for."""

    cause: str
    due_at_s: float
    overdue_at_s: float


class SampleProgress(DataModel):
    """How far the measuring of one sample has come."""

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
    """The results on which a batch gets its disposition.

    A later change to them closes the batch again, as a new revision.
    """

    TYPE = "batch-closed"

    revision: int = 1
    results: tuple[Result, ...]
    """All that are not void, the invalid ones too."""
    voided: int = 0
    samples_required: int
    repeats_required: int
    aborted: str = ""
    """Why the batch is held whatever its results say, such as a person's reason to end it early."""
    unreadable_files: tuple[str, ...] = ()
    """The paths of the batch's files that could not be read. Any of them may hide a failure."""
    by: str = ""
    cause: str = ""
    """What has changed since the revision before."""


class BandSummary(DataModel):
    """A batch's margins in one band of the limit."""

    start_hz: float
    stop_hz: float
    quantity: str
    limit_db: float
    mean_margin_db: float
    worst_margin_db: float
    deviation_db: float | None
    """The standard deviation of the results' margins."""


class BatchSummary(AboutBatch):
    """A batch's disposition and figures. Means are over the results that could be judged."""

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
    voided_failures: int = 0
    unconfirmed_voids: int = 0
    """How many of the voided failures still wait for a supervisor."""
    previous_disposition: Disposition | None = None
    held_since_s: float | None = None
    changed_by: str = ""
    change: str = ""
    """What has changed since the revision before."""
    basis: str = ""
    """The fingerprint of the facts that it rests on. Format 1 has none."""
