"""Reads the state of the drift charts, and the history of margins behind them."""

import json
from collections.abc import Iterator

from triax.archive.alerts import newest_n
from triax.archive.batches import BatchFilter, find_batches
from triax.archive.reader import Archive, marks
from triax.messages.batches import ProductCorrected
from triax.messages.drift import (
    CHART_RECORDS,
    ChartedUpTo,
    DriftAssessed,
    chart_subject,
)
from triax.messages.measuring import Result
from triax.views.batch import Batch

_TYPES = [kind.TYPE for kind in CHART_RECORDS]


def charted_up_to(archive: Archive) -> int:
    """Returns the number of the last record that the stored assessments take into account."""
    if position := archive.state(ChartedUpTo, ""):
        return position.record_n
    return newest_n(archive, DriftAssessed)


def chart_records_after(archive: Archive, n: int) -> list[int]:
    """Returns the numbers of the next records that a chart may have to take."""
    sql = f"""
        SELECT n FROM records INDEXED BY records_by_type
        WHERE type IN ({marks(_TYPES)}) AND n > ? ORDER BY n LIMIT 500"""
    return [found for (found,) in archive.database.rows(sql, (*_TYPES, n))]


def records_of_chart(archive: Archive, product: str, line: str, up_to: int) -> list[int]:
    """Returns the numbers of all records over which one chart is a fold.

    A batch whose product was corrected is among those of each product that it has been.
    """
    former = [
        each.batch_id
        for each in archive.messages(ProductCorrected)
        if each.former_product == product
    ]
    sql = """
        SELECT records.n FROM batches CROSS JOIN records USING (batch_id)
        WHERE batch_id IN (SELECT batch_id FROM batches WHERE product = ?1 AND line = ?2
                UNION SELECT value FROM json_each(?3))
            AND line = ?2 AND source != 'import' AND type IN (?4, ?5)
        UNION SELECT n FROM records WHERE type = ?6 AND subject = ?7 ORDER BY 1"""
    values = (product, line, json.dumps(former), *_TYPES, chart_subject(product, line))
    return [n for (n,) in archive.database.rows(sql, values) if n <= up_to]


def closed_batches(
    archive: Archive, product: str | None, *, imported: bool
) -> Iterator[tuple[Batch, list[Result]]]:
    """Yields each closed batch with its results that are not void, oldest first."""
    closed = find_batches(archive, BatchFilter(product=product, state="closed"))
    for batch in sorted(closed, key=lambda each: each.closed_at_s or 0):
        if (batch.source == "import") == imported:
            stored = archive.results(batch_id=batch.batch_id)
            yield batch, [each.result for each in stored if not each.void]
