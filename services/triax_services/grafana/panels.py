"""The few kinds of panel that the boards are made of, with the SDK's defaults put right."""

import re
from collections.abc import Sequence
from typing import TypeVar

from grafana_foundation_sdk.builders import (
    barchart,
    common,
    dashboard,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models.dashboard import DataTransformerConfig, FieldColorModeId

from triax_services.grafana import fields
from triax_services.grafana.fields import Panel, keep_for, set_style
from triax_services.grafana.queries import DATASOURCE, Target, plain_data

P = TypeVar("P", barchart.Panel, stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel)

_CHART_HEIGHT = 9
_DECIBELS = r"(\w+ )?(margin|attenuation)( \(m\w+\))?|limit|deviation"
# A column's look goes by its name, and so is the same on every board. A table has one unit and one
# set of words. Beside another unit, decibels are named in the heading.
_UNITS = {
    "dB": _DECIBELS,
    "hertz": r"at|from|to",
    "dateTimeAsIso": r"valid until|check due",
    "bytes": r"free disk",
}
_WORDS = {
    r"verdict|disposition|severity|state": fields.OUTCOMES,
    r"passed|alive": fields.words({"1": ("yes", "green"), "0": ("NO", "red")}),
    r"drifting": fields.words({"1": ("YES", "red"), "0": ("no", "green")}),
}


def figure(
    title: str, description: str, query: str, *, width: int = 4, text: str = "", alias: str = "$col"
) -> stat.Panel:
    """Builds a panel with one large figure. It shows only numbers, unless `text` names a column."""
    reduce = common.ReduceDataOptions().calcs(["lastNotNull"]).values(False)
    return (
        _begin(stat.Panel(), title, description, width, 4)
        .with_target(Target(query, alias=alias))
        .reduce_options(reduce.fields(f"/^{text}$/" if text else ""))
        .graph_mode(options.BigValueGraphMode.NONE)
        .color_mode(options.BigValueColorMode.VALUE)
        .text_mode(options.BigValueTextMode.AUTO)
        .justify_mode(options.BigValueJustifyMode.AUTO)
        .orientation(options.VizOrientation.AUTO)
    )


def chart(
    title: str, description: str, alias: str, *queries: str, width: int = 12
) -> timeseries.Panel:
    """Builds a chart over time, whose lines are named by `alias`."""
    return (
        _begin(timeseries.Panel(), title, description, width, _CHART_HEIGHT)
        .targets([Target(query, ref_id=_ref_id(n), alias=alias) for n, query in enumerate(queries)])
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .legend(_legend())
        .tooltip(_tooltip(options.TooltipDisplayMode.MULTI))
        .show_points(options.VisibilityMode.AUTO)
    )


def margin_chart(
    title: str, description: str, alias: str, *queries: str, width: int = 12
) -> timeseries.Panel:
    """Builds a chart over time with the limit as a red line at 0 dB."""
    style = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.LINE)
    panel = chart(title, description, alias, *queries, width=width)
    return panel.unit("dB").thresholds(fields.LIMIT).thresholds_style(style)


def bars(title: str, description: str, *queries: str, width: int = 12) -> barchart.Panel:
    """Builds a chart with a bar in decibels for each row."""
    return (
        _begin(barchart.Panel(), title, description, width, _CHART_HEIGHT)
        .targets([Target(query, "table", _ref_id(n)) for n, query in enumerate(queries)])
        .x_tick_label_rotation(-45)
        .x_tick_label_max_length(24)
        .unit("dB")
        .decimals(1)
        .legend(_legend())
        .tooltip(_tooltip(options.TooltipDisplayMode.SINGLE))
    )


def result_bars(
    title: str, description: str, label: str, queries: Sequence[str], *, width: int = 12
) -> barchart.Panel:
    """Builds bars of a `margin`, or of an `attenuation`, which is not coloured as a pass."""
    panel = bars(title, description, *queries, width=width).x_field(label).x_tick_label_spacing(100)
    panel.thresholds(fields.MARGIN).gradient_mode(options.GraphGradientMode.SCHEME)
    set_style(panel, ["attenuation"], fields.fixed_colour("blue"))
    # With a unit, Grafana would show the sample 2 as "2 dB", and link to the batch "417 dB".
    keep_for(panel, ["margin", "attenuation"], "unit", "decimals")
    return panel


def timeline(title: str, description: str, alias: str, query: str) -> statetimeline.Panel:
    """Builds a row of coloured cells over time for each series, with the colours in its legend."""
    return (
        _begin(statetimeline.Panel(), title, description, 24, _CHART_HEIGHT)
        .with_target(Target(query, alias=alias))
        .show_value(options.VisibilityMode.NEVER)
        .merge_values(False)
        .line_width(0)
        .fill_opacity(90)
        .legend(_legend())
        .tooltip(_tooltip(options.TooltipDisplayMode.SINGLE))
    )


def rows(
    title: str,
    description: str,
    query: str,
    *,
    width: int = 24,
    height: int = 8,
    shown: Sequence[str] = (),
    when_empty: str = "",
) -> table.Panel:
    """Builds a table. `shown` names the columns, if a transformation changes the query's."""
    panel = _begin(table.Panel(), title, description, width, height)
    panel.with_target(Target(query, "table"))
    selected = re.split(r"\sFROM\s", query)[0]
    _style_columns(panel, shown or re.findall(r'"([^"]+)"\s*(?:,|$)', selected))
    if grouped := re.findall(r'"(\w+)"', query.partition("GROUP BY")[2]):
        # Grafana puts grouping tags in no fixed order.
        transform(panel, "organize", indexByName={name: n for n, name in enumerate(grouped)})
    if when_empty:
        keep_for(panel.no_value(when_empty), [], "noValue")  # or empty cells would say it too
    return panel


def transform(panel: Panel, name: str, **settings: object) -> None:
    """Adds one of Grafana's transformations, after those that the panel has."""
    panel.with_transformation(DataTransformerConfig(id_val=name, options=settings))


def _style_columns(panel: table.Panel, names: Sequence[str]) -> None:
    def columns(pattern: str) -> list[str]:
        return [name for name in names if re.fullmatch(pattern, name)]

    for unit, pattern in _UNITS.items():
        if found := columns(pattern):
            keep_for(panel.unit(unit), found, "unit")
    if found := columns(rf"{_DECIBELS}|.* \(dB\)"):
        keep_for(panel.decimals(2), found, "decimals")
    if found := columns(r".*margin.*"):
        set_style(panel, found, {**fields.COLOURED_TEXT, "thresholds": plain_data(fields.MARGIN)})
    for pattern, meanings in _WORDS.items():
        if found := columns(pattern):
            set_style(panel, found, fields.COLOURED_TEXT)
            keep_for(panel.mappings([meanings]), found, "mappings")


def _begin(panel: P, title: str, description: str, width: int, height: int) -> P:
    panel.title(title).description(description).datasource(DATASOURCE).span(width).height(height)
    panel.color_scheme(dashboard.FieldColor().mode(FieldColorModeId.THRESHOLDS))
    return panel.thresholds(fields.NEUTRAL)


def _ref_id(position: int) -> str:
    return chr(ord("A") + position)


def _legend() -> common.VizLegendOptions:
    legend = common.VizLegendOptions().display_mode(options.LegendDisplayMode.LIST)
    return legend.show_legend(True).placement(options.LegendPlacement.BOTTOM)


def _tooltip(mode: options.TooltipDisplayMode) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(options.SortOrder.NONE)
