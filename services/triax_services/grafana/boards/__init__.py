"""The four boards."""

from typing import Any

from triax_services.grafana.boards import batch, bench, drift, line
from triax_services.grafana.queries import plain_data


def boards() -> list[dict[str, Any]]:
    """Returns the boards as Grafana stores them, with the home board first."""
    built = [plain_data(module.board()) for module in (line, drift, batch, bench)]
    for board in built:
        for link in board["links"]:
            del link["placement"]  # the SDK always sets it, which hides the link in a menu
        for variable in board["templating"]["list"]:
            # A bookmark must not keep what the board looks up for itself. The SDK cannot say so.
            variable["skipUrlSync"] = bool(variable.get("hide"))
    return built
