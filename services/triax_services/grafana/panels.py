"""The few kinds of panel that the boards are made of, with the SDK's unhelpful defaults put right.

Grafana's published schema lets an override hold objects only. So a unit, a link or the like is the
panel's default, and `only` takes it from the other fields again.
"""

import re
from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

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
from grafana_foundation_sdk.models.dashboard import (
    DashboardLinkType,
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
    MatcherConfig,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
)

from triax_services.grafana.queries import DATASOURCE, Target, plain_data

Panel = barchart.Panel | stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel
P = TypeVar("P", barchart.Panel, stat.Panel, statetimeline.Panel, table.Panel, timeseries.Panel)
Style = Mapping[str, Any]


def colours(below: str, *steps: tuple[float, str]) -> dashboard.ThresholdsConfig:
    levels = [Threshold(color=below), *(Threshold(value, colour) for value, colour in steps)]
    return dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(levels)


def words(meanings: Mapping[str, tuple[str, str]]) -> ValueMap:
    """Each value's text and colour, so that no state is told by colour alone."""
    return ValueMap(
        {value: ValueMappingResult(text, colour) for value, (text, colour) in meanings.items()}
    )


# Orange marks the built-in recipes' warning margin. The verdict is the authority.
MARGIN = colours("red", (0, "orange"), (3, "green"))
LIMIT = colours("transparent", (0, "red"))
NEUTRAL = colours("text")
ANY_IS_BAD = colours("green", (1, "red"))
OUTCOMES = words(
    {word: (word, "green") for word in ("pass", "accepted")}
    | {word: (word, "orange") for word in ("marginal", "warning", "acknowledged")}
    | {word: (word, "red") for word in ("fail", "held", "critical", "open")}
    | {"invalid": ("invalid", "purple"), "no-limit": ("no limit", "text")}
)


def styled(panel: P, names: Sequence[str], style: Style) -> P:
    values = [DynamicConfigValue(key, value) for key, value in style.items()]
    return panel.with_override(
        MatcherConfig("byNames", {"mode": "include", "names": list(names)}), values
    )


def only(panel: P, names: Sequence[str], *defaults: str) -> P:
    """Leaves these of the panel's defaults to the named fields: an override without a value removes
    one.
    """
    removed = [DynamicConfigValue(key) for key in defaults]
    return panel.with_override(
        MatcherConfig("byNames", {"mode": "exclude", "names": list(names)}), removed
    )


def linked(panel: P, column: str, title: str, url: str) -> P:
    link = (
        dashboard.DashboardLink(title)
        .type(DashboardLinkType.LINK)
        .url(url)
        .target_blank(not url.startswith("/"))
    )
    return only(panel.data_links([link]), [column], "links")


def cell(column: str) -> str:
    """A column's value in the clicked row, fit for an address."""
    return f"${{__data.fields.{column}:percentencode}}"


def to_batch(panel: P, column: str, *from_filters: str) -> P:
    """A name alone may stand for several batches.

    What `from_filters` leaves out must be a column of the row.
    """
    names = ("site", "line", "product", "batch")
    keys = (
        f"${{{name}:queryparam}}" if name in from_filters else f"var-{name}={cell(name)}"
        for name in names
    )
    return linked(panel, column, "Open the batch", "/d/triax-batch?" + "&".join(keys))


_COLOURED: Style = {"custom.cellOptions": {"type": "color-text"}}
_DECIBELS = r"(\w+ )?margin( \(m\w+\))?|limit|deviation"
# By the column's name, so that a column looks the same on every board. A table has one unit and one
# set of words; beside another unit, decibels are named in the heading.
_UNITS = {
    "dB": _DECIBELS,
    "hertz": r"at|from|to",
    "dateTimeAsIso": r"valid until|check due",
    "bytes": r"free disk",
}
_WORDS = {
    r"verdict|disposition|severity|state": OUTCOMES,
    r"passed|alive": words({"1": ("yes", "green"), "0": ("NO", "red")}),
    r"drifting": words({"1": ("YES", "red"), "0": ("no", "green")}),
}


def figure(
    title: str, description: str, query: str, *, width: int = 4, text: str = "", alias: str = ""
) -> stat.Panel:
    """Grafana shows only numbers, unless `text` names a column."""
    reduce = (
        common.ReduceDataOptions()
        .calcs(["lastNotNull"])
        .values(False)
        .fields(f"/^{text}$/" if text else "")
    )
    return (
        _begin(stat.Panel(), title, description, width, 4)
        .with_target(Target(query, alias=alias or "$col"))
        .reduce_options(reduce)
        .graph_mode(options.BigValueGraphMode.NONE)
        .color_mode(options.BigValueColorMode.VALUE)
        .text_mode(options.BigValueTextMode.AUTO)
        .justify_mode(options.BigValueJustifyMode.AUTO)
        .orientation(options.VizOrientation.AUTO)
    )


def chart(
    title: str, description: str, alias: str, *queries: str, width: int = 12
) -> timeseries.Panel:
    return (
        _begin(timeseries.Panel(), title, description, width, 9)
        .targets(
            [
                Target(query, ref_id=chr(ord("A") + n), alias=alias)
                for n, query in enumerate(queries)
            ]
        )
        .color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
        .legend(_legend(True))
        .tooltip(_tooltip(options.TooltipDisplayMode.MULTI))
        .show_points(options.VisibilityMode.AUTO)
    )


def margin_chart(
    title: str, description: str, alias: str, *queries: str, width: int = 12
) -> timeseries.Panel:
    """With the limit as a red line at 0 dB."""
    style = common.GraphThresholdsStyleConfig().mode(options.GraphThresholdsStyleMode.LINE)
    return (
        chart(title, description, alias, *queries, width=width)
        .unit("dB")
        .thresholds(LIMIT)
        .thresholds_style(style)
    )


def bars(
    title: str, description: str, query: str, label: str, *, width: int = 12
) -> barchart.Panel:
    """A bar for each row, in the order of time."""
    panel = (
        _begin(barchart.Panel(), title, description, width, 9)
        .with_target(Target(query, "table"))
        .x_field(label)
        .x_tick_label_rotation(-45)
        .x_tick_label_max_length(20)
        .x_tick_label_spacing(100)
        .unit("dB")
        .decimals(1)
        .legend(_legend(False))
        .tooltip(_tooltip(options.TooltipDisplayMode.SINGLE))
    )
    # With a unit, Grafana would show the sample 2 as "2 dB", and link to the batch "417 dB".
    return only(panel, ["margin"], "unit", "decimals")


def timeline(
    title: str, description: str, alias: str, query: str, *, width: int = 24
) -> statetimeline.Panel:
    return (
        _begin(statetimeline.Panel(), title, description, width, 9)
        .with_target(Target(query, alias=alias))
        .show_value(options.VisibilityMode.NEVER)
        .merge_values(False)
        .line_width(0)
        .fill_opacity(90)
        .legend(_legend(False))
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
) -> table.Panel:
    """`shown` names the columns, where a transformation makes others than the query's."""
    panel = _begin(table.Panel(), title, description, width, height).with_target(
        Target(query, "table")
    )
    names = shown or re.findall(r'"([^"]+)"\s*(?:,|$)', re.split(r"\sFROM\s", query)[0])

    def columns(pattern: str) -> list[str]:
        return [name for name in names if re.fullmatch(pattern, name)]

    for unit, pattern in _UNITS.items():
        if found := columns(pattern):
            only(panel.unit(unit), found, "unit")
    if found := columns(rf"{_DECIBELS}|.* \(dB\)"):
        only(panel.decimals(2), found, "decimals")
    if found := columns(r".*margin.*"):
        styled(panel, found, {**_COLOURED, "thresholds": plain_data(MARGIN)})
    for pattern, meanings in _WORDS.items():
        if found := columns(pattern):
            only(styled(panel.mappings([meanings]), found, _COLOURED), found, "mappings")
    if grouped := re.findall(r'"(\w+)"', query.partition("GROUP BY")[2]):
        # Grafana puts grouping tags in no fixed order.
        panel.with_transformation(
            transformation("organize", indexByName={name: n for n, name in enumerate(grouped)})
        )
    return panel


def line_style(colour: str, *dash: int) -> Style:
    pattern = {"fill": "dash", "dash": list(dash)} if dash else {"fill": "solid"}
    return {"color": {"mode": "fixed", "fixedColor": colour}, "custom.lineStyle": pattern}


def transformation(name: str, **settings: object) -> DataTransformerConfig:
    return DataTransformerConfig(id_val=name, options=settings)


def _begin(panel: P, title: str, description: str, width: int, height: int) -> P:
    panel.title(title).description(description).datasource(DATASOURCE).span(width).height(height)
    return panel.thresholds(NEUTRAL).color_scheme(
        dashboard.FieldColor().mode(FieldColorModeId.THRESHOLDS)
    )


def _legend(shown: bool) -> common.VizLegendOptions:
    legend = (
        common.VizLegendOptions().display_mode(options.LegendDisplayMode.LIST).show_legend(shown)
    )
    return legend.placement(options.LegendPlacement.BOTTOM)


def _tooltip(mode: options.TooltipDisplayMode) -> common.VizTooltipOptions:
    return common.VizTooltipOptions().mode(mode).sort(options.SortOrder.NONE)
