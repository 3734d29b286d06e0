"""The picture of a comparison: both sides over frequency, and the differences beneath."""

from pathlib import Path
from textwrap import fill

from triax.stats.comparison import Comparison
from triax_services.reports.plots import frequency_axis, literal, new_figure, save


def save_comparison_plot(path: Path, found: Comparison) -> None:
    figure, (both, below) = new_figure(2)
    both.get_gridspec().set_height_ratios((3, 1))  # type: ignore[union-attr]
    at_hz, styles = found.slices_hz, ("o-", "s--")
    for label, style, (mean_db, half_db) in zip(found.labels, styles, found.curves_db, strict=True):
        both.plot(at_hz, mean_db, style, label=literal(label))
        both.fill_between(at_hz, mean_db - half_db, mean_db + half_db, alpha=0.16)
    if found.has_limit:
        both.axhline(0, color="#c62828", label="limit")
    if at_hz.size:
        frequency_axis(both, at_hz)
    both.set_ylabel(f"Mean {'margin' if found.has_limit else 'attenuation'} ± U (dB); up is better")
    both.set_title(fill(literal(found.conclusion), 105), fontsize=11, loc="left")
    both.legend(both.lines, [str(line.get_label()) for line in both.lines])
    rows = found.differences[::-1]
    below.errorbar(
        [each.difference_db for each in rows],
        range(len(rows)),
        xerr=[each.difference_db_high - each.difference_db for each in rows],
        fmt="ko",
        capsize=4,
    )
    below.axvline(0, color="grey")
    below.set_yticks(range(len(rows)), [each.figure for each in rows])
    below.set(ylim=(-0.5, len(rows) - 0.5), xlabel="B less A, with its 95 % interval (dB)")
    save(figure, path)
