"""The S-parameters of a mounted sample, for each method, from the library's models."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from triax.rf.models.line import propagation
from triax.rf.models.matched import Part, matched_coupling
from triax.rf.models.tube import tube_s21
from triax.rf.setup import Setup
from triax.rf.sweep import ComplexArray, FloatArray
from triax_services.simulator.grid import Grid, frequencies
from triax_services.simulator.layout import Layout
from triax_services.simulator.plant import Mounting
from triax_services.simulator.standards import Network, delay

# A screen as (Ω, H), or the same for each metre. The connector's leaves 12 dB of margin to
# LAH.V03.825/N.909.934.
_CONNECTOR, _CHECK_STANDARD, _BRAID = (0.003, 2.6e-12), (0.02, 20e-12), (0.01, 0.1e-9)
_CLAMP_LENGTH_M, _CLAMP_LOSS_DB = 6.0, 17.0
_HEAD_DELAY_S = 0.3e-9
"""From port 2 to the open end of the measuring head, and back."""


def _cable_loss_np_per_m(grid: Grid) -> FloatArray:
    return np.asarray(0.04 * np.sqrt(frequencies(grid) / 1e9))


def _tube_loss_np_per_m(grid: Grid) -> FloatArray:
    return np.asarray(0.012 * np.sqrt(frequencies(grid) / 1e9))


def _along_cable(layout: Layout, grid: Grid, length_m: float) -> ComplexArray:
    """Gives the transmission over a length of the cable."""
    gamma = propagation(frequencies(grid), layout.cable_permittivity, _cable_loss_np_per_m(grid))
    return np.asarray(np.exp(-length_m * gamma))


def _transfer_impedance(
    grid: Grid, screen: tuple[float, float], contact_db: float, leak_db: float
) -> ComplexArray:
    ohm, henry = screen[0] * 10 ** (contact_db / 20), screen[1] * 10 ** (leak_db / 20)
    return np.asarray(ohm + 2j * np.pi * henry * frequencies(grid))


def _feed(layout: Layout) -> tuple[float, float]:
    """Gives the reflection at the cable's start, and its voltage over that of port 1's wave."""
    if layout.feed_pad_db:
        return 0.0, 10 ** (-layout.feed_pad_db / 20) * (layout.cable_ohm / 50) ** 0.5
    mismatch = (layout.cable_ohm - 50) / (layout.cable_ohm + 50)
    return mismatch, 1 + mismatch


@lru_cache(maxsize=8)
def _tube_response(layout: Layout, grid: Grid, *, connector: bool) -> ComplexArray:
    """Gives S21 for a connector of 1 Ω, or for a screen of 1 Ω/m."""
    receiver_ohm = 50 + layout.damping_ohm
    response = tube_s21(
        frequencies(grid),
        length_m=layout.length_m,
        cable_permittivity=layout.cable_permittivity,
        tube_permittivity=layout.tube_permittivity,
        cable_ohm=layout.cable_ohm,
        tube_ohm=layout.tube_ohm,
        zt_ohm_per_m=0.0 if connector else 1.0,
        leaks=[(layout.length_m - layout.connector_offset_m, 1.0)] if connector else [],
        cable_loss_np_per_m=_cable_loss_np_per_m(grid),
        tube_loss_np_per_m=_tube_loss_np_per_m(grid),
        receiver_ohm=receiver_ohm,
    )
    _, fed = _feed(layout)
    return np.asarray(response * fed * 50 / receiver_ohm * 10 ** (-layout.receiver_pad_db / 20))


@lru_cache(maxsize=4)
def _cable_reflection(layout: Layout, grid: Grid, *, loaded: bool = True) -> ComplexArray:
    """Gives S11 of a cable with a slight step at each end, which ends in its load or is open."""
    frequency_hz = frequencies(grid)
    step = 0.01 + 0.1j * frequency_hz / (frequency_hz + 10e9)
    echo = (-step if loaded else 1) * _along_cable(layout, grid, 2 * layout.length_m)
    start = _feed(layout)[0] + step * delay(frequency_hz, 0.2e-9)
    seen = (start + echo) / (1 + start.conj() * echo)
    return np.asarray(seen * 10 ** (-layout.feed_pad_db / 10))


@lru_cache(maxsize=4)
def _third_of_tube(layout: Layout, grid: Grid) -> ComplexArray:
    """Gives tanh(γ·l) for a third of the tube's length."""
    gamma = propagation(frequencies(grid), layout.tube_permittivity, _tube_loss_np_per_m(grid))
    return np.asarray(np.tanh(gamma * layout.length_m / 3))


def _tube_reflection(layout: Layout, grid: Grid, sag: float) -> ComplexArray:
    """Gives S22 of the shorted tube, in whose middle third a sagging cable lies nearer the wall."""
    third = _third_of_tube(layout, grid)
    seen_ohm = layout.tube_ohm * third
    for line_ohm in (layout.tube_ohm * (1 - sag), layout.tube_ohm):
        seen_ohm = line_ohm * (seen_ohm + line_ohm * third) / (line_ohm + seen_ohm * third)
    seen_ohm = seen_ohm + layout.damping_ohm
    return np.asarray((seen_ohm - 50) / (seen_ohm + 50) * 10 ** (-layout.receiver_pad_db / 10))


def _two_port(inner: ComplexArray, coupling: ComplexArray, outer: ComplexArray) -> Network:
    return {(1, 1): inner, (2, 1): coupling, (1, 2): coupling, (2, 2): outer}


def check_standard(grid: Grid) -> Network:
    """Gives a connector in a tube of its own, whose leak never changes."""
    layout = Layout()
    leak = _transfer_impedance(grid, _CHECK_STANDARD, 0, 0)
    coupling = leak * _tube_response(layout, grid, connector=True)
    return _two_port(_cable_reflection(layout, grid), coupling, _tube_reflection(layout, grid, 0))


def _in_tube(mounting: Mounting, layout: Layout, grid: Grid) -> Network:
    connector, loaded = mounting.method == "tube-in-tube", mounting.seating != "no-load"
    screen = _CONNECTOR if connector else _BRAID
    leak = _transfer_impedance(grid, screen, mounting.contact_db, mounting.leak_db)
    coupling = leak * _tube_response(layout, grid, connector=connector)
    if not loaded:
        # The wave that the open end sends back takes away from the current at the leak. A braid
        # is taken to leak at its middle.
        to_end_m = layout.connector_offset_m if connector else layout.length_m / 2
        coupling = coupling * (1 - _along_cable(layout, grid, 2 * to_end_m))
    inner = _cable_reflection(layout, grid, loaded=loaded)
    return _two_port(inner, coupling, _tube_reflection(layout, grid, mounting.sag))


def _matched(
    mounting: Mounting, layout: Layout, grid: Grid, length_m: float, outer: tuple[float, float]
) -> ComplexArray:
    """Gives the coupling into a matched outer line of that (permittivity, impedance)."""
    end: Literal["near", "far"] = "near" if mounting.position.startswith("near") else "far"
    return matched_coupling(
        frequencies(grid),
        [Part(length_m, _transfer_impedance(grid, _BRAID, mounting.contact_db, mounting.leak_db))],
        end=end,
        cable_permittivity=layout.cable_permittivity,
        outer_permittivity=outer[0],
        outer_ohm=outer[1],
        cable_loss_np_per_m=_cable_loss_np_per_m(grid),
        outer_loss_np_per_m=_tube_loss_np_per_m(grid),
    )


def _injected(mounting: Mounting, layout: Layout, grid: Grid) -> Network:
    """Models line injection. The wire is a 50 Ω line, and the braid leaks most on one side."""
    angle = np.radians(int(mounting.position.partition("-")[2]))
    coupling = _matched(mounting, layout, grid, layout.length_m, (1.3, 50.0))
    inner = _cable_reflection(layout, grid, loaded=mounting.seating != "no-load")
    outer = 0.08 * delay(frequencies(grid), 1e-9)
    return _two_port(inner, coupling * (0.85 + 0.15 * np.cos(angle)), outer)


def _clamped(mounting: Mounting, layout: Layout, grid: Grid) -> Network:
    coupling = _matched(mounting, layout, grid, _CLAMP_LENGTH_M, (1.0, 150.0))
    inner = _cable_reflection(layout, grid, loaded=mounting.seating != "no-load")
    outer = 0.2 * delay(frequencies(grid), 20e-9)
    return _two_port(inner, coupling * 10 ** (-_CLAMP_LOSS_DB / 20), outer)


def _pair(mounting: Mounting, layout: Layout, grid: Grid) -> tuple[Network, ComplexArray]:
    """Gives a pair's near end on ports 1 and 2, and the share that turns into common mode."""
    frequency_hz = frequencies(grid)
    size = 0.004 * (1 + frequency_hz / 1e9) ** 0.7 * 10 ** (min(mounting.leak_db, 40) / 40)
    unbalance = size * delay(frequency_hz, 0.1e-9)
    reflection = _cable_reflection(layout, grid, loaded=mounting.seating != "no-load")
    crosstalk = 0.05 * delay(frequency_hz, 0.3e-9)
    return _two_port(reflection + unbalance, crosstalk, reflection - unbalance), unbalance


def _pair_in_tube(mounting: Mounting, layout: Layout, grid: Grid) -> Network:
    """Models a pair with the tube on port 3. Only the common mode gets through the screen."""
    network, unbalance = _pair(mounting, layout, grid)
    screen = _transfer_impedance(grid, _BRAID, mounting.contact_db / 2, mounting.leak_db / 2)
    common = 10 * screen * _tube_response(layout, grid, connector=False) / np.sqrt(2)
    for port, sign in ((1, 1), (2, -1)):
        network[3, port] = network[port, 3] = common * (1 + sign * unbalance)
    network[3, 3] = _tube_reflection(layout, grid, mounting.sag)
    return network


def _pair_alone(mounting: Mounting, layout: Layout, grid: Grid) -> Network:
    """Models a pair whose far end is on ports 3 and 4."""
    network, unbalance = _pair(mounting, layout, grid)
    network |= {(i + 2, j + 2): values for (i, j), values in network.items()}
    along = 0.95 * _along_cable(layout, grid, layout.length_m)
    for near, far, sign in ((1, 3, 1), (2, 4, -1)):
        network[far, near] = network[near, far] = along * (1 + sign * unbalance)
    return network


# Each method's model, and the pattern of its positions.
_METHODS: dict[str, tuple[Callable[[Mounting, Layout, Grid], Network], str]] = {
    "tube-in-tube": (_in_tube, ""),
    "triaxial": (_in_tube, ""),
    "line-injection": (_injected, "(near|far)-[0-9]{1,3}"),
    "absorbing-clamp": (_clamped, "near|far"),
    "balanced": (_pair_in_tube, ""),
    "unbalance": (_pair_alone, ""),
}
METHODS = tuple(_METHODS)


def method_of(setup: Setup) -> str:
    """Gives the simulator's method for a recipe. A pair behind a balun is mounted as a coax is."""
    if not setup.is_mixed_mode:
        return setup.method
    return "unbalance" if setup.measures_unbalance else "balanced"


def has_position(method: str, position: str) -> bool:
    return re.fullmatch(_METHODS[method][1], position) is not None


def sample_network(mounting: Mounting, layout: Layout, grid: Grid) -> Network:
    """Gives the true S-parameters of a mounted sample."""
    if mounting.seating == "empty":
        # Without a screen to carry it, no wave enters the tube. The other leads are bare.
        receiver = 3 if mounting.method == "balanced" else 2
        return {(receiver, receiver): 0.99 * delay(frequencies(grid), _HEAD_DELAY_S)}
    return _METHODS[mounting.method][0](mounting, layout, grid)
