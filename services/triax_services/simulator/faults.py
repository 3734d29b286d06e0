"""The faults that the simulator can play."""

from dataclasses import replace

from triax_services.simulator.analyser import Analyser
from triax_services.simulator.grid import frequencies
from triax_services.simulator.scpi import ScpiError

FAULTS = {
    "line-feeds": "every number in a binary block holds a line feed",
    "pieces": "replies come in small pieces",
    "silence": "nothing is answered on any connection",
    "no-unit": "no calibration unit is on the USB port",
    "no-time-domain": "the time-domain commands are unknown, as without their option",
    "late-reply": "the next data reply is held back until a later query, on whichever connection",
    "drop": "the connection closes half-way through the next data reply",
    "hang": "the next connection that waits for a sweep is never answered again",
    "error": "the next sweep fails with an error in the queue and leaves the earlier data",
    "old-error": "somebody's error lies in the queue",
    "cw": "the sweep type is set to CW",
    "time-domain": "the traces are switched to the time domain",
    "correction-off": "the correction is switched off",
    "interpolated": "the calibration becomes one that was made with half the points",
    "none": "ends the faults that last and those still to come",
}


def cause(analyser: Analyser, name: str) -> None:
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
    elif name == "correction-off":
        channel.correction_on = False
    elif name == "interpolated":
        if (made := channel.calibration) is None:
            raise ScpiError(-221, "there is no calibration to interpolate")
        grid = replace(made.grid, points=made.grid.points // 2 + 1)
        terms = made.terms.interpolated(frequencies(made.grid), frequencies(grid))
        channel.calibration = replace(made, grid=grid, terms=terms)
    else:
        analyser.faults.add(name)
