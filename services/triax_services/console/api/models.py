"""The bodies of the HTTP API.

They stand apart from the messages, so that those can change and break no plant system.
"""

from datetime import UTC, datetime, timedelta
from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field

from triax.archive.reader import StoredBatch, StoredResult
from triax.base.names import Name
from triax.messages.base import Reason, Source
from triax.messages.batches import BatchChanged, Disposition
from triax.production.samples import has_all_repeats
from triax.production.sampling import Urgency, urgency
from triax.rf.judgement import Verdict

BatchState = Literal["open", "closing", "closed"]


def moment(at_s: float) -> datetime:
    """Turns a Unix time into a date and time in UTC, to the millisecond."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(at_s * 1000))


class Signed(BaseModel):
    """A request that goes on record under a name."""

    model_config = ConfigDict(extra="forbid")

    by: Name | None = Field(
        None, description="Who asks. With a token or a login, its name is recorded instead."
    )


class NewBatch(Signed):
    """A request to open a batch."""

    batch: Name = Field(
        description="Any printable text, up to 120 characters.", examples=["2026/07-A"]
    )
    recipe: str | None = Field(
        None, description="A name from `/recipes`. Default: the line's recipe."
    )
    line: Name | None = Field(None, description="Default: the line of the settings.")


class PartCount(Signed):
    """A report of how many parts have been made."""

    parts: int = Field(
        ge=0, le=10**9, strict=True, description="Parts made so far in all.", examples=[1200]
    )


class Closing(Signed):
    """A request to close a batch."""

    abort_reason: Reason | None = Field(
        None,
        description="Holds the batch at once, though samples are owed. It takes a supervisor.",
    )


class Refusal(BaseModel):
    """The answer to a request that was not carried out."""

    detail: str = Field(description="The cause, in words.")


class DueSample(BaseModel):
    """A sample that an open batch owes."""

    batch_id: str
    batch: str
    cause: str = Field(description="Which rule of the sampling plan asks for it.")
    state: Urgency
    due_at: datetime
    overdue_at: datetime


def due_samples(progress: BatchChanged, now_s: float) -> list[DueSample]:
    return [
        DueSample(
            batch_id=progress.batch_id,
            batch=progress.batch,
            cause=each.cause,
            state=urgency(each, now_s),
            due_at=moment(each.due_at_s),
            overdue_at=moment(each.overdue_at_s),
        )
        for each in progress.due
    ]


class Batch(BaseModel):
    """A batch, with its disposition once it is closed."""

    batch_id: str = Field(description="Stands for the batch in paths.")
    batch: str
    product: str = Field(description="The recipe's name.")
    line: str
    source: Source
    state: BatchState = Field(
        description="`closing`: production has ended, and a sample or the disposition is to come."
    )
    disposition: Disposition | None = Field(
        description="Null until closed. Release parts only on `accepted`."
    )
    reasons: list[str] = Field(description="Why the batch has this disposition.")
    revision: int | None = Field(
        description="Of the disposition. It rises when a void or a rejudging decides anew."
    )
    opened_at: datetime
    closed_at: datetime | None
    parts: int | None = Field(description="The last count reported. Null once closed.")
    samples: int = Field(description="Samples measured so far.")
    samples_owed: int
    worst_margin_db: float | None = Field(
        description="Negative is a failure. Null until closed, and with no limit."
    )
    worst_hz: float | None
    url: str = Field(description="The batch's page.")

    @classmethod
    def of(cls, stored: StoredBatch, progress: BatchChanged | None, base_url: str) -> Self:
        summary = stored.summary
        progress = None if summary else progress
        state: BatchState = "open"
        samples = 0
        if summary:
            state = "closed"
            samples = summary.samples
        elif progress:
            state = "open" if progress.state == "open" else "closing"
            samples = sum(
                has_all_repeats(each.repeats_done, progress.repeats) for each in progress.samples
            )
        return cls(
            batch_id=stored.batch_id,
            batch=stored.batch,
            product=stored.product,
            line=stored.line,
            source=stored.source,
            state=state,
            disposition=summary.disposition if summary else None,
            reasons=list(summary.reasons) if summary else [],
            revision=summary.revision if summary else None,
            opened_at=moment(stored.opened_at_s),
            closed_at=None if stored.closed_at_s is None else moment(stored.closed_at_s),
            parts=progress.parts if progress else None,
            samples=samples,
            samples_owed=len(progress.due) if progress else 0,
            worst_margin_db=summary.worst_margin_db if summary else None,
            worst_hz=summary.worst_hz if summary else None,
            url=f"{base_url}/batches/{stored.batch_id}",
        )


class Band(BaseModel):
    """A result's margin in one band of the limit."""

    start_hz: float
    stop_hz: float
    quantity: Literal["level", "transfer-impedance"]
    limit_db: float = Field(
        description="At the worst point. A transfer impedance is in dB re 1 Ω or 1 Ω/m."
    )
    margin_db: float | None
    worst_hz: float | None


class Result(BaseModel):
    """The verdict on one measurement."""

    sweep_id: str
    revision: int
    batch_id: str
    batch: str
    product: str
    station: str
    sample: str
    repeat: int
    operator: str
    measured_at: datetime
    verdict: Verdict = Field(
        description="`marginal` passes, inside the warning margin. `invalid` could not be judged."
    )
    reasons: list[str]
    void_reason: str | None = Field(description="Where this is set, the result does not count.")
    margin_db: float | None = Field(description="The least margin of all bands.")
    margin_hz: float | None
    peak_db: float | None = Field(description="The highest level; levels are negative.")
    peak_hz: float | None
    bands: list[Band]
    limit: str
    recipe_version: str
    calibration_id: str
    url: str = Field(description="The result's page, with its trace.")

    @classmethod
    def of(cls, stored: StoredResult, base_url: str) -> Self:
        result = stored.result
        return cls.model_validate(
            {
                **result.model_dump(
                    include={"revision", "limit", "recipe_version", "calibration_id"}
                ),
                **result.labels.model_dump(),
                **result.judgement.model_dump(),
                "sweep_id": result.measurement_id,
                "measured_at": moment(result.measured_at_s),
                "void_reason": stored.void.reason if stored.void else None,
                "url": f"{base_url}/results/{result.measurement_id}",
            }
        )


class Station(BaseModel):
    """What a station is doing, and whether it can measure."""

    station: str
    line: str
    task: Literal["sample", "calibration", "check"] | None = Field(
        description="Null while the station is idle."
    )
    batch: str | None
    sample: str | None
    calibrated_until: datetime | None = Field(description="Null without a valid calibration.")
    problems: list[str] = Field(description="What keeps the station from measuring.")


class Health(BaseModel):
    """Whether the line is working."""

    ok: bool = Field(description="The bus and the line server's services are running.")
