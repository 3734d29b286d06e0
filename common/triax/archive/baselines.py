"""Reads the state of the drift charts, and the history of margins behind them."""

from collections.abc import Iterator

from triax.archive.batches import BatchFilter, find_batches
from triax.archive.reader import Archive, read_body
from triax.messages.batches import BatchSummary
from triax.messages.drift import BaselineReset, DriftAssessed
from triax.messages.measuring import Result
from triax.views.batch import Batch


def chart_states(archive: Archive) -> list[DriftAssessed | BaselineReset]:
    """Returns each chart's latest assessment, or the reset that has followed it."""
    rows = archive.database.rows(
        "SELECT type, body FROM records WHERE n IN"
        " (SELECT max(n) FROM records WHERE type IN (?, ?) GROUP BY subject) ORDER BY subject",
        (DriftAssessed.TYPE, BaselineReset.TYPE),
    )
    states: list[DriftAssessed | BaselineReset] = []
    for kind, body in rows:
        if kind == DriftAssessed.TYPE:
            states.append(read_body(DriftAssessed, body))
        else:
            states.append(read_body(BaselineReset, body))
    return states


def charted_batches(archive: Archive, subject: str) -> list[tuple[BatchSummary, DriftAssessed]]:
    """Returns each batch on a chart since its last reset, with its latest assessment, in order."""
    reset = archive.last_message(BaselineReset, subject)
    latest = {
        assessed.batch_id: assessed
        for assessed in archive.messages(DriftAssessed, subject=subject)
        if reset is None or assessed.at_s >= reset.at_s
    }
    found = [(archive.last_message(BatchSummary, key), each) for key, each in latest.items()]
    return [(summary, assessed) for summary, assessed in found if summary]


def closed_batches(
    archive: Archive, product: str | None, *, imported: bool
) -> Iterator[tuple[Batch, list[Result]]]:
    """Yields each closed batch with its results that are not void, oldest first."""
    closed = find_batches(archive, BatchFilter(product=product, state="closed"))
    for batch in sorted(closed, key=lambda each: each.closed_at_s or 0):
        if (batch.source == "import") == imported:
            stored = archive.results(batch_id=batch.batch_id)
            yield batch, [each.result for each in stored if not each.void]
