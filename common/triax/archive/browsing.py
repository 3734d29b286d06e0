"""Queries for pages. Each walks an index and stops at a limit."""

import json
from collections.abc import Iterable
from dataclasses import dataclass

from triax.archive.batches import facts_of
from triax.archive.lookups import opening
from triax.archive.reader import (
    RESULTS_AND_VOIDS,
    Archive,
    StoredResult,
    read_body,
    read_result,
)
from triax.base.grouping import grouped
from triax.base.names import name_key
from triax.messages.drift import BaselineReset, DriftAssessed, chart_subject
from triax.messages.measuring import Result, StationChanged
from triax.production.samples import deciding_result, is_failure, worst_result
from triax.recipes.model import Recipe, recipe_from_text
from triax.storage.database import prefix_range
from triax.views.batch import Batch, DueSample
from triax.views.chart import Chart

_MAX_PRODUCTS = 2000
_ASSESSMENTS_PER_BATCH = 3
"""How many to read for each batch that is wanted, since a revision repeats recent ones."""


@dataclass(frozen=True)
class ProductOnLine:
    """A product that a line has made."""

    product: str
    line: str
    last_opened_at_s: float


@dataclass(frozen=True)
class Sample:
    """What a batch has found of one part."""

    batch: Batch
    latest: Result
    ways: dict[str, Result | None]
    """The worst valid repeat of each. A part without ways has the one way ""."""
    deciding: Result | None
    voided_failures: list[Result]


def products(archive: Archive) -> list[ProductOnLine]:
    """Returns each product of each line, the most recently made first."""
    # This leaps from one to the next in the index, where DISTINCT would visit every batch.
    sql = """
        SELECT product, line, opened_at_s FROM batches WHERE {}
        ORDER BY product DESC, line DESC, opened_at_s DESC LIMIT 1"""
    found: list[ProductOnLine] = []
    row = archive.database.row(sql.format("TRUE"))
    while row and len(found) < _MAX_PRODUCTS:
        found.append(ProductOnLine(*row))
        on_next_line = archive.database.row(sql.format("product = ? AND line < ?"), row[:2])
        row = on_next_line or archive.database.row(sql.format("product < ?"), row[:1])
    return sorted(found, key=lambda each: -each.last_opened_at_s)


def batches_starting_with(archive: Archive, text: str, limit: int) -> list[str]:
    """Returns the ids of the batches whose name begins with the text, in the order of the names."""
    sql = "SELECT batch_id FROM batches WHERE name_key >= ? AND name_key < ? ORDER BY name_key"
    rows = archive.database.rows(f"{sql} LIMIT ?", [*prefix_range(name_key(text)), limit])
    return [batch_id for (batch_id,) in rows]


def completions(archive: Archive, text: str, limit: int) -> list[str]:
    """Returns names of samples, and values of contexts, that begin with the text and go on."""
    # Each step seeks the next key in the index, where DISTINCT would visit every row.
    sql = """
        WITH RECURSIVE found(next) AS (
            SELECT ?1 UNION ALL
            SELECT (SELECT min({1}_key) FROM {0} WHERE {1}_key > next AND {1}_key < ?2)
            FROM found WHERE next IS NOT NULL LIMIT 1 + ?3)
        SELECT (SELECT {1} FROM {0} WHERE {1}_key = next) FROM found WHERE next > ?1"""
    values = (*prefix_range(name_key(text)), limit)
    return [
        name
        for column in (("results", "sample"), ("batch_context", "value"))
        for (name,) in archive.database.rows(sql.format(*column), values)
    ]


def batches_with_sample(archive: Archive, name: str, limit: int) -> list[str]:
    """Returns the ids of the batches in which a sample of this name has come, the latest first."""
    sql = """
        SELECT batch_id FROM results WHERE sample_key = ?
        GROUP BY batch_id ORDER BY max(n) DESC LIMIT ?"""
    return [batch_id for (batch_id,) in archive.database.rows(sql, (name_key(name), limit))]


def samples(archive: Archive, batch: Batch, names: Iterable[str]) -> list[Sample]:
    """Returns these samples of a batch, each with all its results there."""
    sql = f"""
        {RESULTS_AND_VOIDS} WHERE results.batch_id = ?
        AND sample_key IN (SELECT value FROM json_each(?)) ORDER BY results.n"""
    rows = archive.database.rows(sql, (batch.batch_id, json.dumps([*map(name_key, names)])))
    results = (read_result(*row) for row in rows)
    by_sample = grouped(results, lambda stored: stored.result.labels.sample)
    return [_sample(batch, stored) for stored in by_sample]


def _sample(batch: Batch, stored: list[StoredResult]) -> Sample:
    counting = [each.result for each in stored if not each.void]
    latest = (counting or [stored[-1].result])[-1]
    ways = {
        way: worst_result(each for each in counting if each.labels.way == way)
        for way in (*latest.ways, *(each.result.labels.way for each in stored))
    }
    voided = [each.result for each in stored if each.void and is_failure(each.result)]
    return Sample(batch, latest, ways, deciding_result(counting, batch.repeats), voided)


def last_worked_on(archive: Archive, line: str) -> str:
    """Returns the id of the line's open bench batch that has changed last, or nothing."""
    sql = """
        SELECT batch_id FROM batches INDEXED BY unclosed_batches
        WHERE state != 'closed' AND source = 'bench' AND line = ? ORDER BY changed_n DESC LIMIT 1"""
    return str(archive.database.value(sql, (line,)) or "")


def recipe_text(archive: Archive, batch_id: str) -> str:
    """Returns the recipe with which a batch was opened, or nothing if there is no such batch."""
    opened = opening(archive, batch_id)
    return opened.recipe if opened else ""


def recipe(archive: Archive, batch_id: str) -> Recipe | None:
    text = recipe_text(archive, batch_id)
    return recipe_from_text(text) if text else None


def due_samples(archive: Archive, batches: Iterable[Batch]) -> list[tuple[Batch, DueSample]]:
    """Returns all samples that these batches owe, the most pressing first."""
    found = []
    for batch in batches:
        due = list(batch.due)
        if batch.samples_owed > len(due) and (plan := facts_of(archive, batch.batch_id).sampling):
            plan.pass_time(archive.now_s())
            due = plan.due
        found += [(batch, each) for each in due]
    return sorted(found, key=lambda pair: pair[1].overdue_at_s)


def batch_results(
    archive: Archive, batch_id: str, limit: int, after_id: str | None = None
) -> list[StoredResult]:
    """Returns results as they arrived. `after_id` is the last measurement of the page before."""
    sql = f"""
        {RESULTS_AND_VOIDS} WHERE results.batch_id = ?
        AND results.n > coalesce((SELECT n FROM results WHERE measurement_id = ?), 0)
        ORDER BY results.n LIMIT ?"""
    return [read_result(*row) for row in archive.database.rows(sql, (batch_id, after_id, limit))]


def latest_samples(archive: Archive, batch_id: str, limit: int) -> list[str]:
    """Returns the names of the samples that a batch has begun last, oldest first."""
    sql = """
        SELECT sample FROM results INDEXED BY results_by_batch WHERE batch_id = ?
        GROUP BY sample ORDER BY min(n) DESC LIMIT ?"""
    return [name for (name,) in reversed(archive.database.rows(sql, (batch_id, limit)))]


def station_versions(archive: Archive) -> dict[str, int]:
    """Returns a number for each station that changes with its state."""
    sql = "SELECT subject, version FROM states WHERE type = ?"
    return dict(archive.database.rows(sql, (StationChanged.TYPE,)))


def chart(archive: Archive, product: str, line: str) -> Chart:
    reset = archive.last_message(BaselineReset, chart_subject(product, line))
    return Chart.of(
        product, line, next(iter(drift_history(archive, product, line, 1)), None), reset
    )


def open_alert_count(archive: Archive, limit: int) -> int:
    sql = "SELECT count(*) FROM (SELECT 1 FROM alerts WHERE state = 'open' LIMIT ?)"
    return int(archive.database.value(sql, (limit,)))


def drift_history(archive: Archive, product: str, line: str, batches: int) -> list[DriftAssessed]:
    """Returns the latest assessment of each of the latest batches, oldest first."""
    sql = """
        SELECT batch_id, n FROM records WHERE type = ? AND subject = ? AND NOT EXISTS (
            SELECT 1 FROM batches WHERE batch_id = records.batch_id AND product != ?)
        ORDER BY n DESC LIMIT ?"""
    subject = chart_subject(product, line)
    values = (DriftAssessed.TYPE, subject, product, _ASSESSMENTS_PER_BATCH * batches)
    # Going back, we meet each batch first in its latest form.
    latest: dict[str, int] = {}
    for batch_id, n in archive.database.rows(sql, values):
        latest.setdefault(batch_id, n)
    numbers = list(latest.values())[:batches]
    sql = "SELECT body FROM records WHERE n = ?"
    return [read_body(DriftAssessed, archive.database.value(sql, (n,))) for n in reversed(numbers)]
