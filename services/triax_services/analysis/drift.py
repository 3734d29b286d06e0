"""Keeps the stored assessments of drift up with the batches."""

from collections.abc import Iterator

from triax.archive import baselines
from triax.archive.reader import Archive
from triax.messages.base import Message
from triax.messages.batches import BatchSummary, ProductCorrected
from triax.messages.drift import BaselineReset, ChartedUpTo, DriftAssessed
from triax.stats.drift import ChartDesign
from triax_services.analysis.chart import Chart, ChartRecord, SettledBatchError
from triax_services.analysis.check_standards import CheckStandards
from triax_services.analysis.product_charts import ProductCharts

_CHARTS_KEPT = 100


class DriftWatch:
    """Assesses each batch that has closed or changed. The folds that it keeps only save time."""

    def __init__(self, archive: Archive, design: ChartDesign) -> None:
        self._archive, self._design = archive, design
        self._checks = CheckStandards(archive)
        self._charts: dict[tuple[str, str], Chart] = {}

    def catch_up(self) -> Iterator[list[Message]]:
        """Works in short steps, between which a verdict can be given.

        Each yields what the caller has to store before it takes the next.
        """
        archive = self._archive
        after = baselines.charted_up_to(archive)
        news: dict[tuple[str, str], list[ChartRecord]] = {}
        numbers = baselines.chart_records_after(archive, after)
        for n in numbers:
            record = self._record(n)
            # Old campaigns arrive in any order, and say nothing of how the line runs now.
            if not isinstance(record, BaselineReset) and record.source == "import":
                continue
            news.setdefault((record.product, record.line), []).append(record)
            for each in archive.messages(ProductCorrected, subject=record.in_batch):
                for product in (each.former_product, each.product):
                    news.setdefault((product, each.line), [])
                    self._charts.pop((product, each.line), None)
        messages: list[Message] = []
        for key, records in news.items():
            chart = self._charts.pop(key, None)
            try:
                resets = [chart.take(each, is_new=True) for each in records] if chart else []
            except SettledBatchError:
                chart = None
            if chart is None:
                chart, resets = Chart(self._design), []
                for n in baselines.records_of_chart(archive, *key, up_to=numbers[-1]):
                    resets.append(chart.take(_as_of(key[0], self._record(n)), is_new=n > after))
                    yield []
            assessed = []
            for change in chart.changes():
                assessed += [self._assess(*change)] if change else []
                yield []
            earlier = [each.model_copy(update={"latest": False}) for each in assessed[:-1]]
            messages += [*filter(None, resets), *earlier, *assessed[-1:]]
            self._charts = dict([*self._charts.items(), (key, chart)][-_CHARTS_KEPT:])
        if numbers:
            yield [*messages, ChartedUpTo(id="drift", at_s=archive.now_s(), record_n=numbers[-1])]

    def _record(self, n: int) -> ChartRecord:
        record = self._archive.record(n)
        assert isinstance(record, ChartRecord)
        return record

    def _assess(self, summary: BatchSummary, charts: ProductCharts) -> DriftAssessed:
        before = self._archive.messages(DriftAssessed, batch_id=summary.batch_id, last=1)
        revision = 1 + max((each.revision for each in before), default=0)
        return charts.assess(summary, self._checks, revision)


def _as_of(product: str, record: ChartRecord) -> ChartRecord:
    """While a batch is of another product, it only keeps its place on this one's chart."""
    if isinstance(record, BatchSummary) and record.product != product:
        return record.model_copy(update={"product": product, "bands": (), "mean_peak_db": None})
    return record
