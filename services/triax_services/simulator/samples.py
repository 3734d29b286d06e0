"""The S-parameters of a mounted sample, for each method, from the library's models."""

import re
from collections.abc import Callable
from functools import lru_cache
from typing import Literal

import numpy as np

from triax.rf.models.line import propagation
from triax.rf.models.matched import Part, matched_coupling
from triax.rf.models.tube import tube_s21
from triax.rf.sweep import ComplexArray, FloatArray
from triax_services.simulator.grid import Grid, frequencies
from triax_services.simulator.plant import Mounting
from triax_services.simulator.standards import Network, delay

# The bench of the default recipe.
_LENGTH_M, _CONNECTOR_AT_M = 1.0, 0.975
_CABLE_PERMITTIVITY, _TUBE_PERMITTIVITY, _TUBE_OHM = 1.6, 1.0, 150.0
# A screen as (Ω, H), or the same for each metre. The connector's leaves 12 dB of margin to
# LAH.V03.825/N.909.934.
_CONNECTOR, _CHECK_STANDARD, _BRAID = (0.003, 2.6e-12), (0.02, 20e-12), (0.01, 0.1e-9)
_CLAMP_LENGTH_M, _CLAMP_LOSS_DB = 6.0, 17.0


def _cable_loss_np_per_m(frequency_hz: FloatArray) -> FloatArray:
    return np.asarray(0.04 * np.sqrt(frequency_hz / 1e9))


def _tube_loss_np_per_m(frequency_hz: FloatArray) -> FloatArray:
    return np.asarray(0.012 * np.sqrt(frequency_hz / 1e9))


def _along_cable(grid: Grid) -> ComplexArray:
    """Gives the transmission from one end of the cable to the other."""
    frequency_hz = frequencies(grid)
    gamma = propagation(frequency_hz, _CABLE_PERMITTIVITY, _cable_loss_np_per_m(frequency_hz))
    return np.asarray(np.exp(-_LENGTH_M * gamma))


def _transfer_impedance(
    grid: Grid, screen: tuple[float, float], contact_db: float, leak_db: float
) -> ComplexArray:
    ohm, henry = screen[0] * 10 ** (contact_db / 20), screen[1] * 10 ** (leak_db / 20)
    return np.asarray(ohm + 2j * np.pi * henry * frequencies(grid))


@lru_cache(maxsize=8)
def _tube_response(grid: Grid, *, connector: bool) -> ComplexArray:
    """Gives S21 for a connector of 1 Ω, or for a screen of 1 Ω/m."""
    frequency_hz = frequencies(grid)
    return tube_s21(
        frequency_hz,
        length_m=_LENGTH_M,
        cable_permittivity=_CABLE_PERMITTIVITY,
        tube_permittivity=_TUBE_PERMITTIVITY,
        tube_ohm=_TUBE_OHM,
        zt_ohm_per_m=0.0 if connector else 1.0,
        leaks=[(_CONNECTOR_AT_M, 1.0)] if connector else [],
        cable_loss_np_per_m=_cable_loss_np_per_m(frequency_hz),
        tube_loss_np_per_m=_tube_loss_np_per_m(frequency_hz),
    )


@lru_cache(maxsize=4)
def _cable_reflection(grid: Grid) -> ComplexArray:
    """Gives S11 of a matched cable with a slight step at each end."""
    frequency_hz = frequencies(grid)
    step = 0.01 + 0.1j * frequency_hz / (frequency_hz + 10e9)
    return np.asarray(step * (delay(frequency_hz, 0.2e-9) - _along_cable(grid) ** 2))


@lru_cache(maxsize=4)
def _third_of_tube(grid: Grid) -> ComplexArray:
    """Gives tanh(γ·l) for a third of the tube's length."""
    frequency_hz = frequencies(grid)
    gamma = propagation(frequency_hz, _TUBE_PERMITTIVITY, _tube_loss_np_per_m(frequency_hz))
    return np.asarray(np.tanh(gamma * _LENGTH_M / 3))


def _tube_reflection(grid: Grid, sag: float) -> ComplexArray:
    """Gives S22 of the shorted tube, in whose middle third a sagging cable lies nearer the wall."""
    third = _third_of_tube(grid)
    seen_ohm = _TUBE_OHM * third
    for line_ohm in (_TUBE_OHM * (1 - sag), _TUBE_OHM):
        seen_ohm = line_ohm * (seen_ohm + line_ohm * third) / (line_ohm + seen_ohm * third)
    return np.asarray((seen_ohm - 50) / (seen_ohm + 50))


def _two_port(grid: Grid, coupling: ComplexArray, outer_reflection: ComplexArray) -> Network:
    return {
        (1, 1): _cable_reflection(grid),
        (2, 1): coupling,
        (1, 2): coupling,
        (2, 2): outer_reflection,
    }


def check_standard(grid: Grid) -> Network:
    """Gives a connector in the tube whose leak never changes."""
    coupling = _transfer_impedance(grid, _CHECK_STANDARD, 0, 0) * _tube_response(
        grid, connector=True
    )
    return _two_port(grid, coupling, _tube_reflection(grid, 0))


def _in_tube(mounting: Mounting, grid: Grid) -> Network:
    connector = mounting.method == "tube-in-tube"
    screen = _transfer_impedance(
        grid, _CONNECTOR if connector else _BRAID, mounting.contact_db, mounting.leak_db
    )
    return _two_port(
        grid,
        screen * _tube_response(grid, connector=connector),
        _tube_reflection(grid, mounting.sag),
    )


def _matched(
    mounting: Mounting, grid: Grid, length_m: float, permittivity: float, outer_ohm: float
) -> ComplexArray:
    frequency_hz = frequencies(grid)
    end: Literal["near", "far"] = "near" if mounting.position.startswith("near") else "far"
    return matched_coupling(
        frequency_hz,
        [Part(length_m, _transfer_impedance(grid, _BRAID, mounting.contact_db, mounting.leak_db))],
        end=end,
        cable_permittivity=_CABLE_PERMITTIVITY,
        outer_permittivity=permittivity,
        outer_ohm=outer_ohm,
        cable_loss_np_per_m=_cable_loss_np_per_m(frequency_hz),
        outer_loss_np_per_m=_tube_loss_np_per_m(frequency_hz),
    )


def _injected(mounting: Mounting, grid: Grid) -> Network:
    """Models line injection. The wire is a 50 Ω line, and the braid leaks most on one side."""
    angle = np.radians(int(mounting.position.partition("-")[2]))
    coupling = _matched(mounting, grid, _LENGTH_M, 1.3, 50.0) * (0.85 + 0.15 * np.cos(angle))
    return _two_port(grid, coupling, 0.08 * delay(frequencies(grid), 1e-9))


def _clamped(mounting: Mounting, grid: Grid) -> Network:
    coupling = _matched(mounting, grid, _CLAMP_LENGTH_M, 1.0, 150.0) * 10 ** (-_CLAMP_LOSS_DB / 20)
    return _two_port(grid, coupling, 0.2 * delay(frequencies(grid), 20e-9))


def _pair(mounting: Mounting, grid: Grid) -> tuple[Network, ComplexArray]:
    """Gives a pair's near end on ports 1 and 2, and the share that turns into common mode."""
    frequency_hz = frequencies(grid)
    size = 0.004 * (1 + frequency_hz / 1e9) ** 0.7 * 10 ** (min(mounting.leak_db, 40) / 40)
    unbalance = size * delay(frequency_hz, 0.1e-9)
    reflection, crosstalk = _cable_reflection(grid), 0.05 * delay(frequency_hz, 0.3e-9)
    near_end = {
        (1, 1): reflection + unbalance,
        (2, 2): reflection - unbalance,
        (1, 2): crosstalk,
        (2, 1): crosstalk,
    }
    return near_end, unbalance


def _pair_in_tube(mounting: Mounting, grid: Grid) -> Network:
    """Models a pair with the tube on port 3. Only the common mode gets through the screen."""
    network, unbalance = _pair(mounting, grid)
    screen = _transfer_impedance(grid, _BRAID, mounting.contact_db / 2, mounting.leak_db / 2)
    common = 10 * screen * _tube_response(grid, connector=False) / np.sqrt(2)
    for port, sign in ((1, 1), (2, -1)):
        network[3, port] = network[port, 3] = common * (1 + sign * unbalance)
    network[3, 3] = _tube_reflection(grid, mounting.sag)
    return network


def _pair_alone(mounting: Mounting, grid: Grid) -> Network:
    """Models a pair whose far end is on ports 3 and 4."""
    network, unbalance = _pair(mounting, grid)
    network |= {(i + 2, j + 2): values for (i, j), values in network.items()}
    along = 0.95 * _along_cable(grid)
    for near, far, sign in ((1, 3, 1), (2, 4, -1)):
        network[far, near] = network[near, far] = along * (1 + sign * unbalance)
    return network


# Each method's model, and the pattern of its positions.
_METHODS: dict[str, tuple[Callable[[Mounting, Grid], Network], str]] = {
    "tube-in-tube": (_in_tube, ""),
    "triaxial": (_in_tube, ""),
    "line-injection": (_injected, "(near|far)-[0-9]{1,3}"),
    "absorbing-clamp": (_clamped, "near|far"),
    "balanced": (_pair_in_tube, ""),
    "unbalance": (_pair_alone, ""),
}
METHODS = tuple(_METHODS)


def has_position(method: str, position: str) -> bool:
    return re.fullmatch(_METHODS[method][1], position) is not None


def sample_network(mounting: Mounting, grid: Grid) -> Network:
    return _METHODS[mounting.method][0](mounting, grid)
