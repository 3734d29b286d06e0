"""From the sweeps of one measurement to its normalised level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.bench import Bench
from triax.rf.limit import Quantity
from triax.rf.methods.channel import Channel, channel
from triax.rf.methods.transfer import Conversion, conversion
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Sweep, resample, to_db

Sweeps = Sweep | Mapping[str, Sweep]

_SURROUNDINGS_OHM = 150.0
# An uncorrected receiver may show some gain, and long leads much loss; beyond these it was no through.
THROUGH_LOSS_DB = (-10.0, 40.0)


@dataclass(frozen=True)
class Reading:
    setup: Setup
    frequency_hz: FloatArray
    channels: dict[str, Channel]
    port_ohm: float
    leak_db: FloatArray
    """The strongest position at each frequency, as the analyser read it."""
    loss_db: FloatArray
    """What leads, pad or clamp took; NaN where that is not known."""
    normalised: bool
    """Whether `loss_db` holds the leads."""

    @cached_property
    def grid(self) -> bytes:
        """The frequencies, as a key to what has been worked out for them before."""
        return self.frequency_hz.tobytes()

    @cached_property
    def conversion(self) -> Conversion:
        return conversion(self.frequency_hz, self.setup, self.port_ohm)

    @cached_property
    def level_db(self) -> FloatArray:
        return self.leak_db + self.gain_db("level")

    def gain_db(self, quantity: Quantity) -> FloatArray:
        """What turns the analyser's reading into the quantity."""
        if quantity == "transfer-impedance":
            return self.loss_db + self.conversion.judged_db
        return self.loss_db - normalisation_db(self.setup)


def normalisation_db(setup: Setup) -> float:
    """Refers the level in a tube to surroundings of 150 Ω."""
    return (
        10 * math.log10(2 * _SURROUNDINGS_OHM / setup.cable.impedance_ohm) if setup.in_tube else 0.0
    )


def by_position(sweeps: Sweeps) -> Mapping[str, Sweep]:
    return {"": sweeps} if isinstance(sweeps, Sweep) else sweeps


def read(sweeps: Sweeps, setup: Setup, bench: Bench) -> Reading:
    """Raises TriaxError where the sweeps give no level at all."""
    given = by_position(sweeps)
    if not given:
        raise TriaxError("there is no sweep")
    channels = {position: channel(sweep, setup) for position, sweep in given.items()}
    first, *others = given.values()
    frequency_hz = first.frequency_hz
    if not (math.isfinite(first.reference_ohm) and first.reference_ohm > 0):
        raise TriaxError(f"the sweep's reference impedance is {first.reference_ohm:g} Ω")
    for other in others:
        same_size = other.frequency_hz.shape == frequency_hz.shape
        if not same_size or not np.allclose(other.frequency_hz, frequency_hz, rtol=1e-6, atol=0):
            raise TriaxError(
                "the positions were swept at different frequencies; sweep them all with one setting"
            )
        if other.reference_ohm != first.reference_ohm:
            raise TriaxError("the positions were swept with different reference impedances")
    leak_db = reduce(np.fmax, [one.leak_db for one in channels.values()])
    leads_db = _leads_db(frequency_hz, setup, bench)
    loss_db = setup.fixture.pad_db + (
        np.zeros(frequency_hz.shape) if leads_db is None else leads_db
    )
    return Reading(
        setup, frequency_hz, channels, first.reference_ohm, leak_db, loss_db, leads_db is not None
    )


def _leads_db(frequency_hz: FloatArray, setup: Setup, bench: Bench) -> FloatArray | None:
    if setup.method == "absorbing-clamp" and not setup.measures_unbalance:
        if setup.clamp.calibration is None:
            raise TriaxError(
                "the clamp's own loss is not known; name its calibration sweep in clamp.calibration"
            )
        # The clamp was calibrated through the same leads.
        return setup.clamp.calibration.at(frequency_hz) - setup.clamp.cable_loss_db
    if bench.through is not None:
        if "S21" not in bench.through.parameters:
            raise TriaxError("the through sweep holds no S21")
        loss_db = resample(
            frequency_hz, bench.through.frequency_hz, -to_db(bench.through.parameters["S21"])
        )
    elif setup.fixture.through is not None:
        loss_db = setup.fixture.through.at(frequency_hz)
    else:
        return None
    return np.where(
        (loss_db >= THROUGH_LOSS_DB[0]) & (loss_db <= THROUGH_LOSS_DB[1]), loss_db, np.nan
    )
