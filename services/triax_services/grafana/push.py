"""Sets up a running Grafana. All goes by fixed uids, so a second run replaces the first's."""

import secrets
from collections.abc import Iterator
from typing import Any

from triax.base.errors import TriaxError
from triax.formats.text import read_text
from triax.settings.line import Settings
from triax_services.grafana.api import Grafana
from triax_services.grafana.boards import boards
from triax_services.grafana.provisioning import datasource
from triax_services.grafana.queries import DATASOURCE_UID
from triax_services.grafana.rules import FOLDER_TITLE, FOLDER_UID, GROUP, rule_group
from triax_services.influx import transfer

# Without it nobody could pause a rule in Grafana's own pages.
_EDITABLE = {"X-Disable-Provenance": "true"}


def push(settings: Settings) -> Iterator[str]:
    """Sends the data source, the boards and the rules, and yields a line for each step."""
    with Grafana(settings) as grafana:
        source = _datasource(settings, grafana)
        try:
            influx = transfer.connect(settings)
        except (TriaxError, OSError) as error:  # Grafana may have a way there that we lack
            yield f"InfluxDB's version is unchecked, and must be 1 or 2: {error}"
        else:
            with influx:
                influx.require_fit_for_boards()
        grafana.version()  # InfluxDB's login goes to nobody but a Grafana
        org_id = grafana.call("GET", "/org")["id"]
        path = f"/datasources/uid/{DATASOURCE_UID}"
        existing = grafana.find(path)
        if existing is None:
            grafana.call("POST", "/datasources", source)
        elif existing.get("readOnly"):
            raise TriaxError(
                "this Grafana takes Triax's set-up from files: renew those with `triax grafana "
                "export`"
            )
        else:
            grafana.call("PUT", path, source)
        yield f"data source: {source['url']}, database {source['jsonData']['dbName']}"

        if grafana.find(f"/folders/{FOLDER_UID}") is None:
            grafana.call("POST", "/folders", {"uid": FOLDER_UID, "title": FOLDER_TITLE})
        for board in boards():
            grafana.call(
                "POST",
                "/dashboards/db",
                {"dashboard": board, "folderUid": FOLDER_UID, "overwrite": True},
            )
            yield f"board {board['title']}: {grafana.settings.url}/d/{board['uid']}"

        group = rule_group(org_id, grafana.settings.contact_point)
        for rule in group["rules"]:
            # Older versions refuse a group that names a uid which they do not know yet.
            existing = grafana.find(f"/v1/provisioning/alert-rules/{rule['uid']}")
            if existing is None:
                grafana.call("POST", "/v1/provisioning/alert-rules", rule, _EDITABLE)
            elif existing.get("isPaused"):
                rule["isPaused"] = True
        grafana.call(
            "PUT", f"/v1/provisioning/folder/{FOLDER_UID}/rule-groups/{GROUP}", group, _EDITABLE
        )
        yield "rules: " + ", ".join(rule["title"] for rule in group["rules"])


def add_viewer(settings: Settings, name: str) -> str:
    """Makes a login with the role Viewer, and returns its password."""
    password = secrets.token_urlsafe(12)
    with Grafana(settings) as grafana:
        grafana.version()
        org_id = grafana.call("GET", "/org")["id"]
        user = {"login": name, "name": name, "password": password, "orgId": org_id}
        user_id = grafana.call("POST", "/admin/users", user)["id"]
        # A Grafana may be set to give new users a higher role.
        grafana.call("PATCH", f"/org/users/{user_id}", {"role": "Viewer"})
    return password


def _datasource(settings: Settings, grafana: Grafana) -> dict[str, Any]:
    if settings.influx is None:
        raise TriaxError(
            "the boards read InfluxDB, and the settings name none: add a section [influx] with "
            "its url"
        )
    server = grafana.settings.influx or settings.influx
    token = server.token.reveal() if server.token else None
    source = datasource(server.url, settings.influx.database, token=token)
    if server.password:
        source["user"] = server.username
        source["secureJsonData"]["password"] = server.password.reveal()
    if server.ca_file:
        source["jsonData"]["tlsAuthWithCACert"] = True
        source["secureJsonData"]["tlsCACert"] = read_text(server.ca_file)
    return source
