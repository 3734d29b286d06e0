"""The demo's data folder and the settings that it writes there."""

import shutil
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, get_args

import tomli_w

from triax.archive.volumes import finding
from triax.base.errors import TriaxError
from triax.messages.measuring import EquipmentKind
from triax.settings.console import ConsoleSettings
from triax.settings.line import FILE_NAME, FORMAT, Settings, load_settings
from triax_services.demo import products
from triax_services.launcher.log_file import LOG_FOLDER
from triax_services.launcher.ports import free_port, is_free

LOG_NAME = "demo.log"

_MARK = "# Written by `triax demo`, and written again each time that it runs.\n"
_TAKEN_OVER = {
    "site",
    "line",
    "alerts",
    "influx",
    "grafana",
    "console",
    "drift",
    "recipe_dir",
    "report",
}
_CHECK_STANDARD_HOURS = 8.0
"""More than the time between batches, so that the check after one also serves the next."""


def refuse_real_line(folder: Path) -> None:
    """Refuses a folder that is no demo's, since simulated results must not land among real ones."""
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
    for pattern in ("*.sqlite*", "*.checkpoint", "last-backup.json", LOG_NAME, *products.FILES):
        for path in list(folder.glob(pattern)):
            path.unlink()
    for name in ("outboxes", "influxdb", LOG_FOLDER, finding.FOLDER):
        shutil.rmtree(folder / name, ignore_errors=True)


def settings_taken_over(base_file: Path | None) -> dict[str, Any]:
    """Gives those keys of a user's settings file that the demo follows."""
    if base_file is None:
        return {}
    return load_settings(base_file).model_dump(
        mode="json", include=_TAKEN_OVER, exclude_unset=True, exclude_none=True
    )


def write_settings(
    folder: Path, base: dict[str, Any], simulator_ports: dict[str, int], *, visited: bool
) -> Settings:
    """Writes the demo's settings, with free ports, and gives them."""
    # Only a demo that is visited tries for the usual port, so that scripts can run several.
    console_port = ConsoleSettings().port
    if not (visited and is_free(console_port)):
        console_port = free_port()
    content = {
        "format": FORMAT,
        "site": "demo",
        "report": {"company": "Triax demo plant", "address": "A simulated plant, with no address"},
        **base,
        "data_dir": ".",
        "bus": {"address": f"tcp://127.0.0.1:{free_port()}"},
        "console": {"port": console_port, **base.get("console", {})},
        "stations": [
            {
                "name": name,
                "resource": f"TCPIP::127.0.0.1::{port}::SOCKET",
                # A visitor's bench is checked after its batches only, and so is never overdue.
                **({"check_standard_hours": _CHECK_STANDARD_HOURS} if place == 1 else {}),
                **_equipment(place),
            }
            for place, (name, port) in enumerate(simulator_ports.items(), 1)
        ],
    }
    (folder / FILE_NAME).write_bytes((_MARK + tomli_w.dumps(content)).encode())
    return load_settings(folder / FILE_NAME)


def _equipment(bench_number: int) -> dict[str, dict[str, object]]:
    due = datetime.now(UTC).date() + timedelta(days=200)
    numbers = {kind: f"{bench_number}0{at}" for at, kind in enumerate(get_args(EquipmentKind), 1)}
    return {
        kind: {"number": f"PM-{number}", "certificate": f"SIM-{number}", "due": due}
        for kind, number in numbers.items()
    }


def logged_errors(folder: Path, start: int) -> list[str]:
    """Gives the error messages that the processes have logged from that byte on."""
    lines = (folder / LOG_NAME).read_bytes()[start:].decode(errors="replace").splitlines()
    return [line for line in lines if line.startswith("triax: ")]
