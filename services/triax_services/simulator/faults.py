"""The faults that the simulator can play."""

from dataclasses import replace

from triax_services.simulator.analyser import Analyser
from triax_services.simulator.grid import frequencies
from triax_services.simulator.processing import NETWORK_LOSS_DB
from triax_services.simulator.scpi import ScpiError

LASTING = (
    *("line-feeds", "pieces", "no-terminator", "silence"),
    *("no-unit", "no-time-domain", "lost-trigger"),
)
STRIKING_ONCE = ("late-reply", "drop", "hang", "error", "abort")
CHANGES = (
    *("old-error", "cw", "time-domain", "correction-off", "interpolated"),
    "fixture-compensation",
)
FAULTS = (*LASTING, *STRIKING_ONCE, *CHANGES, "none")
"""docs/reference/analysers.md says what each does."""


def cause(analyser: Analyser, name: str) -> None:
    """Changes the analyser as the fault does, or arms the fault for later."""
    channel = analyser.channel(1)
    if name == "none":
        analyser.faults.clear()
    elif name == "old-error":
        analyser.status.report(ScpiError(-113, "SENS1:FREQ:STRT"))
    elif name == "cw":
        channel.sweep_type = "CW"
    elif name == "time-domain":
        for trace in channel.traces.values():
            trace.time_domain = True
    elif name == "fixture-compensation":
        channel.ports[2].reset_offsets()
        channel.ports[2].fixture_loss_db = -NETWORK_LOSS_DB
    elif name == "correction-off":
        channel.correction_on = False
    elif name == "interpolated":
        made = channel.calibration
        if made is None:
            raise ScpiError(-221, "there is no calibration to interpolate")
        grid = replace(made.grid, points=made.grid.points // 2 + 1)
        terms = made.terms.interpolated(frequencies(made.grid), frequencies(grid))
        channel.calibration = replace(made, grid=grid, terms=terms)
    else:
        analyser.faults.add(name)
