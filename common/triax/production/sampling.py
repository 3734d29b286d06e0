"""The sampling plan: which samples an open batch owes, and which sample answers which demand."""

from typing import Literal, Self

from pydantic import ConfigDict, Field

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.batches import BatchChanged, BatchOpened, DueSample, SampleProgress
from triax.messages.decisions import Link
from triax.messages.measuring import Result
from triax.production.closing import Plan
from triax.production.samples import has_all_repeats
from triax.recipes.model import Recipe, recipe_from_text

MAX_RESULTS = 10_000
"""The most results of one batch, so that its closing fits in one message."""

Urgency = Literal["overdue", "due"]


def urgency(sample: DueSample, now_s: float) -> Urgency:
    return "overdue" if now_s >= sample.overdue_at_s else "due"


class Sample(DataModel):
    """One sample of an open batch."""

    model_config = ConfigDict(frozen=False)

    counted: dict[str, int] = Field(default_factory=dict)
    """The repeat that each counting measurement fills."""
    wanted: int
    """The recipe's repeats, or more where the operator has asked for them."""
    station: str = ""
    """Where it is mounted now."""

    @property
    def next_repeat(self) -> int | None:
        missing = set(range(1, self.wanted + 1)) - set(self.counted.values())
        return min(missing, default=None)


class OwedSample(DueSample):
    """A demand of the sampling plan, and the sample that has answered it."""

    model_config = ConfigDict(frozen=False)

    paid_by: str = ""


class BenchBatch(DataModel):
    """A batch that is open at the stations."""

    model_config = ConfigDict(frozen=False)

    opened: BatchOpened
    link: Link | None = None
    revision: int = 0
    closing: bool = False
    """Production has ended, so no further sample falls due."""
    parts: int = 0
    intervals: int = 0
    """How many of the plan's time intervals have made a sample due."""
    voided: int = 0
    samples: dict[str, Sample] = Field(default_factory=dict)
    owed: list[OwedSample] = Field(default_factory=list)

    @classmethod
    def at_opening(cls, opened: BatchOpened) -> Self:
        batch = cls(opened=opened)
        count = batch.recipe.samples
        if count > batch.most_samples:
            raise TriaxError(
                f"a batch holds at most {MAX_RESULTS} results; "
                "lower the recipe's samples or repeats"
            )
        for number in range(1, count + 1):
            batch._owe(
                phrase("sample {number} of {count}", number=number, count=count), opened.at_s
            )
        return batch

    @property
    def recipe(self) -> Recipe:
        return recipe_from_text(self.opened.recipe)

    @property
    def plan(self) -> Plan:
        return Plan(len(self.owed), self.recipe.repeats)

    @property
    def most_samples(self) -> int:
        return MAX_RESULTS // self.recipe.repeats

    @property
    def due(self) -> list[OwedSample]:
        return [owed for owed in self.owed if not owed.paid_by]

    @property
    def stations(self) -> list[str]:
        """The stations at which one of its samples is mounted."""
        return [sample.station for sample in self.samples.values() if sample.station]

    @property
    def can_close(self) -> bool:
        """Whether no sample is owed or mounted, and none can fall due any more."""
        sampling = self.recipe.sampling
        runs_on = not self.closing and (sampling.every_parts or sampling.every_minutes)
        return not (self.due or self.stations or runs_on)

    @property
    def context_wanted(self) -> tuple[str, ...]:
        """The keys that the recipe asks for, and that nobody has given yet."""
        return tuple(key for key in self.recipe.context if key not in self.opened.context)

    def sample(self, name: str) -> Sample:
        """Returns the sample of that name, which is added if it is new."""
        return self.samples.setdefault(name, Sample(wanted=self.recipe.repeats))

    def count(self, result: Result) -> None:
        """Lets a valid result fill its repeat."""
        self.sample(result.labels.sample).counted[result.measurement_id] = result.labels.repeat

    def resume(self, progress: BatchChanged) -> None:
        """Makes a batch that was just opened owe what it did at the time of that message."""
        self.revision = progress.revision
        self.report_parts(progress.parts, progress.at_s)
        self.pass_time(progress.at_s)
        self.closing = progress.state != "open"
        if self.closing:  # the intervals after the end of production made nothing due
            del self.owed[progress.samples_required :]

    def report_parts(self, parts: int, now_s: float) -> None:
        """Takes the total of parts made, and makes the samples due that it calls for."""
        if parts < self.parts:
            raise TriaxError(
                f"{self.parts} parts were reported before; "
                "report the batch's total, which cannot fall"
            )
        if every := self.recipe.sampling.every_parts:
            first = (self.parts // every + 1) * every
            counts = range(first, parts + 1, every)
            if len(self.owed) + len(counts) > self.most_samples:
                raise TriaxError(
                    f"{parts} parts would make more than {self.most_samples} samples due; "
                    "check the count"
                )
            for count in counts:
                self._owe(phrase("after {count} parts", count=count), now_s)
        self.parts = parts

    def pass_time(self, now_s: float) -> bool:
        """Makes a sample due for each interval that has ended, and says whether any has."""
        minutes = self.recipe.sampling.every_minutes
        if minutes is None or self.closing:
            return False
        before = self.intervals
        elapsed = (now_s - self.opened.at_s) // (minutes * 60)
        while self.intervals < elapsed and len(self.owed) < self.most_samples:
            self.intervals += 1
            after_minutes = self.intervals * minutes
            self._owe(
                phrase("after {minutes:g} minutes", minutes=after_minutes),
                self.opened.at_s + after_minutes * 60,
            )
        return self.intervals > before

    def settle(self, name: str) -> None:
        """Lets a sample that is not mounted answer the oldest demand, if it has all its repeats.

        It cannot answer a demand in advance, nor keep one once a void has left it short.
        """
        sample = self.sample(name)
        answered = next((owed for owed in self.owed if owed.paid_by == name), None)
        complete = has_all_repeats(len(sample.counted), self.recipe.repeats)
        if complete and not answered and self.due:
            self.due[0].paid_by = name
        elif answered and not complete:
            answered.paid_by = ""
        if not sample.counted:
            del self.samples[name]  # a name that was mistyped leaves no trace

    def progress(self, at_s: float, *, closed: bool = False) -> BatchChanged:
        """Builds the message that tells of the batch as it stands."""
        state: Literal["open", "closing"] = "closing" if self.closing else "open"
        return BatchChanged(
            id=derive_id("progress", self.opened.batch_id, self.revision),
            at_s=at_s,
            **self.opened.batch_fields,
            revision=self.revision,
            state="closed" if closed else state,
            parts=self.parts,
            repeats=self.plan.repeats,
            samples_required=self.plan.samples,
            samples=tuple(
                SampleProgress(sample=name, repeats_done=len(each.counted), station=each.station)
                for name, each in self.samples.items()
            ),
            due=tuple(owed.model_copy() for owed in self.due),
        )

    def _owe(self, cause: str, at_s: float) -> None:
        overdue_at_s = at_s + self.recipe.sampling.overdue_minutes * 60
        self.owed.append(OwedSample(cause=cause, due_at_s=at_s, overdue_at_s=overdue_at_s))
