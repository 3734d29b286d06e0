"""Checks what each method demands of its set-up, and says where its results may mislead."""

import math
from collections.abc import Iterator, Mapping, Sequence

from triax.rf.judgement import BandMargin, Finding
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.methods.transfer import check_plain_formula
from triax.rf.methods.zones import Zone, method_range_hz, zones
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep

_SHORTEST_M = 0.3
_OVERHANG_M = 0.5
_CLAMP_LENGTH_M, _CLAMP_TOLERANCE_M = 6.0, 0.1
_ABSORBER_DB = 10.0
_ROUNDING_M = 1e-9
_WELL_INSIDE = 1 / 3
"""A sweep that is meant for transfer impedance starts below this share of the formula's bound."""


def check_positions(sweeps: Mapping[str, Sweep], setup: Setup) -> Iterator[Finding]:
    if setup.positions == ("",):
        if len(sweeps) > 1:
            yield Finding.of("too-many-sweeps", method=setup.method, count=len(sweeps))
        return
    if missing := [position for position in setup.positions if position not in sweeps]:
        yield Finding.of("position-missing", method=setup.method, positions=", ".join(missing))
        return
    seen: dict[bytes, str] = {}
    for position, sweep in sweeps.items():
        content = b"".join(values.tobytes() for values in sweep.parameters.values())
        if content in seen:
            yield Finding.of("position-copied", first=position, second=seen[content])
            return
        seen[content] = position


def check_setup(setup: Setup) -> Iterator[Finding]:
    length_m, sample_m = setup.fixture.coupling_length_m, setup.cable.sample_length_m
    if setup.measures_unbalance:
        return
    if setup.method == "absorbing-clamp":
        yield from _check_clamp(setup)
    elif length_m < _SHORTEST_M:
        found = Finding.of("coupling-too-short", length_m=length_m, least_m=_SHORTEST_M)
        yield found.as_warning() if setup.in_tube else found
    if setup.in_tube and sample_m:
        overhang_m = sample_m - length_m - _ROUNDING_M
        if overhang_m > _OVERHANG_M:
            yield Finding.of("sample-too-long", sample_m=sample_m, most_m=_OVERHANG_M)
        if overhang_m > length_m / 2 and setup.has_transfer_impedance:
            yield Finding.of("sample-too-long-for-zt", sample_m=sample_m)


def _check_clamp(setup: Setup) -> Iterator[Finding]:
    length_m, absorber = setup.fixture.coupling_length_m, setup.clamp.absorber
    if abs(length_m - _CLAMP_LENGTH_M) > _CLAMP_TOLERANCE_M + _ROUNDING_M:
        needed = {"needed_m": _CLAMP_LENGTH_M, "tolerance_m": _CLAMP_TOLERANCE_M}
        yield Finding.of("clamp-length", length_m=length_m, **needed)
    if absorber is None:
        yield Finding.of("absorber-unknown")
        return
    low_hz, high_hz = method_range_hz(setup)
    table = zip(absorber.frequency_hz or (low_hz,), absorber.loss_db, strict=True)
    least_db = min((loss_db for at_hz, loss_db in table if low_hz <= at_hz <= high_hz), default=0.0)
    if least_db <= _ABSORBER_DB:
        yield Finding.of("absorber-weak", loss_db=f"{least_db:.1f}", needed_db=_ABSORBER_DB)


@per_grid
def _zones(grid: Grid) -> tuple[Zone, ...]:
    return zones(grid.setup, 0.0, math.inf)


def check_zones(
    grid: Grid, bands: Sequence[BandMargin], peak_hz: float | None
) -> Iterator[Finding]:
    """Warns of a worst point, or else a peak, that lies where the method's result may mislead."""
    setup, frequency_hz = grid.setup, grid.frequency_hz
    worst_hz = [one.worst_hz for one in bands if one.quantity == "level"]
    code = "worst-point-in-zone" if worst_hz else "peak-in-zone"
    for zone in _zones(grid):
        for at_hz in worst_hz or [peak_hz]:
            if at_hz is not None and zone.start_hz < at_hz < zone.stop_hz:
                yield Finding.of(code, at_hz=at_hz, zone=zone.name)
    starts_low = frequency_hz[0] < _WELL_INSIDE * grid.bounds.transfer_impedance_hz
    if setup.in_tube and (starts_low or len(worst_hz) < len(bands)):
        yield from check_plain_formula(frequency_hz, grid.conversion)
