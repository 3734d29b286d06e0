"""One product's chart on one line: a fold over its batches' summaries, contexts and resets."""

import copy
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple, Self

from triax.messages.base import PROGRAM, derive_id
from triax.messages.batches import BatchSummary
from triax.messages.decisions import ContextChanged
from triax.messages.drift import BaselineReset
from triax.stats.drift import ChartDesign
from triax_services.analysis.product_charts import BandKey, ProductCharts, band_key, charted_bands

REASSESSED_BATCHES = 20
"""A change to an earlier batch counts too, but only so many of the latest are assessed anew."""

ChartRecord = BatchSummary | ContextChanged | BaselineReset


class SettledBatchError(Exception):
    """A record changes a batch that is folded in for good, so the fold has to begin again."""


class _Limit(NamedTuple):
    """What a product is charted against. It has no `limit_db`, which moves along a sloped limit."""

    name: str
    version: str
    bands: tuple[BandKey, ...]

    @classmethod
    def of(cls, summary: BatchSummary) -> Self:
        bands = tuple(map(band_key, charted_bands(summary)))
        return cls(summary.limit, summary.limit_version, bands)

    def has_name_of(self, other: "_Limit") -> bool:
        return (self.name, self.version) == (other.name, other.version)


class Chart:
    """Takes the records in the archive's order, and gives the charts after each changed batch."""

    def __init__(self, design: ChartDesign) -> None:
        self._design = design
        self._limit: _Limit | None = None
        self._own_resets: set[str] = set()
        self._start_anew()

    def _start_anew(self) -> None:
        self._settled, self._settled_ids = ProductCharts(), set[str]()
        self._open: dict[str, BatchSummary] = {}
        """The batches after the settled ones, in order, each with the time of its first closing."""
        self._current: ProductCharts | None = None
        self._in_current: set[str] = set()
        self._changed: set[str] = set()

    def take(self, record: ChartRecord, *, is_new: bool) -> BaselineReset | None:
        """Takes a record, and returns the reset that a change of the limit calls for."""
        if isinstance(record, BaselineReset):
            if record.id not in self._own_resets:
                self._start_anew()
            return None
        if record.batch_id in self._settled_ids:
            raise SettledBatchError
        if record.batch_id in self._open:
            self._revise(record, is_new)
        elif isinstance(record, BatchSummary) and record.revision == 1:
            return self._append(record, is_new)
        return None

    def changes(self) -> Iterator[tuple[BatchSummary, ProductCharts] | None]:
        """Yields each batch to be assessed with the charts after it, or None after a slow step."""
        batches = list(self._open.values())
        charted = [batch.batch_id for batch in batches if charted_bands(batch)]
        first = next(
            (at for at, each in enumerate(batches) if each.batch_id in self._changed), None
        )
        if first is not None and charted:
            # If the last batch has dropped out, the one before it is the latest again.
            first = min(first, list(self._open).index(charted[-1]))
        settling = max(0, len(batches) - REASSESSED_BATCHES)
        for batch in batches[: settling if first is None else min(settling, first)]:
            self._settle(batch)
            yield None
        if self._current is None:
            self._current, self._in_current = copy.deepcopy(self._settled), set()
        for place, batch in enumerate(batches):
            if batch.batch_id in self._open and charted_bands(batch):
                if batch.batch_id not in self._in_current:
                    self._current.add(batch, self._design)
                    self._in_current.add(batch.batch_id)
                if first is not None and place >= first:
                    yield batch, self._current
        self._changed.clear()

    def _settle(self, batch: BatchSummary) -> None:
        if charted_bands(batch):
            self._settled.add(batch, self._design)
            if batch.batch_id not in self._in_current:
                self._current = None
        self._settled_ids.add(batch.batch_id)
        self._in_current.discard(batch.batch_id)
        del self._open[batch.batch_id]

    def _append(self, summary: BatchSummary, is_new: bool) -> BaselineReset | None:
        summary, reset = self._as_charted(summary), None
        limit = _Limit.of(summary)
        if limit.bands and limit != self._limit:
            if self._limit:
                reset = _reset_for(summary, limit.has_name_of(self._limit))
                self._own_resets.add(reset.id)
                self._start_anew()
            self._limit = limit
        self._open[summary.batch_id] = summary
        if is_new and limit.bands:
            self._changed.add(summary.batch_id)
        return reset if is_new else None

    def _revise(self, record: BatchSummary | ContextChanged, is_new: bool) -> None:
        former = self._open[record.batch_id]
        if isinstance(record, ContextChanged):
            revised = former.model_copy(update={"context": former.context | record.context})
        else:
            kept = {"at_s": former.at_s, "context": record.context | former.context}
            revised = self._as_charted(record).model_copy(update=kept)
        if charted_bands(revised):
            self._limit = self._limit or _Limit.of(revised)
            if self._limit != _Limit.of(revised):
                return  # it was judged again by another limit, and says nothing of this one
        self._open[record.batch_id], self._current = revised, None
        if is_new:
            latest = list(self._open)[-REASSESSED_BATCHES:]
            self._changed.add(record.batch_id if record.batch_id in latest else latest[0])

    def _as_charted(self, summary: BatchSummary) -> BatchSummary:
        """A batch that cannot be charted keeps its place, since a revision may complete it."""
        if self._can_chart(summary):
            return summary
        return summary.model_copy(update={"bands": (), "mean_peak_db": None})

    def _can_chart(self, summary: BatchSummary) -> bool:
        own, limit = _Limit.of(summary), self._limit
        if limit and own.has_name_of(limit) and set(own.bands) < set(limit.bands):
            return False  # a band that was missed has its own alert, and is no new limit
        if summary.disposition != "held" or summary.failed_samples:
            return True
        # The mean of a batch that was broken off early scatters more than the limits allow for.
        latest = list(self._open.values())[-REASSESSED_BATCHES:]
        sizes = [_valid_results(each) for each in latest if charted_bands(each)]
        return not sizes or 2 * _valid_results(summary) >= median(sizes)


def _reset_for(summary: BatchSummary, has_same_name: bool) -> BaselineReset:
    reason = f"the limit has changed to {summary.limit or 'none'}"
    return BaselineReset(
        id=derive_id("baseline-reset", summary.id),
        at_s=summary.at_s,
        product=summary.product,
        line=summary.line,
        reason="the sweeps' range has changed" if has_same_name else reason,
        by=PROGRAM,
    )


def _valid_results(summary: BatchSummary) -> int:
    return sum(count for verdict, count in summary.verdicts.items() if verdict != "invalid")
