"""Picks out of a sweep the terms that a method reads, single-ended or mixed-mode."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.rf.fillers import fillers
from triax.rf.methods.zones import bounds
from triax.rf.setup import Balanced, Setup
from triax.rf.sweep import ComplexArray, FloatArray, Sweep, to_db

Mode = dict[int, float]
"""How much of a mode's wave each port carries."""

_HALF = math.sqrt(0.5)
_FAINTEST_REFLECTION = 1e-7
"""No analyser resolves less. A simulation or an export writes less where it has no value."""
_PADS_OWN_REFLECTION = (0.01, 0.2)
"""Less may be what the calibration left over. More is a VSWR of over 1.5, or a pad elsewhere."""


@dataclass
class Reflection:
    """What one port saw of the thing that was connected to it."""

    name: str
    values: ComplexArray | None
    """None where the sweep holds only fillers under this name."""
    has_phase: bool = True
    uncorrected: bool = False
    size: FloatArray = field(init=False)
    is_whole: bool = field(init=False)

    def __post_init__(self) -> None:
        self.size = np.empty(0) if self.values is None else np.abs(self.values)
        self.is_whole = self.values is not None and math.isfinite(self.size.max())

    @property
    def is_measured(self) -> bool:
        """Whether it has a phase and varies, as one that an analyser took does."""
        return self.has_phase and self.values is not None and varies(self.values)


class Channel(NamedTuple):
    """The leak that one sweep measured, and the reflections on both sides of it."""

    name: str
    frequency_hz: FloatArray
    leak: ComplexArray
    leak_db: FloatArray
    """As the analyser read it; NaN for a filler."""
    measured_points: int
    """How many are no fillers."""
    has_phase: bool
    uncorrected: bool
    cable: Reflection | None
    tube: Reflection | None
    unbalance: ComplexArray | None
    reverse: ComplexArray | None
    """S12, where the sweep holds it."""


def channel(sweep: Sweep, setup: Setup) -> Channel:
    """Picks a sweep's channel. Raises TriaxError if the sweep lacks what the method needs."""
    terms = sweep.parameters
    unbalance = reverse = None
    if setup.balanced and setup.is_mixed_mode:
        name, leak, sources, unbalance = _mixed_mode(sweep, setup.balanced)
        cable = _pair_reflection(sweep, setup.balanced)
        tube = _reflection(sweep, setup.balanced.receiver_reflection)
    elif "S21" in terms:
        name, leak, sources = "S21", terms["S21"], ("S21",)
        cable, tube = _reflection(sweep, "S11"), _reflection(sweep, "S22")
        if tube and cable and _are_equal(terms["S22"], terms["S11"]):
            tube = Reflection("S22", None)  # An export that lacks S22 may repeat S11 in its place.
        reverse = terms.get("S12")
    else:
        raise TriaxError(
            phrase(
                "the sweep holds no S21, only {terms}",
                terms=", ".join(terms) or phrase("frequencies"),
            )
        )
    ripple_hz = bounds(setup).ripple_hz
    # Below the first resonance a resistive screen is level, and without a limit nothing can pass.
    may_be_level = not setup.limit and sweep.frequency_hz[-1] < ripple_hz
    leak_db = to_db(leak)
    unmeasured = fillers(sweep.frequency_hz, leak, None if may_be_level else ripple_hz / 2)
    leak_db[unmeasured] = np.nan
    return Channel(
        name=name,
        frequency_hz=sweep.frequency_hz,
        leak=leak,
        leak_db=leak_db,
        measured_points=leak_db.size - int(np.count_nonzero(unmeasured)),
        has_phase=_has_phase(sweep, name, leak),
        uncorrected=any(source in sweep.uncorrected for source in sources),
        cable=cable,
        tube=tube,
        unbalance=unbalance,
        reverse=reverse,
    )


def floor_channel(floor: Sweep, setup: Setup) -> Channel:
    """Picks the channel of a noise floor, which has two ports even on a multiport bench."""
    try:
        return channel(floor, setup)
    except TriaxError:
        return channel(floor, Setup())


def receiver_pad_db(picked: Channel, setup: Setup) -> float:
    """Returns how much of the recipe's pad lies in port 2's lead, as far as S22 bears that out."""
    if not setup.receiver_pad_db or picked.tube is None or picked.tube.values is None:
        return setup.fixture.receiver_pad_db or 0.0
    if pad_reflects(picked, setup):
        return setup.receiver_pad_db
    # The reflection passes the pad twice.
    seen_db = -to_db(picked.tube.size.max()) / 2
    return float(np.clip(np.nan_to_num(seen_db), 0, setup.receiver_pad_db))


def pad_reflects(picked: Channel, setup: Setup) -> bool:
    """Says whether S22 holds a reflection of port 2's pad itself, on top of the tube's."""
    if not setup.receiver_pad_db or picked.tube is None or picked.tube.values is None:
        return False
    least, most = _PADS_OWN_REFLECTION
    excess = picked.tube.size.max() - 10 ** (-setup.receiver_pad_db / 10)
    return bool(least < excess < most)


def varies(values: ComplexArray) -> bool:
    return bool(values[-1] != values[0] or (values != values[0]).any())


def _are_equal(values: ComplexArray, others: ComplexArray) -> bool:
    return bool(values[0] == others[0] and (values == others).all())


def _has_phase(sweep: Sweep, name: str, values: ComplexArray) -> bool:
    return name not in sweep.magnitude_only and bool(values[-1].imag or values.imag.any())


def _reflection(sweep: Sweep, name: str, values: ComplexArray | None = None) -> Reflection | None:
    values = sweep.parameters.get(name, values)
    if values is None:
        return None
    if not (abs(values[0]) > _FAINTEST_REFLECTION or (np.abs(values) > _FAINTEST_REFLECTION).any()):
        return Reflection(name, None)
    # 1+0j is a filler and also an ideal open. Only a leak of 1+0j beside it shows the filler.
    if values[0] == 1 and (values == 1).all() and np.all(sweep.parameters.get("S12", 0) == 1):
        return Reflection(name, None)
    return Reflection(name, values, _has_phase(sweep, name, values), name in sweep.uncorrected)


def _differential(balanced: Balanced) -> Mode:
    plus, minus = balanced.pair_ports
    return {plus: _HALF, minus: -_HALF}


def _pair_reflection(sweep: Sweep, balanced: Balanced) -> Reflection | None:
    differential = _differential(balanced)
    return _reflection(sweep, "SDD11", _term(sweep, "SDD11", differential, differential))


def _mixed_mode(
    sweep: Sweep, balanced: Balanced
) -> tuple[str, ComplexArray, tuple[str, ...], ComplexArray | None]:
    """Returns the leak's name, its values and the terms behind it, and then the unbalance."""
    differential = _differential(balanced)
    common = dict.fromkeys(balanced.far_pair_ports or balanced.pair_ports, _HALF)
    converted = "SCD21" if balanced.far_pair_ports else "SCD11"
    unbalance = _term(sweep, converted, common, differential)
    if balanced.measure == "unbalance":
        name, receiver, leak = converted, common, unbalance
    else:
        name, receiver = "SSD21", {balanced.receiver_port: 1.0}
        leak = _term(sweep, name, receiver, differential)
    sources = tuple(f"S{to}{source}" for to in receiver for source in differential)
    if leak is None:
        raise TriaxError(
            phrase(
                "a mixed-mode result needs {name}, or {sources} with their phases; check "
                "balanced.pair_ports and balanced.receiver_port",
                name=name,
                sources=", ".join(sources),
            )
        )
    return name, leak, (name, *sources), unbalance


def _term(sweep: Sweep, given: str, to: Mode, source: Mode) -> ComplexArray | None:
    """Returns a mixed-mode term as the analyser gave it, or summed from the single-ended ones."""
    if given in sweep.parameters:
        return sweep.parameters[given]
    total = np.zeros(sweep.frequency_hz.shape, dtype=np.complex128)
    for out, out_share in to.items():
        for into, in_share in source.items():
            name = f"S{out}{into}"
            if name not in sweep.parameters or name in sweep.magnitude_only:
                return None
            values = sweep.parameters[name]
            # A filler would vanish in the sum. Within the pair, zero is a fair ideal.
            if out not in source:
                values = np.where(fillers(sweep.frequency_hz, values, np.inf), np.nan, values)
            total += out_share * in_share * values
    return total
