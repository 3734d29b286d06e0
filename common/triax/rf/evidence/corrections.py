"""Checks that the losses of the leads were corrected, and that the ports were 50 Ω."""

import math
from collections.abc import Iterator

import numpy as np

from triax.rf.judgement import Finding
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.methods.reading import PORT_OHM, Reading

_SAME_PORT = 0.01
_MATCHED_CABLE = 0.1


def check_losses(reading: Reading) -> Iterator[Finding]:
    raw = [one.name for one in reading.channels.values() if one.uncorrected]
    if raw and not reading.grid.normalised:
        yield Finding.of("uncorrected", parameter=raw[0])
    yield from _check_gaps(reading.grid)


@per_grid
def _check_gaps(grid: Grid) -> tuple[Finding, ...]:
    unknown_hz = grid.frequency_hz[np.isnan(grid.loss_db) & grid.judged]
    if not unknown_hz.size:
        return ()
    code = "clamp-calibration-gap" if grid.setup.method == "absorbing-clamp" else "through-gap"
    return (Finding.of(code, start_hz=unknown_hz[0], stop_hz=unknown_hz[-1]),)


def check_ports(grid: Grid, level_margin_db: float | None) -> Iterator[Finding]:
    """Checks the sweep's reference impedance. `level_margin_db` is the least margin of a level."""
    setup, port_ohm = grid.setup, grid.port_ohm
    cable_ohm = setup.cable.impedance_ohm
    if math.isclose(port_ohm, PORT_OHM, rel_tol=_SAME_PORT):
        is_matched = math.isclose(cable_ohm, port_ohm, rel_tol=_MATCHED_CABLE)
        if not (is_matched or setup.balanced or setup.fixture.pad_db):
            yield Finding.of("pad-missing", cable_ohm=cable_ohm)
        return
    # At a resonance the tube is a voltage source, and gives a higher impedance less power.
    excess_db = 10 * math.log10(port_ohm / PORT_OHM)
    if not math.isclose(port_ohm, cable_ohm, rel_tol=_SAME_PORT):
        yield Finding.of("port-impedance", port_ohm=port_ohm)
    elif level_margin_db is not None and level_margin_db < excess_db:
        yield Finding.of("port-impedance-margin", port_ohm=port_ohm, excess_db=f"{excess_db:.1f}")
    else:
        yield Finding.of("port-impedance-note", port_ohm=port_ohm)
