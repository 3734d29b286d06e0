"""Writes each month's yield, Cpk and Ppk, which InfluxQL cannot work out from the results."""

from time import localtime, mktime, strftime, strptime

from triax.archive.first_pass import changed_since_s, monthly_quality
from triax.archive.reader import Archive
from triax.settings.line import Settings
from triax_services.influx.rows import Row
from triax_services.influx.server import InfluxError, InfluxServer
from triax_services.influx.transfer import of_site

_TAGS = ("site", "product", "limit_version")


def write_quality(
    server: InfluxServer, archive: Archive, settings: Settings, after_n: int = 0
) -> list[str]:
    """Writes the months that the records after `after_n` bear on, and returns the refusals."""
    if (changed_s := changed_since_s(archive, after_n)) is None:
        return []
    since_ns = _start_ns(strftime("%Y-%m", localtime(changed_s)))
    where = f'{of_site(settings)} AND time >= {since_ns} AND "counts" = true'
    try:
        held = server.query(f'SELECT "counts" FROM "quality" WHERE {where} GROUP BY *')
    except InfluxError as error:
        if not error.lasting:
            raise
        held = []  # a login that may only write
    # A row ends when its samples are judged by another limit. Not every server can delete.
    ended = [Row.at("quality", point["time"], {tag: point[tag] for tag in _TAGS}) for point in held]
    rows = {row.key: row.with_fields(counts=False) for row in ended}
    for month in monthly_quality(archive, since_ns / 1e9):
        fields = {"site": settings.site, **month.model_dump(exclude={"stable"})}
        row = Row.at("quality", _start_ns(month.month), {tag: fields.pop(tag) for tag in _TAGS})
        # InfluxDB would keep the last number of a field that has become empty, so these are text.
        for key in ("cpk", "cpk_low", "cpk_high", "ppk"):
            fields[key] = "" if fields[key] is None else f"{fields[key]:.2f}"
        rows[row.key] = row.with_fields(**fields, yield_text=month.yield_text, counts=True)
    return server.write(list(rows.values()))


def _start_ns(month: str) -> int:
    return int(mktime(strptime(month, "%Y-%m"))) * 10**9
