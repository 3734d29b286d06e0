"""Talks to Grafana's HTTP API.

It uses grafana-api's raw requests, since that library's own methods use routes that Grafana 13 has
dropped.
"""

from typing import Any, Self
from urllib.parse import urlsplit

import requests
from grafana_api.grafana_api import GrafanaAPI

from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.settings.values import is_loopback


class GrafanaError(TriaxError):
    """A failed request, with the status of Grafana's answer, or 0 without one."""

    def __init__(self, text: str, status: int = 0) -> None:
        super().__init__(text)
        self.status = status


class Grafana:
    """A session with the Grafana that the settings name."""

    def __init__(self, settings: Settings) -> None:
        if settings.grafana is None:
            raise TriaxError(
                "the settings name no Grafana: add a section [grafana] with its url and a token"
            )
        self.settings = own = settings.grafana
        secret = own.secret()
        if own.ca_file and not own.ca_file.is_file():
            raise TriaxError(f"there is no file {own.ca_file}: check ca_file under [grafana]")
        # Grafana holds InfluxDB's login too, and may quote it.
        self._logins = [each for each in (own, own.influx, settings.influx) if each]
        url = urlsplit(own.url)
        self._api = GrafanaAPI(
            # As bytes, because requests would encode text as Latin-1.
            (own.username.encode(), secret.encode()) if own.username else secret,
            host=url.netloc,
            protocol=url.scheme,
            url_path_prefix=f"{url.path}/".lstrip("/"),
            verify=str(own.ca_file) if own.ca_file else True,
            timeout=own.timeout_s,
        )
        if not secret:
            self._api.auth = None  # or it would send "Bearer " with nothing after it
        session = self._api.s
        session.trust_env = not is_loopback(url.hostname or "")
        session.hooks["response"].append(self._examine)
        if own.org_id:
            session.headers["X-Grafana-Org-Id"] = str(own.org_id)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._api.s.close()

    def call(
        self, method: str, path: str, body: object = None, headers: dict[str, str] | None = None
    ) -> Any:
        try:
            return getattr(self._api, method)(path, json=body, headers=headers)
        except OSError as error:  # which all of requests' errors are
            is_tls = isinstance(error, requests.exceptions.SSLError)
            remedy = "check https and ca_file" if is_tls else "check url"
            raise GrafanaError(
                f"cannot reach Grafana at {self.settings.url} ({type(error).__name__}): start it, "
                f"or {remedy} under "
                "[grafana]"
            ) from None

    def version(self) -> str:
        """Returns Grafana's version, which is empty where it is set to hide it."""
        health = self.call("GET", "/health")
        if not isinstance(health, dict) or "database" not in health:
            raise self._not_grafana()
        return self.without_secrets(str(health.get("version", "")))

    def without_secrets(self, text: str) -> str:
        """Hides the logins in a text of Grafana's, before it is shown."""
        for login in self._logins:
            text = login.without_secret(text)
        return text

    def find(self, path: str) -> Any:
        """Returns what is at a path, or None where there is no such thing."""
        try:
            return self.call("GET", path)
        except GrafanaError as error:
            # Grafana grants rights by folder, so it may say 403 of one that does not exist.
            if error.status == 404 or (error.status == 403 and path.startswith("/folders/")):
                return None
            raise

    def _examine(self, reply: Any, **_: object) -> None:
        """Raises a bad reply's cause, before grafana-api trips over one that is no JSON."""
        where = f"{reply.request.method} {urlsplit(reply.url).path}"
        if reply.is_redirect:
            raise GrafanaError(
                f"Grafana at {self.settings.url} redirects {where}: give the final url under "
                "[grafana]"
            )
        if not reply.content and reply.ok:
            reply._content = b"{}"
        try:
            answer = reply.json()
        except ValueError:
            answer = None
        if reply.ok and answer is None:
            raise self._not_grafana()
        if not reply.ok:
            said = self.without_secrets(_error_text(answer) or str(reply.reason))
            text = f"Grafana refused {where}: {said!r:.300} (HTTP {reply.status_code})"
            if reply.status_code in (401, 403):
                text += "; the login under [grafana] must be valid and " + (
                    "be a Grafana administrator's username and password, not a token"
                    if "/api/admin/" in where
                    else "have the role Admin"
                )
            raise GrafanaError(text, reply.status_code)

    def _not_grafana(self) -> GrafanaError:
        return GrafanaError(
            f"what answers at {self.settings.url} is not Grafana: check url under [grafana]"
        )


def query_errors(answer: Any) -> list[str]:
    """Returns the errors in a reply of /ds/query."""
    return [
        str(result["error"]) for result in answer.get("results", {}).values() if result.get("error")
    ]


def _error_text(answer: Any) -> str:
    if not isinstance(answer, dict):
        return ""
    return str(answer.get("message") or "; ".join(query_errors(answer)))
