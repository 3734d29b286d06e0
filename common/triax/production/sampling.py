"""The sampling plan: which samples an open batch owes, and which sample answers which demand."""

import bisect

from triax.base.phrases import phrase
from triax.recipes.model import Recipe
from triax.views.batch import DueSample

MAX_RESULTS = 10_000
"""The most results of one batch at the benches, which bounds the memory that it takes."""


def most_samples(recipe: Recipe) -> int:
    return MAX_RESULTS // (recipe.repeats * (len(recipe.ways) or 1))


def sampled_counts(recipe: Recipe, before: int, parts: int) -> range:
    """Returns the counts of parts, after `before`, at each of which a sample falls due."""
    every = recipe.sampling.every_parts
    return range((before // every + 1) * every, parts + 1, every) if every else range(0)


class Sampling:
    """The demands of a batch's plan. A sample answers the oldest when it has all its repeats."""

    def __init__(self, recipe: Recipe, opened_at_s: float) -> None:
        self._recipe, self._opened_at_s = recipe, opened_at_s
        self._intervals = 0
        self._answered: dict[str, DueSample] = {}
        self._spare: dict[str, float] = {}
        """When each sample was complete that found nothing owed. It answers no later demand."""
        self.due: list[DueSample] = []
        """Oldest first."""
        self.parts = 0
        self.has_ended = False
        count = recipe.samples
        for number in range(1, count + 1):
            self._owe(phrase("sample {number} of {count}", number=number, count=count), opened_at_s)

    @property
    def samples_required(self) -> int:
        return len(self.due) + len(self._answered)

    @property
    def is_complete(self) -> bool:
        """Whether no sample is owed, and none can fall due any more."""
        return not self.due and (self.has_ended or not self._recipe.sampling.runs_on)

    @property
    def next_due_s(self) -> float | None:
        """When the plan's next interval of time ends."""
        minutes = self._recipe.sampling.every_minutes
        if minutes is None or self.has_ended or self.samples_required >= most_samples(self._recipe):
            return None
        return self._opened_at_s + (self._intervals + 1) * minutes * 60

    def report_parts(self, parts: int, at_s: float) -> None:
        # A count that suited a batch's former product may be far too many for its corrected one.
        for count in sampled_counts(self._recipe, self.parts, parts)[: most_samples(self._recipe)]:
            self._owe(phrase("after {count} parts", count=count), at_s)
        self.parts = parts

    def pass_time(self, now_s: float) -> None:
        while (due_s := self.next_due_s) is not None and due_s <= now_s:
            self._intervals += 1
            minutes = self._intervals * (self._recipe.sampling.every_minutes or 0)
            self._owe(phrase("after {minutes:g} minutes", minutes=minutes), due_s)

    def note_sample(self, sample: str, valid_repeats: int, at_s: float) -> None:
        """Takes a sample's new number of repeats, which a void may have left short."""
        if valid_repeats < self._recipe.repeats:
            self._spare.pop(sample, None)
            if demand := self._answered.pop(sample, None):
                bisect.insort_left(self.due, demand, key=lambda each: each.due_at_s)
        elif sample not in self._answered:
            if self.due:
                self._spare.pop(sample, None)
                self._answered[sample] = self.due.pop(0)
            else:
                self._spare[sample] = at_s

    def _owe(self, cause: str, at_s: float) -> None:
        overdue_at_s = at_s + self._recipe.sampling.overdue_minutes * 60
        demand = DueSample(cause=cause, due_at_s=at_s, overdue_at_s=overdue_at_s)
        # A count may go on record after the sample that it has called for.
        sample = next((name for name, done_s in self._spare.items() if done_s > at_s), None)
        if sample is None:
            self.due.append(demand)
        else:
            del self._spare[sample]
            self._answered[sample] = demand
