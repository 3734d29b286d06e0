"""The charts of one product on one line, and what they say of its latest batch."""

import math
from dataclasses import dataclass, field, replace
from statistics import fmean

import numpy as np

from triax.messages.batches import BandSummary, BatchSummary
from triax.messages.drift import PEAK, BandDrift, DriftAssessed, SpectrumChange
from triax.stats.causes import STATION, Suspect
from triax.stats.change import rising_span
from triax.stats.drift import REMEMBERED_BATCHES, ChartDesign
from triax.stats.fall import ChartedBatch, Fall, Track
from triax.stats.forecast import forecast_keys
from triax_services.analysis.check_standards import CheckStandards

BandKey = tuple[float, float, str]

# A long drift pushes the steady batches out of memory. Fewer than these renew no usual spectrum.
_FEWEST_USUAL_BATCHES = 10
# One batch scatters too much to show where a slow drift lies.
_AVERAGED_BATCHES = 10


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
class ProductCharts:
    """A chart for each band, with the spectra of the latest batches."""

    tracks: list[Track] = field(default_factory=list)
    bins: list[tuple[float, float]] = field(default_factory=list)
    levels_db: dict[int, list[float]] = field(default_factory=dict)
    """The spectra, by their batches' numbers."""
    usual_db: list[float] = field(default_factory=list)
    """The median spectrum before the drift, or before the latest batch where there is none."""

    def add(self, summary: BatchSummary, design: ChartDesign) -> None:
        bands = charted_bands(summary)
        self.tracks = self.tracks or [Track() for _ in bands]
        number, context = self.tracks[0].chart.count, dict(summary.context)
        if len(summary.stations) == 1:
            context[STATION] = summary.stations[0]
        for track, band in zip(self.tracks, bands, strict=True):
            batch = ChartedBatch(
                *(number, summary.batch, band.mean_margin_db, band.worst_margin_db, context),
                *(summary.batch_id, summary.at_s, summary.stations),
            )
            track.add(batch, design.shared_by(len(bands)))
        self._add_spectrum(summary, number)

    def assess(self, summary: BatchSummary, checks: CheckStandards, revision: int) -> DriftAssessed:
        """Says how the charts stand after the batch that was added last, which is `summary`."""
        found = [
            self._assess_band(track, band, checks)
            for track, band in zip(self.tracks, charted_bands(summary), strict=True)
        ]
        _, of_leading_db = min(found, key=lambda each: each[0].urgency)
        latest = self.tracks[0].batches[-1:]
        slices = (
            zip(self.bins, *self._rises_db(latest), np.mean(of_leading_db, axis=0), strict=True)
            if of_leading_db
            else ()
        )
        return DriftAssessed.about(
            summary,
            summary.at_s,
            revision,
            revision=revision,
            context=latest[0].context,
            bands=[band for band, _ in found],
            spectrum_change=[
                SpectrumChange(start_hz=start, stop_hz=stop, rise_db=own_db, mean_rise_db=mean_db)
                for (start, stop), own_db, mean_db in slices
            ],
            averaged_batches=len(of_leading_db),
        )

    def _add_spectrum(self, summary: BatchSummary, number: int) -> None:
        bins = [(each.start_hz, each.stop_hz) for each in summary.spectrum]
        if bins != self.bins:
            self.bins, self.levels_db, self.usual_db = bins, {}, []
        self.levels_db[number] = [each.level_db for each in summary.spectrum]
        self.levels_db.pop(number - REMEMBERED_BATCHES, None)
        unusual = max(1, *(track.chart.fallen_batches for track in self.tracks))
        before_db = list(self.levels_db.values())[:-unusual]
        may_be_few = unusual == 1 or not self.usual_db
        if len(before_db) >= (1 if may_be_few else _FEWEST_USUAL_BATCHES):
            self.usual_db = np.median(before_db, axis=0).tolist()

    def _rises_db(self, batches: list[ChartedBatch]) -> list[list[float]]:
        """Holds the spectra of the last few of these batches against the usual one, if any."""
        return [
            np.subtract(self.levels_db[each.number], self.usual_db).tolist()
            for each in batches[-_AVERAGED_BATCHES:]
            if each.number in self.levels_db and self.usual_db and self.tracks[0].chart.baseline
        ]

    def _assess_band(
        self, track: Track, band: BandSummary, checks: CheckStandards
    ) -> tuple[BandDrift, list[list[float]]]:
        """Returns the band's state, and the rises of the spectra that show it best."""
        figures = track.chart.figures() | {
            **band.model_dump(include={"start_hz", "stop_hz", "quantity", "limit_db"}),
            "margin_db": band.mean_margin_db,
            "signals": track.chart.signals,
        }
        fall = _with_checks(track.fall(), checks).dated_by_suspect() if track.chart.alarm else None
        rises_db = self._rises_db(fall.low_batches if fall else track.batches)
        if fall:
            figures |= _fall_keys(fall) | self._where(rises_db, band)
            if band.quantity != PEAK:  # with no limit, nothing can fail
                figures |= forecast_keys(*fall.forecasts())
        return BandDrift.model_validate(figures), rises_db

    def _where(self, rises_db: list[list[float]], band: BandSummary) -> dict[str, float]:
        """Finds the stretch of the band in which the spectrum has risen most."""
        inside = [
            index
            for index, (start_hz, stop_hz) in enumerate(self.bins)
            if start_hz < band.stop_hz and stop_hz > band.start_hz
        ]
        span = rising_span(np.mean(rises_db, axis=0)[inside].tolist() if rises_db else [])
        if span is None:
            return {}
        first, worst, last = (self.bins[inside[index]] for index in span)
        return {"where_start_hz": first[0], "where_stop_hz": last[1], "worst_rise_hz": fmean(worst)}


def _with_checks(fall: Fall, checks: CheckStandards) -> Fall:
    """Adds how far each station's check standard has moved during the fall."""
    since = fall.batches[fall.began :]
    before_s = (fall.batches[fall.began - 1] if fall.began else fall.first).at_s
    # A check from the first half of a slow fall would clear a bench that has moved since.
    after_s = since[(len(since) - 1) // 2].at_s
    stations = sorted({station for batch in since for station in batch.stations})
    rises_db = {each: checks.rise_db(each, before_s, after_s) for each in stations}
    return replace(fall, check_rises_db=rises_db)


def _fall_keys(fall: Fall) -> dict[str, object]:
    cause, example = fall.cause, fall.low_batches[-1]
    named = {"suspect": cause.suspect, "likeliest": cause.likeliest}
    return {
        **{key: it and Suspect(context=it.context, value=it.value) for key, it in named.items()},
        "evidence": cause.evidence,
        "began_batch": fall.first.name,
        "began_at_s": fall.first.at_s,
        "low_batch": example.name,
        "low_batch_id": example.batch_id,
        "low_margin_db": example.mean_db,
    }
