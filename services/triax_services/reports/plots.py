"""Pictures of traces. They never touch pyplot, so that a server can draw them."""

import io
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from triax.base.errors import TriaxError
from triax.base.units import format_hz, format_margin
from triax.rf.curves import Curves
from triax.rf.judgement import IN_DOUBT, Judgement
from triax.rf.limit import Quantity
from triax.rf.methods.zones import Zone, bounds
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray
from triax_services.languages.translator import ENGLISH, Translator
from triax_services.reports.file_names import write_file

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.ticker import Formatter

PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

_TRACE, _ENVELOPE, _LIMIT = "#7fa8cf", "#14406b", "#c62828"
_ZONE_COLOURS = {"grey zone": "#e4e4e4", "electrically short": "#e3f0e0"}
_OTHER_ZONE = "#fbeed7"
_VERDICT_COLOURS = {"pass": "#1b7a33", "marginal": "#9a6700", "fail": _LIMIT}
_VERDICT_COLOURS |= dict.fromkeys(IN_DOUBT, "#8e24aa")
_DEPTH_DB = 70
"""How far a plot reaches below the limit or the peak. A null may be deeper, and tells nothing."""
_LOG_FROM_RATIO = 500
"""A sweep that spans a larger ratio of frequencies gets a logarithmic axis."""
_MARK_SPACING, _MARK_SPACING_DB = 0.1, 3
"""Two marks that are closer than this share of their frequency, and this level, would overlap."""


def check_picture_path(path: Path) -> None:
    if path.suffix.lower() not in PICTURE_SUFFIXES:
        raise TriaxError(f"{path}: a picture's name ends in {', '.join(PICTURE_SUFFIXES)}")


def new_figure(panels: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 1.8 + 3.6 * panels), dpi=120, layout="constrained")
    return figure, list(figure.subplots(panels, squeeze=False)[:, 0])


def save(figure: "Figure", path: Path) -> None:
    check_picture_path(path)
    write_file(path, render(figure, format=path.suffix[1:].lower()))


def render(figure: "Figure", **options: Any) -> bytes:
    content = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(content, **options)
    return content.getvalue()


def draw_trace(
    axes: "Axes", curves: Curves, judgement: Judgement, setup: Setup, _: Translator = ENGLISH
) -> None:
    """Draws level, envelope, limit, zones and each band's worst point. Up is always worse."""
    at_hz, sign = curves.frequency_hz, setup.shown_db(1.0)
    shade(axes, curves.zones, _)
    axes.plot(at_hz, sign * curves.level_db, color=_TRACE, linewidth=0.7, label=_("trace"))
    axes.plot(at_hz, sign * curves.envelope_db, color=_ENVELOPE, linewidth=1.3, label=_("envelope"))
    if np.isfinite(curves.unbalance_db).any():
        axes.plot(
            at_hz, sign * curves.unbalance_db, color="#6d4c41", linewidth=0.8, label=_("unbalance")
        )
    limit_hz, limit_db = limit_line(setup, "level")
    if limit_hz.size:
        axes.plot(limit_hz, sign * limit_db, color=_LIMIT, linewidth=1.8, label=_("limit"))
    marks = [
        (band.worst_hz, band.limit_db - band.margin_db, format_margin(band.margin_db))
        for band in sorted(judgement.bands, key=lambda band: band.margin_db or 0)
        if band.quantity == "level" and band.margin_db is not None and band.worst_hz is not None
    ]
    if not marks and judgement.peak_db is not None and judgement.peak_hz is not None:
        marks = [
            (
                judgement.peak_hz,
                judgement.peak_db,
                _("peak {level:.2f} dB", level=sign * judgement.peak_db),
            )
        ]
    frequency_axis(axes, np.r_[at_hz, limit_hz], _)
    # Two bands may share their worst point, and the better margin must not hide the worse.
    for index, (mark_hz, mark_db, text) in enumerate(marks):
        overlaps = any(
            abs(mark_hz / other_hz - 1) < _MARK_SPACING
            and abs(mark_db - other_db) < _MARK_SPACING_DB
            for other_hz, other_db, _text in marks[:index]
        )
        if not overlaps:
            _mark(axes, mark_hz, sign * mark_db, _.figure(text))
    shown_db = np.r_[curves.level_db, curves.unbalance_db, limit_db]
    if np.isfinite(shown_db).any():
        peak_db = np.fmax.reduce(curves.level_db, initial=np.nan)
        lowest_top_db = np.fmin.reduce(np.r_[peak_db, limit_db])
        bottom_db = max(np.nanmin(shown_db) - 3, lowest_top_db - _DEPTH_DB)
        axes.set_ylim(sign * bottom_db, sign * (np.nanmax(shown_db) + 8))
    axes.locator_params(axis="y", integer=True)
    axes.set_ylabel(f"{level_name(setup, _)} (dB)")
    _legend(axes)


def draw_transfer_impedance(
    axes: "Axes", curves: Curves, judgement: Judgement, setup: Setup, _: Translator = ENGLISH
) -> None:
    at_hz, unit = curves.frequency_hz, setup.transfer_impedance_unit
    for values, colour, label in (
        (curves.zt_model_ohm_per_m, _ENVELOPE, _("model-corrected")),
        (curves.zt_ohm_per_m, "#ef8a17", _("plain formula")),
    ):
        if np.isfinite(values).any():
            axes.plot(at_hz, values, color=colour, linewidth=1.3, label=label)
    limit_hz, limit_db = limit_line(setup, "transfer-impedance")
    if limit_hz.size:
        axes.plot(limit_hz, 10 ** (limit_db / 20), color=_LIMIT, linewidth=1.8, label=_("limit"))
    frequency_axis(axes, np.r_[at_hz, limit_hz], _, log=True)
    axes.set_yscale("log")
    axes.margins(y=0.12)
    axes.autoscale(axis="y")
    for band in judgement.bands:
        if band.quantity != "level" and band.margin_db is not None and band.worst_hz is not None:
            worst_ohm = 10 ** ((band.limit_db - band.margin_db) / 20)
            _mark(axes, band.worst_hz, worst_ohm, _.figure(format_margin(band.margin_db)))
    axes.yaxis.set_major_formatter(_ticks(unit, _))
    axes.set_ylabel(_("Transfer impedance"))
    _legend(axes)


def shows_transfer_impedance(curves: Curves, setup: Setup) -> bool:
    """Says whether the transfer impedance has a limit, or holds over a useful part of the sweep."""
    if not np.isfinite(np.r_[curves.zt_ohm_per_m, curves.zt_model_ohm_per_m]).any():
        return False
    limited = any(band.quantity != "level" for band in setup.segments)
    return limited or bool(curves.frequency_hz[0] < bounds(setup).transfer_impedance_hz / 3)


def plot_result(path: Path, title: str, curves: Curves, judgement: Judgement, setup: Setup) -> None:
    """Plots the level and, for a sweep that is meant for it, the transfer impedance."""
    with_impedance = shows_transfer_impedance(curves, setup)
    figure, panels = new_figure(2 if with_impedance else 1)
    draw_trace(panels[0], curves, judgement, setup)
    if with_impedance:
        draw_transfer_impedance(panels[1], curves, judgement, setup)
    figure.suptitle(_printable(title), parse_math=False, fontsize=12, wrap=False)
    verdict = judgement.verdict.upper()
    if judgement.margin_db is not None:
        verdict += (
            f", margin {format_margin(judgement.margin_db)} at {format_hz(judgement.margin_hz)}"
        )
    elif judgement.reasons:
        verdict += f": {judgement.reasons[0].partition(';')[0][:110]}"
    if setup.limit and judgement.verdict != "invalid":
        verdict += f" ({setup.limit.name[:50]})"
    verdict = _printable(verdict)
    if judgement.verdict == "unproven":
        verdict += "\nS11 and S22 do not show both the cable and the tube."
    elif any(one.code.endswith("-vouched") for one in judgement.findings):
        verdict += "\nThe laboratory vouches for what was connected."
    colour = _VERDICT_COLOURS.get(judgement.verdict, "#444444")
    panels[0].set_title(verdict, color=colour, fontsize=11, loc="left", parse_math=False)
    save(figure, path)


def plot_lines(
    path: Path,
    title: str,
    x: FloatArray,
    lines: Mapping[str, FloatArray],
    y_label: str,
    *,
    x_label: str = "",
    zones: Sequence[Zone] = (),
    depth: float | None = None,
) -> None:
    """Plots named curves over frequency or `x_label`, down to `depth` below their top."""
    figure, (axes,) = new_figure()
    shade(axes, zones)
    for name, values in lines.items():
        axes.plot(x, values, linewidth=1.1, label=literal(name))
    if x_label:
        axes.set_xlabel(x_label)
        axes.margins(x=0)
        axes.grid(alpha=0.3)
    else:
        frequency_axis(axes, x)
    if depth:
        bottom, top = axes.get_ylim()
        axes.set_ylim(max(bottom, top - depth), top)
    axes.set_ylabel(y_label)
    axes.set_title(_printable(title), parse_math=False)
    _legend(axes)
    save(figure, path)


def level_name(setup: Setup, _: Translator = ENGLISH) -> str:
    if setup.method == "line-injection" and not setup.balanced:
        return _("Coupling, worst position")
    if setup.measures_unbalance:
        return _("Unbalance attenuation")
    return _("Coupling attenuation") if setup.balanced else _("Screening attenuation")


def shade(axes: "Axes", zones: Sequence[Zone], _: Translator = ENGLISH) -> None:
    for zone in zones:
        colour = _ZONE_COLOURS.get(zone.name, _OTHER_ZONE)
        axes.axvspan(
            zone.start_hz, zone.stop_hz, color=colour, linewidth=0, zorder=0, label=_(zone.name)
        )


def frequency_axis(
    axes: "Axes", frequency_hz: FloatArray, _: Translator = ENGLISH, *, log: bool = False
) -> None:
    shown_hz = frequency_hz[frequency_hz > 0]
    if shown_hz.size and shown_hz.min() < shown_hz.max():
        if log or shown_hz.max() / shown_hz.min() >= _LOG_FROM_RATIO:
            axes.set_xscale("log")
        axes.set_xlim(shown_hz.min(), shown_hz.max())
    axes.xaxis.set_major_formatter(_ticks("Hz", _))
    axes.set_xlabel(_("Frequency"))
    axes.grid(alpha=0.3)


def _ticks(unit: str, _: Translator) -> "Formatter":
    from matplotlib.ticker import EngFormatter, FuncFormatter

    return FuncFormatter(lambda value, _place: _.figure(EngFormatter(unit=unit)(value)))


def limit_line(setup: Setup, quantity: Quantity) -> tuple[FloatArray, FloatArray]:
    """The whole limit, also where the sweep is missing. Bands that do not touch are not joined."""
    pieces, end_hz = [np.empty((2, 0))], None
    for band in setup.segments:
        if band.quantity == quantity:
            if end_hz not in (None, band.start_hz):
                pieces.append(np.full((2, 1), np.nan))
            at_hz, end_hz = np.geomspace(band.start_hz, band.stop_hz, 100), band.stop_hz
            pieces.append(np.array([at_hz, band.at(at_hz)]))
    at_hz, limit_db = np.hstack(pieces)
    return at_hz, limit_db


def _mark(axes: "Axes", at_hz: float, value: float, text: str) -> None:
    across = (axes.transScale + axes.transLimits).transform((at_hz, value))[0]
    offset, alignment = (-4, "right") if across > 0.15 else (4, "left")  # clear of the left edge
    axes.plot([at_hz], [value], "o", color="black", markersize=4, clip_on=False, zorder=5)
    axes.annotate(
        text,
        (at_hz, value),
        xytext=(offset, 5),
        textcoords="offset points",
        ha=alignment,
        fontsize=9,
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
    )


def _legend(axes: "Axes") -> None:
    handles, labels = axes.get_legend_handles_labels()
    once = dict(zip(labels, handles, strict=True))
    if once:
        axes.legend(
            once.values(),
            once.keys(),
            loc="lower right",
            ncols=min(len(once), 6),
            fontsize=8,
            framealpha=0.9,
        )


def literal(text: str) -> str:
    """Escapes a label: Matplotlib reads $…$ as a formula, and hides one that starts with _."""
    return _printable(text).replace("$", r"\$").lstrip("_")


def _printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else "\ufffd" for letter in text)
