"""The `[grafana]` section."""

from triax.model import Section


class GrafanaSettings(Section):
    pass
