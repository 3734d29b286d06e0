"""Known leaks on the mishaps' circuit model, and what the diagnosis makes of them."""

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from tests.mishaps.benches import Rig, delay_s, draw_rig
from tests.mishaps.circuit import Line, point_coupling, solve, spread_coupling
from triax import Sweep, judge
from triax.rf.diagnostics.leak import find_leak
from triax.rf.sweep import to_db

PLACE_M, SIZE_DB = 0.05, 2.0
_CORNERS_HZ = {
    "contact": (6e9, 60e9),
    "aperture": (10e6, 180e6),
    "mixed": (350e6, 2.8e9),
    "distributed": (1e6, 100e6),
}
"""Where the reactance equals the resistance. No kind is wrong for a leak between two of these."""
KINDS = tuple(_CORNERS_HZ)


@dataclass(frozen=True)
class Flaw:
    kind: str
    from_receiver_m: float
    resistance_ohm: float
    inductance_h: float
    electric_share: float
    """The capacitive coupling impedance over the reactance."""


@dataclass(frozen=True)
class Flawed(Rig):
    """A rig whose tube, from the head to the short, has these flaws and no others."""

    flaws: tuple[Flaw, ...] = ()

    def solve(self):
        s11, _, s22 = super().solve()
        return s11, sum(map(self._coupling, self.flaws), 0 * s11) * self.screen_ohm, s22

    def _coupling(self, flaw):
        at_hz, length_m = self.frequency_hz, self.recipe.fixture.coupling_length_m
        head_m = self.tube_front[-1].delay_s / delay_s(1, 1)
        is_spread = flaw.kind == "distributed"
        share = 1 if is_spread else (length_m - flaw.from_receiver_m) / (length_m - head_m)
        to_leak, past = _cut(self.cable_in_tube, share * (1 - head_m / length_m))
        to_short, to_head = _cut(self.tube, share)
        cable = solve(at_hz, (*self.cable_front, to_leak, past, *self.cable_back), self.load_ohm)
        tube = solve(at_hz, (*self.tube_front, to_head, to_short), self.short_ohm)
        inner, outer = len(self.cable_front) + 1, len(self.tube_front) + 1
        reactance = 2j * np.pi * at_hz * flaw.inductance_h
        if is_spread:
            waves = cable.waves(inner - 1, to_leak), tube.waves(outer, to_short)
            spread = spread_coupling(
                waves[0], to_leak.exponent(at_hz), waves[1], to_short.exponent(at_hz)
            )
            return spread * (flaw.resistance_ohm + reactance) * (length_m - head_m)
        magnetic = point_coupling(cable.amps[inner], tube.amps[outer])
        electric = point_coupling(cable.volts[inner] / past.ohm, tube.volts[outer] / to_short.ohm)
        return magnetic * (flaw.resistance_ohm + reactance) + (
            electric * reactance * flaw.electric_share
        )


def _cut(line, share):
    return [Line(line.ohm, line.delay_s * part, line.loss_db * part) for part in (share, 1 - share)]


def _draw_flaw(random, kind, from_receiver_m):
    corner_hz = np.exp(random.uniform(*np.log(_CORNERS_HZ[kind])))
    ohm = 1 / np.hypot(1, 2e9 / corner_hz)
    return Flaw(kind, from_receiver_m, ohm, ohm / (2 * np.pi * corner_hz), random.uniform(0, 0.3))


def draw(random, kinds):
    """Draws a bench with a flaw of each of these kinds, from 20 dB over its limit to 5 dB under.

    The tube's length is known to a centimetre. Its impedance, both permittivities and the losses
    are not.
    """
    rig = draw_rig(random)
    length_m, head_s = rig.recipe.fixture.coupling_length_m, rig.tube_front[-1].delay_s
    head_m = head_s / delay_s(1, 1)
    tube_m = length_m - head_m + random.uniform(-0.01, 0.01)
    tube = replace(rig.tube, delay_s=delay_s(tube_m, random.uniform(1.0, 1.2)))
    places_m = [head_m + random.uniform(0, 0.03), length_m, *random.uniform(head_m, length_m, 3)]
    places_m = random.permutation(places_m)
    flaws = tuple(_draw_flaw(random, kind, at) for kind, at in zip(kinds, places_m, strict=False))
    rig = Flawed(**vars(rig) | {"tube": tube, "screen_ohm": 1.0}, flaws=flaws)
    return rig.with_margin(random.uniform(-20, 5)) if flaws else rig


def diagnose(random, rig, *, magnitude_only=False):
    sweep = rig.sweep(random)
    if magnitude_only:
        size = {"S21": np.abs(sweep.parameters["S21"])}
        sweep = Sweep(frequency_hz=sweep.frequency_hz, parameters=size, magnitude_only=("S21",))
    return find_leak(sweep, rig.recipe, judge(sweep, rig.recipe))


def outcome(leak, rig):
    """An answer is right if it has a true flaw's kind, place and size. Any other is wrong."""
    if leak is None:
        return "silent"
    return "right" if any(_agrees(leak, flaw, rig.screen_ohm) for flaw in rig.flaws) else "wrong"


def _agrees(leak, flaw, scale):
    sizes = ["resistance_ohm"] * (flaw.kind in ("contact", "mixed"))
    sizes += ["inductance_h"] * (flaw.kind != "contact")
    ratios = np.array([getattr(leak, one) / getattr(flaw, one) / scale for one in sizes])
    return (
        leak.kind == flaw.kind
        and np.abs(to_db(ratios)).max() <= SIZE_DB
        and (
            flaw.kind == "distributed"
            or abs(leak.from_receiver_m - flaw.from_receiver_m) <= PLACE_M
        )
    )


def trial(seeds, flaws=1, **how):
    """Counts the outcomes of one sweep for each seed. With no flaw, only crosstalk is left."""
    outcomes = Counter()
    for seed in seeds:
        random = np.random.default_rng(seed)
        rig = draw(random, random.choice(KINDS, flaws, replace=False))
        outcomes[outcome(diagnose(random, rig, **how), rig)] += 1
    return outcomes
