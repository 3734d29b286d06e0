"""Judging stored sweeps again. Each goes through the whole evaluation, from its raw values."""

from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass, replace
from functools import lru_cache
from itertools import islice

from triax.archive import lookups
from triax.archive.batches import facts_of, find_batch
from triax.archive.reader import Archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.base import Command
from triax.messages.batches import BatchOpened
from triax.messages.commands import StoreRevisions
from triax.messages.measuring import Result
from triax.operations.references import end_unfit_references
from triax.production.facts import BatchFacts
from triax.production.results import Measurement
from triax.production.samples import is_failure
from triax.recipes.load import change_recipe
from triax.recipes.model import recipe_from_text
from triax.rf.judgement import WORST_FIRST
from triax.settings.line import Settings

_KEPT = 16
"""So many changed recipes are kept, as neighbouring results share them."""
_STORED_AT_ONCE = 2000
"""So many results fit into one message."""
_READ_AHEAD = 16
"""Reading a few sweeps and then judging them suits the processor's caches best."""


@dataclass(frozen=True)
class RecipeChange:
    """Another recipe, or overrides, or both.

    Without a recipe, the overrides apply to the one by which each result was last judged.
    """

    recipe_text: str = ""
    overrides: tuple[str, ...] = ()

    def applied_to(self, recipe_text: str) -> str:
        text = self.recipe_text or recipe_text
        if not self.overrides:
            return text
        return change_recipe(recipe_from_text(text), self.overrides).to_text()


@dataclass(frozen=True)
class Selection:
    """The batches to judge again. They are taken whole, since one limit decides a batch."""

    batch_ids: tuple[str, ...] = ()
    product: str | None = None
    line: str | None = None
    since_s: float | None = None
    before_s: float | None = None

    def batches(self, archive: Archive) -> Iterator[tuple[str, int]]:
        """Yields the id of each batch and the number of its results, oldest first."""
        return lookups.batch_sizes(archive, **asdict(self))


Revision = tuple[Result, Result]
"""A result as it stands, and as it would be."""


class Rejudger:
    """Judges the batches of an archive again under one change of recipe."""

    def __init__(self, archive: Archive, change: RecipeChange) -> None:
        self.archive = archive
        self._recipe_text = lru_cache(_KEPT)(change.applied_to)

    def check(self, batch_id: str) -> None:
        """Raises TriaxError if the change makes no valid recipe of the batch's own."""
        for opened in self.archive.messages(BatchOpened, subject=batch_id):
            self._recipe_text(opened.recipe)

    def preview(self, facts: BatchFacts) -> list[Revision]:
        """Judges a batch again and stores nothing.

        It leaves out the comparison with the reference trace, which decides no verdict or margin.
        """
        revisions = []
        measurements = self._measurements(facts)
        while some := list(islice(measurements, _READ_AHEAD)):
            revisions += [
                (old, replace(each, reference=None).result(old.revision + 1, labels=old.labels))
                for old, each in some
            ]
        return _counting(revisions, facts)

    def store(
        self, ask: Callable[[Command], object], batch_id: str, reason: str, by: str
    ) -> list[Revision]:
        """Has the results stored that change. A repeat changes nothing."""
        if find_batch(self.archive, batch_id).state != "closed":
            raise TriaxError("it is still open; give this command again once it has closed")
        revisions = self.revisions(batch_id, reason, by)
        changed = [new for old, new in revisions if new is not old]
        # The worst go first, or a large batch could ship between two of these transactions.
        changed.sort(key=lambda new: WORST_FIRST.index(new.judgement.verdict))
        for start in range(0, len(changed), _STORED_AT_ONCE):
            ask(StoreRevisions(by=by, results=tuple(changed[start : start + _STORED_AT_ONCE])))
        return revisions

    def revisions(self, batch_id: str, reason: str, by: str, product: str = "") -> list[Revision]:
        """Judges a batch again for the record. A result that would not change comes back itself."""
        self.archive.require_intact(batch_id)
        signed = {"at_s": self.archive.now_s(), "revised_by": by, "revision_reason": reason}
        revisions, facts = [], facts_of(self.archive, batch_id)
        for old, measurement in self._measurements(facts):
            labels = old.labels.model_copy(update={"product": product or old.labels.product})
            new = measurement.result(old.revision + 1, labels=labels, **signed)
            revisions.append((old, old if _same_outcome(old, new) else new))
        return _counting(revisions, facts)

    def _measurements(self, facts: BatchFacts) -> Iterator[tuple[Result, Measurement]]:
        if facts.damage:
            raise TriaxError(facts.damage[0])
        for old in facts.results.values():
            stored = self.archive.measurement(old)
            text = self._recipe_text(stored.recipe_text)
            before, after = recipe_from_text(stored.sweeps[0].slot.recipe), recipe_from_text(text)
            if len(before.positions) != len(after.positions):
                raise TriaxError(
                    f"its results rest on {len(before.positions)} sweep(s) each ({before.method}), "
                    f"and the new recipe asks for {len(after.positions)} ({after.method})"
                )
            yield old, replace(stored, recipe_text=text)


def store_revisions(archive: ArchiveWriter, command: StoreRevisions, _: Settings) -> str:
    for result in command.results:
        if not archive.append(result):
            raise TriaxError(
                "somebody else judged it again at the same time; see its report, then try again"
            )
    end_unfit_references(archive, command.results, command)
    return ""


def _counting(revisions: list[Revision], facts: BatchFacts) -> list[Revision]:
    """Leaves void results out, but for a new failure, whose void then takes a second person."""
    return [
        (old, new)
        for old, new in revisions
        if old.measurement_id not in facts.voids or (is_failure(new) and not is_failure(old))
    ]


def _same_outcome(one: Result, other: Result) -> bool:
    return (one.recipe_version, one.judgement) == (other.recipe_version, other.judgement)
