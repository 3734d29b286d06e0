"""The steps that the archiver and `triax influx sync` share."""

import time

from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.version import VERSION
from triax_services.influx.measurements import SCHEMA_VERSION
from triax_services.influx.rows import Row, merged, tag_text
from triax_services.influx.server import InfluxError, InfluxServer, literal
from triax_services.influx.view import RowPage


def connect(settings: Settings) -> InfluxServer:
    if settings.influx is None:
        raise TriaxError("the settings name no InfluxDB: add a section [influx] with its url")
    return InfluxServer(settings.influx)


def of_site(settings: Settings) -> str:
    """Returns the InfluxQL condition for this line server's points."""
    return f'"site" = {literal(tag_text(settings.site))}'


def write_mark(server: InfluxServer, settings: Settings, record_n: int) -> int:
    """Writes a point `feed`, by which a wipe is noticed, and returns its time.

    Where even this is refused, the fault is the server's and not a row's.
    """
    mark = Row.at("feed", time.time_ns(), {"site": settings.site}).with_fields(
        schema_version=SCHEMA_VERSION,
        record_n=record_n,
        software=VERSION,
        console_url=settings.console.url,
    )
    for reason in server.write([mark]):
        raise InfluxError(f"InfluxDB at {server.url} takes no writes: {reason}")
    return mark.time_ns


def refuse_newer_schema(server: InfluxServer, settings: Settings) -> None:
    try:
        found = server.query(f'SELECT last("schema_version") FROM "feed" WHERE {of_site(settings)}')
    except InfluxError:
        return  # no database yet, or a login that may only write
    if found and found[0]["last"] > SCHEMA_VERSION:
        raise InfluxError(
            f"the database {server.database!r} has schema {found[0]['last']}, from a newer Triax; "
            "this one writes "
            f"schema {SCHEMA_VERSION}. It was left untouched: upgrade Triax, or name another "
            "database"
        )


def write_page(server: InfluxServer, page: RowPage) -> list[str]:
    """Writes a page, and returns the reason for each row that was left out."""
    rows = page.rows
    if page.outdated and not server.erase(page.outdated):
        rows = with_blanks(page)
    return page.unreadable + server.write(rows)


def with_blanks(page: RowPage) -> list[Row]:
    """Returns rows that also overwrite what is outdated, for a server that cannot delete."""
    return merged([*(row.blanked() for row in page.outdated), *page.rows])
