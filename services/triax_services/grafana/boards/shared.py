"""What the boards share: their settings, filters and marks."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, DashboardLinkType

from triax_services.grafana.fields import Panel
from triax_services.grafana.queries import marks, tag_variable

FILTERS = ("site", "line", "product", "station")
CHART_FILTERS = ("site", "line", "product")
"""A batch and a control chart belong to a line, and to no station."""


def new_board(
    name: str, title: str, description: str, since: str, panels: Mapping[int, Panel]
) -> dashboard.Dashboard:
    """Builds a board. The keys of `panels` are their ids, which rules and bookmarks refer to."""
    # The filters are not carried along: an "All" would put several products on one control chart.
    others = dashboard.DashboardLink("Triax").type(DashboardLinkType.DASHBOARDS).tags(["triax"])
    board = (
        dashboard.Dashboard(title)
        .uid(f"triax-{name}")
        .description(description)
        .tags(["triax"])
        .time(f"now-{since}", "now")
        .timezone("browser")
        .refresh("1m")
        .tooltip(DashboardCursorSync.CROSSHAIR)
        .link(others)
    )
    for panel_id, panel in panels.items():
        board.with_panel(panel.id(panel_id))
    return board


def filters(*single: str, products_of: str = "result") -> list[dashboard.QueryVariable]:
    """Builds the four filters, each of which offers what those before it leave.

    The `single` ones take one value, where several would be mixed up.
    """
    sources = {
        "site": ('"feed"',),
        "line": ('"result", "station"', "site"),
        "product": (f'"{products_of}"', "site", "line"),
        "station": ('"result", "station"', "site", "line"),
    }
    return [tag_variable(name, *sources[name], many=name not in single) for name in FILTERS]


def calibration_marks() -> dashboard.AnnotationQuery:
    return marks("Calibrations", "blue", "calibration", "method", "site", "line", "station")
