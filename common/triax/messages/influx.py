"""How far InfluxDB has been written. Without these states, all is written again."""

from triax.messages.base import State


class InfluxCursor(State):
    """The last record of the archive that InfluxDB has been given."""

    TYPE = "influx-cursor"

    schema_version: int = 0
    record_n: int = 0
    mark_ns: int = 0
    """The time of the point `feed` that went with it, by which the database is known again."""
    refused: int = 0
    """How many rows were left out since the last sync."""
    refusal: str = ""
    sync_id: str = ""


class InfluxSynced(State):
    """Says that `triax influx sync` has written the whole archive, and no row was refused."""

    TYPE = "influx-synced"
