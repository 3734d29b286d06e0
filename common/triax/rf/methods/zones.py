"""The frequencies between which a fixture's result holds."""

import math
from dataclasses import dataclass

from triax.base.phrases import phrase
from triax.rf.models.line import LIGHT_M_PER_S
from triax.rf.setup import Setup

_TOP_OF_METHOD_HZ = 1e9
_BOTTOM_OF_CLAMP_HZ = 30e6


@dataclass(frozen=True)
class Bounds:
    """The frequencies at which a fixture's behaviour changes; infinite where it never does."""

    transfer_impedance_hz: float
    screening_hz: float
    higher_modes_hz: float | None
    """None without the diameters of the tube and the screen."""
    near_end_hz: float
    far_end_hz: float
    ripple_hz: float
    """The shortest period with which the trace rises and falls."""


@dataclass(frozen=True)
class Zone:
    """A stretch in which the level is to be read with care."""

    name: str
    start_hz: float
    stop_hz: float


def bounds(setup: Setup) -> Bounds:
    """Returns the frequency bounds of a recipe's cable in its fixture."""
    cable, fixture = setup.cable, setup.fixture
    n1, n2 = math.sqrt(cable.permittivity), math.sqrt(fixture.permittivity)
    tube_mm, screen_mm = fixture.tube_diameter_mm, cable.screen_diameter_mm
    crossing_hz = LIGHT_M_PER_S / fixture.coupling_length_m
    beat_hz = crossing_hz / abs(n1 - n2) if n1 != n2 else math.inf
    higher_modes_hz = None
    if tube_mm and screen_mm:
        higher_modes_hz = 2e3 * LIGHT_M_PER_S / (math.pi * n2 * (tube_mm + screen_mm))
    return Bounds(
        transfer_impedance_hz=crossing_hz / (2 * math.pi * n1),
        screening_hz=beat_hz / 2,
        higher_modes_hz=higher_modes_hz,
        near_end_hz=crossing_hz / (math.pi * (n1 + n2)),
        far_end_hz=beat_hz / math.pi,
        ripple_hz=crossing_hz / (max(n1, n2) + n2),
    )


def method_range_hz(setup: Setup) -> tuple[float, float]:
    """Returns where the method is defined at all."""
    if setup.in_tube or setup.measures_unbalance:
        return 0.0, math.inf
    return (_BOTTOM_OF_CLAMP_HZ if setup.method == "absorbing-clamp" else 0.0), _TOP_OF_METHOD_HZ


def zones(setup: Setup, start_hz: float, stop_hz: float) -> tuple[Zone, ...]:
    """Returns the zones to shade between two frequencies."""
    edge = bounds(setup)
    if setup.in_tube:
        found = [
            (phrase("electrically short"), 0.0, edge.transfer_impedance_hz),
            (phrase("grey zone"), edge.transfer_impedance_hz, edge.screening_hz),
            (phrase("higher modes"), edge.higher_modes_hz or math.inf, math.inf),
        ]
    else:
        low_hz, high_hz = method_range_hz(setup)
        found = [
            (phrase("outside the method"), 0.0, low_hz),
            (phrase("outside the method"), high_hz, math.inf),
        ]
    clipped = (Zone(name, max(low, start_hz), min(high, stop_hz)) for name, low, high in found)
    return tuple(zone for zone in clipped if zone.start_hz < zone.stop_hz)
