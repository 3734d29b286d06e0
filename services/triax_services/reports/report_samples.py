"""The report's section on each sample: its plot, its repeats and their statistics."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from triax.archive.reader import Archive, StoredResult
from triax.base.units import format_hz
from triax.stats.repeats import Scatter, mean_envelope
from triax_services.reports import typesetting as page
from triax_services.reports.plots import (
    draw_trace,
    draw_transfer_impedance,
    shows_transfer_impedance,
)
from triax_services.reports.sample_figures import SampleFigures, band_name
from triax_services.reports.typesetting import Cell, Flowable

MAX_PLOTS = 30
_BANDS_ACROSS = 2
_WIDEST_SHADE_DB = 25.0


def samples_section(archive: Archive, samples: Sequence[SampleFigures]) -> Iterator[Flowable]:
    plotted = sorted((one for one in samples if one.worst), key=lambda one: one.least_room_db)[
        :MAX_PLOTS
    ]
    if len(plotted) < sum(one.worst is not None for one in samples):
        yield page.para(f"The {MAX_PLOTS} worst samples are plotted. Every sample has its table.")
    for sample in samples:
        verdict = sample.summary.verdict if sample.counted else "no result that counts"
        parts = [
            page.para(
                f"Sample {sample.name}: {verdict}",
                "subheading",
                page.VERDICT_COLOURS.get(verdict, page.INK),
            )
        ]
        if any(sample is one for one in plotted):
            parts += _plots(archive, sample)
        bands = range(len(sample.recipe.segments))
        first, *others = [
            bands[start : start + _BANDS_ACROSS] for start in bands[::_BANDS_ACROSS]
        ] or [bands]
        yield page.Block([*parts, _repeats(sample, first), *_remarks(sample)])
        yield from (_repeats(sample, some) for some in others)


def margin_cell(margin_db: float | None) -> Cell:
    if margin_db is None:
        return Cell("")
    return Cell(f"{margin_db:+.2f}", page.RED if margin_db < 0 else page.INK, bold=margin_db < 0)


def figure_text(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _repeats(sample: SampleFigures, bands: range) -> Flowable:
    recipe, summary = sample.recipe, sample.summary
    columns = [("Repeat", 2.3), ("Verdict", 1.5), (">Peak (dB)", 1.55), ("at", 1.5)]
    for index in bands:
        columns += [(f">Margin (dB)\n{band_name(recipe.segments[index])}", 2.4), ("at", 1.5)]
    rows = [_repeat(sample, stored, bands) for stored in sample.results]
    if not summary.n:
        return page.table(columns, rows)

    def row(name: str, peak: str | Cell, cell: Callable[[Scatter], str | Cell]) -> list[str | Cell]:
        return [
            name,
            "",
            peak,
            "",
            *(one for index in bands for one in (cell(summary.bands[index]), "")),
        ]

    mean_db = summary.peak.mean_db
    shown = figure_text(None if mean_db is None else recipe.shown_db(mean_db))
    totals = [row(f"Mean of {summary.n}", shown, lambda one: margin_cell(one.mean_db))]
    for name, key in _SCATTER if summary.n > 1 else ():

        def cell(one: Scatter, key: str = key) -> str:
            return figure_text(getattr(one, key))

        totals.append(row(name, cell(summary.peak), cell))
    return page.table(columns, [*rows, *totals], totals=len(totals))


_SCATTER = (
    ("Variance (dB²)", "variance_db2"),
    ("Uncertainty u", "standard_uncertainty_db"),
    ("U, 95 %", "expanded_uncertainty_db"),
)


def _repeat(sample: SampleFigures, stored: StoredResult, bands: range) -> list[str | Cell]:
    repeat, judgement = str(stored.result.labels.repeat), stored.result.judgement
    if stored.void or judgement.verdict == "invalid":
        verdict = (
            Cell("void", page.GREY, bold=True) if stored.void else page.verdict_cell("invalid")
        )
        return [Cell(f"{repeat}, not counted", page.GREY), verdict, *[""] * (2 + 2 * len(bands))]
    peak_db = None if judgement.peak_db is None else sample.recipe.shown_db(judgement.peak_db)
    cells: list[str | Cell] = [repeat, page.verdict_cell(judgement.verdict), figure_text(peak_db)]
    cells.append(Cell(format_hz(judgement.peak_hz), page.GREY))
    for band in (judgement.bands[index] for index in bands):
        cells += [margin_cell(band.margin_db), Cell(format_hz(band.worst_hz), page.GREY)]
    return cells


def _remarks(sample: SampleFigures) -> Iterator[Flowable]:
    summary = sample.summary
    if summary.range_db is not None:
        single = " One repeat gives no uncertainty." if summary.n == 1 else ""
        yield page.note(f"Range over all the envelopes: {summary.range_db:.2f} dB.{single}")
    for band in summary.bands:
        if band.mean_db is not None and abs(band.mean_db) < (band.expanded_uncertainty_db or 0):
            yield page.note(
                f"The mean margin from {band_name(band)} lies within its expanded uncertainty of zero."
            )
    repeats = defaultdict(list)
    for result in (stored.result for stored in sample.counted):
        for text in filter(None, (*result.judgement.warnings, result.judgement.reseat)):
            repeats[text].append(str(result.labels.repeat))
    for text, numbers in repeats.items():
        which = "All repeats" if len(numbers) == summary.n > 1 else f"Repeat {', '.join(numbers)}"
        yield page.note(f"{which}: {text.rstrip('.')}.")


def _plots(archive: Archive, sample: SampleFigures) -> list[Flowable]:
    assert sample.worst is not None
    worst, recipe = sample.worst.result, sample.recipe
    curves, sign = archive.measurement(worst).curves(), recipe.shown_db(1.0)
    with_impedance = shows_transfer_impedance(curves, recipe)
    figure = page.new_figure(104 if with_impedance else 55)
    axes, *below = figure.subplots(2 if with_impedance else 1, squeeze=False)[:, 0]
    caption = f"Trace and envelope of the worst repeat, number {worst.labels.repeat}"
    if len(sample.envelopes) > 1:
        mean = mean_envelope(sample.envelopes)
        at_hz = mean.frequency_hz
        shaded = np.mean(mean.upper_db - mean.mean_db > _WIDEST_SHADE_DB) < 0.5
        if shaded:
            axes.fill_between(
                at_hz, sign * mean.lower_db, sign * mean.upper_db, color="#ef8a17", alpha=0.25, lw=0
            )
        axes.plot(
            at_hz,
            sign * mean.mean_db,
            color="#d96f00",
            lw=1.1,
            label="mean ± U" if shaded else "mean",
            zorder=3,
        )
        caption += f", and the mean envelope of all {len(sample.envelopes)}"
        caption += (
            " with its expanded uncertainty"
            if shaded
            else ", whose uncertainty is too wide to draw"
        )
    draw_trace(axes, curves, worst.judgement, recipe)
    for panel in below:
        draw_transfer_impedance(panel, curves, worst.judgement, recipe)
    return [page.picture(figure), page.note(f"{caption}.")]
