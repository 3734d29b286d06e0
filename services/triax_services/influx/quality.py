"""Writes each month's yield, Cpk and Ppk, which InfluxQL cannot work out from the results."""

from collections.abc import Iterator
from dataclasses import replace
from time import localtime, mktime, strftime, strptime

from triax.archive.first_pass import changed_since_s, monthly_quality
from triax.archive.reader import Archive
from triax.settings.line import Settings
from triax_services.influx.rows import Row, merged
from triax_services.influx.server import InfluxError, InfluxServer
from triax_services.influx.transfer import of_site

_TAGS = ("site", "product", "limit_version")


def write_quality(
    server: InfluxServer, archive: Archive, settings: Settings, after_n: int = 0
) -> list[str]:
    """Writes the months that the records after `after_n` bear on, and returns the refusals."""
    if (since_ns := changed_month_ns(archive, after_n)) is None:
        return []
    try:
        held = held_quality(server, settings, since_ns)
    except InfluxError as error:
        if not error.lasting:
            raise
        held = []  # a login that may only write
    # A row ends when its samples are judged by another limit. Not every server can delete.
    ended = (replace(row, fields={"counts": False}) for row in held)
    return server.write(merged([*ended, *quality_rows(archive, settings, since_ns)]))


def changed_month_ns(archive: Archive, after_n: int) -> int | None:
    """Returns the start of the first month that the records after that one bear on."""
    changed_s = changed_since_s(archive, after_n)
    return None if changed_s is None else _start_ns(strftime("%Y-%m", localtime(changed_s)))


def quality_rows(archive: Archive, settings: Settings, since_ns: int = 0) -> Iterator[Row]:
    for month in monthly_quality(archive, since_ns / 1e9):
        fields = {"site": settings.site, **month.model_dump(exclude={"stable"})}
        row = Row.at("quality", _start_ns(month.month), {tag: fields.pop(tag) for tag in _TAGS})
        # InfluxDB would keep the last number of a field that has become empty, so these are text.
        for key in ("cpk", "cpk_low", "cpk_high", "ppk"):
            fields[key] = "" if fields[key] is None else f"{fields[key]:.2f}"
        yield row.with_fields(**fields, yield_text=month.yield_text, counts=True)


def held_quality(server: InfluxServer, settings: Settings, since_ns: int = 0) -> list[Row]:
    """Returns the points that InfluxDB holds as counting."""
    where = f'{of_site(settings)} AND time >= {since_ns} AND "counts" = true'
    points = server.query(f'SELECT * FROM "quality" WHERE {where}')
    return [Row.of_point("quality", point, _TAGS) for point in points]


def _start_ns(month: str) -> int:
    return int(mktime(strptime(month, "%Y-%m"))) * 10**9
