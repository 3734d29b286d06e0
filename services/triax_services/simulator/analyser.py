"""The simulated analyser behind every dialect: channels, triggering, averaging and the clock."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from triax_services.simulator.acquisition import Acquisition, noise_rms
from triax_services.simulator.bench import Bench
from triax_services.simulator.channel import Channel
from triax_services.simulator.error_terms import PORTS, ErrorTerms
from triax_services.simulator.grid import Grid, frequencies
from triax_services.simulator.makes import Make
from triax_services.simulator.processing import PortSettings
from triax_services.simulator.scpi import ScpiError
from triax_services.simulator.standards import Network, bare_lead
from triax_services.simulator.status import OPERATION_COMPLETE, Status

_MOST_CHANNELS = 16

_ABORTED_AT = 0.6
"""The share of a sweep after which the fault `abort` ends it."""


@lru_cache(maxsize=4)
def _leads(
    grid: Grid, drift_db: float, in_leads_db: tuple[float, ...], at_receivers_db: tuple[float, ...]
) -> ErrorTerms:
    sound = ErrorTerms.of_leads(frequencies(grid))
    return sound.drifted(drift_db).attenuated(in_leads_db, at_receivers_db)


@dataclass(frozen=True)
class _Operation:
    """Something that the analyser is busy with. `finish` is told the share of it that was done."""

    started_s: float
    ends_s: float
    finish: Callable[[float], None]


def _blend(before: Network, now: Network, kept: float, grid: Grid) -> Network:
    """Gives the average of two networks, in which the earlier one has the weight `kept`."""
    bare = bare_lead(frequencies(grid))
    blended = {}
    for ports in before.keys() | now.keys():
        nothing = bare * (ports[0] == ports[1])
        blended[ports] = kept * before.get(ports, nothing) + (1 - kept) * now.get(ports, nothing)
    return blended


class Analyser:
    """The state of one simulated analyser, which all of its connections share.

    Callers hold `lock`. `wait` gives it up, so that other connections are served during a sweep.
    """

    def __init__(self, make: Make, bench: Bench, speed: float) -> None:
        self.make, self.bench = make, bench
        self._speed = speed or math.inf
        self.lock = threading.Condition()
        self.status = Status()
        self.faults: set[str] = set()
        self.held_back = b""
        """A late reply. It goes out before the next one."""
        self.last_calibrated_s = 0
        self._running: _Operation | None = None
        self.reset()

    def reset(self) -> None:
        """Goes back to the preset state, which has no calibration."""
        self.abort()
        self.channels = {1: Channel(self.make, "Ch1")}
        self.channels[1].define(*self.make.first_trace)
        self.active_channel = 1
        self.output_on = True
        self.value_bits = 0
        """The size of a number in a block; 0 for text."""
        self.little_endian = self.make.little_endian
        self.remembered: dict[tuple[str, tuple[int, ...]], str | float] = {}
        """Settings that only have to read back as they were set."""
        self.trigger_source, self.trigger_scope = "", "ALL"
        self.averaging_trigger = self.point_trigger = False

    def channel(self, number: int, *, create: bool = False) -> Channel:
        if create and 1 <= number <= _MOST_CHANNELS and number not in self.channels:
            self.channels[number] = Channel(self.make, f"Ch{number}")
        if number not in self.channels:
            raise ScpiError(-114, f"no channel {number}")
        return self.channels[number]

    def real_seconds(self, simulated_s: float) -> float:
        return simulated_s / self._speed

    def strikes(self, fault: str) -> bool:
        """Says whether a fault that strikes once is armed, and disarms it."""
        armed = fault in self.faults
        self.faults.discard(fault)
        return armed

    @property
    def busy(self) -> bool:
        return self._running is not None

    def start(self, simulated_s: float, finish: Callable[[float], None]) -> None:
        """Begins an operation that runs beside later commands. One that was running is given up."""
        now_s = time.monotonic()
        self._running = _Operation(now_s, now_s + self.real_seconds(simulated_s), finish)
        self.lock.notify_all()

    def abort(self) -> None:
        """Ends the running operation where it stands. It counts as complete all the same."""
        with self.lock:
            self.catch_up()
            running, self._running = self._running, None
            if running is not None:
                elapsed_s = time.monotonic() - running.started_s
                running.finish(elapsed_s / (running.ends_s - running.started_s))
            self.lock.notify_all()

    def catch_up(self) -> None:
        """Ends the running operation if its time has come."""
        if self._running is not None and time.monotonic() >= self._running.ends_s:
            running, self._running = self._running, None
            running.finish(1.0)
        if self._running is None and self.status.awaits_completion:
            self.status.awaits_completion = False
            self.status.events |= OPERATION_COMPLETE

    def wait(self) -> None:
        while self._running is not None:
            self.lock.wait(min(self._running.ends_s - time.monotonic(), 3600))
            self.catch_up()

    def measure(
        self, channel: Channel, network: Network | None = None, averages: int = 1
    ) -> Acquisition:
        """Gives what the receivers see of `network`, or else of whatever is on the bench."""
        frequency_hz = frequencies(channel.grid)
        ports = [channel.ports.get(port, PortSettings()) for port in range(1, PORTS + 1)]
        power_dbm = np.array(
            [[port.power_offset_db - port.source_attenuation_db] for port in ports]
        )
        power_dbm += [[channel.power_dbm * (port.power_mode == "CPAD")] for port in ports]
        if channel.sloped:
            power_dbm = power_dbm + channel.slope_db_per_ghz * frequency_hz / 1e9
        # An attenuator that is compensated raises the noise, and one that is not lowers the signal.
        attenuated_db = np.array([port.receiver_attenuation_db for port in ports])
        compensated_db = attenuated_db * self.make.compensates_attenuators
        noise = noise_rms(
            channel.if_bandwidth_hz, power_dbm - compensated_db[:, None, None], averages
        )
        leads = _leads(
            channel.grid,
            self.bench.drift_db,
            tuple(self.bench.attenuators_db),
            tuple(attenuated_db - compensated_db),
        )
        # With a frequency offset, no receiver listens where its source is.
        all_dead = not self.output_on or channel.frequency_offset
        dead = [n for n, port in enumerate(ports, 1) if all_dead or port.source_mode == "OFF"]
        if network is None:
            network = self.bench.network(channel.grid)
        return Acquisition(
            frequency_hz, network, leads, noise, self.bench.noise_source(), tuple(dead)
        )

    def trigger(self, channel: Channel, sweeps: int) -> None:
        """Starts the sweeps. Until they have ended, the channel still gives its earlier data."""
        if self.strikes("error"):
            self.status.report(ScpiError(-240, "source unlevelled, sweep not completed"))
            return
        seconds = channel.sweep_time_s() * sweeps
        if not channel.measured or "lost-trigger" in self.faults:
            self.start(seconds, lambda share: None)  # another channel sweeps
            return
        grid = channel.grid
        self.bench.note_trigger()
        acquisition, averaged = self._sweep(channel, sweeps)
        acquisition.recording = self.bench.recording(advance=True)
        most = 1 / grid.points if self.point_trigger else 1.0
        if self.strikes("abort"):
            most = _ABORTED_AT

        def finish(share: float) -> None:
            reached = round(min(share, 1.0) * most * grid.points)
            if reached < grid.points and channel.acquired and channel.acquired[0] == grid:
                acquisition.earlier = (reached, channel.acquired[1])
            channel.acquired, channel.averaged = (grid, acquisition), averaged

        self.start(seconds * most, finish)

    def latest(self, channel: Channel) -> Acquisition:
        """Gives the data that a query reads now. A channel that runs freely sweeps anew."""
        free_running = channel.continuous and self.trigger_source in ("", "IMM", "INT")
        if free_running or channel.acquired is None or channel.acquired[0] != channel.grid:
            acquisition, channel.averaged = self._sweep(channel, channel.average_count)
            acquisition.recording = self.bench.recording(advance=False)
            channel.acquired = (channel.grid, acquisition)
        return channel.acquired[1]

    def _sweep(self, channel: Channel, sweeps: int) -> tuple[Acquisition, int]:
        """Gives the data after that many sweeps, and how many sweeps its average holds."""
        if not channel.averaging:
            return self.measure(channel), 0
        count = channel.average_count
        network = self.bench.network(channel.grid)
        averaged = sweeps
        # An average that was not cleared still holds some of the sample before.
        if channel.averaged and channel.acquired and channel.acquired[0] == channel.grid:
            averaged += channel.averaged
            kept = channel.averaged / averaged if averaged <= count else (1 - 1 / count) ** sweeps
            network = _blend(channel.acquired[1].network, network, kept, channel.grid)
        averaged = min(averaged, count)
        # Averaging magnitudes smooths the noise and leaves its level where it was.
        effective = 1 if channel.average_mode == "FLAT" else averaged
        return self.measure(channel, network, effective), averaged
