"""Writes the files of Grafana's provisioning folder."""

import json
from pathlib import Path
from typing import Any

from triax_services.grafana.boards import boards
from triax_services.grafana.queries import DATASOURCE_UID
from triax_services.grafana.rules import FOLDER_TITLE, GROUP, INTERVAL_S, rule_group

_BOARDS = "dashboards/triax"
USUAL_FOLDER = "/etc/grafana/provisioning"


def datasource(url: str, database: str, *, token: str | None = None) -> dict[str, Any]:
    source: dict[str, Any] = {
        "name": "Triax",
        "uid": DATASOURCE_UID,
        "type": "influxdb",
        "access": "proxy",
        "url": url,
    }
    source["jsonData"] = {
        "version": "InfluxQL",
        "dbName": database,
        "httpMode": "POST",
        "timeInterval": "1s",
    }
    source["secureJsonData"] = {}
    if token:
        source["jsonData"]["httpHeaderName1"] = "Authorization"
        source["secureJsonData"]["httpHeaderValue1"] = f"Token {token}"
    return source


def provisioning_files(seen_as: str = USUAL_FOLDER) -> dict[str, str]:
    """Returns each file's text by its path within the folder.

    The files hold nothing of one plant: Grafana takes that from its environment.
    """
    source = datasource(
        "${TRIAX_INFLUX_URL}", "${TRIAX_INFLUX_DATABASE}", token="${TRIAX_INFLUX_TOKEN}"
    )
    # The folder goes by its title alone, since the rules' file can give it no uid and may be read
    # first.
    provider = {"name": "triax", "type": "file", "folder": FOLDER_TITLE, "allowUiUpdates": False}
    # A single dollar would name a variable of the environment.
    provider["options"] = {"path": f"{seen_as.replace('$', '$$').rstrip('/')}/{_BOARDS}"}
    rules = [
        {
            key: value
            for key, value in rule.items()
            if key not in ("folderUID", "orgID", "ruleGroup")
        }
        for rule in rule_group()["rules"]
    ]
    group = {
        "orgId": 1,
        "name": GROUP,
        "folder": FOLDER_TITLE,
        "interval": f"{INTERVAL_S}s",
        "rules": rules,
    }
    return {
        "datasources/triax.yaml": _yaml(datasources=[source]),
        "dashboards/triax.yaml": _yaml(providers=[provider]),
        "alerting/triax.yaml": _yaml(groups=[group]),
        **{f"{_BOARDS}/{board['uid']}.json": _json(board) for board in boards()},
    }


def export(folder: Path, seen_as: str = USUAL_FOLDER) -> list[Path]:
    files = {folder / name: text for name, text in provisioning_files(seen_as).items()}
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8", newline="\n")
    return list(files)


def _json(content: dict[str, Any]) -> str:
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _yaml(**content: object) -> str:
    return "# Written by `triax grafana export`. JSON is YAML too.\n" + _json(
        {"apiVersion": 1, **content}
    )
