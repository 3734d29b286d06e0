"""What a rejudging does to each batch, worked out on all the processor's cores."""

import gc
import os
import signal
import sqlite3
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import islice
from multiprocessing import get_context, parent_process
from pathlib import Path
from typing import Any

from triax.archive.reader import Archive
from triax.archive.snapshot import as_of_now
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection, LineDownError
from triax.operations import closing
from triax.operations.rejudging import RecipeChange, Rejudger, Revision
from triax.production.summary import summarise

_RESULTS_PER_TASK = 200
_RESULTS_PER_WORKER = 1500
"""Fewer would not repay a worker's start."""
_MOST_WORKERS = 8

Sized = tuple[str, int]
"""A batch's id and the number of its results."""


@dataclass
class Outcome:
    batch: str
    size: int
    before: str = "open"
    after: str = "open"
    rows: list[dict[str, Any]] = field(default_factory=list)
    """One for each result that is not void, as `--json` prints it."""
    problem: str = ""


def stored(
    rejudger: Rejudger, remote: LineConnection, batches: Iterable[Sized], reason: str, by: str
) -> Iterator[Outcome]:
    closing.wait_until_caught_up(remote)
    store = partial(rejudger.store, remote, reason=reason, by=by)
    return (_outcome(rejudger.archive, batch, store, storing=True) for batch in batches)


def previewed(
    rejudger: Rejudger, change: RecipeChange, batches: Iterable[Sized], total: int
) -> Iterator[Outcome]:
    """In the batches' order. Only a few tasks are under way at a time, so memory does not grow with the archive."""
    cores = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
    workers, path = (
        min(cores, total // _RESULTS_PER_WORKER, _MOST_WORKERS),
        rejudger.archive.database.path,
    )
    if workers < 2 or path is None:
        yield from (_preview(rejudger, batch) for batch in batches)
        return
    with ProcessPoolExecutor(workers, get_context("spawn"), _start_worker) as pool:
        futures = (pool.submit(_work, path, change, task) for task in _tasks(batches))
        under_way: deque[Future[list[Outcome]]] = deque(islice(futures, 3 * workers))
        while under_way:
            yield from under_way.popleft().result()
            under_way.extend(islice(futures, 1))


def _tasks(batches: Iterable[Sized]) -> Iterator[list[Sized]]:
    task: list[Sized] = []
    for batch in batches:
        task.append(batch)
        if sum(size or 1 for _, size in task) >= _RESULTS_PER_TASK:
            yield task
            task = []
    yield task


def _start_worker() -> None:
    """Ctrl-C is the command's to handle, and a worker ends with the command however that ends."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    gc.freeze()
    gc.set_threshold(50_000)  # judging makes many small objects and next to no cycles

    def end_with_parent() -> None:
        if parent := parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=end_with_parent, daemon=True).start()


@cache
def _rejudger(path: Path, change: RecipeChange) -> Rejudger:
    return Rejudger(Archive(path), change)


def _work(path: Path, change: RecipeChange, task: list[Sized]) -> list[Outcome]:
    return [_preview(_rejudger(path, change), batch) for batch in task]


def _preview(rejudger: Rejudger, batch: Sized) -> Outcome:
    with as_of_now(rejudger.archive):
        return _outcome(rejudger.archive, batch, rejudger.preview, storing=False)


def _outcome(
    archive: Archive, batch: Sized, rejudge: Callable[[str], list[Revision]], *, storing: bool
) -> Outcome:
    """One batch that cannot be judged stops none of the others."""
    batch_id, size = batch
    sql = "SELECT batch, coalesce(disposition, 'open') FROM batches WHERE batch_id = ?"
    name, before = archive.database.execute(sql, (batch_id,)).fetchone()
    try:
        revisions, after = rejudge(batch_id), "open"
        if storing:
            after = archive.database.execute(sql, (batch_id,)).fetchone()[1]
        elif last := closing.last_closing(archive, batch_id):
            after = summarise(
                closing.with_results(archive, last, [new for _, new in revisions])
            ).disposition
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
            "stored_revision": new.revision if storing and new is not old else None,
        }
        for old, new in revisions
    ]
    return Outcome(name, size, before, after, rows)
