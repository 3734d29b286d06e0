"""Sound benches and their parts, drawn at random, and the sweeps that they give."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from tests.mishaps.circuit import (
    LIGHT_M_PER_S,
    PORT_OHM,
    Line,
    Series,
    Shunt,
    point_coupling,
    solve,
    spread_coupling,
)
from triax import Sweep, load_recipe

LIMITS_DB = {"fakra-n909934": (-60, -50), "fakra-n105784": (-45, -40)}
MATCHING_PAD_DB = 5.7


@dataclass(frozen=True)
class Rig:
    """A bench with a sample in it. A mishap is a change to one of these."""

    frequency_hz: np.ndarray
    recipe_name: str
    overrides: tuple[str, ...]
    cable_front: tuple
    """The parts between port 1 and the tube."""
    cable_in_tube: Line
    cable_back: tuple
    load_ohm: float
    tube_front: tuple
    """The parts between port 2 and the tube, which end at the connector."""
    tube: Line
    short_ohm: float
    is_braid: bool
    screen_ohm: np.ndarray
    declared_db: float
    """What the recipe makes of S21: the pad's loss less the normalisation to 150 Ω."""
    crosstalk: np.ndarray
    directivity: tuple[np.ndarray, np.ndarray]
    noise_db: float
    source_lead: tuple = ()
    receiver_lead: tuple = ()
    cable_replaced: tuple | None = None
    """The parts and the end's impedance that port 1 sees in place of the sample."""
    tube_replaced: tuple | None = None
    swapped: bool = False

    @property
    def recipe(self):
        return _recipe(self.recipe_name, self.overrides)

    def solve(self):
        """Returns S11, S21 and S22, without the analyser's own errors."""
        at_hz = self.frequency_hz
        before_cable = (*self.source_lead, *self.cable_front)
        before_tube = (*self.receiver_lead, *self.tube_front)
        cable_chain = (*before_cable, self.cable_in_tube, *self.cable_back), self.load_ohm
        cable = solve(at_hz, *self.cable_replaced or cable_chain)
        tube = solve(at_hz, *self.tube_replaced or ((*before_tube, self.tube), self.short_ohm))
        if self.cable_replaced or self.tube_replaced:
            coupling = 0
        elif self.is_braid:
            coupling = spread_coupling(
                cable.waves(len(before_cable), self.cable_in_tube),
                self.cable_in_tube.exponent(at_hz),
                tube.waves(len(before_tube), self.tube),
                self.tube.exponent(at_hz),
            )
        else:
            coupling = point_coupling(
                cable.amps[len(before_cable) + 1], tube.amps[len(before_tube)]
            )
        order = -1 if self.swapped else 1
        s11, s22 = (cable.reflection, tube.reflection)[::order]
        return s11, coupling * self.screen_ohm, s22

    def with_margin(self, margin_db):
        """Returns the rig with a screen that has this margin on it."""
        level_db = 20 * np.log10(np.abs(self.solve()[1])) + self.declared_db
        limit_db = np.where(self.frequency_hz <= 4e9, *LIMITS_DB[self.recipe_name])
        excess_db = (limit_db - level_db).min() - margin_db
        return replace(self, screen_ohm=self.screen_ohm * 10 ** (excess_db / 20))

    def sweep(self, random):
        return self._measured(random, *self.solve())

    def floor(self, random):
        """Returns the verification's sweep, with both ports on loads and the leads lying apart."""
        return replace(self, crosstalk=0)._measured(random, 0, 0, 0)

    def _measured(self, random, s11, s21, s22):
        shape = (3, 2 * self.frequency_hz.size)
        noise = random.standard_normal(shape).view(complex) / np.sqrt(2)
        parameters = {
            "S11": s11 + self.directivity[0] + 2e-4 * noise[0],
            "S21": s21 + self.crosstalk + 10 ** (self.noise_db / 20) * noise[1],
            "S22": s22 + self.directivity[1] + 2e-4 * noise[2],
        }
        return Sweep(frequency_hz=self.frequency_hz, parameters=parameters)


@cache
def _recipe(name, overrides):
    return load_recipe(name, overrides)


def delay_s(length_m, permittivity):
    return length_m * np.sqrt(permittivity) / LIGHT_M_PER_S


def skin_loss_db(frequency_hz, at_3_ghz_db):
    return at_3_ghz_db * np.sqrt(frequency_hz / 3e9)


def echo(frequency_hz, size, after_s):
    return size * np.exp(-2j * np.pi * frequency_hz * after_s)


def draw_rig(random):
    """Draws a sound bench, whose tube and cable differ from their recipe as real ones would."""
    uniform = random.uniform
    length_m = random.choice([0.5, 1.0, 1.0, 3.0])
    at_hz = _draw_frequencies(random, length_m)
    omega = 2 * np.pi * at_hz
    is_braid = random.random() < 0.3
    overrides = [f"fixture.coupling_length_m={length_m}"]
    overrides += ["method=triaxial"] * is_braid

    cable_ohm, pad_db, damping_ohm, source_pad, receiver_pad = PORT_OHM, 0.0, 0.0, (), ()
    match random.choice(["plain", "75 ohm", "pad", "damping"], p=[0.7, 0.1, 0.1, 0.1]):
        case "75 ohm":
            cable_ohm, pad_db = 75.0, MATCHING_PAD_DB
            source_pad = (Shunt(1 / 86.6), Series(43.3))
        case "pad":
            pad_db = random.choice([3.0, 6.0, 10.0])
            receiver_pad = (Line(PORT_OHM, 0.1e-9, pad_db),)
        case "damping":
            damping_ohm = random.choice([20.0, 50.0, 100.0, 200.0])
    overrides += [
        f"cable.impedance_ohm={cable_ohm}",
        f"fixture.pad_db={pad_db}",
        f"fixture.damping_ohm={damping_ohm}",
    ]

    def cable(metres):
        loss_db = skin_loss_db(at_hz, metres * cable_loss_db)
        return Line(true_cable_ohm, delay_s(metres, cable_permittivity), loss_db)

    def joint():
        return Shunt(1j * omega * uniform(20e-15, 100e-15))

    cable_loss_db, cable_permittivity = uniform(0.4, 1.2), uniform(1.45, 2.3)
    true_cable_ohm = cable_ohm * uniform(0.97, 1.03)
    tube_ohm, tube_permittivity = uniform(70, 200), uniform(1.0, 1.2)
    tube_loss_db = skin_loss_db(at_hz, length_m * uniform(0.05, 0.5))
    if random.random() < 0.5:
        cut_off_hz = uniform(4.1e9, 5.5e9)
        tube_loss_db = tube_loss_db + _mode_loss_db(random, at_hz, cut_off_hz)
    head = (
        Line(PORT_OHM, uniform(0.05e-9, 0.4e-9), skin_loss_db(at_hz, uniform(0, 0.1))),
        Series(damping_ohm + uniform(0, 0.3)),
        Shunt(1j * omega * uniform(0, 150e-15)),
        Line(tube_ohm * uniform(0.8, 1.2), delay_s(uniform(0.01, 0.04), 1.0)),
    )
    tube_delay_s = delay_s(length_m * uniform(0.92, 1.0), tube_permittivity)
    return Rig(
        frequency_hz=at_hz,
        recipe_name=random.choice(list(LIMITS_DB), p=[0.8, 0.2]),
        overrides=tuple(overrides),
        cable_front=(*source_pad, joint(), cable(uniform(0.1, 0.5))),
        cable_in_tube=cable(length_m),
        cable_back=(joint(), cable(0.02), joint()),
        load_ohm=cable_ohm * uniform(0.98, 1.02),
        tube_front=(*receiver_pad, *head),
        tube=Line(tube_ohm, tube_delay_s, tube_loss_db),
        short_ohm=uniform(0, 0.3),
        is_braid=is_braid,
        screen_ohm=uniform(0.5e-3, 5e-3) + 1j * omega * uniform(1e-12, 10e-12),
        declared_db=pad_db - 10 * np.log10(300 / cable_ohm),
        crosstalk=_draw_crosstalk(random, at_hz),
        directivity=(_draw_directivity(random, at_hz), _draw_directivity(random, at_hz)),
        noise_db=uniform(-125, -102),
    )


def _draw_frequencies(random, length_m):
    if length_m == 3:
        return np.linspace(30e6, 6e9, random.choice([1601, 3201]))
    if random.random() < 0.1:
        return np.geomspace(30e6, 6e9, 3201)
    return np.linspace(30e6, 6e9, random.choice([801, 1601]))


def _mode_loss_db(random, frequency_hz, cut_off_hz):
    """Higher modes draw power from the tube's wave above their cut-off, most at resonances."""
    loss_db = random.uniform(0, 0.7) * np.clip((frequency_hz - cut_off_hz) / 0.3e9, 0, 1)
    for at_hz in random.uniform(cut_off_hz, 6e9, 6):
        detuning = (frequency_hz - at_hz) / random.uniform(3e6, 20e6)
        loss_db += random.uniform(1, 6) / (1 + detuning**2)
    return loss_db


def _draw_crosstalk(random, frequency_hz):
    """Draws what passes from lead to lead: smooth, rising, and up to -72 dB at the top."""
    size = 10 ** (random.uniform(-100, -78) / 20) * (frequency_hz / 6e9) ** random.uniform(0.5, 1.5)
    first_s, second_s = random.uniform(1e-9, 15e-9, 2)
    return echo(frequency_hz, size, first_s) + echo(frequency_hz, size * random.random(), second_s)


def _draw_directivity(random, frequency_hz):
    """Draws what a calibration leaves: an error at the port, and a smaller one from flexure."""
    at_port = echo(frequency_hz, random.uniform(0.001, 0.008), random.uniform(0, 0.3e-9))
    flexure = random.uniform(0, 0.003) * frequency_hz / 6e9
    return at_port + echo(frequency_hz, flexure, random.uniform(-8e-9, 8e-9))
