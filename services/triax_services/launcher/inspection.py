"""Looks at a line from outside, for `triax status` and `triax doctor`."""

from triax.base.errors import LineDownError
from triax.bus.connection import LineConnection
from triax.production.health import Health, assess
from triax.settings.line import Settings
from triax_services.launcher.processes import running_here


def look_at_line(settings: Settings) -> Health:
    """Returns the line's health. It raises if there is no line, and not if its archiver hangs."""
    try:
        with LineConnection(settings) as line:
            roster = line.members()
    except LineDownError as error:
        running = running_here(settings)
        if running and settings.role == "server":
            return assess(settings, None, running)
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
