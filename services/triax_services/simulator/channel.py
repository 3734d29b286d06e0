"""A channel: its sweep settings, its traces and its calibration."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from triax.rf.sweep import ComplexArray
from triax_services.simulator.acquisition import Acquisition, ports_of
from triax_services.simulator.error_terms import ErrorTerms
from triax_services.simulator.grid import Grid, frequencies
from triax_services.simulator.makes import Make
from triax_services.simulator.processing import PortSettings, Trace
from triax_services.simulator.scpi import ScpiError

CorrectionState = Literal["none", "off", "applied", "interpolated", "doubtful"]
_SETTLING_S = 5e-6
_CW_HZ = 1e9


@dataclass(frozen=True)
class Calibration:
    """The error terms that a calibration found, and the settings that it was made with."""

    method: str
    ports: tuple[int, ...]
    terms: ErrorTerms
    grid: Grid
    if_bandwidth_hz: float
    generation: str
    attenuation_db: tuple[float, ...]
    date: datetime


@dataclass
class Collection:
    """A manual calibration that is under way."""

    method: str
    ports: tuple[int, ...]
    grid: Grid
    readings: dict[tuple[str, tuple[int, ...]], ComplexArray] = field(default_factory=dict)


class Channel:
    """One measurement channel. It starts in the reset state, without traces."""

    def __init__(self, make: Make, name: str) -> None:
        self.make, self.name = make, name
        self.sweep_type, self.generation = "LIN", "STEP"
        self.start_hz, self.stop_hz = make.lowest_hz, make.highest_hz
        self.points = 201
        self.if_bandwidth_hz, self.power_dbm = 10e3, -10.0
        self.averaging, self.average_count, self.average_mode = False, 10, "AUTO"
        self.continuous, self.sweep_count, self.least_sweep_time_s = True, 1, 0.0
        self.ports = {port: PortSettings() for port in range(1, make.ports + 1)}
        self.measured, self.frequency_offset = True, False
        self.slope_db_per_ghz, self.sloped = 0.0, False
        self.extended = make.offsets_always_apply
        """Whether the ports' offsets apply, on the makes that can switch them off."""
        self.networks: dict[str, int] = {}
        """The virtual networks at ports 1 and 2 together: 1 if embedded, -1 if de-embedded."""
        self.traces: dict[str, Trace] = {}
        self.selected = ""
        self.group: list[tuple[int, int]] = []
        """The ports of the S-parameters that a ZNB gives in one reply."""
        self.correction_on = False
        self.calibration: Calibration | None = None
        self.collection: Collection | None = None
        self.acquired: tuple[Grid, Acquisition] | None = None
        """The last sweep that came to its end."""
        self.averaged = 0
        """How many sweeps have gone into `acquired` since the average was cleared."""

    @property
    def grid(self) -> Grid:
        if self.sweep_type in ("LIN", "LOG", "SEGM"):
            return Grid(self.sweep_type, self.start_hz, self.stop_hz, self.points)
        return Grid(self.sweep_type, _CW_HZ, _CW_HZ, self.points)

    @property
    def attenuation_db(self) -> tuple[float, ...]:
        """The settings of all step attenuators."""
        return tuple(
            setting_db
            for port in self.ports.values()
            for setting_db in (port.source_attenuation_db, port.receiver_attenuation_db)
        )

    def trace_name(self, name: str) -> str | None:
        """Gives the name under which the channel holds a trace, whatever its case."""
        return next((known for known in self.traces if known.upper() == name.upper()), None)

    def select(self, name: str) -> None:
        known = self.trace_name(name)
        if known is None:
            raise ScpiError(-224, f"no trace {name}")
        self.selected = known

    def define(self, name: str, parameter: str) -> None:
        self.selected = self.trace_name(name) or name
        self.traces[self.selected] = Trace(parameter)

    def delete(self, name: str) -> None:
        selected = self.selected
        self.select(name)
        del self.traces[self.selected]
        self.selected = selected if selected in self.traces else next(iter(self.traces), "")

    @property
    def trace(self) -> Trace:
        """The active trace."""
        if not self.selected:
            raise ScpiError(-200, "no active trace")
        return self.traces[self.selected]

    def sweep_time_s(self) -> float:
        """Gives the time of one pass for each driven port. A correction drives all of its ports."""
        driven = {ports_of(trace.parameter)[1] for trace in self.traces.values()}
        if self.calibration is not None and self.correction_on:
            driven.update(self.calibration.ports)
        return max(self.pass_time_s() * max(len(driven), 1), self.least_sweep_time_s)

    def pass_time_s(self) -> float:
        return self.points * (1 / self.if_bandwidth_hz + _SETTLING_S)

    def correction_state(self, parameter: str | None = None) -> CorrectionState:
        """Says how well the calibration covers the present sweep, and the parameter if given."""
        made, grid = self.calibration, self.grid
        if made is None:
            return "none"
        inside = made.grid.start_hz <= grid.start_hz and grid.stop_hz <= made.grid.stop_hz
        covers_range = inside or self.make.extrapolates
        covers_ports = parameter is None or set(ports_of(parameter)) <= set(made.ports)
        same_mode = self.generation == made.generation
        if not (self.correction_on and covers_range and covers_ports and same_mode):
            return "off"
        if grid != made.grid:
            return "interpolated"
        same_bandwidth = self.if_bandwidth_hz == made.if_bandwidth_hz
        same_attenuation = self.attenuation_db == made.attenuation_db
        return "applied" if same_bandwidth and same_attenuation else "doubtful"

    def correction(self, parameter: str) -> ErrorTerms | None:
        """Gives the error terms that are applied to the parameter, if any."""
        state = self.correction_state(parameter)
        if self.calibration is None or state == "off":
            return None
        if state == "interpolated":
            return self.calibration.terms.interpolated(
                frequencies(self.calibration.grid), frequencies(self.grid)
            )
        return self.calibration.terms
