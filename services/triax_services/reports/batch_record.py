"""Gathers all that the archive holds on one batch, as of one moment."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property

from triax.archive import lookups
from triax.archive.batches import find_batch
from triax.archive.reader import Archive, StoredResult
from triax.base.errors import TriaxError
from triax.base.grouping import grouped_by
from triax.base.phrases import phrase, term
from triax.formats.text import natural_key
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.decisions import BatchLinked
from triax.messages.measuring import Result, SweepTaken
from triax.production.samples import is_valid
from triax.recipes.model import Recipe, recipe_from_text, recipe_version
from triax.views.batch import Batch


@dataclass(frozen=True)
class RelatedBatch:
    """A batch that tested the same parts, before or after this one."""

    relation: str
    """A phrase, such as "This batch is a retest of the batch L-1"."""
    batch: Batch


@dataclass(frozen=True)
class BatchRecord:
    """All that a report needs of a batch, but for its sweeps, of which there may be thousands."""

    batch: Batch
    related: list[RelatedBatch]
    results: list[StoredResult]
    """By sample, then way, then repeat, then time."""
    history: dict[str, list[Result]]
    """Every revision of each result, oldest first."""
    recipes: dict[str, Recipe]
    """By version. One that judged only void results is left out, unless all are void."""
    calibrations: list[CalibrationRecorded]
    checks: list[tuple[str, CheckRecorded]]
    """Those that bracket its sweeps, each with its place among them."""
    revisions: list[BatchSummary]
    """Each disposition that the batch has had, oldest first."""
    links: list[BatchLinked]

    @cached_property
    def counted(self) -> list[Result]:
        return [stored.result for stored in self.results if counts(stored)]

    @property
    def ways(self) -> list[str]:
        """Those that its recipes ask for, and any other that was measured. "" stands for none."""
        asked = (way for recipe in self.recipes.values() for way in recipe.ways)
        return list(dict.fromkeys((*asked, *(each.labels.way for each in self.counted))))

    @property
    def analysers(self) -> list[str]:
        return sorted({stored.result.analyser for stored in self.results} - {""})


def counts(stored: StoredResult) -> bool:
    """Whether a result goes into the statistics."""
    return stored.void is None and is_valid(stored.result)


@contextmanager
def open_batch_record(archive: Archive, batch_id: str) -> Iterator[BatchRecord]:
    """Gives a batch's record. Within the block the archive shows one moment, whatever happens."""
    with archive.snapshot():
        archive.require_intact(batch_id)
        yield _gather(archive, find_batch(archive, batch_id))


def _gather(archive: Archive, batch: Batch) -> BatchRecord:
    results = sorted(archive.results(batch_id=batch.batch_id), key=_order)
    revisions = archive.messages(Result, batch_id=batch.batch_id)
    calibration_ids = dict.fromkeys(stored.result.calibration_id for stored in results)
    calibrations = (archive.message(CalibrationRecorded, one) for one in calibration_ids)
    return BatchRecord(
        batch=batch,
        related=list(_related(archive, batch)),
        results=results,
        history=grouped_by(revisions, lambda result: result.measurement_id),
        recipes=_recipes(archive, batch, results),
        calibrations=sorted(filter(None, calibrations), key=lambda one: one.at_s),
        checks=lookups.checks_around(archive, batch.batch_id) if batch.source == "bench" else [],
        revisions=list(archive.messages(BatchSummary, subject=batch.batch_id)),
        links=[
            *archive.messages(BatchLinked, batch_id=batch.batch_id),
            *archive.messages(BatchLinked, subject=batch.batch_id),
        ],
    )


def _related(archive: Archive, batch: Batch) -> Iterator[RelatedBatch]:
    """Yields every other batch of a chain of retests, so that no attempt stays unseen."""
    seen = {batch.batch_id}
    unvisited = [batch]
    while unvisited:
        here = unvisited.pop(0)
        name = phrase("This batch") if here is batch else here.batch
        for link in filter(None, (here.follows, *here.followed_by)):
            values = {"name": name, "kind": term(link.kind), "other": link.batch}
            relation = phrase("{name} has as its {kind} the batch {other}", **values)
            if link is here.follows:
                relation = phrase("{name} is a {kind} of the batch {other}", **values)
            if link.batch_id not in seen:
                seen.add(link.batch_id)
                unvisited.append(find_batch(archive, link.batch_id))
                yield RelatedBatch(relation, unvisited[-1])


def _order(stored: StoredResult) -> tuple[object, ...]:
    result, labels = stored.result, stored.result.labels
    way = (*result.ways, labels.way).index(labels.way), labels.way
    return natural_key(labels.sample), labels.sample, way, labels.repeat, result.measured_at_s


def _recipes(archive: Archive, batch: Batch, results: list[StoredResult]) -> dict[str, Recipe]:
    # The opening's recipe spares a table of verdicts the sweeps, whose volume may be gone.
    openings = filter(None, [lookups.opening(archive, batch.batch_id)])
    opened = {recipe_version(one.recipe): recipe_from_text(one.recipe) for one in openings}
    if not results:
        return opened
    shown = [stored for stored in results if not stored.void] or results
    examples = {stored.result.recipe_version: stored.result for stored in shown}
    return {
        version: opened.get(version) or recipe_from_text(_recipe_text(archive, result))
        for version, result in examples.items()
    }


def _recipe_text(archive: Archive, result: Result) -> str:
    if result.recipe:
        return result.recipe
    taken = archive.message(SweepTaken, result.sweep_ids[0])
    if taken is None:
        raise TriaxError(
            f"the archive lacks the sweeps of {result.measurement_id}; run `triax verify`"
        )
    return taken.slot.recipe
