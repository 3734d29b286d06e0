"""Overlays of a campaign: the repeats of each sample, the samples of each group, and the groups."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triax.formats.text import fold
from triax.offline.campaign import Campaign, Group, Sample
from triax.rf.methods.zones import zones
from triax.stats.repeats import MeanEnvelope
from triax_services.reports.file_names import unused_name
from triax_services.reports.plots import (
    frequency_axis,
    level_name,
    limit_line,
    literal,
    new_figure,
    save,
    shade,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Red is kept for the limit.
_COLOURS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#6d4c41", "#7b3fb3", "#8a8a00")
_STYLES = ("-", "--", ":", "-.")
_MOST_IN_LEGEND = 16
_LABEL_LENGTH = 60
_LEGEND_WIDTH = 130
"""In characters."""


def write_plots(folder: Path, campaign: Campaign, groups: Sequence[Group]) -> list[Path]:
    """Writes all the pictures of a campaign, and returns their paths."""
    confidence = f"{100 * campaign.uncertainty.confidence:g} %"
    written: list[Path] = []

    def write(stem: str, figure: "Figure") -> None:
        plain = re.sub(r"[^a-z0-9]+", "-", fold(stem))[:80].strip("-")
        name = unused_name(plain, ".png", lambda name: folder / name in written, "--")
        written.append(folder / name)
        save(figure, written[-1])

    for sample in campaign.samples:
        if sample.repeats:
            write(f"repeats {sample.title}", draw_repeats(sample, confidence))
    for group in groups:
        if len(group.samples) > 1:
            means = [(sample.title, sample.envelope) for sample in group.samples]
            title = f"{group.label}: each sample's mean envelope, with its {confidence} uncertainty"
            write(f"samples {group.label}", draw_means(means, group.samples, title))
    if len(groups) > 1:
        means = [(f"{group.label} (n = {group.summary.n})", group.envelope) for group in groups]
        title = f"Each group's mean of its samples' envelopes, with its {confidence} uncertainty"
        write(
            "groups",
            draw_means(means, [sample for group in groups for sample in group.samples], title),
        )
    return written


def draw_repeats(sample: Sample, confidence: str) -> "Figure":
    figure, (axes,) = new_figure()
    sign, mean = sample.recipe.shown_db(1.0), sample.envelope
    for index, repeat in enumerate(sample.repeats):
        at_hz, envelope_db = repeat.envelope
        name = repeat.files[0].stem if repeat.number is None else f"repeat {repeat.number}"
        label = literal(name[:_LABEL_LENGTH]) if len(sample.repeats) <= _MOST_IN_LEGEND else None
        axes.plot(
            at_hz,
            sign * envelope_db,
            color=_COLOURS[index % len(_COLOURS)],
            linewidth=0.8,
            label=label,
        )
    if len(sample.repeats) > 1:
        axes.plot(
            mean.frequency_hz, sign * mean.mean_db, color="black", linewidth=1.8, label="mean"
        )
        _band(axes, mean, sign, "#7b3fb3", f"{confidence} uncertainty of the mean")
    _finish(axes, [sample], f"{sample.title}: envelopes of the repeats ({sample.summary.verdict})")
    return figure


def draw_means(
    means: Sequence[tuple[str, MeanEnvelope]], samples: Sequence[Sample], title: str
) -> "Figure":
    figure, (axes,) = new_figure()
    sign = samples[0].recipe.shown_db(1.0)
    for index, (name, mean) in enumerate(means):
        colour = _COLOURS[index % len(_COLOURS)]
        style = _STYLES[index // len(_COLOURS) % len(_STYLES)]
        label = literal(name[:_LABEL_LENGTH]) if index < _MOST_IN_LEGEND else None
        axes.plot(
            mean.frequency_hz, sign * mean.mean_db, style, color=colour, linewidth=1.5, label=label
        )
        if len(means) <= len(_COLOURS):
            _band(axes, mean, sign, colour, None)
    _finish(axes, samples, title)
    return figure


def _band(axes: "Axes", mean: MeanEnvelope, sign: float, colour: str, label: str | None) -> None:
    lower_db, upper_db = sign * mean.lower_db, sign * mean.upper_db
    axes.fill_between(
        mean.frequency_hz, lower_db, upper_db, color=colour, alpha=0.16, linewidth=0, label=label
    )


def _finish(axes: "Axes", samples: Sequence[Sample], title: str) -> None:
    recipe = samples[0].recipe
    at_hz = np.concatenate(
        [repeat.envelope[0][[0, -1]] for sample in samples for repeat in sample.repeats]
    )
    start_hz, stop_hz = float(at_hz.min()), float(at_hz.max())
    # Zones belong to a fixture, so an overlay of several has none.
    if len({zones(sample.recipe, start_hz, stop_hz) for sample in samples}) == 1:
        shade(axes, zones(recipe, start_hz, stop_hz))
    limit_hz, limit_db = limit_line(recipe, "level")
    if limit_hz.size:
        axes.plot(
            limit_hz, recipe.shown_db(1.0) * limit_db, color="#c62828", linewidth=1.8, label="limit"
        )
    frequency_axis(axes, at_hz)
    if recipe.sign == "positive":
        axes.invert_yaxis()  # up is worse, as in every other plot
    axes.set_ylabel(f"{level_name(recipe)} (dB)")
    axes.set_title(literal(title[: 2 * _LABEL_LENGTH]), fontsize=11, loc="left")
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    columns = max(1, min(len(once), _LEGEND_WIDTH // (max(map(len, once), default=0) + 8)))
    axes.figure.legend(
        once.values(),
        once.keys(),
        loc="outside lower center",
        ncols=columns,
        fontsize=8,
        frameon=False,
    )
