"""The demo's data folder and the settings that it writes there."""

import shutil
from pathlib import Path
from typing import Any

import tomli_w

from triax.base.errors import TriaxError
from triax.settings.console import ConsoleSettings
from triax.settings.line import FILE_NAME, FORMAT, Settings, load_settings
from triax_services.launcher.ports import free_port, is_free

_MARK = "# Written by `triax demo`, and written again each time that it runs.\n"
_TAKEN_OVER = {"site", "line", "alerts", "influx", "grafana", "console", "drift", "recipe_dir"}
_CHECK_STANDARD_HOURS = 8.0


def check(folder: Path) -> None:
    """Simulated results must never land among real ones."""
    settings_file = folder / FILE_NAME
    if settings_file.exists():
        foreign = not settings_file.read_bytes().startswith(_MARK.encode())
    else:
        foreign = any(folder.glob("*.sqlite")) or (folder / "outboxes").exists()
    if foreign:
        raise TriaxError(
            f"{folder} holds a real line's data or settings; give the demo an empty --data-dir"
        )


def clear(folder: Path) -> None:
    """Removes what an earlier demo stored, and nothing that a person put beside it."""
    for path in (*folder.glob("*.sqlite*"), folder / "demo.log"):
        path.unlink(missing_ok=True)
    for name in ("outboxes", "influxdb"):
        shutil.rmtree(folder / name, ignore_errors=True)


def taken_over(base_file: Path | None) -> dict[str, Any]:
    if base_file is None:
        return {}
    return load_settings(base_file).model_dump(
        mode="json", include=_TAKEN_OVER, exclude_unset=True, exclude_none=True
    )


def write_settings(
    folder: Path, base: dict[str, Any], simulator_ports: dict[str, int], *, visited: bool
) -> Settings:
    """Only a demo that waits to be `visited` tries for the console's usual port, so that scripts can run several."""
    usual_port = ConsoleSettings().port
    content = {
        "format": FORMAT,
        "site": "demo",
        **base,
        "data_dir": ".",
        "bus": {"address": f"tcp://127.0.0.1:{free_port()}"},
        "console": {
            "port": usual_port if visited and is_free(usual_port) else free_port(),
            **base.get("console", {}),
        },
        "stations": [
            {
                "name": name,
                "resource": f"TCPIP::127.0.0.1::{port}::SOCKET",
                "check_standard_hours": _CHECK_STANDARD_HOURS,
            }
            for name, port in simulator_ports.items()
        ],
    }
    (folder / FILE_NAME).write_bytes((_MARK + tomli_w.dumps(content)).encode())
    return load_settings(folder / FILE_NAME)
