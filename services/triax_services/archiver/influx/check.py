"""Is InfluxDB there, and does it hold what the archive says?"""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from triax.archive.history import last_record
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax_services.archiver.influx import transfer
from triax_services.archiver.influx.feeder import GATHER_S
from triax_services.archiver.influx.measurements import FROM_ARCHIVE, TAGS
from triax_services.archiver.influx.rows import Row
from triax_services.archiver.influx.server import InfluxError, Server
from triax_services.archiver.influx.view import Page, pages, read_page

_SETTLE_S = 4 * GATHER_S


def check_influx(settings: Settings) -> str:
    """For `triax doctor`. It only reads."""
    with transfer.connect(settings) as server:
        transfer.refuse_newer_schema(server, settings)
        marks = _query(
            server, f'SELECT last("record_n") FROM "feed" WHERE {transfer.of_site(settings)}'
        )
        if not marks:
            raise TriaxError(
                f"InfluxDB {server.version} at {server.url} answers, but its database {server.database!r} has nothing "
                f"of the site {settings.site!r}: start the line, or run `triax influx sync`"
            )
        return f"InfluxDB {server.version} at {server.url} holds the site {settings.site!r} in {server.database!r}"


@dataclass
class Comparison:
    """Numbers of points, by measurement."""

    same: Counter[str] = field(default_factory=Counter)
    missing: Counter[str] = field(default_factory=Counter)
    different: Counter[str] = field(default_factory=Counter)
    extra: Counter[str] = field(default_factory=Counter)
    blank: Counter[str] = field(default_factory=Counter)
    """Outdated points that a server which cannot delete has had overwritten."""

    @property
    def agrees(self) -> bool:
        return not (+self.missing or +self.different or +self.extra)

    def add(self, other: "Comparison") -> None:
        for name, counts in vars(other).items():
            getattr(self, name).update(counts)


def compare(settings: Settings, progress: Callable[[int, int], None] | None = None) -> Comparison:
    """Every field of every point, a page at a time. What the archive gains meanwhile is left out."""
    total = Comparison()
    with transfer.connect(settings) as server, Archive(settings.archive_path) as archive:
        head, site = last_record(archive), transfer.of_site(settings)
        settled = False
        for after, upto in pages(0, head):
            found = _compare_page(
                server, site, read_page(archive, settings.site, after, upto), after, upto
            )
            if not found.agrees and not settled:
                # A running archiver may be about to write it. The pause is repeated only while it helps.
                time.sleep(_SETTLE_S)
                found = _compare_page(
                    server, site, read_page(archive, settings.site, after, upto), after, upto
                )
                settled = not found.agrees
            total.add(found)
            if progress:
                progress(upto, head)
        for name in FROM_ARCHIVE:
            held = _count(server, name, f'{site} AND "record_n" <= {head}')
            total.extra[name] = held - total.same[name] - total.different[name] - total.blank[name]
            # Beyond the archive's end: it was restored from a backup, or another line server has the same site.
            beyond = _query(server, f'SELECT max("record_n") FROM "{name}" WHERE {site}')
            if beyond and beyond[0]["max"] > (end := last_record(archive)):
                total.extra[name] += _count(server, name, f'{site} AND "record_n" > {end}')
    return total


def _compare_page(server: Server, site: str, page: Page, after: int, upto: int) -> Comparison:
    found = Comparison(missing=Counter({"unreadable record": len(page.unreadable)}))
    current = {row.key: row for row in page.rows}
    by_measurement: dict[str, list[Row]] = defaultdict(list)
    for row in transfer.with_blanks(page):
        if (
            after < int(row.fields["record_n"]) <= upto
        ):  # a revision's point belongs to the page of its first record
            by_measurement[row.measurement].append(row)
    for name, rows in by_measurement.items():
        times = [row.time_ns for row in rows]
        where = f'{site} AND time >= {min(times)} AND time <= {max(times)} AND "record_n" > {after}'
        held = {}
        for point in _query(
            server, f'SELECT * FROM "{name}" WHERE {where} AND "record_n" <= {upto}'
        ):
            time_ns = point.pop("time")
            tags = {key: text for key in TAGS if (text := point.pop(key, None))}
            held[Row(name, time_ns, tags, {}).key] = {
                key: value for key, value in point.items() if value is not None
            }
        for row in rows:
            fields = held.get(row.key)
            if row.key not in current:
                found.blank[name] += fields == row.fields
            elif fields is None:
                found.missing[name] += 1
            else:
                (
                    found.same
                    if fields in (row.fields, current[row.key].fields)
                    else found.different
                )[name] += 1
    return found


def _count(server: Server, name: str, where: str) -> int:
    return sum(
        row["count"]
        for row in _query(server, f'SELECT count("record_n") FROM "{name}" WHERE {where}')
    )


def _query(server: Server, text: str) -> list[dict[str, Any]]:
    try:
        return server.query(text)
    except InfluxError as error:
        if "database not found" in error.said:
            return []
        raise
