"""Turns the sweeps of one measurement into its normalised level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.rf.bench import Bench
from triax.rf.methods.channel import Channel, channel, floor_channel
from triax.rf.methods.grid import Grid, grid_of
from triax.rf.networks import from_network
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Sweep, resample, to_db

if TYPE_CHECKING:
    from skrf import Network

Sweeps: TypeAlias = "Sweep | Network | Mapping[str, Sweep | Network]"

PORT_OHM = 50.0
THROUGH_LOSS_DB = (-10.0, 40.0)
"""An uncorrected receiver may show some gain, and long leads much loss, but no more than this."""


@dataclass(frozen=True)
class Reading:
    """A measurement as its method reads it."""

    grid: Grid
    channels: dict[str, Channel]
    leak_db: FloatArray
    """The strongest position at each frequency, as the analyser read it."""
    level_db: FloatArray


def by_position(sweeps: Sweeps) -> Mapping[str, Sweep]:
    given = sweeps if isinstance(sweeps, Mapping) else {"": sweeps}
    return {
        position: one if isinstance(one, Sweep) else from_network(one)
        for position, one in given.items()
    }


def read(sweeps: Sweeps, setup: Setup, bench: Bench) -> Reading:
    """Reads a measurement. Raises TriaxError where its sweeps give no level at all."""
    given = by_position(sweeps)
    if not given:
        raise TriaxError(phrase("there is no sweep"))
    channels = {position: channel(sweep, setup) for position, sweep in given.items()}
    first, *others = given.values()
    if not (math.isfinite(first.reference_ohm) and first.reference_ohm > 0):
        raise TriaxError(
            phrase(
                "the sweep's reference impedance is {reference_ohm:g} Ω",
                reference_ohm=first.reference_ohm,
            )
        )
    for other in others:
        _check_alike(first, other)
    return _with_losses(channels, first, setup, bench)


def read_floor(floor: Sweep, setup: Setup, bench: Bench) -> Reading:
    """Reads a noise floor as if it were a sample. Raises TriaxError where it gives no level."""
    return _with_losses({"": floor_channel(floor, setup)}, floor, setup, bench)


def _check_alike(first: Sweep, other: Sweep) -> None:
    same_size = other.frequency_hz.shape == first.frequency_hz.shape
    if not same_size or not np.allclose(other.frequency_hz, first.frequency_hz, rtol=1e-6, atol=0):
        raise TriaxError(
            phrase(
                "the positions were swept at different frequencies; sweep them all with one setting"
            )
        )
    if other.reference_ohm != first.reference_ohm:
        raise TriaxError(phrase("the positions were swept with different reference impedances"))


def _with_losses(channels: dict[str, Channel], first: Sweep, setup: Setup, bench: Bench) -> Reading:
    leads_db = _leads_db(first.frequency_hz, setup, bench)
    grid = grid_of(setup, first.frequency_hz, first.reference_ohm, leads_db)
    leak_db = reduce(np.fmax, [one.leak_db for one in channels.values()])
    return Reading(grid, channels, leak_db, leak_db + grid.level_gain_db)


def _leads_db(frequency_hz: FloatArray, setup: Setup, bench: Bench) -> FloatArray | None:
    """Returns the loss of the leads or the clamp, or None where the analyser corrects it."""
    if setup.method == "absorbing-clamp" and not setup.measures_unbalance:
        if setup.clamp.calibration is None:
            raise TriaxError(
                phrase(
                    "the clamp's own loss is not known; name its calibration sweep in "
                    "clamp.calibration"
                )
            )
        # The clamp was calibrated through the same leads.
        return setup.clamp.calibration.at(frequency_hz) - setup.clamp.cable_loss_db
    if bench.through is not None:
        if "S21" not in bench.through.parameters:
            raise TriaxError(phrase("the through sweep holds no S21"))
        through_db = to_db(bench.through.parameters["S21"])
        loss_db = resample(frequency_hz, bench.through.frequency_hz, -through_db)
    elif setup.fixture.through is not None:
        loss_db = setup.fixture.through.at(frequency_hz)
    else:
        return None
    least_db, most_db = THROUGH_LOSS_DB
    return np.where((loss_db >= least_db) & (loss_db <= most_db), loss_db, np.nan)
