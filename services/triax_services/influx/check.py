"""Checks that InfluxDB answers, and that it holds what the archive says."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any, TypeVar

from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.storage.locks import WRITER_LOCK, is_locked
from triax_services.influx import transfer
from triax_services.influx.feeder import GATHER_S
from triax_services.influx.measurements import FROM_ARCHIVE, TAGS
from triax_services.influx.quality import changed_month_ns, held_quality, quality_rows
from triax_services.influx.rows import Row
from triax_services.influx.server import InfluxError, InfluxServer
from triax_services.influx.view import pages, read_page

_SETTLE_S = 4 * GATHER_S
_QUALITY_LAG_S = 60.0
T = TypeVar("T")


def check_influx(settings: Settings) -> str:
    """Says which InfluxDB holds the site, or raises what is wrong. It only reads."""
    with transfer.connect(settings) as server:
        server.require_fit_for_boards()
        transfer.refuse_newer_schema(server, settings)
        marks = _query(
            server, f'SELECT last("record_n") FROM "feed" WHERE {transfer.of_site(settings)}'
        )
        if not marks:
            raise TriaxError(
                f"InfluxDB {server.version} at {server.url} answers, but its database "
                f"{server.database!r} has nothing "
                f"of the site {settings.site!r}: start the line, or run `triax influx sync`"
            )
        return (
            f"InfluxDB {server.version} at {server.url} holds the site {settings.site!r} "
            f"in {server.database!r}"
        )


class Comparison(Counter[tuple[str, str]]):
    """How many points of each measurement are same, missing, different or extra.

    Outdated points that a server which cannot delete has had overwritten count as blank.
    """

    @property
    def outcomes(self) -> set[str]:
        return {outcome for _, outcome in +self}

    @property
    def agrees(self) -> bool:
        return self.outcomes <= {"same", "blank"}


def compare(
    settings: Settings, progress: Callable[[int, int], None] = lambda *_: None
) -> Comparison:
    """Compares every field of every point. What the archive gains meanwhile is left out."""
    total = Comparison()
    with transfer.connect(settings) as server, open_archive(settings) as archive:
        head = archive.head()
        site = transfer.of_site(settings)
        waiting_helps = True
        for after, upto in pages(0, head):
            found = _compare_page(server, archive, settings, after, upto)
            if not found.agrees and waiting_helps:
                # A running archiver may be about to write these points.
                time.sleep(_SETTLE_S)
                found = _compare_page(server, archive, settings, after, upto)
                waiting_helps = found.agrees
            total.update(found)
            progress(upto, head)
        total.update(_compare_quality(server, archive, settings, head))
        for name in FROM_ARCHIVE:
            held = _count(server, name, f'{site} AND "record_n" <= {head}')
            total[name, "extra"] = held - sum(
                total[name, each] for each in ("same", "different", "blank")
            )
            # Beyond the archive's end: it was restored from a backup, or another line server has
            # the same site.
            beyond = _query(server, f'SELECT max("record_n") FROM "{name}" WHERE {site}')
            end = archive.head()
            if beyond and beyond[0]["max"] > end:
                total[name, "extra"] += _count(server, name, f'{site} AND "record_n" > {end}')
    return total


def _compare_page(
    server: InfluxServer, archive: Archive, settings: Settings, after: int, upto: int
) -> Comparison:
    page = read_page(archive, settings.site, after, upto)
    found = Comparison({("unreadable record", "missing"): len(page.unreadable)})
    current = {row.key: row for row in page.rows}
    by_measurement: dict[str, list[Row]] = defaultdict(list)
    for row in transfer.with_blanks(page):
        # A revision's point belongs to the page of its first record.
        if after < int(row.fields["record_n"]) <= upto:
            by_measurement[row.measurement].append(row)
    for name, rows in by_measurement.items():
        times = [row.time_ns for row in rows]
        where = (
            f"{transfer.of_site(settings)} AND time >= {min(times)} AND time <= {max(times)}"
            f' AND "record_n" > {after} AND "record_n" <= {upto}'
        )
        points = _query(server, f'SELECT * FROM "{name}" WHERE {where}')
        held = {
            row.key: row.fields for row in (Row.of_point(name, point, TAGS) for point in points)
        }
        for row in rows:
            fields = held.get(row.key)
            if row.key not in current:
                found[name, "blank"] += fields == row.fields
            elif fields is None:
                found[name, "missing"] += 1
            elif fields in (row.fields, current[row.key].fields):
                found[name, "same"] += 1
            else:
                found[name, "different"] += 1
    return found


def _compare_quality(
    server: InfluxServer, archive: Archive, settings: Settings, head: int
) -> Comparison:
    """Leaves out the months that the archive adds to meanwhile."""
    wanted = {row.key: row.fields for row in quality_rows(archive, settings)}
    # A running archiver takes its time over these points.
    deadline_s = time.monotonic() + _QUALITY_LAG_S * is_locked(settings.data_dir, WRITER_LOCK)
    while True:
        held = {row.key: row.fields for row in _or_none(lambda: held_quality(server, settings))}
        found, before_ns = Comparison(), changed_month_ns(archive, head) or math.inf
        for key in (key for key in wanted | held if key[1] < before_ns):
            if key in wanted and key in held:
                found["quality", "same" if wanted[key] == held[key] else "different"] += 1
            else:
                found["quality", "missing" if key in wanted else "extra"] += 1
        if found.agrees or time.monotonic() >= deadline_s:
            return found
        time.sleep(_SETTLE_S)


def _count(server: InfluxServer, name: str, where: str) -> int:
    return sum(
        row["count"]
        for row in _query(server, f'SELECT count("record_n") FROM "{name}" WHERE {where}')
    )


def _query(server: InfluxServer, text: str) -> list[dict[str, Any]]:
    return _or_none(lambda: server.query(text))


def _or_none(ask: Callable[[], list[T]]) -> list[T]:
    try:
        return ask()
    except InfluxError as error:
        if "database not found" in error.said:
            return []
        raise
