"""The report's section on each sample: its plot, its repeats and their statistics."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from triax.archive.reader import Archive
from triax.base.units import format_figure
from triax.recipes.describe import level_text
from triax.stats.repeats import mean_envelope
from triax_services.languages.translator import Translator
from triax_services.reports import typesetting as page
from triax_services.reports.plots import (
    draw_trace,
    draw_transfer_impedance,
    shows_transfer_impedance,
)
from triax_services.reports.sample_figures import SampleFigures, band_name
from triax_services.reports.typesetting import Cell, Flowable, margin_cell

MAX_PLOTS = 30
_BANDS_ACROSS = 2
"""So many bands fit beside each other in a table."""
_WIDEST_SHADE_DB = 25.0
"""A wider uncertainty would cover the plot."""


def samples_section(
    archive: Archive, samples: Sequence[SampleFigures], _: Translator
) -> Iterator[Flowable]:
    """Gives the results that count. The others have a section of their own."""
    measured = [sample for sample in samples if sample.worst]
    plotted = sorted(measured, key=_least_room_db)[:MAX_PLOTS]
    if len(plotted) < len(measured):
        yield page.para(_("The {count} worst are plotted. Each has its table.", count=MAX_PLOTS))
    for sample in measured:
        verdict = page.verdict_cell(sample.summary.verdict, _)
        title = f"{_('Sample')} {sample.title(_)}: {verdict.text}"
        parts = [page.para(title, "subheading", verdict.colour)]
        if any(sample is one for one in plotted):
            parts += _plots(archive, sample, _)
        bands = range(len(sample.recipe.segments))
        yield page.Block([*parts, _repeats(sample, bands[:_BANDS_ACROSS], _), *_remarks(sample, _)])
        for start in bands[_BANDS_ACROSS::_BANDS_ACROSS]:
            yield _repeats(sample, bands[start : start + _BANDS_ACROSS], _)


def _least_room_db(sample: SampleFigures) -> float:
    assert sample.worst is not None
    judgement = sample.worst.judgement
    return -(judgement.peak_db or 0.0) if judgement.margin_db is None else judgement.margin_db


def _repeats(sample: SampleFigures, bands: range, _: Translator) -> Flowable:
    recipe, summary = sample.recipe, sample.summary
    columns = [(_("Repeat"), 2.2), (_("Verdict"), 1.8), (f">{_('Peak')} (dB)", 1.6), (_("at"), 1.6)]
    for index in bands:
        title = f">{_('Margin')} (dB)\n{band_name(recipe.segments[index], _)}"
        columns += [(title, 2.6), (_("at"), 1.6)]
    rows: list[list[str | Cell]] = []
    for result in sample.counted:
        judged = result.judgement
        cells: list[str | Cell] = [
            str(result.labels.repeat),
            page.verdict_cell(judged.verdict, _),
            _.figure(level_text(recipe, judged.peak_db)),
            Cell(_.hz(judged.peak_hz), page.GREY),
        ]
        for band in (judged.bands[index] for index in bands):
            cells += [margin_cell(band.margin_db, _), Cell(_.hz(band.worst_hz), page.GREY)]
        rows.append(cells)
    scatters = [summary.peak, *(summary.bands[index] for index in bands)]
    mean_peak = _.figure(level_text(recipe, summary.peak.mean_db))
    means = (margin_cell(scatter.mean_db, _) for scatter in scatters[1:])
    totals: list[list[str | Cell]] = [[_("Mean of {count}", count=summary.n), mean_peak, *means]]
    if summary.n > 1:
        totals += (
            [name, *(_.figure(format_figure(getattr(scatter, key))) for scatter in scatters)]
            for name, key in (
                (_("Variance (dB²)"), "variance_db2"),
                (_("u, Type A"), "standard_uncertainty_db"),
                (_("U, Type A"), "expanded_uncertainty_db"),
            )
        )
    # The statistics leave the columns of verdict and frequency empty.
    rows += ([part for cell in total for part in (cell, "")] for total in totals)
    return page.table(columns, rows, totals=len(totals))


def _remarks(sample: SampleFigures, _: Translator) -> Iterator[Flowable]:
    summary = sample.summary
    if summary.range_db is not None:
        single = _("One repeat gives no uncertainty.") if summary.n == 1 else ""
        spread = _("Range over all the envelopes: {range_db:.2f} dB.", range_db=summary.range_db)
        yield page.note(f"{spread} {single}")
    for band in summary.bands:
        if band.mean_db is not None and abs(band.mean_db) < (band.total_uncertainty_db or 0):
            yield page.note(
                _(
                    "The mean margin from {band} lies within its expanded uncertainty of zero.",
                    band=band_name(band, _),
                )
            )
    repeats = defaultdict(list)
    for result in sample.counted:
        for text in filter(None, (*result.judgement.remarks, result.judgement.reseat)):
            repeats[_.finding(text, result.judgement)].append(str(result.labels.repeat))
    for text, numbers in repeats.items():
        which = f"{_('Repeat')} {', '.join(numbers)}"
        yield page.note(
            f"{_('All repeats') if len(numbers) == summary.n > 1 else which}: {text.rstrip('.')}."
        )


def _plots(archive: Archive, sample: SampleFigures, _: Translator) -> list[Flowable]:
    assert sample.worst is not None
    worst, measurement = sample.worst, archive.measurement(sample.worst)
    curves, recipe, sign = measurement.curves(), measurement.recipe, sample.recipe.shown_db(1.0)
    with_impedance = shows_transfer_impedance(curves, recipe)
    figure = page.new_figure(104 if with_impedance else 55)
    axes, *below = figure.subplots(2 if with_impedance else 1, squeeze=False)[:, 0]
    caption = _(
        "Trace and envelope of the worst repeat, number {repeat}", repeat=worst.labels.repeat
    )
    if len(sample.envelopes) > 1:
        mean = mean_envelope(sample.envelopes, recipe.uncertainty.confidence)
        at_hz, label, ending = (
            mean.frequency_hz,
            _("mean"),
            _(", whose uncertainty is too wide to draw"),
        )
        if np.mean(mean.upper_db - mean.mean_db > _WIDEST_SHADE_DB) < 0.5:
            lower_db, upper_db = sign * mean.lower_db, sign * mean.upper_db
            axes.fill_between(at_hz, lower_db, upper_db, color="#ef8a17", alpha=0.25, lw=0)
            label, ending = f"{label} ± U", _(" with its expanded uncertainty")
        caption += _(", and the mean envelope of all {count}", count=len(sample.envelopes)) + ending
        axes.plot(at_hz, sign * mean.mean_db, color="#d96f00", lw=1.1, label=label, zorder=3)
    draw_trace(axes, curves, worst.judgement, recipe, _)
    for panel in below:
        draw_transfer_impedance(panel, curves, worst.judgement, recipe, _)
    return [page.picture(figure), page.note(f"{caption}.")]
