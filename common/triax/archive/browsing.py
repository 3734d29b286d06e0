"""Queries for pages. Each walks an index and stops at a limit, so none grows with the archive."""

from dataclasses import dataclass

from triax.archive.reader import Archive, StoredBatch, StoredResult, read_body
from triax.messages.batches import BatchChanged
from triax.messages.drift import DriftAssessed, chart_subject
from triax.messages.measuring import Result, Voided

_MAX_PRODUCTS = 2000
_MAX_OF_BATCH = 10_000
_LAST_CHARACTER = "\U0010ffff"


@dataclass(frozen=True)
class ProductOnLine:
    product: str
    line: str
    last_opened_at_s: float


def products(archive: Archive) -> list[ProductOnLine]:
    """The most recently made first. It leaps from one to the next, where DISTINCT would visit every batch."""
    select, order = (
        "SELECT product, line, opened_at_s FROM batches",
        "ORDER BY product DESC, line DESC, 3 DESC LIMIT 1",
    )
    found: list[ProductOnLine] = []
    row = archive.database.execute(f"{select} {order}").fetchone()
    while row and len(found) < _MAX_PRODUCTS:
        found.append(ProductOnLine(*row))
        row = (
            archive.database.execute(
                f"{select} WHERE product = ? AND line < ? {order}", row[:2]
            ).fetchone()
            or archive.database.execute(f"{select} WHERE product < ? {order}", row[:1]).fetchone()
        )
    return sorted(found, key=lambda each: -each.last_opened_at_s)


def latest_batches(
    archive: Archive, limit: int, *, of: tuple[str, str] | None = None, before_id: str | None = None
) -> list[StoredBatch]:
    """Newest first. `of` is a product and its line; `before_id` is the last batch of the page before."""
    conditions = ["1"]
    values: list[str] = []
    if of:
        conditions.append("product = ? AND line = ?")
        values.extend(of)
    if before_id:
        conditions.append(
            "(opened_at_s, n) < (SELECT opened_at_s, n FROM batches WHERE batch_id = ?)"
        )
        values.append(before_id)
    return _batches(
        archive, f"{' AND '.join(conditions)} ORDER BY opened_at_s DESC, n DESC", values, limit
    )


def batches_starting_with(archive: Archive, text: str, limit: int) -> list[StoredBatch]:
    return _batches(
        archive, "batch >= ? AND batch < ? ORDER BY batch", [text, text + _LAST_CHARACTER], limit
    )


def _batches(archive: Archive, clauses: str, values: list[str], limit: int) -> list[StoredBatch]:
    ids = archive.database.execute(
        f"SELECT batch_id FROM batches WHERE {clauses} LIMIT ?", [*values, limit]
    ).fetchall()
    return [batch for (batch_id,) in ids for batch in archive.batches(batch_id=batch_id)]


def batch_results(
    archive: Archive,
    batch_id: str,
    limit: int,
    *,
    sample: str | None = None,
    after_id: str | None = None,
) -> list[StoredResult]:
    """In the order of their arrival. `after_id` is the last measurement of the page before."""
    rows = archive.database.execute(
        """
        SELECT result.body, void.body FROM results CROSS JOIN records result ON result.n = results.record_n
        LEFT JOIN voids USING (measurement_id) LEFT JOIN records void ON void.n = voids.record_n
        WHERE results.batch_id = ?1 AND (?2 IS NULL OR sample = ?2)
        AND results.n > coalesce((SELECT n FROM results WHERE measurement_id = ?3), 0)
        ORDER BY results.n LIMIT ?4""",
        (batch_id, sample, after_id, limit),
    )
    return [
        StoredResult(read_body(Result, result), void and read_body(Voided, void))
        for result, void in rows
    ]


def last_progress(archive: Archive, batch_id: str) -> BatchChanged | None:
    """Of a closed batch too."""
    body = archive.database.value(
        "SELECT body FROM latest WHERE type = ? AND subject = ?", (BatchChanged.TYPE, batch_id)
    )
    return None if body is None else read_body(BatchChanged, body)


def open_alert_count(archive: Archive, limit: int) -> int:
    return int(
        archive.database.value(
            "SELECT count(*) FROM (SELECT 1 FROM alerts WHERE state = 'open' LIMIT ?)", (limit,)
        )
    )


def sample_margins(archive: Archive, product: str, line: str, batches: int) -> list[list[float]]:
    """For each of the latest closed batches, oldest first: the least margin of each sample, without voided results."""
    ids = archive.database.execute(
        "SELECT batch_id FROM batches WHERE product = ? AND line = ? AND closed_at_s IS NOT NULL"
        " ORDER BY opened_at_s DESC LIMIT ?",
        (product, line, batches),
    ).fetchall()
    sql = """
        SELECT min(margin_db) FROM (
            SELECT sample, margin_db FROM results LEFT JOIN voids USING (measurement_id)
            WHERE batch_id = ? AND margin_db IS NOT NULL AND voids.record_n IS NULL LIMIT ?)
        GROUP BY sample"""
    found = (
        [margin for (margin,) in archive.database.execute(sql, (*key, _MAX_OF_BATCH))]
        for key in ids[::-1]
    )
    return [margins for margins in found if margins]


def drift_history(archive: Archive, product: str, line: str, batches: int) -> list[DriftAssessed]:
    """The latest assessment of each of the latest batches, oldest first."""
    # A revision repeats recent batches in their order, so going back we meet each one first in its latest form.
    rows = archive.database.execute(
        "SELECT batch_id, n FROM records WHERE type = ? AND subject = ? ORDER BY n DESC LIMIT ?",
        (DriftAssessed.TYPE, chart_subject(product, line), 3 * batches),
    )
    latest: dict[str, int] = {}
    for batch_id, n in rows:
        latest.setdefault(batch_id, n)
    bodies = (
        archive.database.value("SELECT body FROM records WHERE n = ?", (n,))
        for n in [*latest.values()][:batches]
    )
    return [read_body(DriftAssessed, body) for body in bodies][::-1]
