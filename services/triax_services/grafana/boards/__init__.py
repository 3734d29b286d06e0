"""The four boards."""

from typing import Any

from triax_services.grafana.boards import batch, bench, drift, line
from triax_services.grafana.queries import plain_data


def boards() -> list[dict[str, Any]]:
    return [plain_data(module.board()) for module in (line, drift, batch, bench)]
