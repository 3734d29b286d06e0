"""The report's section on each sample: its plot, its repeats and their statistics."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from triax.archive.reader import Archive, StoredResult
from triax.base.units import format_figure, format_hz
from triax.recipes.describe import level_text
from triax.recipes.model import Recipe
from triax.stats.repeats import Scatter, mean_envelope
from triax_services.reports import typesetting as page
from triax_services.reports.batch_record import counts
from triax_services.reports.plots import (
    draw_trace,
    draw_transfer_impedance,
    shows_transfer_impedance,
)
from triax_services.reports.sample_figures import SampleFigures, band_name
from triax_services.reports.typesetting import Cell, Flowable
from triax_services.reports.wording import ENGLISH, Words

MAX_PLOTS = 30
_BANDS_ACROSS = 2
"""So many bands fit beside each other in a table."""
_WIDEST_SHADE_DB = 25.0
"""A wider uncertainty would cover the plot."""
_SCATTER_ROWS: dict[str, Callable[[Scatter], float | None]] = {
    "Variance (dB²)": lambda scatter: scatter.variance_db2,
    "u, Type A": lambda scatter: scatter.standard_uncertainty_db,
    "U, Type A": lambda scatter: scatter.expanded_uncertainty_db,
}


def samples_section(archive: Archive, samples: Sequence[SampleFigures]) -> Iterator[Flowable]:
    with_results = [sample for sample in samples if sample.worst]
    plotted = sorted(with_results, key=_least_room_db)[:MAX_PLOTS]
    if len(plotted) < len(with_results):
        yield page.para(f"The {MAX_PLOTS} worst are plotted. Each has its table.")
    for sample in samples:
        verdict = sample.summary.verdict if sample.counted else "no result that counts"
        colour = page.VERDICT_COLOURS.get(verdict, page.INK)
        parts = [page.para(f"Sample {sample.title()}: {verdict}", "subheading", colour)]
        if any(sample is one for one in plotted):
            parts += _plots(archive, sample)
        bands = range(len(sample.recipe.segments))
        yield page.Block([*parts, _repeats(sample, bands[:_BANDS_ACROSS]), *_remarks(sample)])
        for start in bands[_BANDS_ACROSS::_BANDS_ACROSS]:
            yield _repeats(sample, bands[start : start + _BANDS_ACROSS])


def _least_room_db(sample: SampleFigures) -> float:
    assert sample.worst is not None
    judgement = sample.worst.judgement
    return -(judgement.peak_db or 0.0) if judgement.margin_db is None else judgement.margin_db


def margin_cell(margin_db: float | None, _: Words = ENGLISH) -> Cell:
    if margin_db is None:
        return Cell("")
    return Cell(
        _.figure(f"{margin_db:+.2f}"), page.RED if margin_db < 0 else page.INK, bold=margin_db < 0
    )


def coverage_text(recipe: Recipe) -> str:
    return f"{100 * recipe.uncertainty.confidence:g} %"


def _repeats(sample: SampleFigures, bands: range) -> Flowable:
    recipe, summary = sample.recipe, sample.summary
    columns = [("Repeat", 2.3), ("Verdict", 1.5), (">Peak (dB)", 1.55), ("at", 1.5)]
    for index in bands:
        columns += [(f">Margin (dB)\n{band_name(recipe.segments[index])}", 2.4), ("at", 1.5)]
    rows = [_repeat(sample, stored, bands) for stored in sample.results]
    if not summary.n:
        return page.table(columns, rows)
    scatters = [summary.bands[index] for index in bands]
    means = [margin_cell(scatter.mean_db) for scatter in scatters]
    totals = [_total(f"Mean of {summary.n}", level_text(recipe, summary.peak.mean_db), *means)]
    if summary.n > 1:
        for name, figure in _SCATTER_ROWS.items():
            texts = [format_figure(figure(scatter)) for scatter in (summary.peak, *scatters)]
            totals.append(_total(name, *texts))
    return page.table(columns, [*rows, *totals], totals=len(totals))


def _total(*cells: str | Cell) -> list[str | Cell]:
    """Returns a row of statistics, which leaves the columns of verdict and frequency empty."""
    return [part for cell in cells for part in (cell, "")]


def _repeat(sample: SampleFigures, stored: StoredResult, bands: range) -> list[str | Cell]:
    repeat, judgement = str(stored.result.labels.repeat), stored.result.judgement
    if not counts(stored):
        verdict = page.verdict_cell("invalid")
        if stored.void:
            verdict = Cell("void", page.GREY, bold=True)
        return [Cell(f"{repeat}, not counted", page.GREY), verdict, *[""] * (2 + 2 * len(bands))]
    peak = level_text(sample.recipe, judgement.peak_db)
    cells: list[str | Cell] = [repeat, page.verdict_cell(judgement.verdict), peak]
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
        if band.mean_db is not None and abs(band.mean_db) < (band.total_uncertainty_db or 0):
            yield page.note(
                f"The mean margin from {band_name(band)} lies within "
                "its expanded uncertainty of zero."
            )
    repeats = defaultdict(list)
    for result in sample.counted:
        for text in filter(None, (*result.judgement.remarks, result.judgement.reseat)):
            repeats[text].append(str(result.labels.repeat))
    for text, numbers in repeats.items():
        which = "All repeats" if len(numbers) == summary.n > 1 else f"Repeat {', '.join(numbers)}"
        yield page.note(f"{which}: {text.rstrip('.')}.")


def _plots(archive: Archive, sample: SampleFigures) -> list[Flowable]:
    assert sample.worst is not None
    worst, measurement = sample.worst, archive.measurement(sample.worst)
    curves, recipe, sign = measurement.curves(), measurement.recipe, sample.recipe.shown_db(1.0)
    with_impedance = shows_transfer_impedance(curves, recipe)
    figure = page.new_figure(104 if with_impedance else 55)
    axes, *below = figure.subplots(2 if with_impedance else 1, squeeze=False)[:, 0]
    caption = f"Trace and envelope of the worst repeat, number {worst.labels.repeat}"
    if len(sample.envelopes) > 1:
        mean = mean_envelope(sample.envelopes, recipe.uncertainty.confidence)
        at_hz = mean.frequency_hz
        shaded = np.mean(mean.upper_db - mean.mean_db > _WIDEST_SHADE_DB) < 0.5
        caption += f", and the mean envelope of all {len(sample.envelopes)}"
        if shaded:
            lower_db, upper_db = sign * mean.lower_db, sign * mean.upper_db
            axes.fill_between(at_hz, lower_db, upper_db, color="#ef8a17", alpha=0.25, lw=0)
            caption += " with its expanded uncertainty"
        else:
            caption += ", whose uncertainty is too wide to draw"
        label = "mean ± U" if shaded else "mean"
        axes.plot(at_hz, sign * mean.mean_db, color="#d96f00", lw=1.1, label=label, zorder=3)
    draw_trace(axes, curves, worst.judgement, recipe)
    for panel in below:
        draw_transfer_impedance(panel, curves, worst.judgement, recipe)
    return [page.picture(figure), page.note(f"{caption}.")]
