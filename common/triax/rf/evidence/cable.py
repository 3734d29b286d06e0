"""Reads from S11 whether a terminated cable was on port 1.

A cable is neither an open end, which reflects everything, nor a calibration load, from which
nothing comes back late. Its joints and its far end each send back a small echo.
"""

import math

import numpy as np

from triax.rf.evidence.echoes import find_echoes
from triax.rf.evidence.floor import GOOD_LOAD, Floor
from triax.rf.evidence.observation import NOTHING, Observation, cannot_show, finds, shows
from triax.rf.methods.channel import Channel, Reflection, receiver_pad_db, varies
from triax.rf.methods.grid import Grid
from triax.rf.methods.reading import PORT_OHM
from triax.rf.models.line import round_trip_s
from triax.rf.setup import DEFAULT_CHECKS, Setup
from triax.rf.sweep import FloatArray, fraction, runs

_LOW_END_SHARE = 0.05
"""Lossy leads hide an open at high frequencies, so this share of the sweep is held tighter."""
_OPEN_ON_AVERAGE = 0.5
_OPEN_AT_ANY_FREQUENCY = 0.7
_SHORTEST_OPEN_POINTS = 4
_MOST_MISMATCH = 0.9
_BARE_END = 0.9
"""A lead that lies on the bench reflects at least this much at most frequencies."""

_LOAD_DELAY_S = 1e-9
"""All that a load or an attenuator reflects is back within this time."""
_FAINTEST_ECHO = 0.005
"""−46 dB at 3 GHz. A mated connector reflects several times more, and a flexed lead less."""
_FAINTEST_ECHO_AT_HZ = 3e9
_UNRESOLVED_ECHO = 0.002
"""Below this, an echo may as well be what the calibration left over."""
_ECHOES_COUNTED = 3


def check_cable(channel: Channel, grid: Grid, floor: Floor) -> Observation:
    setup, cable = grid.setup, channel.cable
    if cable is None or cable.values is None:
        return NOTHING
    pad_db = setup.fixture.pad_db - receiver_pad_db(channel, setup)
    if reflection := _open_reflection(cable.size[grid.judged], setup, pad_db):
        return finds("cable-open", reflection=f"{reflection:.2f}")
    if not setup.checks.require_cable or not cable.is_whole:
        return NOTHING
    # A pad's loss counts twice for a reflection, and so does about half of the leads'.
    loss_db = pad_db + grid.raw_lead_loss_db
    has_cable = _has_late_echo(grid, cable, loss_db, floor)
    if has_cable is False:
        return finds("cable-absent")
    if not cable.is_measured or (cable.uncorrected and not grid.has_raw_leads):
        return NOTHING
    is_relaxed = setup.checks.open_reflection > DEFAULT_CHECKS.open_reflection
    is_shown = has_cable and not is_relaxed and not grid.has_raw_leads
    return shows("cable") if is_shown else cannot_show("cable")


def check_plain_receiver(channel: Channel, grid: Grid) -> Observation:
    """Checks port 2 of a method without a tube, where it can only tell that a lead is bare."""
    setup, receiver = grid.setup, channel.tube
    if receiver is None or receiver.values is None or not setup.checks.require_tube:
        return NOTHING
    is_open = fraction(receiver.size > _BARE_END) > 0.5
    return finds("receiver-open") if is_open else NOTHING


def _open_reflection(size: FloatArray, setup: Setup, pad_db: float) -> float:
    """Returns the reflection where it shows an open or a short, and zero where it shows none."""
    allowed = _allowed_reflection(setup, pad_db)
    if not np.count_nonzero(size > allowed):
        return 0.0
    low_end = size[: max(round(_LOW_END_SHARE * size.size), 1)]
    if fraction(low_end > allowed) > 0.5:
        return float(np.nanmedian(low_end))
    # A contact may open for a part of the sweep. A pad lowers what that reflects as well.
    share = min(allowed / setup.checks.open_reflection, 1)
    for first, last in runs(size > max(allowed, _OPEN_AT_ANY_FREQUENCY * share)):
        if last - first >= _SHORTEST_OPEN_POINTS:
            return float(np.median(size[first:last]))
    if fraction(size > max(allowed, _OPEN_ON_AVERAGE)) > 0.5:
        return float(np.nanmedian(size))
    return 0.0


def _allowed_reflection(setup: Setup, pad_db: float) -> float:
    allowed = setup.checks.open_reflection
    if pad_db:
        return max(allowed * 10 ** (-pad_db / 10), allowed / 2)
    if setup.balanced or setup.method == "line-injection":
        return allowed
    # A mismatched cable turns its load into anything between these two.
    cable_ohm = setup.cable.impedance_ohm
    load_ohm = setup.cable.load_ohm or cable_ohm
    seen_ohm = (load_ohm, cable_ohm**2 / load_ohm)
    mismatch = max(abs(ohm - PORT_OHM) / (ohm + PORT_OHM) for ohm in seen_ohm)
    return max(allowed, min(mismatch + allowed / 2, _MOST_MISMATCH))


def _has_late_echo(grid: Grid, cable: Reflection, loss_db: float, floor: Floor) -> bool | None:
    """Says whether anything came back later than from a load. None where the sweep cannot tell."""
    values, frequency_hz, setup = cable.values, grid.frequency_hz, grid.setup
    if values is None:
        return None
    # A joint is a small capacitance, so its echo grows with the frequency.
    middle_hz = (frequency_hz[0] + frequency_hz[-1]) / 2
    least = _FAINTEST_ECHO * min(middle_hz / _FAINTEST_ECHO_AT_HZ, 1) * 10 ** (-loss_db / 10)
    if least > _UNRESOLVED_ECHO / 2:  # A cable that is nearly sure to show must do so.
        least = max(least, _UNRESOLVED_ECHO)
    if not cable.has_phase:  # No echo is larger than the reflection's top.
        return False if cable.size.max() < least else None
    if not varies(values):
        # No analyser repeats a value. A simulation writes one for a load, or for want of any.
        return False if abs(values[0]) < GOOD_LOAD else None
    far_end_s = round_trip_s(setup.fixture.coupling_length_m, setup.cable.permittivity)
    # What the calibration left over is the same on a load, and drops out of the difference.
    values = values - floor.left_over.get(cable.name, 0.0)
    echoes = find_echoes(grid, values, far_end_s + _LOAD_DELAY_S)
    if echoes is None or echoes.resolution_s > far_end_s:
        return None
    late = echoes.size[echoes.delay_s > max(_LOAD_DELAY_S, echoes.resolution_s / 2)]
    # Two joints close together cancel in part, and then show as several smaller echoes.
    late.sort()
    size = math.hypot(*late[-_ECHOES_COUNTED:].tolist())
    if size < least:
        return False
    return True if size >= _UNRESOLVED_ECHO else None
