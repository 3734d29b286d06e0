"""The `[influx]` section."""

from triax.model import Section


class InfluxSettings(Section):
    url: str
    database: str = "triax"
