"""The line's drift charts: one for each product, line and limit band, fed with the summaries of
batches.
"""

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import fmean, median

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.bus.outbox import State
from triax.messages.base import Message, derive_id
from triax.messages.batches import BandSummary, BatchSummary
from triax.messages.drift import (
    PEAK,
    BandDrift,
    BaselineReset,
    DriftAssessed,
    ResetBaseline,
    chart_subject,
)
from triax.settings.drift import DriftSettings
from triax.stats.change import rising_span
from triax.stats.drift import REMEMBERED_BATCHES, ControlChart

REVISABLE_BATCHES = 20
KNOWN_BATCHES = 500
_PREFIX = "drift/"

Span = tuple[float, float]
Band = tuple[float, float, str]


@dataclass
class _Track:
    """The charts of one product on one line, with what it takes to name the start and the place of
    a drift.
    """

    charts: list[ControlChart] = field(default_factory=list)
    names: list[str] = field(default_factory=list)
    began: list[str | None] = field(default_factory=list)
    bins: list[Span] = field(default_factory=list)
    levels_db: list[list[float]] = field(default_factory=list)
    """The spectra of the latest batches."""
    usual_db: list[float] = field(default_factory=list)
    """The mean spectrum before the drift."""

    def add(self, summary: BatchSummary, settings: DriftSettings) -> tuple[BandDrift, ...]:
        bands = _bands(summary)
        if not self.charts:
            self.charts, self.began = [ControlChart() for _ in bands], [None for _ in bands]
        self.names = [*self.names, summary.batch][-REMEMBERED_BATCHES:]
        bins = [(each.start_hz, each.stop_hz) for each in summary.spectrum]
        if bins != self.bins:
            self.bins, self.levels_db, self.usual_db = bins, [], []
        self.levels_db = [*self.levels_db, [each.level_db for each in summary.spectrum]][
            -REMEMBERED_BATCHES:
        ]
        design = settings.shared_by(len(bands))
        for index, (chart, band) in enumerate(zip(self.charts, bands, strict=True)):
            chart.add(band.mean_margin_db, design)
            if chart.began_at is None:
                self.began[index] = None
            elif chart.count - chart.began_at <= len(self.names):
                self.began[index] = self.names[chart.began_at - chart.count]
        ages = [chart.count - chart.began_at for chart in self.charts if chart.began_at is not None]
        if ages and len(before := self.levels_db[: -max(ages)]) >= (10 if self.usual_db else 1):
            self.usual_db = _mean_spectrum(before)
        return tuple(
            self._assess(*each) for each in zip(self.charts, bands, self.began, strict=True)
        )

    def _assess(self, chart: ControlChart, band: BandSummary, began: str | None) -> BandDrift:
        baseline = chart.baseline
        figures: dict[str, object] = {}
        if baseline:
            figures |= {
                "centre_db": baseline.centre_db,
                "sigma_db": baseline.sigma_db,
                "ewma_db": chart.ewma_db,
            }
            figures |= {"ewma_limit_db": chart.ewma_limit_db, "step_limit_db": chart.step_limit_db}
        if where := self._where(chart, band):
            first, worst, last = where
            figures |= {
                "where_start_hz": first[0],
                "where_stop_hz": last[1],
                "worst_rise_hz": fmean(worst),
            }
        if band.quantity != PEAK and (ahead := chart.forecast()):
            figures |= {"batches_to_zero": ahead.batches}
            figures |= {"batches_to_zero_low": ahead.low, "batches_to_zero_high": ahead.high}
        return BandDrift.model_validate(
            band.model_dump(include={"start_hz", "stop_hz", "quantity", "limit_db"})
            | {
                "margin_db": band.mean_margin_db,
                "baseline_batches": len(chart.learnt_db),
                "frozen": chart.frozen,
            }
            | {"alarm": chart.alarm, "signals": chart.signals, "began_batch": began}
            | figures
        )

    def _where(self, chart: ControlChart, band: BandSummary) -> list[Span]:
        if chart.began_at is None or not self.usual_db:
            return []
        now_db = _mean_spectrum(self.levels_db[chart.began_at - chart.count :])
        inside = [
            index
            for index, (start, stop) in enumerate(self.bins)
            if start < band.stop_hz and stop > band.start_hz
        ]
        span = rising_span([now_db[index] - self.usual_db[index] for index in inside])
        return [self.bins[inside[index]] for index in span or ()]


class _Limit(DataModel):
    """What a track is charted against. Not `limit_db`: on a slope it moves with the worst point."""

    name: str
    version: str
    bands: tuple[Band, ...]

    def exceeds(self, other: "_Limit") -> bool:
        """Whether the other is this limit with a band missing."""
        return (self.name, self.version) == (other.name, other.version) and set(other.bands) < set(
            self.bands
        )


class _Entry(DataModel):
    summary: BatchSummary
    published: int = 0


class _History(DataModel):
    """A revision is charted by going through the `revisable` batches again, from the `settled`
    state before them.
    """

    limit: _Limit | None = None
    settled: _Track = _Track()
    current: _Track = _Track()
    revisable: tuple[_Entry, ...] = ()
    known: tuple[str, ...] = ()
    forgotten_s: float | None = None
    """The time of the latest batch that is no longer among the `known`."""
    known_at_s: tuple[float, ...] = ()

    def afresh(self, limit: _Limit | None) -> "_History":
        return _History(
            limit=limit, known=self.known, known_at_s=self.known_at_s, forgotten_s=self.forgotten_s
        )

    def can_chart(self, summary: BatchSummary) -> bool:
        if self.limit and self.limit.exceeds(_limit_of(summary)):
            return False  # a band that was missed has its own alert, and is no new limit
        if summary.disposition != "held" or summary.failed_samples:
            return True
        # The mean of a batch that was broken off early scatters more than the limits allow for.
        sizes = [_judged(entry.summary) for entry in self.revisable if _bands(entry.summary)]
        return not sizes or 2 * _judged(summary) >= median(sizes)

    def knows(self, summary: BatchSummary) -> bool:
        return summary.batch_id in self.known or (
            self.forgotten_s is not None and summary.at_s <= self.forgotten_s
        )

    def knowing(self, summary: BatchSummary) -> "_History":
        known, times_s = (*self.known, summary.batch_id), (*self.known_at_s, summary.at_s)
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
    def __init__(
        self, state: State, settings: DriftSettings, publish: Callable[[Message], None]
    ) -> None:
        self._state, self._settings, self._publish = state, settings, publish

    def on_summary(self, summary: BatchSummary) -> None:
        if summary.source == "import":
            return  # old campaigns arrive in any order, and say nothing of how the line runs now
        key = _PREFIX + chart_subject(summary.product, summary.line)
        history = self._state.get(key, _History) or _History()
        if not history.can_chart(summary):
            summary = summary.model_copy(update={"bands": (), "mean_peak_db": None})
        recent = [entry.summary.batch_id for entry in history.revisable]
        if summary.batch_id in recent:
            self._state.put(key, self._revise(history, recent.index(summary.batch_id), summary))
        elif summary.revision == 1 and not history.knows(summary):
            self._state.put(key, self._append(history.knowing(summary), summary))

    def reset(self, command: ResetBaseline, now_s: float) -> str:
        key = _PREFIX + chart_subject(command.product, command.line)
        history = self._state.get(key, _History)
        if history is None:
            charted = (
                each.removeprefix(_PREFIX).split("\n", 1)
                for each in self._state.under(_PREFIX, _History)
            )
            known = ", ".join(f"{product} on {line}" for line, product in charted) or "none yet"
            raise TriaxError(
                f"there is no chart for {command.product!r} on {command.line!r}; the charts are: "
                f"{known}"
            )
        self._state.put(key, history.afresh(history.limit))
        self._announce_reset(command, command.reason, command.by, now_s)
        chart = f"{command.product} on {command.line}"
        return f"the baseline of {chart} is learnt anew from the next batch"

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
        limit = _limit_of(summary)
        if limit.bands and limit != history.limit:
            if history.limit:
                same = (limit.name, limit.version) == (history.limit.name, history.limit.version)
                reason = (
                    "the sweeps' range has changed"
                    if same
                    else f"the limit has changed to {limit.name or 'none'}"
                )
                self._announce_reset(summary, reason, "Triax", summary.at_s)
            history = history.afresh(limit)
        current, settled = copy.deepcopy(history.current), history.settled
        revisable = (*history.revisable, self._chart(current, _Entry(summary=summary), latest=True))
        if len(revisable) > REVISABLE_BATCHES and _bands(revisable[0].summary):
            settled = copy.deepcopy(settled)
            settled.add(revisable[0].summary, self._settings)
        return history.model_copy(
            update={
                "settled": settled,
                "current": current,
                "revisable": revisable[-REVISABLE_BATCHES:],
            }
        )

    def _revise(self, history: _History, place: int, summary: BatchSummary) -> _History:
        entries = list(history.revisable)
        former = entries[place]
        limit = history.limit or (_limit_of(summary) if _bands(summary) else None)
        if summary.revision <= former.summary.revision or (
            _bands(summary) and _limit_of(summary) != limit
        ):
            return history
        entries[place] = former.model_copy(
            update={"summary": summary.model_copy(update={"at_s": former.summary.at_s})}
        )
        current = copy.deepcopy(history.settled)
        last = max(
            (index for index, entry in enumerate(entries) if _bands(entry.summary)), default=place
        )
        for index, entry in enumerate(entries):
            if index >= min(place, last):
                entries[index] = self._chart(current, entry, latest=index == last)
            elif _bands(entry.summary):
                current.add(entry.summary, self._settings)
        return history.model_copy(
            update={"limit": limit, "current": current, "revisable": tuple(entries)}
        )

    def _chart(self, track: _Track, entry: _Entry, *, latest: bool) -> _Entry:
        summary, revision = entry.summary, entry.published + 1
        if not _bands(summary):
            return entry
        event = {
            "id": derive_id("drift", summary.batch_id, revision),
            "at_s": summary.at_s,
            "revision": revision,
        }
        bands = track.add(summary, self._settings)
        self._publish(
            DriftAssessed.model_validate(
                summary.batch_fields | event | {"bands": bands, "latest": latest}
            )
        )
        return _Entry(summary=summary, published=revision)


def _bands(summary: BatchSummary) -> tuple[BandSummary, ...]:
    """What there is to chart: nothing for a batch with no judged result."""
    if summary.bands or summary.mean_peak_db is None or not summary.verdicts.get("no-limit"):
        finite = all(math.isfinite(band.mean_margin_db) for band in summary.bands)
        return tuple(sorted(summary.bands, key=_key_of)) if finite else ()
    start_hz = min((each.start_hz for each in summary.spectrum), default=0.0)
    stop_hz = max((each.stop_hz for each in summary.spectrum), default=0.0)
    attenuation_db = -summary.mean_peak_db
    return (
        BandSummary(
            start_hz=start_hz,
            stop_hz=stop_hz,
            quantity=PEAK,
            limit_db=0.0,
            mean_margin_db=attenuation_db,
            worst_margin_db=attenuation_db,
            deviation_db=None,
        ),
    )


def _judged(summary: BatchSummary) -> int:
    return sum(count for verdict, count in summary.verdicts.items() if verdict != "invalid")


def _key_of(band: BandSummary) -> Band:
    return band.start_hz, band.stop_hz, band.quantity


def _limit_of(summary: BatchSummary) -> _Limit:
    return _Limit(
        name=summary.limit,
        version=summary.limit_version,
        bands=tuple(map(_key_of, _bands(summary))),
    )


def _mean_spectrum(levels_db: list[list[float]]) -> list[float]:
    return [fmean(column) for column in zip(*levels_db, strict=True)]
