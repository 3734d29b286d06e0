"""Tries what the archiver asks of a server, on a point of no consequence."""

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax_services.influx import transfer
from triax_services.influx.rows import Row
from triax_services.influx.server import InfluxServer


@dataclass
class Probe:
    """A point that has been written, and the query that finds it."""

    query: str
    text: str
    """What `query` gives while the point is there."""
    outcome: str


@contextmanager
def probing(settings: Settings) -> Iterator[Probe]:
    """Writes a point `probe`, overwrites it, reads it back, and at the end deletes it."""
    with transfer.connect(settings) as server:
        row = Row.at("probe", time.time_ns(), {"site": settings.site})
        text = f'2026/07 "A", č.1 \\ {uuid.uuid4().hex}'
        query = f'SELECT "text" FROM "probe" WHERE time = {row.time_ns}'
        try:
            for each in ("first", text):
                _write_and_read(server, row.with_fields(text=each), query)
            yield Probe(
                query,
                text,
                f"InfluxDB {server.version} at {server.url} takes a point, and its revision",
            )
        finally:
            erased = server.erase([row])
        if erased and server.query(query):
            raise TriaxError(
                f"InfluxDB at {server.url} says that it has deleted a point, and still holds it"
            )


def _write_and_read(server: InfluxServer, row: Row, query: str) -> None:
    for reason in server.write([row]):
        raise TriaxError(f"InfluxDB at {server.url} refused a point: {reason}")
    found = [point["text"] for point in server.query(query)]
    if found != [row.fields["text"]]:
        raise TriaxError(
            f"InfluxDB at {server.url} was given {row.fields['text']!r}, and gives back {found!r}"
        )
