"""Resets the baseline of a product's drift charts."""

from triax.base.processes import ANALYSIS
from triax.bus.connection import LineConnection, LineDownError
from triax.messages.drift import ResetBaseline


def reset_baseline(connection: LineConnection, command: ResetBaseline) -> str:
    """Has the charts learn anew from the next batch, and returns a sentence that says so.

    This also clears the product's drift alerts.
    """
    analysis = connection.members().get(ANALYSIS)
    if analysis is None or not analysis.alive:
        raise LineDownError(
            f"the {ANALYSIS} is not running, so nothing was done; see `triax status`"
        )
    return connection.ask(command)
