"""How the fields of a panel are shown: their colours, words, styles and links.

Grafana's published schema lets an override hold objects only. So a unit, a link or the like is the
panel's default, and `keep_for` takes it from the other fields again.
"""

from collections.abc import Mapping, Sequence
from typing import Any

from grafana_foundation_sdk.builders import (
    barchart,
    dashboard,
    stat,
    statetimeline,
    table,
    timeseries,
)
from grafana_foundation_sdk.models.dashboard import (
    DashboardLinkType,
    DynamicConfigValue,
    MatcherConfig,
    Threshold,
    ThresholdsMode,
    ValueMap,
    ValueMappingResult,
)

Panel = barchart.Panel | stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel
Style = Mapping[str, Any]


def colours(below: str, *steps: tuple[float, str]) -> dashboard.ThresholdsConfig:
    """Builds a colour scale: the lowest colour, and then each further one from its value on."""
    levels = [Threshold(color=below), *(Threshold(value, colour) for value, colour in steps)]
    return dashboard.ThresholdsConfig().mode(ThresholdsMode.ABSOLUTE).steps(levels)


def words(meanings: Mapping[str, tuple[str, str]]) -> ValueMap:
    """Gives each value a text and a colour, so that no state is told by colour alone."""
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
    | {word: (word, "purple") for word in ("invalid", "unproven")}
    | {"no-limit": ("no limit", "text")}
)
COLOURED_TEXT: Style = {"custom.cellOptions": {"type": "color-text"}}
WRAPPED_TEXT: Style = {"custom.cellOptions": {"type": "auto", "wrapText": True}}


def fixed_colour(colour: str) -> Style:
    return {"color": {"mode": "fixed", "fixedColor": colour}}


def line_style(colour: str, *dash: int) -> Style:
    pattern = {"fill": "dash", "dash": list(dash)} if dash else {"fill": "solid"}
    return {**fixed_colour(colour), "custom.lineStyle": pattern}


def set_style(panel: Panel, names: Sequence[str], style: Style) -> None:
    matcher = MatcherConfig("byNames", {"mode": "include", "names": list(names)})
    panel.with_override(matcher, [DynamicConfigValue(key, value) for key, value in style.items()])


def keep_for(panel: Panel, names: Sequence[str], *defaults: str) -> None:
    """Leaves these defaults to the named fields. An override without a value removes one."""
    matcher = MatcherConfig("byNames", {"mode": "exclude", "names": list(names)})
    panel.with_override(matcher, [DynamicConfigValue(key) for key in defaults])


def cell(column: str) -> str:
    """Returns the placeholder for a column's value in the clicked row, fit for an address."""
    return f"${{__data.fields.{column}:percentencode}}"


def link(panel: Panel, columns: Sequence[str], title: str, url: str) -> None:
    """Makes these columns lead to an address. One outside Grafana opens in a new tab."""
    built = dashboard.DashboardLink(title).type(DashboardLinkType.LINK).url(url)
    panel.data_links([built.target_blank(not url.startswith("/"))])
    keep_for(panel, columns, "links")


def link_to_batch(panel: Panel, columns: Sequence[str], from_filters: Sequence[str] = ()) -> None:
    """Makes these columns lead to the row's batch.

    A name alone may stand for several batches, so the site, line and product go with it. Those
    that are not taken from the board's filters must be columns of the row.
    """
    keys = [
        f"${{{name}:queryparam}}" if name in from_filters else f"var-{name}={cell(name)}"
        for name in ("site", "line", "product", "batch")
    ]
    link(panel, columns, "Open the batch", "/d/triax-batch?" + "&".join(keys))


def link_to_product(panel: Panel, columns: Sequence[str]) -> None:
    """Makes these columns lead to the Drift board of the row's product."""
    keys = [f"var-{name}={cell(name)}" for name in ("site", "line", "product")]
    link(panel, columns, "Open the product", "/d/triax-drift?" + "&".join(keys))
