"""The picture that `triax drift --plot` draws."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triax.stats.drift import lies_low
from triax.stats.history import Review
from triax_services.reports.plots import new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = {
    "centre_db": ("baseline", "#2e7d32", "-", 0.9),
    "ewma_db": ("EWMA", "#1565c0", "-", 1.8),
    "ewma_limit_db": ("EWMA limit", "#1565c0", "--", 1.0),
    "step_limit_db": ("step limit", "#ef6c00", ":", 1.2),
}
_RED = "#c62828"
_NAMED_BATCHES = 9


def save_drift_plot(path: Path, charts: Sequence[tuple[str, Review]]) -> None:
    """Draws each chart, given as its title and its review."""
    figure, panels = new_figure(max(len(charts), 1))
    for axes, chart in zip(panels, charts, strict=False):
        _draw(axes, *chart)
    save(figure, path)


def _draw(axes: "Axes", title: str, found: Review) -> None:
    count, means_db = len(found.batches), [each.mean_db for each in found.batches]
    axes.plot(means_db, ".-", color="#616161", linewidth=0.5, label="batch mean")
    for key, (label, colour, style, width) in _LINES.items():
        line_db = np.array([each[key] for each in found.figures], dtype=float)
        axes.plot(line_db, color=colour, linestyle=style, linewidth=width, label=label)
    for alarm in found.alarms:
        low_db = {
            each.number: each.mean_db
            for each in found.batches[alarm.at : alarm.ended_at]
            if lies_low(each.mean_db, each.context, found.figures[each.number], alarm.cause.fallen)
        }
        hide = "" if alarm is found.alarms[0] else "_"  # from the legend
        axes.axvline(alarm.at, color=_RED, linewidth=0.8, linestyle=":", label=f"{hide}alarm began")
        axes.plot([*low_db], [*low_db.values()], "D", color=_RED, ms=4, label=f"{hide}in alarm")
    if found.first_fail and found.first_fail.batches:
        label, soonest, last = found.first_fail.shaded(count)
        now = count - 1
        axes.axvspan(now + soonest, now + last, color=_RED, alpha=0.1, label=label)
        axes.set_xlim(right=now + last + 0.5)
    # The limits of the first few batches lie far out, and would flatten the rest.
    shown_db = [*means_db, *filter(None, map(found.figures[-1].get, _LINES))]
    room_db = 0.15 * (max(shown_db) - min(shown_db)) + 0.1
    axes.set_ylim(min(shown_db) - room_db, max(shown_db) + room_db)
    if min(shown_db) < room_db:
        axes.axhline(0, color=_RED, linewidth=1.5, label="limit")
    named = range(0, count, int(axes.get_xlim()[1] / _NAMED_BATCHES) + 1)
    axes.set_xticks(
        named, [found.batches[at].name[:20] for at in named], parse_math=False, fontsize="small"
    )
    axes.set_title(title, loc="left", parse_math=False)
    axes.set(xlabel="batch", ylabel="mean margin (dB)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
