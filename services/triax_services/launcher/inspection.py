"""Looks at a line from outside, for `triax status` and `triax doctor`."""

from triax.archive.opening import open_archive
from triax.base.errors import LineDownError
from triax.base.processes import ARCHIVER
from triax.bus.connection import LineConnection
from triax.messages.roster import ProcessStatus
from triax.production import problems
from triax.production.health import Health, assess
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError
from triax_services.launcher.processes import running_here


def look_at_line(settings: Settings) -> Health:
    """Returns the line's health. It raises if there is no line, and not if its archiver hangs."""
    try:
        with LineConnection(settings) as line:
            roster = line.members()
    except LineDownError as error:
        running = running_here(settings)
        if running and settings.role == "server":
            return _without_archiver(settings, running)
        if running:
            raise LineDownError(
                f"Triax runs on this PC, but no line answers at {settings.bus.address}: "
                "check the line server, the network and the keys"
            ) from error
        raise
    health = assess(settings, roster)
    if all(process.alive for process in health.processes):
        return health
    return assess(settings, roster, running_here(settings))


def _without_archiver(settings: Settings, running: list[str]) -> Health:
    """An archiver that a damaged archive keeps from starting cannot say so itself."""
    health = assess(settings, None, running)
    try:
        open_archive(settings, or_empty=True).close()
    except DamagedStoreError as error:
        status = ProcessStatus(store_problem=str(error))
        reporter = problems.Reporter(ARCHIVER, "", problems.SERVER, status)
        health.problems.insert(0, problems.store(reporter))
    return health
