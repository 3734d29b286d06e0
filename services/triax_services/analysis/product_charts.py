"""The charts of one product on one line, and what they say of its latest batch."""

import math
from dataclasses import dataclass, field
from statistics import fmean
from typing import TypeVar

import numpy as np

from triax.messages.batches import BandSummary, BatchSummary
from triax.messages.drift import PEAK, BandDrift, SpectrumChange, Suspect
from triax.stats.baseline import Baseline
from triax.stats.causes import STATION
from triax.stats.change import rising_span
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign, ControlChart
from triax.stats.fall import Fall
from triax.stats.forecast import forecast_keys
from triax_services.analysis.check_standards import CheckStandards

T = TypeVar("T")
BandKey = tuple[float, float, str]

# A long drift pushes the steady batches out of memory. Fewer than these renew no usual spectrum.
_FEWEST_USUAL_BATCHES = 10


def band_key(band: BandSummary) -> BandKey:
    return band.start_hz, band.stop_hz, band.quantity


def charted_bands(summary: BatchSummary) -> tuple[BandSummary, ...]:
    """Returns the limit's bands, or the attenuation where there is no limit, or else nothing."""
    if summary.bands or summary.mean_peak_db is None or not summary.verdicts.get("no-limit"):
        finite = all(math.isfinite(band.mean_margin_db) for band in summary.bands)
        return tuple(sorted(summary.bands, key=band_key)) if finite else ()
    attenuation = BandSummary(
        start_hz=min((each.start_hz for each in summary.spectrum), default=0.0),
        stop_hz=max((each.stop_hz for each in summary.spectrum), default=0.0),
        quantity=PEAK,
        limit_db=0.0,
        mean_margin_db=-summary.mean_peak_db,
        worst_margin_db=-summary.mean_peak_db,
        deviation_db=None,
    )
    return (attenuation,)


@dataclass
class RecentBatch:
    """What the cause and the forecast of a drift need to know of a batch."""

    name: str
    at_s: float
    context: dict[str, str]
    stations: tuple[str, ...]
    gaps_db: list[float]
    """For each band, how far the worst result lay below the mean."""


@dataclass
class ProductCharts:
    """A chart for each band, with the latest batches. Each list ends with the latest one."""

    charts: list[ControlChart] = field(default_factory=list)
    recent: list[RecentBatch] = field(default_factory=list)
    began: dict[int, RecentBatch] = field(default_factory=dict)
    """By a chart's index, the batch with which its latest fall began. It may outlast `recent`."""
    bins: list[tuple[float, float]] = field(default_factory=list)
    levels_db: list[list[float]] = field(default_factory=list)
    """The spectra of the latest batches."""
    usual_db: list[float] = field(default_factory=list)
    """The median spectrum before the drift, or before the latest batch where there is none."""

    def add(self, summary: BatchSummary, design: ChartDesign) -> None:
        bands = charted_bands(summary)
        self.charts = self.charts or [ControlChart() for _ in bands]
        context = dict(summary.context)
        if len(summary.stations) == 1:
            context[STATION] = summary.stations[0]
        gaps_db = [band.mean_margin_db - band.worst_margin_db for band in bands]
        latest = RecentBatch(summary.batch, summary.at_s, context, summary.stations, gaps_db)
        _remember(self.recent, latest)
        contexts = [batch.context for batch in self.recent]
        shared_design = design.shared_by(len(bands))
        for index, (chart, band) in enumerate(zip(self.charts, bands, strict=True)):
            chart.add(band.mean_margin_db, shared_design, contexts)
            if 0 < chart.fallen_batches <= len(self.recent):
                self.began[index] = self.recent[-chart.fallen_batches]
        self._add_spectrum(summary)

    def assess(self, summary: BatchSummary, checks: CheckStandards) -> tuple[BandDrift, ...]:
        """Returns each band's state after the batch that was added last, which is `summary`."""
        bands = charted_bands(summary)
        return tuple(self._assess_band(index, band, checks) for index, band in enumerate(bands))

    def spectrum_change(self, suspect: Suspect | None) -> tuple[SpectrumChange, ...]:
        """Holds the latest batch against the usual spectrum, or the suspect's latest if any."""
        if not self.usual_db or self.charts[0].baseline is None:
            return ()
        levels_db = self.levels_db[-1]
        for batch, of_batch_db in zip(self.recent[::-1], self.levels_db[::-1], strict=False):
            if suspect and batch.context.get(suspect.context) == suspect.value:
                levels_db = of_batch_db
                break
        rises_db = np.subtract(levels_db, self.usual_db).tolist()
        return tuple(
            SpectrumChange(start_hz=start_hz, stop_hz=stop_hz, rise_db=rise_db)
            for (start_hz, stop_hz), rise_db in zip(self.bins, rises_db, strict=True)
        )

    def _add_spectrum(self, summary: BatchSummary) -> None:
        bins = [(each.start_hz, each.stop_hz) for each in summary.spectrum]
        if bins != self.bins:
            self.bins, self.levels_db, self.usual_db = bins, [], []
        _remember(self.levels_db, [each.level_db for each in summary.spectrum])
        unusual = max(1, *(chart.fallen_batches for chart in self.charts))
        before_db = self.levels_db[:-unusual]
        may_be_few = unusual == 1 or not self.usual_db
        if len(before_db) >= (1 if may_be_few else _FEWEST_USUAL_BATCHES):
            self.usual_db = np.median(before_db, axis=0).tolist()

    def _assess_band(self, index: int, band: BandSummary, checks: CheckStandards) -> BandDrift:
        chart = self.charts[index]
        figures: dict[str, object] = {
            **band.model_dump(include={"start_hz", "stop_hz", "quantity", "limit_db"}),
            "margin_db": band.mean_margin_db,
            "baseline_batches": len(chart.learnt_db),
            "frozen": chart.frozen,
            "alarm": chart.alarm,
            "signals": chart.signals,
        }
        if chart.baseline:
            figures |= {
                "centre_db": chart.baseline.centre_db,
                "sigma_db": chart.baseline.sigma_db,
                "ewma_db": chart.ewma_db,
                "ewma_limit_db": chart.ewma_limit_db,
                "step_limit_db": chart.step_limit_db,
            }
        if chart.baseline and chart.alarm:
            fall = self._fall(index, chart.baseline, checks)
            dated = fall.dated_by_suspect([batch.name for batch in self.recent])
            began = self.began[index] if dated.began == fall.began else self.recent[dated.began]
            figures |= {"began_batch": began.name, "began_at_s": began.at_s}
            figures |= self._where(chart.fallen_batches, band)
            figures |= _cause_and_forecasts(dated, band)
        return BandDrift.model_validate(figures)

    def _fall(self, index: int, baseline: Baseline, checks: CheckStandards) -> Fall:
        chart = self.charts[index]
        fallen = self.recent[-chart.fallen_batches :]
        steady = self.recent[: -chart.fallen_batches]
        before_s = (steady[-1] if steady else self.began[index]).at_s
        # A check from the first half of a slow fall would clear a bench that has moved since.
        after_s = fallen[(len(fallen) - 1) // 2].at_s
        stations = sorted({station for batch in fallen for station in batch.stations})
        return Fall(
            baseline,
            chart.recent_db,
            began=max(len(chart.recent_db) - chart.fallen_batches, 0),
            began_name=self.began[index].name,
            gaps_db=[batch.gaps_db[index] for batch in self.recent],
            contexts=[batch.context for batch in self.recent],
            check_rises_db={each: checks.rise_db(each, before_s, after_s) for each in stations},
        )

    def _where(self, fallen: int, band: BandSummary) -> dict[str, float]:
        """Finds the stretch of the band in which the spectrum has risen most."""
        if not self.usual_db:
            return {}
        rises_db = np.mean(self.levels_db[-fallen:], axis=0) - self.usual_db
        inside = [
            index
            for index, (start_hz, stop_hz) in enumerate(self.bins)
            if start_hz < band.stop_hz and stop_hz > band.start_hz
        ]
        span = rising_span(rises_db[inside].tolist())
        if span is None:
            return {}
        first, worst, last = (self.bins[inside[index]] for index in span)
        return {"where_start_hz": first[0], "where_stop_hz": last[1], "worst_rise_hz": fmean(worst)}


def _cause_and_forecasts(fall: Fall, band: BandSummary) -> dict[str, object]:
    cause = fall.cause()
    figures: dict[str, object] = {"evidence": cause.evidence}
    if cause.suspect:
        figures["suspect"] = Suspect(context=cause.suspect.context, value=cause.suspect.value)
    if band.quantity != PEAK:  # with no limit, nothing can fail
        figures |= forecast_keys("batches_to_first_fail", fall.first_failing_part(cause))
        figures |= forecast_keys("batches_to_zero", fall.mean_reaches_zero())
    return figures


def _remember(latest: list[T], value: T) -> None:
    latest.append(value)
    del latest[:-REMEMBERED_BATCHES]
