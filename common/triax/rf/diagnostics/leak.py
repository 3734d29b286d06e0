"""Says why a sample leaks, where and how much. It explains a verdict, and has no part in one."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from triax.base.models import DataModel
from triax.rf.bench import Bench
from triax.rf.diagnostics.leak_fit import Fitter, Tube
from triax.rf.evidence.echoes import find_echoes
from triax.rf.evidence.tube import EARLIEST, LATEST, tube_of
from triax.rf.judgement import Judgement
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.methods.reading import Reading, Sweeps, read
from triax.rf.methods.transfer import plain_factor, top_hz
from triax.rf.setup import Setup

Kind = Literal["contact", "aperture", "mixed", "distributed"]

_NAMES: dict[Kind, str] = {
    "contact": "a poor contact",
    "aperture": "an aperture",
    "mixed": "a poor contact with an aperture",
    "distributed": "a screen that leaks along its length",
}

_KIND_AT_HZ, _RULING_RATIO = 1e9, 4.0
"""Resistance or reactance names the kind if it is so many times the other at this frequency."""
_UNSEEN_SHARE = 0.04
_TOP_HZ = 4e9
"""Above this, the usual tube carries higher modes."""
_FEWEST_RESONANCES, _MOST_RESONANCES = 8, 100
_POINTS_A_RESONANCE, _FEWEST_POINTS_A_RESONANCE = 7.3, 3.0
"""A whole number would meet each resonance at the same places."""
_USUAL_TUBES_OHM = 60.0, 300.0
_AT_THE_CONNECTOR_M = 0.1
_GROWN = 1.12
_LEAKS_TERMS = ("A poor contact", "mΩ"), ("An aperture", "pH")
_SCREENS_TERMS = ("The whole screen's resistance", "mΩ/m"), ("The whole screen's leak", "pH/m")


class Leak(DataModel):
    """What a sweep shows of its leak. Of resistance and inductance, the lesser is rough, or 0."""

    kind: Kind = Field(description="`mixed` is both; `distributed` leaks along its length.")
    from_receiver_m: float | None = Field(description="Null for `distributed`.")
    resistance_ohm: float = Field(description="For `distributed`, of each metre.")
    inductance_h: float = Field(description="For `distributed`, of each metre.")

    def describe(self, setup: Setup) -> str:
        """Words it, with what it means for the mounting of a tube in the tube."""
        place_m, per = self.from_receiver_m, "/m" * (self.kind == "distributed")
        ruling = _kind_of(self.resistance_ohm, self.inductance_h)
        sizes = [f"{_figure(self.resistance_ohm * 1e3)} mΩ{per}"] * (ruling != "aperture")
        sizes += [f"{_figure(self.inductance_h * 1e12)} pH{per}"] * (ruling != "contact")
        where = "" if place_m is None else f", {place_m:.2f} m from the receiver's end"
        text = f"The leak looks like {_NAMES[self.kind]} ({' and '.join(sizes)}){where}."
        offset_m = setup.fixture.connector_offset_m
        if setup.method == "tube-in-tube" and (
            place_m is None or abs(place_m - offset_m) > _AT_THE_CONNECTOR_M
        ):
            text += (
                f" The connector lies at {offset_m:g} m, so check the mounting: "
                "the inner tube, its joints and its clamps."
            )
        return text


def _figure(value: float) -> str:
    return f"{float(f'{value:.2g}'):g}"


def _kind_of(resistance_ohm: float, inductance_h: float) -> Kind:
    reactance_ohm = 2 * math.pi * _KIND_AT_HZ * inductance_h
    if resistance_ohm > _RULING_RATIO * reactance_ohm:
        return "contact"
    return "aperture" if reactance_ohm > _RULING_RATIO * resistance_ohm else "mixed"


def describe_growth(before: Sequence[Leak], now: Sequence[Leak]) -> str:
    """Says which kind of leak has grown from one group of samples to another, if that is clear."""
    is_spread = {each.kind == "distributed" for each in (*before, *now)}
    if not (before and now) or len(is_spread) > 1:
        return ""
    old, new = (
        np.median([(each.resistance_ohm * 1e3, each.inductance_h * 1e12) for each in leaks], axis=0)
        for leaks in (before, now)
    )
    rises = (new - old) * (1e-3, 2e-12 * math.pi * _KIND_AT_HZ)
    # The lesser figure is rough, and scatters with the mounting.
    has_grown = (new > _GROWN * old) & (rises > rises.max() / 2)
    terms = _SCREENS_TERMS if any(is_spread) else _LEAKS_TERMS
    return " ".join(
        f"{name} has grown from {_figure(old[at])} to {_figure(new[at])} {unit}."
        for at, (name, unit) in enumerate(terms)
        if has_grown[at]
    )


@np.errstate(all="ignore")
def find_leak(
    sweeps: Sweeps, setup: Setup, judgement: Judgement, bench: Bench | None = None
) -> Leak | None:
    """Returns a judged sweep's leak, or None where neither one leak nor an even screen fits."""
    if judgement.verdict == "invalid" or not (setup.in_tube and setup.has_transfer_impedance):
        return None
    reading = read(sweeps, setup, bench or Bench())
    grid, length_m = reading.grid, setup.fixture.coupling_length_m
    if not (plan := _plan(grid)):
        return None
    points, fitter = plan
    # The plain formula gives Ω for a connector, and Ω/m for a cable.
    to_ohm = plain_factor(setup, grid.port_ohm) * (length_m if setup.method == "triaxial" else 1)
    seen_ohm = to_ohm * 10 ** ((reading.leak_db + grid.loss_db) / 20)
    found = np.isfinite(seen_ohm[points]).all() and fitter.fit(seen_ohm[points], _tube(reading))
    if not found:
        return None
    worst = grid.frequency_hz.searchsorted(judgement.margin_hz or 0)
    if (
        judgement.margin_hz
        and judgement.margin_hz <= min(_TOP_HZ, top_hz(setup))
        and not found.reaches(grid.frequency_hz[worst] / 1e9, seen_ohm[worst])
    ):
        return None  # A spike decides the verdict, and not this leak.
    model, metres = found.model, length_m if found.is_distributed else 1
    sizes_ohm = np.exp([model.log_resistance, model.log_reactance]) / metres
    ohm, reactance_ohm = np.where(sizes_ohm < _UNSEEN_SHARE * sizes_ohm.max(), 0, sizes_ohm)
    henry = reactance_ohm / (2e9 * math.pi)
    place_m = length_m * max(1 - abs(model.delay_ns) / model.round_trip_ns, 0)
    return Leak(
        kind="distributed" if found.is_distributed else _kind_of(ohm, henry),
        from_receiver_m=None if found.is_distributed else round(place_m, 3),
        resistance_ohm=float(f"{ohm:.3g}"),
        inductance_h=float(f"{henry:.3g}"),
    )


@per_grid
def _plan(grid: Grid) -> tuple[NDArray[np.intp], Fitter] | None:
    """Picks evenly spaced points to fit, unless the sweep is too narrow or too coarse."""
    at_hz, period_hz = grid.frequency_hz, 1 / tube_of(grid).delay_s
    step_hz = period_hz / _POINTS_A_RESONANCE
    start_hz = max(at_hz[0], step_hz)
    stop_hz = min(at_hz[-1], _TOP_HZ, top_hz(grid.setup), _MOST_RESONANCES * period_hz)
    points = np.unique(at_hz.searchsorted(np.arange(start_hz, stop_hz, step_hz)))
    resonances = (stop_hz - start_hz) / period_hz
    if start_hz > _KIND_AT_HZ / _RULING_RATIO or stop_hz < 2 * _KIND_AT_HZ * 0.99:
        return None
    if not _FEWEST_RESONANCES <= resonances <= points.size / _FEWEST_POINTS_A_RESONANCE:
        return None
    return points, Fitter(at_hz[points] / 1e9, 1e9 / period_hz)


def _tube(reading: Reading) -> Tube:
    """Takes the round trip from S22, where that shows both the head and the short."""
    due = tube_of(reading.grid)
    end_ohm, (least_ohm, most_ohm) = due.port_ohm + due.damping_ohm, _USUAL_TUBES_OHM
    tubes_ohm = min(least_ohm, due.tube_ohm / 1.5), max(most_ohm, due.tube_ohm * 1.5)
    least, most = ((ohm - end_ohm) / (ohm + end_ohm) for ohm in tubes_ohm)
    s22 = next(iter(reading.channels.values())).tube
    if s22 and s22.values is not None and s22.has_phase and s22.is_whole:
        echoes = find_echoes(reading.grid, s22.values, 1.5 * due.delay_s)
        head_s, head = echoes.strongest(-np.inf, due.delay_s / 2) if echoes else (0, 0)
        short_s, short = echoes.strongest(due.delay_s / 2) if echoes else (0, 0)
        if head > short / 10 and EARLIEST <= (short_s - head_s) / due.delay_s <= LATEST:
            return Tube((short_s - head_s) * 1e9, True, least, most)
    return Tube(due.delay_s * 1e9, False, least, most)
