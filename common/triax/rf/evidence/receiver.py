"""Measures with S22 what is lost between the screen and the receiver.

A shorted tube sends nearly everything back. Between two resonances, the top of |S22| therefore
falls by twice the loss of port 2's lead. At a resonance, |S22| dips by what a poor contact takes.
Either loss lowers S21, and would be taken for a better screen.

A pad's own reflection shifts the circle of S22 off zero. Its width then stands in for its top.
"""

import math

import numpy as np
from numpy.typing import NDArray

from triax.rf.evidence.observation import NOTHING, Observation, finds, shows
from triax.rf.evidence.tube import Tube, tube_of
from triax.rf.methods.channel import Channel, Reflection, pad_reflects
from triax.rf.methods.grid import Grid, per_grid
from triax.rf.setup import DEFAULT_CHECKS
from triax.rf.sweep import ComplexArray, FloatArray, stretch_starts, to_db

_TUBES_OWN_LOSS_DB = 0.5
"""A sound bench shows up to this much. More must be covered by the sample's margin."""
_RISE_DB, _RISE_AT_HZ = 1.0, 6e9
"""The bound rises by this much, with the root of the frequency, as a tube's own loss does."""
_USUAL_MODES_HZ = 4e9
"""Higher modes begin near here in the usual tube of 40 mm. They take power out of S22 too."""
_RAW_TRACKING_DB = 1.5
"""An uncorrected analyser's reflection may read this much lower than its transmission."""
_DIRECTIVITY = 0.005
_SMALLEST_TOP = 0.05
"""Behind a pad that leaves less, the top is lost in what the calibration left over."""
_ON_LOAD = 0.05
_OWN_CONTACT_LOSS_DB = 0.8
_MOST_CONTACT_LOSS_DB = 2.0
_STRETCHES_PER_PERIOD = 4
_DIRECTIONS = np.exp(2j * np.pi * np.arange(16) / 16)[:, None]
_ROUND_ZERO_RAD = 1.5 * np.pi
"""The head's delay turns S22 by less than this in one period, and a circle round zero by more."""


def check_receiver_path(channel: Channel, grid: Grid) -> Observation:
    reflection, setup = channel.tube, grid.setup
    if reflection is None or reflection.values is None or not reflection.is_whole:
        return NOTHING
    size, frequency_hz, tube = reflection.size, channel.frequency_hz, tube_of(grid)
    is_raw = reflection.uncorrected or grid.has_raw_leads
    known_db = setup.receiver_pad_db + (grid.raw_lead_loss_db + _RAW_TRACKING_DB) * is_raw
    relaxed_db = setup.checks.receiver_loss_db - DEFAULT_CHECKS.receiver_loss_db
    due = 10 ** (-known_db / 10)
    is_narrow = frequency_hz[-1] - frequency_hz[0] < tube.longest_period_hz
    is_shifted = not is_raw and pad_reflects(channel, setup)
    starts, most_db = _stretches(grid, is_shifted)
    tops = _period_tops(size, starts)
    top = tops.max()
    if is_shifted:
        if is_narrow or not reflection.has_phase:
            return NOTHING
        # The first period's dip may be deeper by twice what its top has gained.
        top = max(min(2 * due - tops[0], tops[0]), _DIRECTIVITY)
        reach = _period_tops((_DIRECTIONS * reflection.values).real, starts)
        widths = np.add(*np.split(reach, 2)).max(axis=0)
        tops = np.minimum(tops, widths / (1 - tube.reflection_of(0)))
    tops = _lowest_around(tops, starts.size)
    # A pad takes as much at the lowest frequencies as at any, so it excuses no loss that grows.
    due = due if is_raw else min(max(due, tops[0] - 2 * _DIRECTIVITY), 1)
    # A pad whose place the recipe leaves open may lie at port 1, and an attenuator here.
    is_assumed = (
        setup.fixture.receiver_pad_db is None and -10 * math.log10(due) > _TUBES_OWN_LOSS_DB
    )
    if is_narrow:
        # The sweep may hold no top, and must reach only what is due at the bottom.
        top = max(top, due)
        due *= abs(tube.reflection_of(0))
    if due < _DIRECTIVITY:
        return NOTHING

    least_db = -10 * np.log10((tops + _DIRECTIVITY) / due)
    margins_db = np.fmin.reduceat(grid.allowed_db - channel.leak_db, starts)
    # A loss within the bound may be all that there is of the margin, so it gets no allowance.
    seen_db = -10 * np.log10(tops / due)
    unknown_db = seen_db - max(relaxed_db, 0)
    margin_db = np.fmin.reduce(margins_db)
    hides = (unknown_db > np.maximum(margins_db, _TUBES_OWN_LOSS_DB)) & (margin_db >= 0)
    too_high = least_db > most_db
    for code, where, loss_db in (
        ("receiver-loss", too_high, least_db),
        ("receiver-loss-over-margin", hides, seen_db),
    ):
        if np.count_nonzero(where):
            if where is too_high and size.max() < _ON_LOAD:
                return finds("receiver-on-load")
            worst = int(np.where(where, loss_db, -np.inf).argmax())
            return finds(code, loss_db=f"{loss_db[worst]:.1f}", at_hz=frequency_hz[starts[worst]])
    if is_raw or due < _SMALLEST_TOP:
        return NOTHING
    contact_db = _contact_db(frequency_hz, reflection, top, tube)
    if is_shifted:  # A contact narrows the circle by as much as it lowers S21, and a lead twice.
        contact_db = max(2 * seen_db[0], 0.0 if tube.damping_ohm else contact_db)
    contact_db -= max(relaxed_db, 0)
    hides_margin = contact_db > _OWN_CONTACT_LOSS_DB and 0 <= margin_db < contact_db
    if contact_db > _MOST_CONTACT_LOSS_DB or hides_margin:
        return finds("tube-contact")
    return NOTHING if relaxed_db > 0 or is_assumed else shows("receiver-path")


@per_grid
def _stretches(grid: Grid, is_shifted: bool) -> tuple[NDArray[np.intp], FloatArray]:
    """Returns the first point of each stretch, and the most that the path may lose in it."""
    width_hz = tube_of(grid).longest_period_hz / _STRETCHES_PER_PERIOD
    starts = stretch_starts(grid.frequency_hz, width_hz)
    at_hz = grid.frequency_hz[starts]
    most_db = grid.setup.checks.receiver_loss_db + _RISE_DB * np.sqrt(np.abs(at_hz) / _RISE_AT_HZ)
    most_db += _RISE_DB * is_shifted  # The width also holds the tube's loss at its resonances.
    most_db[at_hz > (grid.bounds.higher_modes_hz or _USUAL_MODES_HZ)] = np.inf
    most_db[~np.logical_or.reduceat(grid.judged, starts)] = np.inf
    return starts, most_db


def _period_tops(values: FloatArray, starts: NDArray[np.intp]) -> FloatArray:
    """Returns the top of each whole period, of which one begins with each stretch."""
    tops = np.maximum.reduceat(values, starts, axis=-1)
    for _ in range(min(_STRETCHES_PER_PERIOD, starts.size) - 1):
        tops = np.maximum(tops[..., 1:], tops[..., :-1])
    return tops


def _lowest_around(period_tops: FloatArray, stretches: int) -> FloatArray:
    """Returns, for each stretch, the lowest top of the periods that hold it."""
    lowest = period_tops
    while lowest.size < stretches:
        lowest = np.concatenate((lowest[:1], np.minimum(lowest[1:], lowest[:-1]), lowest[-1:]))
    return lowest


def _contact_db(frequency_hz: FloatArray, reflection: Reflection, top: float, tube: Tube) -> float:
    """Returns the least loss that explains the dip at the first resonance, or at DC.

    There the tube is a source without an impedance of its own, so a resistance in its circuit
    divides the voltage with the receiver.
    """
    if reflection.values is None or frequency_hz[0] > 2 * tube.longest_period_hz:
        return 0.0
    last = frequency_hz.searchsorted(frequency_hz[0] + tube.longest_period_hz)
    s22 = reflection.values[: last + 1]
    dip, doubt = reflection.size[: last + 1].min() / top, 2 * _DIRECTIVITY / top
    # A resistance above the port's dips as deep as one below it, but S22 then stays clear of zero.
    if tube.damping_ohm and reflection.has_phase and _stays_clear(s22, last < frequency_hz.size):
        # The dip's true bottom may lie between two points.
        half_step = np.abs(np.diff(s22)).max(initial=0) / (2 * top)
        bottom = np.sqrt(max(dip**2 - half_step**2, 0)) - doubt
    else:
        bottom = -min(dip + doubt, 1.0)
    return float(to_db((1 - tube.reflection_of(0)) / (1 - bottom)))


def _stays_clear(s22: ComplexArray, is_whole_period: bool) -> bool:
    """Says whether the circle of S22 lies to the right of zero, and does not go round it."""
    if not is_whole_period:
        return bool(s22[np.abs(s22).argmin()].real > 0)
    return bool(abs(np.angle(s22[1:] * s22[:-1].conj()).sum()) < _ROUND_ZERO_RAD)
