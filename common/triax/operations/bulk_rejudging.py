"""Judging many batches again. A preview is worked out on all the processor's cores."""

import sqlite3
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

from triax.archive.batches import facts_of, find_batch
from triax.archive.reader import Archive
from triax.archive.surroundings import copied_failure
from triax.base.errors import LineDownError, TriaxError
from triax.base.workers import in_workers
from triax.messages.base import Command
from triax.operations.rejudging import RecipeChange, Rejudger, Revision, Selection
from triax.operations.signing import signed
from triax.production.disposition import disposition
from triax.production.facts import BatchFacts

_RESULTS_PER_TASK = 100
"""Enough to repay the exchange with a worker, and few enough for a smooth progress bar."""
_RESULTS_PER_WORKER = 1500
"""Fewer would not repay a worker's start."""

Sized = tuple[str, int]
"""A batch's id and the number of its results."""


@dataclass
class Outcome:
    """What judging one batch again has given, or the problem for which it was left out."""

    batch: str
    size: int
    before: str = "open"
    after: str = "open"
    rows: list[dict[str, Any]] = field(default_factory=list)
    """One for each result that counts, as `--json` prints it."""
    problem: str = ""


class Rejudging:
    """A change of recipe for some batches of an archive. A mistake in either raises at once."""

    def __init__(self, archive: Archive, change: RecipeChange, selection: Selection) -> None:
        self._archive, self._change, self._selection = archive, change, selection
        self._rejudger = Rejudger(archive, change)
        self.total = sum(size for _, size in selection.batches(archive))
        """The number of results."""
        if not self.total:
            raise TriaxError(
                "no stored result matches; `triax batch list` shows the batches and their products"
            )
        first_id, _ = next(selection.batches(archive))
        self._rejudger.check(first_id)

    def store(self, ask: Callable[[Command], object], reason: str, by: str) -> Iterator[Outcome]:
        """Stores the outcomes as new revisions, once the change is known to suit every batch."""
        reason, by = signed(reason, by)
        for batch_id, _ in self._selection.batches(self._archive):
            self._rejudger.check(batch_id)
        store = partial(self._rejudger.store, ask, reason=reason, by=by)
        for batch in self._selection.batches(self._archive):
            yield _outcome(self._rejudger, batch, store)

    def preview(self) -> Iterator[Outcome]:
        """Yields the outcomes in the batches' order, and stores nothing."""
        batches = self._selection.batches(self._archive)
        path, workers = self._archive.path, self.total // _RESULTS_PER_WORKER
        if workers < 2 or path is None:
            return (_preview(self._rejudger, batch) for batch in batches)
        return in_workers(partial(_work, path, self._change), _tasks(batches), workers)


def _tasks(batches: Iterable[Sized]) -> Iterator[list[Sized]]:
    task: list[Sized] = []
    for batch in batches:
        task.append(batch)
        if sum(size or 1 for _, size in task) >= _RESULTS_PER_TASK:
            yield task
            task = []
    yield task


@cache
def _rejudger(path: Path, change: RecipeChange) -> Rejudger:
    return Rejudger(Archive(path), change)


def _work(path: Path, change: RecipeChange, task: list[Sized]) -> list[Outcome]:
    return [_preview(_rejudger(path, change), batch) for batch in task]


def _preview(rejudger: Rejudger, batch: Sized) -> Outcome:
    with rejudger.archive.snapshot():
        return _outcome(rejudger, batch)


def _disposition_after(archive: Archive, facts: BatchFacts, revisions: list[Revision]) -> str:
    for _, new in revisions:
        facts.add(new)
    return disposition(facts, copied_failure(archive, facts))[0]


def _name_and_disposition(archive: Archive, batch_id: str) -> tuple[str, str]:
    batch = find_batch(archive, batch_id)
    return batch.batch, batch.disposition or "open"


def _outcome(
    rejudger: Rejudger, batch: Sized, store: Callable[[str], list[Revision]] | None = None
) -> Outcome:
    """Judges one batch again. One that cannot be judged stops none of the others."""
    archive, (batch_id, size) = rejudger.archive, batch
    name, before = _name_and_disposition(archive, batch_id)
    after = before
    try:
        if store:
            revisions = store(batch_id)
            _, after = _name_and_disposition(archive, batch_id)
        else:
            revisions = rejudger.preview(facts := facts_of(archive, batch_id))
            if before != "open":
                after = _disposition_after(archive, facts, revisions)
    except LineDownError:
        raise
    except (TriaxError, sqlite3.DatabaseError) as error:
        return Outcome(name, size, problem=str(error))
    rows = [
        {
            "sweep_id": old.measurement_id,
            "batch": name,
            "batch_id": batch_id,
            "sample": old.labels.sample,
            "repeat": old.labels.repeat,
            "verdict_before": old.judgement.verdict,
            "margin_before_db": old.judgement.margin_db,
            "verdict": new.judgement.verdict,
            "margin_db": new.judgement.margin_db,
            "margin_hz": new.judgement.margin_hz,
            "reasons": new.judgement.reasons,
            "limit": new.limit,
            "disposition_before": before,
            "disposition": after,
            "stored_revision": new.revision if store and new is not old else None,
        }
        for old, new in revisions
    ]
    return Outcome(name, size, before, after, rows)
