"""The bodies of the HTTP API's answers.

They stand apart from the messages, so that those can change and break no plant system.
"""

from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self

from pydantic import BaseModel, Field
from triax.archive.status import BatchState, BatchStatus

from triax.archive.reader import StoredBatch, StoredResult
from triax.messages.base import Source
from triax.messages.batches import BatchChanged, Disposition
from triax.messages.decisions import BatchDecided, DecisionKind, LinkKind
from triax.messages.identity import BatchName
from triax.production.release import Release
from triax.production.samples import has_all_repeats
from triax.production.sampling import Urgency, urgency
from triax.rf.judgement import Verdict
from triax_services.console.api.requests import Concession


def moment(at_s: float) -> datetime:
    """Turns a Unix time into a date and time in UTC, to the millisecond."""
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=round(at_s * 1000))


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


class Decision(BaseModel):
    """A supervisor's decision on a batch."""

    kind: DecisionKind
    by: str
    reason: str
    at: datetime
    revision: int = Field(description="Of the disposition that was decided on.")
    concession: Concession | None

    @classmethod
    def of(cls, decided: BatchDecided) -> Self:
        return cls.model_validate(decided.model_dump() | {"at": moment(decided.at_s)})


class Link(BaseModel):
    """The other batch of a retest or a rework."""

    kind: LinkKind
    batch_id: str
    batch: str

    @classmethod
    def of(cls, kind: LinkKind, other: BatchName) -> Self:
        return cls(kind=kind, batch_id=other.batch_id, batch=other.batch)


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
        description="What the results say. Null until closed. A decision does not change it."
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
    context: dict[str, str] = Field(description="How it was made, such as its `tool`.")
    releasable: bool = Field(description="Whether its parts may ship now. Ship on nothing else.")
    releasable_reason: str = Field(description="Why they may, or may not.")
    waiting_since: datetime | None = Field(description="Set while it waits for a decision.")
    decision: Decision | None = Field(
        description="The one that stands. Null again if a later change has put it in question."
    )
    decisions: list[Decision] = Field(description="All that were ever made, oldest first.")
    voided_failures: int = Field(description="Results that had failed, and were voided.")
    unconfirmed_voids: int = Field(description="Those of them that wait for a supervisor.")
    follows: Link | None = Field(description="The batch of which it is a retest or a rework.")
    followed_by: list[Link]

    @classmethod
    def of(
        cls,
        stored: StoredBatch,
        progress: BatchChanged | None,
        status: BatchStatus | None,
        base_url: str,
    ) -> Self:
        """Builds the body. `stored` and `progress` may be newer than the archive's `status`."""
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
            context=_context(stored, progress, status),
            **_release_keys(stored, status),
            **_history_keys(status),
        )


def _context(
    stored: StoredBatch, progress: BatchChanged | None, status: BatchStatus | None
) -> dict[str, str]:
    if progress:
        return progress.context
    if status:
        return status.context
    return stored.summary.context if stored.summary else {}


def _release_keys(stored: StoredBatch, status: BatchStatus | None) -> dict[str, Any]:
    """Only the archive knows of decisions, so nothing is releasable while it is behind."""
    release = Release(False, "the archive has not caught up with it")
    if stored.summary is None:
        release = Release(False, "it is still open")
    elif status and status.stored.summary == stored.summary:
        release = status.release
    since_s = release.waiting_since_s
    return {
        "releasable": release.releasable,
        "releasable_reason": release.why,
        "waiting_since": None if since_s is None else moment(since_s),
        "decision": Decision.of(release.decision) if release.decision else None,
    }


def _history_keys(status: BatchStatus | None) -> dict[str, Any]:
    decisions = status.decisions if status else ()
    voided = status.voided_failures if status else ()
    follows = status.follows if status else None
    followed_by = status.followed_by if status else ()
    return {
        "decisions": [Decision.of(each) for each in decisions],
        "voided_failures": len(voided),
        "unconfirmed_voids": sum(each.waits for each in voided),
        "follows": Link.of(follows.kind, follows.first) if follows else None,
        "followed_by": [Link.of(link.kind, link) for link in followed_by],
    }


class Suspect(BaseModel):
    """A batch in doubt."""

    why: str = Field(description="What it shares with the cause.")
    batch: Batch


class Suspects(BaseModel):
    """The batches that one cause puts in doubt: those that may ship first, then the oldest."""

    cause: str = Field(description="In words, as `POST /holds` takes it.")
    batches: list[Suspect]


class Finding(BaseModel):
    """One thing that judging found."""

    code: str = Field(description="It stays the same in every release.")
    text: str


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
        description="`marginal` passes, inside the warning margin. `invalid` could not be judged. "
        "`unproven` keeps the limit but does not show the cable and the tube, and holds its batch."
    )
    reasons: list[str]
    findings: list[Finding]
    unproven: list[str] = Field(description="The evidence that was lacking, such as `tube`.")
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

    ok: bool = Field(description="All of the line's work gets done.")
