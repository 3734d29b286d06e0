"""A batch, from opening to disposition."""

from typing import Any, Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.base.phrases import Sentence
from triax.messages.base import Message, derive_id
from triax.messages.identity import BatchIdentity
from triax.rf.judgement import SpectrumBin, Verdict

Disposition = Literal["accepted", "held", "no-limit"]


def bench_batch_id(batch: str) -> str:
    """Returns the id of a batch that is measured at a station. A line uses each name once."""
    return derive_id("batch", batch)


class AboutBatch(BatchIdentity, Message):
    """A message about one batch."""

    SUBJECT = "batch_id"

    @classmethod
    def about(cls, batch: BatchIdentity, at_s: float, *cause: object, **fields: Any) -> Self:
        """Builds the message. Its id follows from the batch and the cause, so it is stored once."""
        message_id = derive_id(cls.TYPE, batch.batch_id, *cause)
        return cls(id=message_id, at_s=at_s, **(batch.batch_fields | fields))


class BatchOpened(AboutBatch):
    """The start of a batch, with the recipe that it keeps."""

    TYPE = "batch-opened"

    recipe: str
    by: str
    import_id: str = ""
    """Equal for the batches that one import has opened, so that they share an alert."""
    station: str = ""
    """Set if a station has opened it by a scan."""
    product_revision: int | None = None
    """Which revision the recipe is: 0 if it is none, and None if the product had none."""


class ProductCorrected(BatchOpened):
    """A supervisor's word that the batch is of another product. It takes the opening's place."""

    TYPE = "batch-product"

    former_product: str
    reason: str


class ProductDisputed(AboutBatch):
    """Says that someone has named another product for the batch than its station did."""

    TYPE = "batch-disputed"

    named_product: str
    by: str


class PartsReported(AboutBatch):
    """How many parts of a batch have been made in all."""

    TYPE = "batch-parts"

    parts: int
    samples_due: int = 0
    """For a batch that had closed: how many more samples its plan would have asked for."""
    by: str


class ProductionEnded(AboutBatch):
    """Says that no further sample falls due, and no further file is expected."""

    TYPE = "batch-ended"

    by: str


class BatchClosed(AboutBatch):
    """The end of a batch's measuring. From here on it has a disposition."""

    TYPE = "batch-closed"

    samples_required: int
    repeats_required: int
    aborted: Sentence = ""
    """Why the batch is held whatever its results say, such as a person's reason to end it early."""
    unreadable_files: tuple[str, ...] = ()
    """The paths of the files that could not be read by then. Any of them may hide a failure."""
    by: str = ""
    rules: int = 1
    """The version of the rules under which it closed, so that it keeps its answer under later."""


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


class BatchFigures(DataModel):
    """What a batch's public form takes from its summary. The defaults are an open batch's."""

    reasons: tuple[Sentence, ...] = Field((), description="Why the batch has its disposition.")
    samples: int = Field(description="Samples measured so far.")
    failed_samples: int = 0
    voided: int = Field(0, description="How many results are void, once it is closed.")
    stations: tuple[str, ...] = ()
    mean_peak_db: float | None = None
    limit: str = ""
    limit_version: str = Field("", description="It changes with the limit's figures.")
    worst_margin_db: float | None = Field(
        None, description="Negative is a failure. Null until closed, and with no limit."
    )
    worst_hz: float | None = None


class BatchSummary(BatchFigures, AboutBatch):
    """A batch's disposition and figures. Means are over the results that could be judged.

    Each later change of the batch's record comes with the next revision.
    """

    TYPE = "batch-summary"

    revision: int
    disposition: Disposition
    verdicts: dict[Verdict, int]
    bands: tuple[BandSummary, ...]
    spectrum: tuple[SpectrumBin, ...]
    voided_failures: int = 0
    unconfirmed_voids: int = 0
    """How many of the voided failures still wait for a supervisor."""
    previous_disposition: Disposition | None = None
    held_since_s: float | None = None
    changed_by: str = ""
    change: Sentence = ""
    """What has changed since the revision before."""
    copied_failure: Sentence = ""
    """The reason that rests on another batch's record, if there is one."""


class ReleaseChanged(AboutBatch):
    """Says that a batch's parts may now ship, or no longer may, whatever the cause."""

    TYPE = "release"

    releasable: bool
    reason: str
    disposition: Disposition | None = None
    revision: int | None = None
