"""Reads from S22 whether port 2 saw the recipe's tube, shorted at its far end.

Port 2 gets a first echo from the step into the tube, and a second, of the opposite sign, from the
short. Between the two, S22 goes once round a circle from each of the tube's resonances to the next.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from triax.rf.bench import Bench
from triax.rf.evidence.echoes import Echoes, find_echoes, window
from triax.rf.evidence.observation import NOTHING, Observation, cannot_show, finds, shows
from triax.rf.methods.channel import Channel, pad_reflects, receiver_pad_db
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.models.line import round_trip_s
from triax.rf.sweep import ComplexArray, FloatArray, steps

EARLIEST, LATEST = 0.8, 1.3
"""The tube's true delay lies between these multiples of the recipe's. A jacket slows the wave."""
_HEAD_DELAY_S = 1.5e-9
"""The measuring head and its adapters add up to this much to every echo."""
_HEAD_ZONE_S, _HEAD_ZONE_SHARE = 2.5e-9, 0.75
"""An echo before both this time and this share of the tube's delay is the head's own."""
_FIRST_ECHO_SHARE = 0.3
"""The short's second or third echo follows a stronger one, which came after this share of it."""
_FEWEST_RESONANCES = 4
"""A sweep over fewer cannot part the short's echo from the head's."""
_FAINTEST_SHARE = 0.15
"""An echo may have lost all but this share in a long tube, or behind a higher step."""
_RESIDUAL = 0.02
"""A verified calibration may leave this much, so a fainter echo shows nothing."""
_CLEAR_STEP = 0.15
_LOW_RESONANCES = 4
"""The tube's own loss and the head's capacitance are still small over so many resonances."""
_LOW_GRID = np.linspace(0, 1, 16 * _LOW_RESONANCES)
_WEAKEST_LOW_ECHO = 0.3
_LEAST_TRAVEL = 0.3
"""S22 covers at least this share of the way that it would in the recipe's ideal tube."""
_TOTAL_REFLECTION = 0.85
_ELECTRICALLY_SHORT = 0.05
"""Up to this share of the first resonance, the tube is a small inductance."""


@dataclass(frozen=True)
class Tube:
    """The recipe's tube without losses, as port 2 would see it through the damping resistor."""

    delay_s: float
    tube_ohm: float
    damping_ohm: float
    port_ohm: float

    @property
    def longest_period_hz(self) -> float:
        """A stretch this wide holds a whole period of the resonances, also of a shorter tube."""
        return 1 / (EARLIEST * self.delay_s)

    @property
    def step(self) -> float:
        """The echo from the step into the tube."""
        return self.reflection_of(self.tube_ohm)

    @property
    def short(self) -> float:
        """The size of the first echo from the short."""
        loop_ohm = self.port_ohm + self.damping_ohm + self.tube_ohm
        return 4 * self.port_ohm * self.tube_ohm / loop_ohm**2

    def reflection_of(self, ohm: float) -> float:
        return (self.damping_ohm + ohm - self.port_ohm) / (self.damping_ohm + ohm + self.port_ohm)

    def s22(self, frequency_hz: FloatArray) -> ComplexArray:
        ohm = self.damping_ohm + 1j * self.tube_ohm * np.tan(np.pi * frequency_hz * self.delay_s)
        return np.asarray((ohm - self.port_ohm) / (ohm + self.port_ohm))


@per_grid
def tube_of(grid: Grid) -> Tube:
    fixture = grid.setup.fixture
    delay_s = round_trip_s(fixture.coupling_length_m, fixture.permittivity)
    return Tube(delay_s, fixture.impedance_ohm, fixture.damping_ohm, grid.port_ohm)


def check_tube(channel: Channel, grid: Grid, bench: Bench) -> Observation:
    reflection, setup = channel.tube, grid.setup
    if reflection is None or reflection.values is None or not setup.checks.require_tube:
        return NOTHING
    if not (reflection.has_phase and reflection.is_whole):
        return NOTHING
    tube, frequency_hz = tube_of(grid), channel.frequency_hz
    if reflection.uncorrected or grid.has_raw_leads:
        seen = _check_behind_leads(grid, reflection.values, tube)
        is_excused = grid.has_raw_leads and reflection.is_measured
        return seen | cannot_show("tube") if is_excused else seen
    behind_pad = 10 ** (-receiver_pad_db(channel, setup) / 10)
    is_resolved = behind_pad * tube.short > _RESIDUAL
    s22 = reflection.values / behind_pad if behind_pad < 1 else reflection.values
    echoes = _echoes(grid, s22, tube)
    if echoes is None:
        seen = (
            _check_few_resonances(frequency_hz, s22, tube) if is_resolved else cannot_show("tube")
        )
    elif is_resolved:
        seen = _check_echoes(channel, s22, echoes, tube, grid, bench)
    else:
        _, size = echoes.strongest(EARLIEST * tube.delay_s, _latest_s(tube))
        seen = finds("tube-absent") if size < _FAINTEST_SHARE * tube.short else cannot_show("tube")
    # Behind a pad that reflects, an interruption shows as a loss in the receiver's path.
    is_plain = is_resolved and not pad_reflects(channel, setup)
    if seen.findings or not is_plain or not (echoes or seen.shown):
        return seen
    return _check_interruptions(frequency_hz, s22, tube, grid) or seen


def _latest_s(tube: Tube) -> float:
    return LATEST * tube.delay_s + _HEAD_DELAY_S


def _echoes(grid: Grid, s22: ComplexArray, tube: Tube) -> Echoes | None:
    if (grid.frequency_hz[-1] - grid.frequency_hz[0]) * tube.delay_s < _FEWEST_RESONANCES:
        return None
    echoes = find_echoes(grid, s22, 1.5 * _latest_s(tube))
    if echoes is None or echoes.resolution_s > EARLIEST * tube.delay_s:
        return None
    return echoes


def _check_echoes(
    channel: Channel,
    s22: ComplexArray,
    echoes: Echoes,
    tube: Tube,
    grid: Grid,
    bench: Bench,
) -> Observation:
    """Finds the short as the strongest echo from beyond the head, and checks its delay and sign."""
    head_zone_s = min(_HEAD_ZONE_S, _HEAD_ZONE_SHARE * tube.delay_s)
    delay_s, size = echoes.strongest(head_zone_s)
    if size < _FAINTEST_SHARE * tube.short:
        return finds("tube-absent")
    step_s, step_size = echoes.strongest(-np.inf, head_zone_s)
    has_step = step_size >= _CLEAR_STEP and not pad_reflects(channel, grid.setup)
    if has_step:  # A much shorter tube has its short in the head's zone, and repeats it beyond.
        delay_s, _ = echoes.strongest(step_s + _FIRST_ECHO_SHARE * (delay_s - step_s))
    inside_s = delay_s - step_s if has_step else delay_s
    latest_s = LATEST * tube.delay_s if has_step else _latest_s(tube)
    if not EARLIEST * tube.delay_s <= inside_s <= latest_s:
        length_m = grid.setup.fixture.coupling_length_m
        seen_m = length_m * inside_s / tube.delay_s
        return finds("tube-length", seen_m=round(seen_m, 1), length_m=length_m)
    low_echo = _low_echo(channel.frequency_hz, s22, delay_s, tube)
    if low_echo is None:
        return shows("tube")
    if abs(low_echo) < _WEAKEST_LOW_ECHO * tube.short:
        return finds("tube-contact")
    if low_echo.real > abs(low_echo) / 2:
        # A file's lone echo may be a bare lead's, or a short's that a port extension has turned.
        return finds("tube-not-shorted") if has_step or bench.calibrated else NOTHING
    return shows("tube")


def _low_echo(
    frequency_hz: FloatArray, s22: ComplexArray, delay_s: float, tube: Tube
) -> complex | None:
    """Returns the short's echo at the first resonances, or None if the sweep starts above them."""
    span_hz = _LOW_RESONANCES / tube.delay_s
    if frequency_hz[0] > span_hz:
        return None
    even_hz = frequency_hz[0] + span_hz * _LOW_GRID
    turned = np.interp(even_hz, frequency_hz, s22) * np.exp(2j * np.pi * even_hz * delay_s)
    return complex(turned @ window(turned.size))


def _check_few_resonances(frequency_hz: FloatArray, s22: ComplexArray, tube: Tube) -> Observation:
    """Checks a sweep too narrow for echoes: the tube is a short at first, and then S22 moves."""
    is_short = frequency_hz * tube.delay_s < _ELECTRICALLY_SHORT
    halfway_to_open = (1 + tube.reflection_of(0)) / 2
    if is_short.any() and s22[is_short].real.mean() > halfway_to_open:
        return finds("tube-absent")
    span_hz = frequency_hz[-1] - frequency_hz[0]
    if span_hz * tube.delay_s > 2 * _FEWEST_RESONANCES:  # Its steps are too wide.
        return NOTHING
    even_hz = np.linspace(frequency_hz[0], frequency_hz[-1], 64)
    due = np.abs(np.diff(tube.s22(even_hz))).sum()
    if due < 10 * _RESIDUAL:
        return cannot_show("tube")
    travel = np.abs(np.diff(np.interp(even_hz, frequency_hz, s22))).sum()
    return finds("tube-absent") if travel < _LEAST_TRAVEL * due else shows("tube")


@per_grid
def _period_ends(grid: Grid) -> NDArray[np.intp]:
    """Returns the point that lies one period after each, as far as there is one."""
    lasts = grid.frequency_hz.searchsorted(grid.frequency_hz + tube_of(grid).longest_period_hz)
    return np.asarray(lasts[: lasts.searchsorted(grid.frequency_hz.size)])


def _check_interruptions(
    frequency_hz: FloatArray, s22: ComplexArray, tube: Tube, grid: Grid
) -> Observation | None:
    """Looks for a whole period in which everything is reflected and S22 hardly moves."""
    lasts = _period_ends(grid)
    travelled = np.concatenate(([0.0], np.abs(steps(s22)).cumsum()))
    circle = np.pi * (1 - tube.reflection_of(0))
    firsts = (travelled[lasts] - travelled[: lasts.size] < _LEAST_TRAVEL * circle).nonzero()[0]
    if firsts.size:
        # A tube that loses much also moves little, but it does not reflect everything.
        reflected = np.concatenate(([0.0], np.abs(s22).cumsum()))
        mean = (reflected[lasts[firsts]] - reflected[firsts]) / (lasts[firsts] - firsts)
        firsts = firsts[(mean > _TOTAL_REFLECTION) & grid.judged[firsts]]
    if not firsts.size:
        return None
    start_hz, stop_hz = frequency_hz[[firsts[0], lasts[firsts[-1]]]]
    return finds("tube-interrupted", start_hz=start_hz, stop_hz=stop_hz)


def _check_behind_leads(grid: Grid, s22: ComplexArray, tube: Tube) -> Observation:
    """Checks a tube behind leads of unknown length, by the time between its echoes.

    An uncorrected analyser has echoes of its own, so this can refute a tube and never show one.
    """
    echoes = _echoes(grid, s22, tube)
    if echoes is None or abs(tube.step) < _CLEAR_STEP:
        return NOTHING
    first_s, size = echoes.strongest(-np.inf)
    if EARLIEST * tube.delay_s <= first_s <= _latest_s(tube):
        return NOTHING
    # An echo may have been folded back by the sweep's steps.
    apart_s = np.abs(echoes.delay_s - first_s)
    apart_s = np.minimum(apart_s, echoes.period_s - apart_s)
    due = (apart_s >= EARLIEST * tube.delay_s) & (apart_s <= LATEST * tube.delay_s)
    ratio = min(tube.short / abs(tube.step), abs(tube.step) / tube.short)
    has_second = (echoes.size[due] >= _FAINTEST_SHARE * ratio * size).any()
    return NOTHING if has_second else finds("tube-absent")
