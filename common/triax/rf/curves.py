"""Gives every curve of a measurement, for plots and exports."""

from dataclasses import dataclass, replace

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.bench import Bench
from triax.rf.envelope import envelope
from triax.rf.fillers import fillers
from triax.rf.limit import Quantity
from triax.rf.methods.reading import Reading, Sweeps, by_position, read
from triax.rf.methods.transfer import check_plain_formula
from triax.rf.methods.zones import Zone, zones
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, to_db

_ZERO_DB = -200.0


@dataclass(frozen=True)
class Curves:
    """A measurement's curves over `frequency_hz`, with NaN where one does not hold.

    A connector's transfer impedances are in Ω.
    """

    frequency_hz: FloatArray
    level_db: FloatArray
    envelope_db: FloatArray
    limit_db: FloatArray
    zt_ohm_per_m: FloatArray
    zt_model_ohm_per_m: FloatArray
    zt_limit_ohm_per_m: FloatArray
    unbalance_db: FloatArray
    """−a_U, beside a coupling attenuation from mixed-mode terms."""
    zones: tuple[Zone, ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def screening_db(self) -> FloatArray:
        """An estimate of a balanced cable's screen alone, from a_C ≈ a_S + a_U."""
        return self.level_db - self.unbalance_db


@np.errstate(all="ignore")
def curves(sweeps: Sweeps, setup: Setup, bench: Bench | None = None) -> Curves:
    """Returns the curves of what `judge` takes. Sweeps that give no level give curves of NaN."""
    try:
        reading = _with_frozen_values(read(sweeps, setup, bench or Bench()))
    except TriaxError as error:
        at_hz = next((one.frequency_hz for one in by_position(sweeps).values()), np.empty(0))
        blank, limit_db = np.full(at_hz.shape, np.nan), _limit_db(setup, at_hz, "level")
        return Curves(at_hz, blank, blank, limit_db, blank, blank, blank, blank, (), (str(error),))
    at_hz, converted = reading.grid.frequency_hz.copy(), reading.grid.conversion
    corrected_db = reading.leak_db + reading.grid.loss_db
    return Curves(
        frequency_hz=at_hz,
        level_db=reading.level_db,
        envelope_db=envelope(at_hz, reading.level_db),
        limit_db=_limit_db(setup, at_hz, "level"),
        zt_ohm_per_m=10 ** ((corrected_db + converted.plain_db) / 20),
        zt_model_ohm_per_m=10 ** ((corrected_db + converted.model_db) / 20),
        zt_limit_ohm_per_m=10 ** (_limit_db(setup, at_hz, "transfer-impedance") / 20),
        unbalance_db=_unbalance_db(reading),
        zones=zones(setup, float(at_hz[0]), float(at_hz[-1])),
        warnings=tuple(one.text for one in check_plain_formula(at_hz, converted)),
    )


def _with_frozen_values(reading: Reading) -> Reading:
    """Puts back the frozen values. They count for no verdict, but they show its reason."""
    shown_db = [
        np.where(fillers(reading.grid.frequency_hz, one.leak), np.nan, to_db(one.leak))
        for one in reading.channels.values()
    ]
    leak_db = np.fmax.reduce(shown_db)
    return replace(reading, leak_db=leak_db, level_db=leak_db + reading.grid.level_gain_db)


def _limit_db(setup: Setup, frequency_hz: FloatArray, quantity: Quantity) -> FloatArray:
    if setup.limit is None or not frequency_hz.size:
        return np.full(frequency_hz.shape, np.nan)
    return setup.limit.line(frequency_hz, quantity)


def _unbalance_db(reading: Reading) -> FloatArray:
    """Returns the unbalance beside a coupling attenuation, with NaN where it is an ideal zero."""
    unbalance_db = np.full(reading.grid.frequency_hz.shape, np.nan)
    for one in reading.channels.values():
        if one.unbalance is not None and not reading.grid.setup.measures_unbalance:
            unbalance_db = np.fmax(unbalance_db, to_db(one.unbalance))
    return np.where(unbalance_db > _ZERO_DB, unbalance_db, np.nan)
