"""The settings by which an analyser changes its data, apart from the correction.

Which of them reach the complex data differs by make; `Make.complex_data_includes` says which.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray
from triax_services.simulator.error_terms import PORTS, ErrorTerms
from triax_services.simulator.standards import delay

NETWORK_LOSS_DB = 10.0
"""Every virtual network is a matched attenuator of this size."""
_GATE_FRACTION = 0.02
_MATHS = {"ADD": np.add, "SUBT": np.subtract, "MULT": np.multiply, "DIV": np.divide}


@dataclass
class PortSettings:
    """What a channel can set for one test port. The defaults change nothing."""

    source_mode: str = "AUTO"
    power_offset_db: float = 0.0
    power_mode: str = "CPAD"
    """CPAD adds the offset to the channel's power. With ONLY, it is the port's power in dBm."""
    source_attenuation_db: float = 0.0
    receiver_attenuation_db: float = 0.0
    loss_db: float = 0.0
    """The loss at 1 GHz of a line that the analyser takes out of its data."""
    dc_loss_db: float = 0.0
    delay_s: float = 0.0
    fixture_loss_db: float = 0.0
    """The loss that a direct fixture compensation found, and takes out."""
    embedded: bool = False
    deembedded: bool = False
    reference_ohm: float = 50.0

    @property
    def has_offset(self) -> bool:
        return any((self.loss_db, self.dc_loss_db, self.delay_s, self.fixture_loss_db))

    def reset_offsets(self) -> None:
        self.loss_db = self.dc_loss_db = self.delay_s = self.fixture_loss_db = 0.0

    def offset(self, frequency_hz: FloatArray) -> ComplexArray:
        """Gives the factor by which the offsets change a wave on its way in or out."""
        at_1_ghz_db = self.loss_db - self.dc_loss_db if self.loss_db else 0.0
        gain_db = self.dc_loss_db + self.fixture_loss_db + at_1_ghz_db * np.sqrt(frequency_hz / 1e9)
        return np.asarray(10 ** (gain_db / 20) * delay(frequency_hz, -self.delay_s))


def virtual_fixture(
    ports: Mapping[int, PortSettings], frequency_hz: FloatArray, *, offsets: bool, networks: int
) -> ErrorTerms | None:
    """Gives the boxes that the analyser puts on its ports by calculation, if there are any.

    `networks` counts those that are embedded at ports 1 and 2 together, less those de-embedded.
    """
    if not networks and all(port == PortSettings() for port in ports.values()):
        return None
    gain = np.ones((PORTS, frequency_hz.size), dtype=np.complex128)
    mismatch = np.zeros_like(gain)
    for number, port in ports.items():
        embedded = port.embedded - port.deembedded + (networks / 2 if number <= 2 else 0)
        gain[number - 1] *= 10 ** (-embedded * NETWORK_LOSS_DB / 20)
        if offsets:
            gain[number - 1] *= port.offset(frequency_hz)
        mismatch[number - 1] = (port.reference_ohm - 50) / (port.reference_ohm + 50)
    transmission = gain * np.sqrt(1 - mismatch**2)
    return ErrorTerms(-mismatch * gain**2, mismatch, transmission, transmission)


@dataclass
class Trace:
    """What one trace measures, and how it is processed."""

    parameter: str
    time_domain: bool = False
    gated: bool = False
    maths: str = "NORM"
    memory: ComplexArray | None = None
    offset_db: float = 0.0

    def transformed(self, values: ComplexArray) -> ComplexArray:
        """Applies the gate and the time domain."""
        if not (self.time_domain or self.gated):
            return values
        response = np.fft.ifft(values)
        if self.gated:
            response[1 + int(_GATE_FRACTION * response.size) :] = 0
        return response if self.time_domain else np.fft.fft(response)

    def calculated(self, values: ComplexArray) -> ComplexArray:
        """Applies the trace maths and the magnitude offset."""
        if self.maths in _MATHS and self.memory is not None and self.memory.shape == values.shape:
            values = _MATHS[self.maths](values, self.memory)
        return values * 10 ** (self.offset_db / 20) if self.offset_db else values
