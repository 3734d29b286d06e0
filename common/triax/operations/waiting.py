"""Waiting until the line has done the work that an operation gave it."""

import time
from collections.abc import Callable
from functools import partial

from triax.archive import lookups
from triax.archive.reader import Archive
from triax.base.processes import ANALYSIS, ARCHIVER
from triax.bus.connection import LineConnection, LineDownError
from triax.messages.batches import BatchClosed

_PATIENCE_S = 60.0
"""A service whose backlog stands still for so long is taken to be stuck."""
_POLL_S = 0.01


def wait_for_line(
    connection: LineConnection, condition: Callable[[], object], *services: str
) -> None:
    """Waits for work that the services owe, for as long as they get on with it."""
    deadline_s = time.monotonic() + _PATIENCE_S
    last_backlog = None
    while not connection.wait(condition, _POLL_S):
        roster = connection.client.roster
        backlog = [roster[name].behind for name in services if name in roster]
        if backlog != last_backlog:
            deadline_s = time.monotonic() + _PATIENCE_S
            last_backlog = backlog
        elif time.monotonic() > deadline_s:
            raise LineDownError(
                f"the {' or the '.join(services)} service is not doing its work; "
                "see `triax status`, then give this command again"
            )


def wait_until_caught_up(connection: LineConnection) -> None:
    """Waits until the archive holds all that the bus does, so that nothing rests on an old view."""

    def is_idle(name: str) -> bool:
        process = connection.members().get(name)
        return bool(process and process.alive and not process.behind)

    for name in (ANALYSIS, ARCHIVER):
        wait_for_line(connection, partial(is_idle, name), name)


def wait_until_archived(archive: Archive, connection: LineConnection, message_id: str) -> None:
    wait_for_line(connection, partial(lookups.position, archive, message_id), ARCHIVER)


def wait_until_summarised(archive: Archive, connection: LineConnection, batch_id: str) -> None:
    """Waits until the archive holds the summary of the batch's latest closing."""
    closings = archive.messages(BatchClosed, subject=batch_id, last=1)
    revision = max((closed.revision for closed in closings), default=0)

    def is_summarised() -> bool:
        standing = lookups.batch_standing(archive, batch_id)
        return (standing.revision if standing else 0) >= revision

    wait_for_line(connection, is_summarised, ANALYSIS, ARCHIVER)
