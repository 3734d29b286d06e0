"""The `[grafana]` section of the settings."""

from pydantic import Field

from triax.settings.influx import HttpServer


class GrafanaSettings(HttpServer):
    """The Grafana that `triax grafana` and `triax doctor` talk to. The line itself needs none."""

    org_id: int | None = Field(None, ge=1)
    """For a user who belongs to several organisations. A token belongs to one."""
    contact_point: str | None = Field(None, min_length=1)
    """Where the rules send their alerts, if not by Grafana's notification policy."""
    influx: HttpServer | None = None
    """How Grafana reaches InfluxDB, if not at the line's address and with its login."""
