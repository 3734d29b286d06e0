"""Writes the whole archive to InfluxDB, also while the archiver does its own writing."""

import time
import uuid
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

from triax.archive.opening import open_archive
from triax.base.errors import TriaxError
from triax.bus.connection import open_line
from triax.messages.influx import InfluxCursor, InfluxSynced
from triax.settings.line import Settings
from triax_services.influx import transfer
from triax_services.influx.measurements import FROM_ARCHIVE
from triax_services.influx.quality import write_quality
from triax_services.influx.server import InfluxServer
from triax_services.influx.view import pages, read_page


class Synced(NamedTuple):
    """How many records were written, and how many of their rows were refused."""

    records: int
    refused: int
    reasons: list[str]


def sync(
    settings: Settings,
    *,
    replace: bool = False,
    progress: Callable[[int, int], None] = lambda *_: None,
) -> Synced:
    """Writes every record of the archive.

    `replace` first deletes the site's points, but for the health history, which the archive does
    not have.
    """
    written, refusals = 0, Counter[str]()
    with transfer.connect(settings) as server, open_archive(settings) as archive:
        transfer.refuse_newer_schema(server, settings)
        transfer.write_mark(server, settings, 0)
        if replace:
            _delete_site(server, settings)
        # It ends only when nothing has arrived since its last write: that write may have undone a
        # newer revision.
        while (head := archive.head()) > written:
            for after, upto in pages(written, head):
                page = read_page(archive, settings.site, after, upto)
                refusals.update(transfer.write_page(server, page))
                progress(upto, head)
            written = head
        refusals.update(write_quality(server, archive, settings))
        cursor = archive.state(InfluxCursor, "")
    if cursor and cursor.refused and not refusals:
        with open_line(settings) as line:
            line.publish([InfluxSynced(id=uuid.uuid4().hex, at_s=time.time())])
    return Synced(written, refusals.total(), list(refusals))


def _delete_site(server: InfluxServer, settings: Settings) -> None:
    if not server.can_delete:
        raise TriaxError(
            "InfluxDB 3 cannot delete points: drop the database, and the line fills it again"
        )
    server.query(
        "; ".join(
            f'DELETE FROM "{name}" WHERE {transfer.of_site(settings)}'
            for name in (*FROM_ARCHIVE, "quality")
        )
    )
