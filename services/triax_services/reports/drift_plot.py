"""The picture that `triax drift --plot` draws."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from triax.stats.history import Review
from triax_services.reports.plots import check_picture_path, new_figure, save

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LINES = (
    ("baseline", "#2e7d32", "-", 0.9),
    ("EWMA", "#1565c0", "-", 1.8),
    ("EWMA limit", "#1565c0", "--", 1.0),
    ("step limit", "#ef6c00", ":", 1.2),
)
_RED = "#c62828"
_NAMED_BATCHES = 9


def save_drift_plot(path: Path, charts: Sequence[tuple[str, Sequence[str], Review]]) -> None:
    """Draws each chart, given as its title, the names of its batches and its review."""
    check_picture_path(path)
    figure, panels = new_figure(max(len(charts), 1))
    for axes, chart in zip(panels, charts, strict=False):
        _draw(axes, *chart)
    save(figure, path)


def _draw(axes: "Axes", title: str, names: Sequence[str], found: Review) -> None:
    count = len(names)
    axes.plot(found.means_db, ".-", color="#616161", linewidth=0.5, label="batch mean")
    lines_db = np.array([each or (np.nan,) * len(_LINES) for each in found.lines_db])
    for line_db, (label, colour, style, width) in zip(lines_db.T, _LINES, strict=True):
        axes.plot(line_db, color=colour, linestyle=style, linewidth=width, label=label)
    for number, alarm in enumerate(found.alarms):
        end = count - 1 if alarm.ended_at is None else alarm.ended_at
        axes.axvspan(
            alarm.at - 0.5,
            end + 0.5,
            color=_RED,
            alpha=0.1,
            linewidth=0,
            label=None if number else "alarm",
        )
    # The limits of the first few batches lie far out, and would flatten the rest.
    shown_db = [*found.means_db, *(found.lines_db[-1] or ())]
    room_db = 0.15 * (max(shown_db) - min(shown_db)) + 0.1
    axes.set_ylim(min(shown_db) - room_db, max(shown_db) + room_db)
    if min(shown_db) < room_db:
        axes.axhline(0, color=_RED, linewidth=1.5, label="limit")
    named = sorted(set(np.linspace(0, count - 1, _NAMED_BATCHES).round().astype(int).tolist()))
    axes.set_xticks(
        named, [names[index][:20] for index in named], parse_math=False, fontsize="small"
    )
    axes.set_title(title, loc="left", parse_math=False)
    axes.set(xlabel="batch", ylabel="mean margin (dB)")
    axes.grid(alpha=0.3)
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small", frameon=False)
