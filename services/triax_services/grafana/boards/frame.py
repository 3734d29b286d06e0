"""What the boards share."""

from collections.abc import Mapping

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.dashboard import DashboardCursorSync, DashboardLinkType

from triax_services.grafana.panels import Panel
from triax_services.grafana.queries import marks, tag_variable

FILTERS = ("site", "line", "product", "station")


def frame(
    name: str, title: str, description: str, since: str, panels: Mapping[int, Panel]
) -> dashboard.Dashboard:
    """The keys of `panels` are their ids, which rules and people's bookmarks refer to."""
    # Without the filters: an "All" that was carried along would put several products on one control
    # chart.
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


def filters(*single: str) -> dict[str, dashboard.QueryVariable]:
    """Each offers what those before it leave.

    The `single` ones take one value, where several would be mixed up.
    """
    sources = {
        "site": ('"feed"',),
        "line": ('"result", "station"', "site"),
        "product": ('"result"', "site", "line"),
        "station": ('"result", "station"', "site", "line"),
    }
    return {
        name: tag_variable(name, *source, many=name not in single)
        for name, source in sources.items()
    }


def calibration_marks() -> dashboard.AnnotationQuery:
    return marks("Calibrations", "blue", "calibration", "method", "site", "line", "station")
