"""The steps that the archiver and `triax influx sync` share."""

import time

from triax.base.errors import TriaxError
from triax.settings.line import Settings
from triax.version import VERSION
from triax_services.archiver.influx.measurements import SCHEMA_VERSION
from triax_services.archiver.influx.rows import Row, merged, tag_text
from triax_services.archiver.influx.server import InfluxError, Server, literal
from triax_services.archiver.influx.view import Page


def connect(settings: Settings) -> Server:
    if settings.influx is None:
        raise TriaxError("the settings name no InfluxDB: add a section [influx] with its url")
    return Server(settings.influx)


def of_site(settings: Settings) -> str:
    """The InfluxQL condition for this line server's points."""
    return f'"site" = {literal(tag_text(settings.site))}'


def write_mark(server: Server, settings: Settings, record_n: int) -> int:
    """Writes a point `feed` and gives its time. A server that refuses even this is at fault, and not a row."""
    mark = Row.at("feed", time.time_ns(), {"site": settings.site}).having(
        schema_version=SCHEMA_VERSION,
        record_n=record_n,
        software=VERSION,
        console_url=settings.console.url,
    )
    for reason in server.write([mark]):
        raise InfluxError(f"InfluxDB at {server.url} takes no writes: {reason}")
    return mark.time_ns


def has_mark(server: Server, settings: Settings, mark_ns: int) -> bool:
    return bool(
        server.query(
            f'SELECT "record_n" FROM "feed" WHERE {of_site(settings)} AND time = {mark_ns}'
        )
    )


def refuse_newer_schema(server: Server, settings: Settings) -> None:
    try:
        found = server.query(f'SELECT last("schema_version") FROM "feed" WHERE {of_site(settings)}')
    except InfluxError:
        return  # no database yet, or a login that may only write
    if found and found[0]["last"] > SCHEMA_VERSION:
        raise InfluxError(
            f"the database {server.database!r} has schema {found[0]['last']}, from a newer Triax; this one writes "
            f"schema {SCHEMA_VERSION}. It was left untouched: upgrade Triax, or name another database"
        )


def write_page(server: Server, page: Page) -> list[str]:
    """Gives the reason for each row that was left out."""
    rows = page.rows if not page.outdated or server.erase(page.outdated) else with_blanks(page)
    return page.unreadable + server.write(rows)


def with_blanks(page: Page) -> list[Row]:
    """Where nothing can be deleted, what is outdated is overwritten; `counts` is then false."""
    return merged([*(row.blanked() for row in page.outdated), *page.rows])
