"""Follows one point from the line into InfluxDB, and out again through whoever reads it."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator

from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax_services.influx import transfer
from triax_services.influx.rows import Row

Reader = Callable[[Settings, str, str], Iterable[str]]
"""Takes a query and the text that it should give, and says what it has tried."""


def probe(settings: Settings, *readers: Reader) -> Iterator[str]:
    """Writes a point, revises it, has it read and deletes it, with a line for each step."""
    with transfer.connect(settings) as server:
        server.require_fit_for_boards()
        name = f"InfluxDB {server.version} at {server.url}"
        row = Row.at("probe", time.time_ns(), {"site": settings.site})
        query = f'SELECT "text" FROM "probe" WHERE time = {row.time_ns}'
        try:
            for text in ("first", f'2026/07 "A", č.1 \\ {uuid.uuid4().hex}'):
                for reason in server.write([row.with_fields(text=text)]):
                    raise TriaxError(f"{name} refused a point: {reason}")
                if (found := [point["text"] for point in server.query(query)]) != [text]:
                    raise TriaxError(f"{name} was given {text!r}, and gives back {found!r}")
            yield f"{name} takes a point, and its revision"
            for reader in readers:
                yield from reader(settings, query, text)
        finally:
            erased = server.erase([row])
        if erased and server.query(query):
            raise TriaxError(f"{name} says that it has deleted a point, and still holds it")
    yield "The smoke test passed."
