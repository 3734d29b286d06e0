"""Every curve of a measurement, for plots and exports."""

from dataclasses import dataclass, replace

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.bench import Bench
from triax.rf.envelope import envelope
from triax.rf.evidence.fillers import fillers
from triax.rf.methods.reading import Reading, Sweeps, by_position, read
from triax.rf.methods.transfer import plain_warning
from triax.rf.methods.zones import Zone, zones
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, to_db


@dataclass(frozen=True)
class Curves:
    """Arrays over `frequency_hz`, with NaN where a curve does not hold. A connector's impedances are in Ω."""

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


def _with_frozen_values(reading: Reading) -> Reading:
    """They count for no verdict, but whoever looks for the reason wants to see them."""
    at_hz = reading.frequency_hz
    shown_db = [
        np.where(fillers(at_hz, one.leak), np.nan, to_db(one.leak))
        for one in reading.channels.values()
    ]
    return replace(reading, leak_db=np.fmax.reduce(shown_db))


def curves(sweeps: Sweeps, setup: Setup, bench: Bench | None = None) -> Curves:
    """Takes what `judge` takes. Sweeps that give no level give curves of NaN."""
    with np.errstate(all="ignore"):
        try:
            reading = read(sweeps, setup, bench or Bench())
        except TriaxError as error:
            at_hz = next((one.frequency_hz for one in by_position(sweeps).values()), np.empty(0))
            blank = np.full(at_hz.shape, np.nan)
            limit_db = setup.limit.line(at_hz) if setup.limit and at_hz.size else blank
            return Curves(
                at_hz, blank, blank, limit_db, blank, blank, blank, blank, warnings=(str(error),)
            )
        reading = _with_frozen_values(reading)
        at_hz, converted = reading.frequency_hz, reading.conversion
        blank = np.full(at_hz.shape, np.nan)
        corrected_db = reading.leak_db + reading.loss_db
        unbalances = [
            to_db(one.unbalance) for one in reading.channels.values() if one.unbalance is not None
        ]
        unbalance_db = (
            np.fmax.reduce(unbalances) if unbalances and not setup.measures_unbalance else blank
        )
        warning = plain_warning(at_hz, converted)
        return Curves(
            frequency_hz=at_hz,
            level_db=reading.level_db,
            envelope_db=envelope(at_hz, reading.level_db),
            limit_db=setup.limit.line(at_hz) if setup.limit else blank,
            zt_ohm_per_m=10 ** ((corrected_db + converted.plain_db) / 20),
            zt_model_ohm_per_m=10 ** ((corrected_db + converted.model_db) / 20),
            zt_limit_ohm_per_m=10 ** (setup.limit.line(at_hz, "transfer-impedance") / 20)
            if setup.limit
            else blank,
            unbalance_db=np.where(unbalance_db > -200, unbalance_db, np.nan),
            zones=zones(setup, float(at_hz[0]), float(at_hz[-1])),
            warnings=(warning,) if warning else (),
        )
