"""All that is known of a batch: the fold over its own records, and what lies around it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from triax.base.phrases import phrase
from triax.base.times import CLOCK_SLACK_S
from triax.messages.base import PROGRAM, Message
from triax.messages.batches import (
    BatchClosed,
    BatchOpened,
    BatchSummary,
    PartsReported,
    ProductCorrected,
    ProductDisputed,
    ProductionEnded,
)
from triax.messages.decisions import (
    BatchDecided,
    BatchHeld,
    BatchLinked,
    CheckOverdue,
    ConcessionEnded,
    ContextChanged,
    VoidsConfirmed,
)
from triax.messages.files import FileRead
from triax.messages.identity import BatchIdentity
from triax.messages.measuring import Result, Voided
from triax.messages.parking import Parked
from triax.production.bracketing import SHIFT_S, BenchState, Bracket
from triax.production.changes import (
    LATE_RESULT,
    MENDED_FILE,
    Change,
    change_by_hold,
    change_by_result,
)
from triax.production.family import Relative
from triax.production.files import BatchFiles
from triax.production.samples import is_failure, is_valid
from triax.production.sampling import Sampling
from triax.production.tally import Tally
from triax.recipes.model import recipe_from_text
from triax.views.batch import Link

FACTS: tuple[type[Message], ...] = (
    *(BatchOpened, ContextChanged, BatchLinked, PartsReported, ProductionEnded, FileRead),
    *(Result, Parked, Voided, VoidsConfirmed, BatchHeld, BatchClosed, BatchSummary, BatchDecided),
    *(ConcessionEnded, CheckOverdue, ProductCorrected, ProductDisputed),
)
"""The records that `BatchFacts` takes."""

RULES = 2
"""Version 2 asks for the check of the bench, and for a valid result of each sample tried."""


class Plan(NamedTuple):
    """How many samples a batch needs, and how many valid repeats of each."""

    samples: int
    repeats: int


class FailedSerial(NamedTuple):
    """A sample whose serial number has failed or was scrapped in a batch not linked to its own."""

    sample: str
    batch_id: str
    batch: str
    is_scrapped: bool = False


@dataclass(frozen=True)
class Surroundings:
    """What bears on a batch from outside its own records."""

    awaits_verdict: bool = False
    """One of its sweeps has no result yet."""
    is_mounted: bool = False
    """One of its samples is at a station."""
    copied_failure: str = ""
    """Says which of its files repeats a failure, or what may be one, in another batch."""
    is_before_gap: bool = False
    brackets: frozenset[Bracket] = frozenset()
    relatives: tuple[Relative, ...] = ()
    original: BatchSummary | None = None
    """Of the batch in which its parts were first tested, if it is linked to any."""
    parts: int = 0
    """The largest count of its parts, under any of their names."""
    followed_by: tuple[Link, ...] = ()
    product_revision: int | None = None
    """Which revision has judged it: 0 if a recipe that is none, and None if that is not kept."""
    failed_serials: tuple[FailedSerial, ...] = ()

    def stations(self, state: BenchState) -> list[str]:
        return sorted({each.station for each in self.brackets if each.state == state})


class BatchFacts:
    """A batch's records, taken in the archive's order."""

    def __init__(self) -> None:
        self.damage: list[str] = []
        """What is wrong with the records that are left out. Any of them may be a failure."""
        self.identity: BatchIdentity | None = None
        """With the context as it is now. It is None until the batch has been opened."""
        self.opened_at_s = 0.0
        self.recipe = ""
        self.product_revision: int | None = None
        """Of that recipe."""
        self.corrections: list[ProductCorrected] = []
        self.disputes: list[ProductDisputed] = []
        self.was_ever_in_question = False
        """A revision of it was not `accepted`, or it took further files after a rejudging."""
        self.sampling: Sampling | None = None
        """Set for a batch that is measured at the stations."""
        self.parts: int | None = None
        self.ended: ProductionEnded | None = None
        self.closed: BatchClosed | None = None
        self.closed_at_s: float | None = None
        self.check_due_s = math.inf
        """When its shift of waiting for a check ends, or has ended."""
        self._was_overdue = False
        self.summary: BatchSummary | None = None
        self.change: Change | None = None
        """What has happened that the latest summary does not count."""
        self.last_actor = PROGRAM
        self.link: BatchLinked | None = None
        self.holds: list[BatchHeld] = []
        self.decisions: list[BatchDecided] = []
        self.ended_concessions: dict[str, float] = {}
        """When each was found to have ended, by its decision's id."""
        self.results: dict[str, Result] = {}
        """The latest revision of each result, void or not, by its measurement's id."""
        self.voids: dict[str, Voided] = {}
        self.confirmations: dict[str, VoidsConfirmed] = {}
        self.parked: set[str] = set()
        """The measurements that could not be judged."""
        self.files = BatchFiles()
        self._recipes: dict[str, str] = {}
        """Those by which results were judged again, by their versions."""
        self._extra_samples = 0
        self._tally: Tally | None = Tally()

    def add(self, message: Message) -> None:
        if isinstance(message, BatchOpened | BatchClosed | BatchSummary) and not self.identity:
            self.identity, self.opened_at_s = BatchIdentity(**message.batch_fields), message.at_s
        self.pass_time(message.at_s)
        match message:
            case Result():
                self._add_result(message)
            case Voided():
                self._add_void(message)
            case ProductCorrected():
                self._correct(message)
            case ProductDisputed():
                self.disputes.append(message)
                cause = phrase(
                    "it was named as {named_product}", named_product=message.named_product
                )
                self._note(Change(message.by, cause))
            case BatchOpened():
                self.recipe, self.product_revision = message.recipe, message.product_revision
                if message.source == "bench":
                    self.sampling = Sampling(recipe_from_text(self.recipe), message.at_s)
                    self.parts = 0
            case ContextChanged() if self.identity:
                context = dict(sorted((self.identity.context | message.context).items()))
                self.identity = self.identity.model_copy(update={"context": context})
            case BatchLinked():
                self.link = self.link or message
            case PartsReported():
                self.parts = message.parts
                if self.sampling:
                    self.sampling.report_parts(message.parts, message.at_s)
                if message.samples_due:
                    self._extra_samples += message.samples_due
                    cause = phrase("{parts} parts were reported", parts=message.parts)
                    self._note(Change(message.by, cause))
            case ProductionEnded():
                self.ended, self.last_actor = message, message.by
                if self.sampling:
                    self.sampling.has_ended = True
            case FileRead():
                self.was_ever_in_question |= bool(self._recipes and message.sample)
                if self.files.add(message):
                    cause = phrase("one of its files could not be read")
                    self._note(Change(message.by, cause if message.problem else MENDED_FILE))
            case Parked() if message.measurement_id not in ("", *self.parked):
                self.parked.add(message.measurement_id)
                self._note(Change(PROGRAM, phrase("a sweep could not be judged")))
            case VoidsConfirmed():
                self.confirmations |= dict.fromkeys(message.measurement_ids, message)
                cause = phrase("a void was confirmed: {reason}", reason=message.reason)
                self._note(Change(message.by, cause))
            case BatchHeld():
                self.holds.append(message)
                self._note(change_by_hold(message))
            case BatchClosed():
                self.closed, self.sampling = message, None
                self.files.unreadable = set(message.unreadable_files)
                self._extra_samples = max(message.samples_required - self.recipe_plan.samples, 0)
                self.change = Change(message.by, "")
            case BatchSummary():
                self.summary, self.change = message, None
                self.was_ever_in_question |= message.disposition != "accepted"
                self.closed_at_s = self.closed_at_s or message.at_s
                self.check_due_s = self.closed_at_s + SHIFT_S
            case BatchDecided():
                self.decisions.append(message)
            case ConcessionEnded():
                self.ended_concessions[message.decision_id] = message.at_s
            case CheckOverdue():
                self._was_overdue = True

    def pass_time(self, now_s: float) -> None:
        if self.sampling:
            self.sampling.pass_time(now_s)

    @property
    def tally(self) -> Tally:
        """The totals of the results that are not void, the invalid ones too."""
        if self._tally is None:
            self._tally = Tally(each for key, each in self.results.items() if key not in self.voids)
        return self._tally

    @property
    def voided(self) -> list[Result]:
        return [self.results[key] for key in self.voids if key in self.results]

    @property
    def voided_failures(self) -> list[Result]:
        return [result for result in self.voided if is_failure(result)]

    @property
    def unconfirmed(self) -> list[Result]:
        return list(filter(self.is_unconfirmed, self.voided_failures))

    @property
    def is_under_new_rules(self) -> bool:
        return self.closed is not None and self.closed.rules >= RULES

    @property
    def is_bracketed(self) -> bool:
        """Whether a check of its stations has to follow its sweeps."""
        return (
            self.is_under_new_rules
            and self.identity is not None
            and self.identity.source == "bench"
        )

    @property
    def abandoned_samples(self) -> set[str]:
        """The samples that gave only invalid sweeps on some way, void or not, and so may be bad."""
        tried = (each.labels for each in (*self.voided, *self.tally.invalid) if not is_valid(each))
        return {
            labels.sample for labels in tried if not self.tally.has_valid(labels.sample, labels.way)
        }

    def has_ended(self, concession: BatchDecided, now_s: float) -> bool:
        """A clock that stands before the decision cannot tell whether its last day has passed."""
        if concession.until_s is None:
            return False
        is_running = concession.at_s - CLOCK_SLACK_S <= now_s < concession.until_s
        return concession.id in self.ended_concessions or not is_running

    def is_overdue(self, now_s: float) -> bool:
        return self._was_overdue or now_s >= self.check_due_s

    def is_unconfirmed(self, failure: Result) -> bool:
        """Says whether a voided failure holds the batch until a supervisor confirms its void."""
        key = failure.measurement_id
        return self.voids[key].needs_confirmation and key not in self.confirmations

    @property
    def judged_by(self) -> set[str]:
        """The recipes of the results that are not void."""
        return {self._recipes.get(each, self.recipe) for each in self.tally.recipe_versions} - {""}

    @property
    def recipe_plan(self) -> Plan:
        """What the results' recipes ask for, and the most where they differ."""
        recipes = [recipe_from_text(text) for text in self.judged_by or {self.recipe} if text]
        repeats = self.closed.repeats_required if self.closed else 1
        return Plan(
            max((each.samples for each in recipes), default=0),
            max((each.repeats for each in recipes), default=repeats),
        )

    @property
    def plan(self) -> Plan:
        """The recipe's plan, with the samples that fell due on top of it by parts or by time.

        If the results were judged again by a recipe with another plan, that plan holds.
        """
        samples, repeats = self.recipe_plan
        if self.sampling:
            return Plan(self.sampling.samples_required, repeats)
        return Plan(samples + self._extra_samples, repeats)

    def _correct(self, correction: ProductCorrected) -> None:
        assert self.identity is not None
        self.identity = self.identity.model_copy(update={"product": correction.product})
        self.recipe, self.product_revision = correction.recipe, correction.product_revision
        self.corrections.append(correction)
        cause = phrase("its product was corrected: {reason}", reason=correction.reason)
        self._note(Change(correction.by, cause))
        if self.identity.source != "bench":
            return
        # It owes what the right product's plan would have asked for. New results count again.
        recipe = recipe_from_text(self.recipe)
        sampling = Sampling(recipe, self.opened_at_s)
        sampling.pass_time((self.ended or self.closed or correction).at_s)
        sampling.report_parts(self.parts or 0, correction.at_s)
        sampling.has_ended = self.ended is not None
        if self.closed:
            self._extra_samples = sampling.samples_required - recipe.samples
        else:
            self.sampling = sampling

    def _add_result(self, result: Result) -> None:
        key = result.measurement_id
        known = self.results.get(key)
        if known and known.revision >= result.revision:
            return
        self.results[key] = result
        if result.recipe:
            self._recipes[result.recipe_version] = result.recipe
        was_parked = key in self.parked
        self.parked.discard(key)
        if key not in self.voids:
            if known:
                self._tally = None
            elif self._tally:
                self._tally.add(result)
            self.last_actor = result.labels.operator
            self._count_repeats(result.labels.sample, result.at_s)
        if key not in self.voids or is_failure(result) or was_parked:
            self._note(change_by_result(result))

    def _add_void(self, void: Voided) -> None:
        self.voids.setdefault(void.measurement_id, void)
        if result := self.results.get(void.measurement_id):
            self._tally = None
            self._count_repeats(result.labels.sample, void.at_s)
            self._note(Change(void.by, phrase("a result was voided: {reason}", reason=void.reason)))

    def _count_repeats(self, sample: str, at_s: float) -> None:
        if self.sampling:
            self.sampling.note_sample(sample, self.tally.valid_repeats[sample], at_s)

    def _note(self, change: Change) -> None:
        # Of several changes that one revision counts, a sound result is the least worth telling.
        if self.summary and not (self.change and change == LATE_RESULT):
            self.change = change
