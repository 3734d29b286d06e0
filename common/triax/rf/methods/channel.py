"""Picks out of a sweep the terms that a method reads, single-ended or mixed-mode."""

import math
from dataclasses import dataclass

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.evidence.fillers import fillers
from triax.rf.methods.zones import bounds
from triax.rf.setup import Balanced, Setup
from triax.rf.sweep import ComplexArray, FloatArray, Sweep, to_db

_HALF = math.sqrt(0.5)
Mode = dict[int, float]
"""How much of a mode's wave each port carries."""


@dataclass(frozen=True)
class Channel:
    name: str
    frequency_hz: FloatArray
    leak: ComplexArray
    leak_db: FloatArray
    """As the analyser read it; NaN for a filler."""
    has_phase: bool
    uncorrected: bool
    cable_reflection: ComplexArray | None
    tube_reflection: ComplexArray | None = None
    unbalance: ComplexArray | None = None
    reverse_db: FloatArray | None = None
    """S12, where the sweep holds it; NaN for a filler."""


def channel(sweep: Sweep, setup: Setup) -> Channel:
    """Raises TriaxError if the sweep lacks what the method needs."""
    terms = sweep.parameters
    tube = unbalance = reverse_db = None
    if setup.balanced and setup.balanced.feed == "mixed-mode":
        name, leak, sources, cable, unbalance = _mixed_mode(sweep, setup.balanced)
    elif "S21" in terms:
        name, leak, sources = "S21", terms["S21"], ("S21",)
        cable, tube = _reflection(sweep, "S11"), _reflection(sweep, "S22")
        if "S12" in terms:
            reverse_db = np.where(
                fillers(sweep.frequency_hz, terms["S12"], np.inf), np.nan, to_db(terms["S12"])
            )
    else:
        raise TriaxError(f"the sweep holds no S21, only {', '.join(terms) or 'frequencies'}")
    ripple_hz = bounds(setup).ripple_hz
    # Below the first resonance a resistive screen is level, and without a limit nothing can pass.
    may_be_level = not setup.limit and sweep.frequency_hz[-1] < ripple_hz
    unmeasured = fillers(sweep.frequency_hz, leak, None if may_be_level else ripple_hz / 2)
    leak_db = to_db(leak)
    leak_db[unmeasured] = np.nan
    return Channel(
        name,
        sweep.frequency_hz,
        leak,
        leak_db,
        has_phase=name not in sweep.magnitude_only and bool(leak[-1].imag or leak.imag.any()),
        uncorrected=any(source in sweep.uncorrected for source in sources),
        cable_reflection=cable,
        tube_reflection=tube,
        unbalance=unbalance,
        reverse_db=reverse_db,
    )


def floor_channel(floor: Sweep, setup: Setup) -> Channel:
    """Picks the terms out of a noise floor, which has two ports even on a multiport bench."""
    try:
        return channel(floor, setup)
    except TriaxError:
        return channel(floor, Setup())


def _reflection(sweep: Sweep, name: str) -> ComplexArray | None:
    """None where it was not measured."""
    values = sweep.parameters.get(name)
    if values is None or not (abs(values[0]) > 1e-6 or (np.abs(values) > 1e-7).any()):
        return None
    # 1+0j is a filler and also an ideal open. Only a leak of 1+0j beside it shows the filler.
    if values[0] == 1 and (values == 1).all() and np.all(sweep.parameters.get("S12", 0) == 1):
        return None
    return values


def _mixed_mode(
    sweep: Sweep, balanced: Balanced
) -> tuple[str, ComplexArray, tuple[str, ...], ComplexArray | None, ComplexArray | None]:
    """The leak's name, values and sources, then the differential reflection and the unbalance."""
    plus, minus = balanced.pair_ports
    differential = {plus: _HALF, minus: -_HALF}
    common = dict.fromkeys(balanced.far_pair_ports or balanced.pair_ports, _HALF)
    converted = "SCD21" if balanced.far_pair_ports else "SCD11"
    unbalance = _term(sweep, converted, common, differential)
    if balanced.measure == "unbalance":
        name, receiver = converted, common
        leak = unbalance
    else:
        name, receiver = "SSD21", {balanced.receiver_port: 1.0}
        leak = _term(sweep, name, receiver, differential)
    sources = tuple(f"S{to}{source}" for to in receiver for source in differential)
    if leak is None:
        raise TriaxError(
            f"a mixed-mode result needs {name}, or {', '.join(sources)} with their phases; "
            "check balanced.pair_ports and balanced.receiver_port"
        )
    return (
        name,
        leak,
        (name, *sources),
        _term(sweep, "SDD11", differential, differential),
        unbalance,
    )


def _term(sweep: Sweep, given: str, to: Mode, source: Mode) -> ComplexArray | None:
    """A mixed-mode term as the analyser gave it, or else summed from the single-ended ones."""
    if given in sweep.parameters:
        return sweep.parameters[given]
    total = np.zeros(sweep.frequency_hz.shape, dtype=np.complex128)
    for out, out_share in to.items():
        for into, in_share in source.items():
            name = f"S{out}{into}"
            if name not in sweep.parameters or name in sweep.magnitude_only:
                return None
            values = sweep.parameters[name]
            if (
                out not in source
            ):  # A filler would vanish in the sum. Within the pair, zero is a fair ideal.
                values = np.where(fillers(sweep.frequency_hz, values, np.inf), np.nan, values)
            total += out_share * in_share * values
    return total
