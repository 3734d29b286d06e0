"""A batch, as everyone sees it. The archive keeps it up to date with each record."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.base.phrases import Sentence, phrase
from triax.messages.batches import BandSummary, BatchFigures, Disposition
from triax.messages.decisions import BatchDecided, BatchLinked, Concession, DecisionKind, LinkKind
from triax.messages.identity import BatchIdentity
from triax.rf.judgement import Verdict
from triax.views.base import Moment

BatchState = Literal["open", "closing", "closed"]
ConditionCode = Literal[
    "open",
    "held",
    "no-limit",
    "changed",
    "rejected",
    "concession",
    "unjudged",
    "check",
    "bench",
    "limit",
    "equipment",
    "revision",
    "serial",
    "linked",
    "gap",
    "damage",
]

MOST_DUE_LISTED = 50
"""A batch lists so many of the samples that it owes, so that its size does not grow with them."""


class DueSample(DataModel):
    """A sample that the sampling plan asks for."""

    cause: Sentence = Field(description="Which rule of the sampling plan asks for it.")
    due_at_s: Moment = Field(serialization_alias="due_at")
    overdue_at_s: Moment = Field(serialization_alias="overdue_at")

    def urgency(self, now_s: float) -> Literal["overdue", "due"]:
        return "overdue" if now_s >= self.overdue_at_s else "due"


class Signed(DataModel):
    """Something that a person has done to a batch."""

    by: str
    reason: Sentence
    at_s: Moment = Field(serialization_alias="at")


class Decision(Signed):
    """A supervisor's decision on a batch."""

    kind: DecisionKind
    revision: int = Field(description="Of the disposition that was decided on.")
    concession: Concession | None
    until_s: Moment | None = Field(serialization_alias="until", description="A concession's end.")
    seen: tuple[str, ...] | None = Field(description="What its author knew beside the revision.")

    @classmethod
    def of(cls, decided: BatchDecided) -> Self:
        return cls.model_validate(decided, from_attributes=True)

    @property
    def rejects(self) -> bool:
        """Whether it sends the parts to be scrapped or reworked."""
        return self.kind in ("scrap", "rework")


class Correction(Signed):
    """A supervisor's correction of a batch's product."""

    former_product: str
    product: str


class VoidedFailure(Signed):
    """The void of a result that had failed."""

    sweep_id: str
    sample: str
    repeat: int
    margin_db: float | None
    confirmation: Signed | None
    waits: bool = Field(description="It holds the batch until a supervisor confirms it.")


class Link(DataModel):
    """The other batch of a retest or a rework."""

    kind: LinkKind
    batch_id: str
    batch: str
    by: str
    at_s: Moment = Field(serialization_alias="at")

    @classmethod
    def first_of(cls, linked: BatchLinked) -> Self:
        return cls.model_validate(vars(linked) | vars(linked.first))


class LinkedBatch(DataModel):
    """Another batch of the same parts, however many retests and reworks lie between."""

    batch_id: str
    batch: str
    revision: int | None
    outcome: str = Field(description="What its own record says, in words.")
    objects: bool = Field(description="It keeps the parts from shipping.")


class Condition(DataModel):
    """Something that keeps a batch's parts from shipping."""

    code: ConditionCode
    text: Sentence


def revision_key(batch_id: str, revision: int | None) -> str:
    """Names a revision of a batch among that which a decision has seen."""
    return f"{batch_id}/{revision}"


def as_shown(reasons: Iterable[str]) -> tuple[str, ...]:
    """The record says "below" of an attenuation, which misleads beside a level that is above."""
    return tuple(
        reason
        if (samples := reason.removeprefix("below the limit: sample ")) == reason
        else phrase("breaks the limit: sample {samples}", samples=samples)
        for reason in reasons
    )


class Batch(BatchFigures, BatchIdentity):
    """A batch, with its disposition once it is closed."""

    part_number: str
    customer: str
    product_revision: int | None = Field(
        description="The revision that has judged it. 0 for a recipe that is not approved, and "
        "null if its product had no revisions yet."
    )
    corrections: tuple[Correction, ...]
    state: BatchState = Field(
        description="`closing`: production has ended, and a sample or a verdict is to come."
    )
    opened_at_s: Moment = Field(serialization_alias="opened_at")
    closed_at_s: Moment | None = Field(serialization_alias="closed_at")
    parts: int | None = Field(description="The last count reported. Null if it closed without one.")
    samples_required: int
    repeats: int = Field(description="The valid repeats that each sample needs.")
    samples_owed: int
    due: tuple[DueSample, ...] = Field(description=f"The oldest {MOST_DUE_LISTED} that are owed.")

    disposition: Disposition | None = Field(
        None, description="What the results say. Null until closed. A decision does not change it."
    )
    revision: int | None = Field(
        None, description="Of the disposition. It rises with each change after the closing."
    )
    revised_at_s: Moment | None = Field(
        None, serialization_alias="revised_at", description="The time of that revision."
    )
    verdicts: dict[Verdict, int] | None = Field(None, description="Null until closed.")
    bands: tuple[BandSummary, ...] | None = None

    releasable: bool = Field(description="Whether its parts may ship now. Ship on nothing else.")
    releasable_reason: Sentence = Field(description="Why they may, or may not.")
    unmet: tuple[Condition, ...] = Field(description="Each condition for shipping that is not met.")
    awaits_check: tuple[str, ...] = Field(description="The stations whose check it waits for.")
    doubts: tuple[str, ...] = Field(description="What a decision has to see beside the revision.")
    version: str = Field(
        description="It changes with all that bears on a decision. Name it in one."
    )
    waiting_since_s: Moment | None = Field(
        serialization_alias="waiting_since", description="Set while it waits for a decision."
    )
    changes_at_s: Moment | None = Field(
        serialization_alias="changes_at",
        description="When time alone will change this answer, as at the end of a concession.",
    )
    decision: Decision | None = Field(
        description="The one that stands. Null again if a later change has put it in question."
    )
    decisions: tuple[Decision, ...] = Field(description="All that were ever made, oldest first.")
    holds: tuple[Signed, ...]
    voids: tuple[VoidedFailure, ...] = Field(description="The failures that were voided.")
    voided_failures: int = Field(description="How many those are.")
    unconfirmed_voids: int = Field(description="How many of them wait for a supervisor.")
    follows: Link | None = Field(description="The batch of which it is a retest or a rework.")
    followed_by: tuple[Link, ...]
    linked: tuple[LinkedBatch, ...] = Field(description="All other batches of the same parts.")

    @property
    def why(self) -> tuple[str, ...]:
        """Its reasons, as people read them."""
        return as_shown(self.reasons)

    @property
    def is_sound(self) -> bool:
        """Whether its own record would let the parts ship."""
        return not self.own_objection

    @property
    def own_objection(self) -> str:
        return next((each.text for each in self.unmet if each.code != "linked"), "")

    @property
    def awaits_only_check(self) -> bool:
        return {each.code for each in self.unmet} == {"check"}

    @property
    def is_at_the_bench(self) -> bool:
        return self.source == "bench" and self.state != "closed"

    @property
    def is_retest(self) -> bool:
        return self.follows is not None and self.follows.kind == "retest"

    @property
    def is_rejected(self) -> bool:
        """Whether the decision that stands has sent the parts to be scrapped or reworked."""
        return self.decision is not None and self.decision.rejects
