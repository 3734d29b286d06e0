"""Feeds the line's drift charts with the summaries of batches, and publishes what they say."""

import copy
from collections.abc import Callable
from statistics import median

from triax.archive.baselines import chart_states, charted_batches
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import Message, derive_id
from triax.messages.batches import BatchSummary
from triax.messages.calibration import CheckRecorded
from triax.messages.drift import BaselineReset, DriftAssessed, ResetBaseline, chart_subject
from triax.settings.drift import DriftSettings
from triax_services.analysis.check_standards import CheckStandards
from triax_services.analysis.product_charts import BandKey, ProductCharts, band_key, charted_bands

REVISABLE_BATCHES = 20
KNOWN_BATCHES = 500
_RECOVERED_CHECKS = 500
_PREFIX = "drift/"


class _Limit(DataModel):
    """What a product is charted against. It has no `limit_db`, which moves along a sloped limit."""

    name: str
    version: str
    bands: tuple[BandKey, ...]

    @classmethod
    def of(cls, summary: BatchSummary) -> "_Limit":
        bands = tuple(map(band_key, charted_bands(summary)))
        return cls(name=summary.limit, version=summary.limit_version, bands=bands)

    def has_name_of(self, other: "_Limit") -> bool:
        return (self.name, self.version) == (other.name, other.version)

    def lacks_a_band_of(self, other: "_Limit") -> bool:
        return self.has_name_of(other) and set(self.bands) < set(other.bands)


class _RevisableBatch(DataModel):
    """One of the latest batches, and how many assessments of it have been published."""

    summary: BatchSummary
    published: int = 0

    @property
    def is_charted(self) -> bool:
        return bool(charted_bands(self.summary))


class _History(DataModel):
    """All that is stored of one product on one line.

    A revision is charted by going through the `revisable` batches again, from the `settled` charts
    before them.
    """

    limit: _Limit | None = None
    settled: ProductCharts = ProductCharts()
    current: ProductCharts = ProductCharts()
    revisable: tuple[_RevisableBatch, ...] = ()
    known: tuple[str, ...] = ()
    """The ids of the latest batches, so that a replay charts none twice."""
    known_at_s: tuple[float, ...] = ()
    forgotten_s: float | None = None
    """The time of the latest batch that is no longer among the `known`."""

    def with_new_charts(self, limit: _Limit | None) -> "_History":
        return _History(
            limit=limit, known=self.known, known_at_s=self.known_at_s, forgotten_s=self.forgotten_s
        )

    def can_chart(self, summary: BatchSummary) -> bool:
        if self.limit and _Limit.of(summary).lacks_a_band_of(self.limit):
            return False  # a band that was missed has its own alert, and is no new limit
        if summary.disposition != "held" or summary.failed_samples:
            return True
        # The mean of a batch that was broken off early scatters more than the limits allow for.
        sizes = [_valid_results(each.summary) for each in self.revisable if each.is_charted]
        return not sizes or 2 * _valid_results(summary) >= median(sizes)

    def knows(self, summary: BatchSummary) -> bool:
        is_forgotten = self.forgotten_s is not None and summary.at_s <= self.forgotten_s
        return is_forgotten or summary.batch_id in self.known

    def with_known(self, summary: BatchSummary) -> "_History":
        known = (*self.known, summary.batch_id)
        times_s = (*self.known_at_s, summary.at_s)
        # The least of the times, so that a clock which was once far ahead cannot hide new batches.
        forgotten_s = min(times_s) if len(known) > KNOWN_BATCHES else self.forgotten_s
        return self.model_copy(
            update={
                "known": known[-KNOWN_BATCHES:],
                "known_at_s": times_s[-KNOWN_BATCHES:],
                "forgotten_s": forgotten_s,
            }
        )


class DriftWatch:
    """Keeps a chart for each product, line and limit band."""

    def __init__(
        self, state: State, settings: DriftSettings, publish: Callable[[Message], None]
    ) -> None:
        self._state, self._settings, self._publish = state, settings, publish
        self._checks = CheckStandards(state)

    def recover(self, archive: Archive) -> None:
        """Rebuilds the charts after their state was lost, so that no standing alarm vanishes."""
        for check in archive.messages(CheckRecorded, last=_RECOVERED_CHECKS):
            self._checks.add(check)
        for state in chart_states(archive):
            batches = [
                _RevisableBatch(
                    summary=summary.model_copy(update={"at_s": assessed.at_s}),
                    published=assessed.revision,
                )
                for summary, assessed in charted_batches(archive, state.subject)
            ]
            self._state.put(_PREFIX + state.subject, self._history_of(batches))

    def on_check(self, check: CheckRecorded) -> None:
        self._checks.add(check)

    def on_summary(self, summary: BatchSummary) -> None:
        if summary.source == "import":
            return  # old campaigns arrive in any order, and say nothing of how the line runs now
        key = _PREFIX + chart_subject(summary.product, summary.line)
        history = self._state.get(key, _History) or _History()
        if not history.can_chart(summary):
            # It keeps its place with nothing to chart, since a revision may complete it.
            summary = summary.model_copy(update={"bands": (), "mean_peak_db": None})
        recent = [batch.summary.batch_id for batch in history.revisable]
        if summary.batch_id in recent:
            self._state.put(key, self._revise(history, recent.index(summary.batch_id), summary))
        elif summary.revision == 1 and not history.knows(summary):
            self._state.put(key, self._append(history.with_known(summary), summary))

    def reset(self, command: ResetBaseline, now_s: float) -> str:
        """Starts a product's charts anew, and returns the answer for the person who asked."""
        key = _PREFIX + chart_subject(command.product, command.line)
        history = self._state.get(key, _History)
        if history is None:
            raise TriaxError(
                f"there is no chart for {command.product!r} on {command.line!r}; the charts are: "
                f"{self._chart_names() or 'none yet'}"
            )
        self._state.put(key, history.with_new_charts(history.limit))
        self._announce_reset(command, command.reason, command.by, now_s)
        chart = f"{command.product} on {command.line}"
        return f"the baseline of {chart} is learnt anew from the next batch"

    def _history_of(self, batches: list[_RevisableBatch]) -> _History:
        batches = [batch for batch in batches if batch.is_charted]
        if not batches:
            return _History()
        # A batch may since have been judged again under another limit.
        limit = _Limit.of(batches[-1].summary)
        batches = [batch for batch in batches if _Limit.of(batch.summary) == limit]
        settled = ProductCharts()
        for batch in batches[:-REVISABLE_BATCHES]:
            settled.add(batch.summary, self._settings)
        revisable = tuple(batches[-REVISABLE_BATCHES:])
        current = copy.deepcopy(settled)
        for batch in revisable:
            current.add(batch.summary, self._settings)
        return _History(limit=limit, settled=settled, current=current, revisable=revisable)

    def _chart_names(self) -> str:
        names = []
        for key in self._state.under(_PREFIX, _History):
            line, product = key.removeprefix(_PREFIX).split("\n", 1)
            names.append(f"{product} on {line}")
        return ", ".join(names)

    def _announce_reset(
        self, cause: ResetBaseline | BatchSummary, reason: str, by: str, at_s: float
    ) -> None:
        event_id = derive_id("baseline-reset", cause.id)
        self._publish(
            BaselineReset(
                id=event_id, at_s=at_s, product=cause.product, line=cause.line, reason=reason, by=by
            )
        )

    def _append(self, history: _History, summary: BatchSummary) -> _History:
        limit = _Limit.of(summary)
        if limit.bands and limit != history.limit:
            if history.limit:
                reason = f"the limit has changed to {limit.name or 'none'}"
                if limit.has_name_of(history.limit):
                    reason = "the sweeps' range has changed"
                self._announce_reset(summary, reason, "Triax", summary.at_s)
            history = history.with_new_charts(limit)
        current, settled = copy.deepcopy(history.current), history.settled
        charted = self._chart(current, _RevisableBatch(summary=summary), latest=True)
        revisable = (*history.revisable, charted)
        if len(revisable) > REVISABLE_BATCHES and revisable[0].is_charted:
            settled = copy.deepcopy(settled)
            settled.add(revisable[0].summary, self._settings)
        revisable = revisable[-REVISABLE_BATCHES:]
        return history.model_copy(
            update={"settled": settled, "current": current, "revisable": revisable}
        )

    def _revise(self, history: _History, place: int, summary: BatchSummary) -> _History:
        batches = list(history.revisable)
        former = batches[place]
        if summary.revision <= former.summary.revision:
            return history
        limit = history.limit
        if charted_bands(summary):
            limit = limit or _Limit.of(summary)
            if limit != _Limit.of(summary):
                return history
        in_place = summary.model_copy(update={"at_s": former.summary.at_s})
        batches[place] = _RevisableBatch(summary=in_place, published=former.published)
        current = copy.deepcopy(history.settled)
        last = max((index for index, each in enumerate(batches) if each.is_charted), default=place)
        for index, batch in enumerate(batches):
            if index >= min(place, last):
                batches[index] = self._chart(current, batch, latest=index == last)
            elif batch.is_charted:
                current.add(batch.summary, self._settings)
        return history.model_copy(
            update={"limit": limit, "current": current, "revisable": tuple(batches)}
        )

    def _chart(
        self, charts: ProductCharts, batch: _RevisableBatch, *, latest: bool
    ) -> _RevisableBatch:
        """Adds a batch to the charts and publishes its assessment."""
        if not batch.is_charted:
            return batch
        summary, revision = batch.summary, batch.published + 1
        charts.add(summary, self._settings)
        bands = charts.assess(summary, self._checks)
        leading = min(bands, key=lambda band: band.urgency)
        assessed = DriftAssessed(
            id=derive_id("drift", summary.batch_id, revision),
            at_s=summary.at_s,
            **summary.batch_fields,
            revision=revision,
            latest=latest,
            bands=bands,
            spectrum_change=charts.spectrum_change(leading.suspect),
        )
        self._publish(assessed)
        return _RevisableBatch(summary=summary, published=revision)


def _valid_results(summary: BatchSummary) -> int:
    return sum(count for verdict, count in summary.verdicts.items() if verdict != "invalid")
