"""Prints the tables of `triax stats` for people."""

from collections.abc import Sequence

from triax.base.units import format_figure, format_hz
from triax.offline.campaign import Campaign, Group, Repeat, Sample
from triax.recipes.describe import level_text
from triax.recipes.model import Recipe
from triax.stats.sample import Summary
from triax.stats.uncertainty import Uncertainty
from triax_services.cli.output import Cell, plain, print_table, say, verdict_text
from triax_services.reports.campaign_tables import band_title

_MOST_WARNINGS = 6


def print_campaign(campaign: Campaign, groups: Sequence[Group], *, asked_for_groups: bool) -> None:
    samples = campaign.samples
    warnings = dict.fromkeys(text for sample in samples for text in sample.warnings)
    shared = [text for text in warnings if all(text in sample.warnings for sample in samples)]
    for sample in samples:
        own = [text for text in sample.warnings if text not in shared]
        _print_sample(sample, campaign.uncertainty, own)
    if len(samples) > 1:
        _print_overview("Sample", [(one.title, one.summary) for one in samples], campaign)
    if groups and (asked_for_groups or len(groups) < len(samples)):
        named = [(f"{x.label} ({x.holds})" if x.holds else x.label, x.summary) for x in groups]
        _print_overview("Group", named, campaign)
    for sample in {one.part: one for one in samples if one.name.way}.values():
        verdict = campaign.whole_verdict(sample)
        say(f"{sample.name.label}, by its worst way:", verdict_text(verdict))
    for text in shared:
        say(f"Warning: {text}")


def _print_sample(sample: Sample, uncertainty: Uncertainty, warnings: list[str]) -> None:
    recipe, summary = sample.recipe, sample.summary
    name = f"{sample.title} ({recipe.method}, {recipe.fixture.coupling_length_m:g} m): "
    reasons = f" ({'; '.join(summary.reasons)})" if summary.reasons else ""
    heading = plain(name, "bold") + verdict_text(summary.verdict) + plain(reasons)
    say(heading)
    if not summary.n:
        say()
        return
    rows = [_repeat_row(repeat, recipe) for repeat in sample.repeats]
    if summary.n > 1:
        rows += _scatter_rows(summary, recipe, uncertainty)
    print_table(["Repeat", ">Peak (dB)", ">at", *_margin_columns(recipe), "Verdict"], rows)
    lines = [f"a_r = {format_figure(summary.range_db)} dB"]
    if summary.within_laboratory is not None:
        words = "is within" if summary.within_laboratory else "exceeds"
        lines[0] += f"; U {words} the laboratory's {uncertainty.laboratory_db:g} dB"
    lines += [f"Warning: {text}" for text in warnings[:_MOST_WARNINGS]]
    if len(warnings) > _MOST_WARNINGS:
        lines.append(f"and {len(warnings) - _MOST_WARNINGS} more warnings, which --json lists")
    say("\n".join(lines) + "\n")


def _repeat_row(repeat: Repeat, recipe: Recipe) -> list[Cell]:
    judgement = repeat.judgement
    return [
        repeat.files[0].name if repeat.number is None else str(repeat.number),
        level_text(recipe, judgement.peak_db),
        format_hz(judgement.peak_hz),
        *(format_figure(band.margin_db, "+.2f") for band in judgement.bands),
        verdict_text(judgement.verdict),
    ]


def _scatter_rows(summary: Summary, recipe: Recipe, uncertainty: Uncertainty) -> list[list[Cell]]:
    peak_mean, *band_means = _means(summary, recipe)
    rows: list[list[Cell]] = [
        [plain(cell, "bold") for cell in ("mean", peak_mean, "", *band_means)]
    ]
    for label, figure in (
        ("variance (dB²)", "variance_db2"),
        ("u", "standard_uncertainty_db"),
        (f"U ({100 * uncertainty.confidence:g} %)", "expanded_uncertainty_db"),
    ):
        peak, *bands = (
            format_figure(getattr(one, figure)) for one in (summary.peak, *summary.bands)
        )
        rows.append([label, peak, "", *bands])
    if uncertainty.type_b:
        bands = [format_figure(band.total_uncertainty_db) for band in summary.bands]
        rows.append(["U with Type B", "", "", *bands])
    return rows


def _print_overview(kind: str, summaries: list[tuple[str, Summary]], campaign: Campaign) -> None:
    recipe = campaign.samples[0].recipe
    rows: list[list[Cell]] = []
    for label, summary in summaries:
        scatters = (summary.peak, *summary.bands)
        cells = [
            " ± ".join(filter(None, (mean, format_figure(scatter.expanded_uncertainty_db))))
            for mean, scatter in zip(_means(summary, recipe), scatters, strict=True)
        ]
        cells += [""] * (1 + len(recipe.segments) - len(cells))
        rows.append([label, str(summary.n), *cells, verdict_text(summary.verdict)])
    title = f"{kind}s: mean ± U ({100 * campaign.uncertainty.confidence:g} %)"
    print_table([kind, ">n", ">Peak (dB)", *_margin_columns(recipe), "Verdict"], rows, title)


def _means(summary: Summary, recipe: Recipe) -> list[str]:
    """Gives the mean of the peak, then that of each band's margin."""
    margins = [format_figure(band.mean_db, "+.2f") for band in summary.bands]
    return [level_text(recipe, summary.peak.mean_db), *margins]


def _margin_columns(recipe: Recipe) -> list[str]:
    return [f">Margin (dB)\n{band_title(band)}" for band in recipe.segments]
