"""A bench as two chains of lines and lumped parts. It shares no formula with Triax.

Each chain runs from one port of the analyser to its far end, and is solved backwards from there.
By reciprocity, a screen of impedance Z couples Z times the product of the two chains' currents.
"""

from dataclasses import dataclass

import numpy as np

PORT_OHM = 50.0
LIGHT_M_PER_S = 299_792_458.0
OPEN_OHM = 1e7
NEPER_PER_DB = np.log(10) / 20


@dataclass(frozen=True)
class Line:
    """A stretch of line. One without delay is an attenuator."""

    ohm: float
    delay_s: float
    loss_db: float | np.ndarray = 0.0

    def exponent(self, frequency_hz):
        return self.loss_db * NEPER_PER_DB + 2j * np.pi * frequency_hz * self.delay_s

    def step_back(self, frequency_hz, volts, amps):
        """Returns the voltage and the current at its near end from those at its far end."""
        growth = np.exp(self.exponent(frequency_hz))
        onward, back = (volts + self.ohm * amps) * growth, (volts - self.ohm * amps) / growth
        return (onward + back) / 2, (onward - back) / (2 * self.ohm)


@dataclass(frozen=True)
class Series:
    ohm: complex | np.ndarray

    def step_back(self, frequency_hz, volts, amps):
        return volts + self.ohm * amps, amps


@dataclass(frozen=True)
class Shunt:
    siemens: complex | np.ndarray

    def step_back(self, frequency_hz, volts, amps):
        return volts, amps + self.siemens * volts


@dataclass(frozen=True)
class Solution:
    """A chain's reflection, and the state at the near end of each part, for a source of 1 V."""

    reflection: np.ndarray
    volts: list[np.ndarray]
    amps: list[np.ndarray]

    def waves(self, index, line):
        """Returns the onward and the returning current at the near end of a line."""
        ratio = self.volts[index] / line.ohm
        return (self.amps[index] + ratio) / 2, (self.amps[index] - ratio) / 2


def solve(frequency_hz, parts, end_ohm):
    amps = [np.ones(frequency_hz.shape, dtype=complex)]
    volts = [end_ohm * amps[0]]
    for part in reversed(parts):
        near_volts, near_amps = part.step_back(frequency_hz, volts[0], amps[0])
        volts.insert(0, near_volts)
        amps.insert(0, near_amps)
    per_volt = 1 / (volts[0] + PORT_OHM * amps[0])
    reflection = (volts[0] - PORT_OHM * amps[0]) * per_volt
    return Solution(reflection, [one * per_volt for one in volts], [one * per_volt for one in amps])


def point_coupling(cable_amps, tube_amps):
    """Returns S21 for a leak of 1 Ω at a place where the two chains carry these currents."""
    return 2 * PORT_OHM * cable_amps * tube_amps


def spread_coupling(cable_waves, cable_exponent, tube_waves, tube_exponent):
    """Returns S21 for 1 Ω spread evenly along two lines, whose near ends face each other."""
    total = 0
    for cable_amps, along_cable in zip(cable_waves, (-cable_exponent, cable_exponent), strict=True):
        for tube_amps, along_tube in zip(tube_waves, (-tube_exponent, tube_exponent), strict=True):
            mean = (np.exp(along_cable) - np.exp(along_tube)) / (along_cable - along_tube)
            total = total + point_coupling(cable_amps, tube_amps) * mean
    return total
