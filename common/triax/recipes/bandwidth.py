"""The widest IF bandwidth with which a bench would still prove a pass, and the time that it saves.

Noise rises by 10 dB with each tenfold of the bandwidth, and the time of a sweep falls to a tenth.
The whole floor is taken for noise, though its crosstalk would not rise. That is the safe side.
"""

import math
from dataclasses import dataclass

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.base.units import format_hz
from triax.recipes.model import Recipe
from triax.rf.bench import Bench
from triax.rf.methods.reading import read_floor
from triax.rf.sweep import Sweep

_BANDWIDTHS_HZ = (
    *(1.0, 2.0, 3.0, 5.0),
    *(digit * 10.0**power for power in range(1, 6) for digit in (1, 1.5, 2, 3, 5)),
)
"""The steps that analysers of every make offer."""
_HARMLESS_ROOM_DB = 25.0
"""Noise this far below the limit moves a level on the limit by 0.5 dB at most."""
_RESERVE_DB = 1.5
"""The highest of a floor's readings differs by about a decibel from one sweep to the next."""
_QUICKEST_POINT_S = 30e-6
"""An analyser needs about this long to step to a frequency, whatever its bandwidth."""


@dataclass(frozen=True)
class BandwidthAdvice:
    """An IF bandwidth for a recipe on one bench, with the sweep times before and after."""

    present_hz: float
    widest_hz: float
    present_sweep_s: float
    sweep_s: float
    sweeps_per_batch: int

    @property
    def saved_per_batch_s(self) -> float:
        """The time saved over a batch. It is negative where the bandwidth must be narrowed."""
        return (self.present_sweep_s - self.sweep_s) * self.sweeps_per_batch

    @property
    def text(self) -> str:
        present, widest = format_hz(self.present_hz), format_hz(self.widest_hz)
        if self.widest_hz == self.present_hz:
            return phrase(
                "The IF bandwidth of {present_hz} is as wide as this bench's noise allows.",
                present_hz=present,
            )
        change = phrase(
            "Set sweep.if_bandwidth_hz = {setting:g} in the recipe, and calibrate.",
            setting=self.widest_hz,
        )
        if self.widest_hz < self.present_hz:
            return phrase(
                "At {present_hz} the noise is too high to prove a pass. {note}",
                present_hz=present,
                note=change,
            )
        return phrase(
            "An IF bandwidth of {widest_hz} would still prove a pass. A sweep would take "
            "{sweep_s:.1f} s and not {present_sweep_s:.1f} s, which saves "
            "{saved_per_batch_s:.0f} s a batch. {note}",
            widest_hz=widest,
            sweep_s=self.sweep_s,
            present_sweep_s=self.present_sweep_s,
            saved_per_batch_s=self.saved_per_batch_s,
            note=change,
        )


def advise_bandwidth(
    recipe: Recipe, floor: Sweep, sweep_time_s: float = 0.0, through: Sweep | None = None
) -> BandwidthAdvice | None:
    """Works out the advice from a floor that was swept with the recipe's settings.

    `sweep_time_s` is the analyser's own figure, where it gives one, and `through` the calibration's
    normalisation. There is no advice without a limit, or where the floor does not cover it.
    """
    room = _room_db(recipe, floor, through)
    if room is None:
        return None
    under_limit_db, under_isolation_db = room
    settings, needed_db = recipe.sweep, recipe.checks.noise_margin_db
    present_hz = settings.if_bandwidth_hz
    if under_limit_db < needed_db:
        widest_hz = _widened_hz(present_hz, under_limit_db - needed_db)
    else:
        spare_db = min(under_limit_db - max(needed_db, _HARMLESS_ROOM_DB), under_isolation_db)
        widest_hz = max(_widened_hz(present_hz, spare_db), present_hz)
    readings = settings.points * settings.averages
    present_s = sweep_time_s or readings / present_hz
    quickest_s = min(readings * _QUICKEST_POINT_S, present_s)
    return BandwidthAdvice(
        present_hz=present_hz,
        widest_hz=widest_hz,
        present_sweep_s=present_s,
        sweep_s=max(present_s * present_hz / widest_hz, quickest_s),
        sweeps_per_batch=recipe.samples * recipe.repeats * len(recipe.positions),
    )


def _room_db(recipe: Recipe, floor: Sweep, through: Sweep | None) -> tuple[float, float] | None:
    """Returns how far the floor's top lies under the limit, and under the verification's bound."""
    try:
        reading = read_floor(floor, recipe, Bench(through=through))
    except TriaxError:
        return None
    frequency_hz = reading.grid.frequency_hz
    if not all(band.within(frequency_hz[0], frequency_hz[-1]) for band in recipe.segments):
        return None
    room_db = reading.grid.allowed_db - reading.leak_db
    if np.isnan(room_db).all():
        return None
    # The verification puts back the loss of a normalisation, and no other.
    verified_db = reading.leak_db
    if through is not None:
        verified_db = verified_db + reading.grid.loss_db - recipe.fixture.pad_db
    top_db = float(np.fmax.reduce(verified_db))
    return float(np.nanmin(room_db)), recipe.calibration.isolation_db - top_db


def _widened_hz(present_hz: float, spare_db: float) -> float:
    """Returns the widest step that raises the noise by no more than `spare_db`."""
    most_hz = present_hz * math.pow(10, (spare_db - _RESERVE_DB) / 10)
    return max((step for step in _BANDWIDTHS_HZ if step <= most_hz), default=_BANDWIDTHS_HZ[0])
