"""One sweep as the receivers saw it, and the traces that can be read from it."""

from dataclasses import dataclass, field

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray, Sweep
from triax_services.simulator.error_terms import PORTS, ErrorTerms
from triax_services.simulator.replay import dithered_values, play, same_grid
from triax_services.simulator.standards import Network, bare_lead

_NOISE_DB = -135.0
"""The r.m.s. noise of a raw ratio at 1 Hz of IF bandwidth and 0 dBm."""


def noise_rms(if_bandwidth_hz: float, power_dbm: FloatArray, averages: int) -> FloatArray:
    """Gives the r.m.s. noise of a raw ratio, as a linear value."""
    return np.asarray(10 ** ((_NOISE_DB - power_dbm) / 20) * np.sqrt(if_bandwidth_hz / averages))


def ports_of(parameter: str) -> tuple[int, int]:
    """Gives the receiving and the driven port of a name such as "S21"."""
    return int(parameter[1]), int(parameter[2])


@dataclass
class Acquisition:
    """The raw data of one sweep, computed when it is first read."""

    frequency_hz: FloatArray
    network: Network
    leads: ErrorTerms
    noise_rms: FloatArray
    """By receiving port, driven port and point."""
    noise_source: np.random.Generator
    dead_sources: tuple[int, ...] = ()
    """The ports whose wave does not reach their own reference receiver."""
    recording: Sweep | None = None
    earlier: "tuple[int, Acquisition] | None" = None
    """For a sweep that ended early: the first point not reached, and the sweep that holds it."""
    _raw: dict[int, ComplexArray] = field(default_factory=dict)
    _corrected: tuple[ErrorTerms, ComplexArray] | None = None

    @property
    def stimulus_hz(self) -> FloatArray:
        """The frequencies of the sweep, or those of the replayed file where they are the same."""
        if self.recording is not None and same_grid(self.recording, self.frequency_hz):
            return self.recording.frequency_hz
        return self.frequency_hz

    def raw(self, highest_port: int) -> ComplexArray:
        """Gives the uncorrected S-matrix. Ports 3 and 4 are left out while nothing needs them."""
        coupled = (max(ports) for ports in self.network if ports[0] != ports[1])
        size = 2 if max((highest_port, *coupled)) <= 2 else PORTS
        if size not in self._raw:
            self._raw[size] = self._receive(size)
        return self._raw[size]

    def _receive(self, size: int) -> ComplexArray:
        points = self.frequency_hz.size
        true = np.zeros((size, size, points), dtype=np.complex128)
        true[range(size), range(size)] = bare_lead(self.frequency_hz)
        for (receiving, driven), values in self.network.items():
            if max(receiving, driven) <= size:
                true[receiving - 1, driven - 1] = values
        noise = self.noise_source.standard_normal((size, size, 2 * points)).view(np.complex128)
        raw = self.leads.distort(true) + noise * (self.noise_rms[:size, :size] / 2**0.5)
        dead = [port - 1 for port in self.dead_sources if port <= size]
        raw[:, dead] = noise[:, dead]  # each of their ratios is noise over noise
        return dithered_values(raw)

    def read(
        self, parameter: str, correction: ErrorTerms | None, fixture: ErrorTerms | None
    ) -> ComplexArray:
        """Gives one S-parameter, corrected and then seen through a virtual fixture."""
        receiving, driven = ports_of(parameter)
        matrix = self.raw(max(receiving, driven))
        if correction is not None:
            cached = self._corrected
            if cached is None or cached[0] is not correction or len(cached[1]) != len(matrix):
                cached = self._corrected = (correction, correction.correct(matrix))
            matrix = cached[1]
        if fixture is not None:
            matrix = fixture.distort(matrix)
        values: ComplexArray = matrix[receiving - 1, driven - 1]
        if self.recording and not self.dead_sources and parameter in self.recording.parameters:
            values = play(self.recording, parameter, self.frequency_hz, values)
        if self.earlier is None:
            return values
        reached, earlier = self.earlier
        old = earlier.read(parameter, correction, fixture)
        return np.concatenate([values[:reached], old[reached:]])
