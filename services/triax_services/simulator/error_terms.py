"""The errors of leads and receivers, as a box on each port, and the calibration that finds them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from triax.rf.sweep import ComplexArray, FloatArray
from triax_services.simulator.scpi import ScpiError
from triax_services.simulator.standards import delay, through_s21

PORTS = 4
Readings = Mapping[tuple[str, tuple[int, ...]], ComplexArray]
"""Raw S-matrices by the standard, and its ports, that the analyser took them for."""


def _terminate(matrix: ComplexArray, match: ComplexArray) -> ComplexArray:
    """Gives S·(I − diag(match)·S)⁻¹ at every frequency."""
    if len(matrix) > 2:
        stacked = matrix.transpose(2, 0, 1)
        solved = np.linalg.solve(np.eye(len(matrix)) - stacked * match.T[:, None, :], stacked)
        return np.asarray(solved.transpose(1, 2, 0), dtype=np.complex128)
    # Written out for two ports, where it is ten times as quick.
    (s11, s12), (s21, s22) = matrix
    determinant = s11 * s22 - s12 * s21
    divisor = 1 - match[0] * s11 - match[1] * s22 + match[0] * match[1] * determinant
    return np.asarray(
        np.array([[s11 - match[1] * determinant, s12], [s21, s22 - match[0] * determinant]])
        / divisor
    )


@dataclass(frozen=True)
class ErrorTerms:
    """The error boxes of all ports.

    Each term is indexed by port (from 0) and point. S-matrices are indexed by receiving port,
    driven port and point.
    """

    directivity: ComplexArray
    match: ComplexArray
    receive: ComplexArray
    source: ComplexArray

    @classmethod
    def of_leads(cls, frequency_hz: FloatArray) -> Self:
        """Gives the errors of about a metre of lead on each port.

        They are 1.2 dB of loss at 6 GHz, a directivity of 30 dB and a match of 22 dB.
        """
        loss = 10 ** (-0.5 * np.sqrt(frequency_hz / 1e9) / 20)
        ports = range(PORTS)
        lead = np.array([loss * delay(frequency_hz, (4.0 + 0.3 * port) * 1e-9) for port in ports])
        return cls(
            directivity=np.array(
                [0.03 * delay(frequency_hz, (0.5 + 0.1 * port) * 1e-9) for port in ports]
            ),
            match=np.array(
                [0.08 * delay(frequency_hz, (1.1 + 0.4 * port) * 1e-9) for port in ports]
            ),
            receive=0.98 * lead,
            source=lead,
        )

    def drifted(self, gain_db: float) -> Self:
        """Changes what reaches port 2 from the others, and no reflection."""
        gain = np.array([1, 10 ** (gain_db / 20), 1, 1])[:, None]
        return type(self)(self.directivity, self.match, self.receive * gain, self.source / gain)

    def attenuated(self, in_leads_db: Sequence[float], at_receivers_db: Sequence[float]) -> Self:
        """Adds an attenuator at the end of each port's lead, and one before its receiver."""
        lead, receiver = 10 ** (-np.array([in_leads_db, at_receivers_db])[..., None] / 20)
        return type(self)(
            self.directivity * receiver,
            self.match * lead**2,
            self.receive * lead * receiver,
            self.source * lead,
        )

    def interpolated(self, known_hz: FloatArray, wanted_hz: FloatArray) -> Self:
        terms = (self.directivity, self.match, self.receive, self.source)
        return type(self)(
            *(np.array([np.interp(wanted_hz, known_hz, row) for row in term]) for term in terms)
        )

    def distort(self, true: ComplexArray) -> ComplexArray:
        """Gives the raw S-matrix that the receivers see of a true one."""
        size = len(true)
        raw = (
            _terminate(true, self.match[:size])
            * self.receive[:size, None]
            * self.source[None, :size]
        )
        raw[range(size), range(size)] += self.directivity[:size]
        return raw

    def correct(self, raw: ComplexArray) -> ComplexArray:
        """Gives the true S-matrix behind a raw one."""
        size = len(raw)
        inner = raw.copy()
        inner[range(size), range(size)] -= self.directivity[:size]
        return _terminate(
            inner / (self.receive[:size, None] * self.source[None, :size]), -self.match[:size]
        )


def solve(
    readings: Readings, ports: Sequence[int], frequency_hz: FloatArray, *, known_through: bool
) -> ErrorTerms:
    """Finds the error terms by TOSM or UOSM.

    It believes that each reading shows the standard that was asked for, as an analyser must.
    """
    shape = (PORTS, frequency_hz.size)
    directivity, match = np.zeros(shape, dtype=np.complex128), np.zeros(shape, dtype=np.complex128)
    tracking, receive = np.ones(shape, dtype=np.complex128), np.ones(shape, dtype=np.complex128)
    for port in ports:
        for name in ("open", "short", "match"):
            if (name, (port,)) not in readings:
                raise ScpiError(-200, f"the {name} on port {port} has not been measured")
        n = port - 1
        directivity[n] = readings["match", (port,)][n, n]
        opened = readings["open", (port,)][n, n] - directivity[n]
        shorted = readings["short", (port,)][n, n] - directivity[n]
        match[n] = (opened + shorted) / (opened - shorted)
        tracking[n] = -2 * opened * shorted / (opened - shorted)

    adapter = through_s21(frequency_hz)
    for start, end in _links(readings, ports):
        raw, i, j = readings["through", tuple(sorted((start, end)))], start - 1, end - 1
        forward = raw[j, i] * (1 - match[i] * match[j] * adapter**2) / adapter
        if not known_through:
            root = np.sqrt(tracking[i] * tracking[j] * raw[j, i] / raw[i, j])
            forward = np.where((root * forward.conj()).real < 0, -root, root)
        receive[j] = forward * receive[i] / tracking[i]
    return ErrorTerms(directivity, match, receive, tracking / receive)


def _links(readings: Readings, ports: Sequence[int]) -> list[tuple[int, int]]:
    """Gives measured throughs that reach every port from the first."""
    reached, links = [ports[0]], []
    for start in reached:
        for end in ports:
            if end not in reached and ("through", tuple(sorted((start, end)))) in readings:
                reached.append(end)
                links.append((start, end))
    if len(reached) < len(ports):
        raise ScpiError(-200, "a through has not been measured")
    return links
