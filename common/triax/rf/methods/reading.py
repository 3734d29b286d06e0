"""Turns the sweeps of one measurement into its normalised level."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from triax.base.errors import TriaxError
from triax.rf.bench import Bench
from triax.rf.limit import Quantity, Segment
from triax.rf.methods.channel import Channel, channel, floor_channel
from triax.rf.methods.transfer import Conversion, conversion
from triax.rf.networks import from_network
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Mask, Sweep, resample, to_db

if TYPE_CHECKING:
    from skrf import Network

Sweeps: TypeAlias = "Sweep | Network | Mapping[str, Sweep | Network]"

PORT_OHM = 50.0
_SURROUNDINGS_OHM = 150.0
THROUGH_LOSS_DB = (-10.0, 40.0)
"""An uncorrected receiver may show some gain, and long leads much loss, but no more than this."""


@dataclass(frozen=True)
class Reading:
    """A measurement as its method reads it, with the losses that are to be put back."""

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
    def judged(self) -> Mask:
        """The points in a band of the limit, or without one all points above DC."""
        if not self.setup.limit:
            return self.frequency_hz > 0
        judged = np.zeros(self.frequency_hz.shape, dtype=bool)
        for band in self.setup.segments:
            judged[band.points(self.frequency_hz)] = True
        return judged

    @property
    def has_raw_leads(self) -> bool:
        """Whether the reflections were seen through leads that only a through sweep corrects."""
        return self.normalised and self.setup.method != "absorbing-clamp"

    @property
    def raw_lead_loss_db(self) -> float:
        """The most that such leads lose together, or zero without them."""
        if not self.has_raw_leads:
            return 0.0
        return float(np.fmax.reduce(self.loss_db - self.setup.fixture.pad_db, initial=0.0))

    @cached_property
    def conversion(self) -> Conversion:
        return conversion(self.frequency_hz, self.setup, self.port_ohm)

    @cached_property
    def level_db(self) -> FloatArray:
        return self.leak_db + self.gain_db("level")

    @cached_property
    def allowed_db(self) -> FloatArray:
        """The highest reading of the analyser that keeps the limit; NaN where there is none."""
        allowed_db = np.full(self.frequency_hz.shape, np.nan)
        for band in self.setup.segments:
            points = band.points(self.frequency_hz)
            allowed_db[points] = np.fmin(allowed_db[points], self.allowed_in_db(band))
        return allowed_db

    def allowed_in_db(self, band: Segment) -> FloatArray:
        """Returns the highest reading that keeps the limit, for each point in one band."""
        points = band.points(self.frequency_hz)
        return band.at(self.frequency_hz[points]) - self.gain_db(band.quantity)[points]

    def gain_db(self, quantity: Quantity) -> FloatArray:
        """Returns what turns the analyser's reading into the quantity."""
        if quantity == "transfer-impedance":
            return self.loss_db + self.conversion.judged_db
        return self.loss_db - normalisation_db(self.setup)


def normalisation_db(setup: Setup) -> float:
    """Returns what refers the level in a tube to surroundings of 150 Ω."""
    if not setup.in_tube:
        return 0.0
    return 10 * math.log10(2 * _SURROUNDINGS_OHM / setup.cable.impedance_ohm)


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
        raise TriaxError("there is no sweep")
    channels = {position: channel(sweep, setup) for position, sweep in given.items()}
    first, *others = given.values()
    if not (math.isfinite(first.reference_ohm) and first.reference_ohm > 0):
        raise TriaxError(f"the sweep's reference impedance is {first.reference_ohm:g} Ω")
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
            "the positions were swept at different frequencies; sweep them all with one setting"
        )
    if other.reference_ohm != first.reference_ohm:
        raise TriaxError("the positions were swept with different reference impedances")


def _with_losses(channels: dict[str, Channel], first: Sweep, setup: Setup, bench: Bench) -> Reading:
    frequency_hz = first.frequency_hz
    loss_db = np.full(frequency_hz.shape, setup.fixture.pad_db)
    leads_db = _leads_db(frequency_hz, setup, bench)
    if leads_db is not None:
        loss_db += leads_db
    return Reading(
        setup=setup,
        frequency_hz=frequency_hz,
        channels=channels,
        port_ohm=first.reference_ohm,
        leak_db=reduce(np.fmax, [one.leak_db for one in channels.values()]),
        loss_db=loss_db,
        normalised=leads_db is not None,
    )


def _leads_db(frequency_hz: FloatArray, setup: Setup, bench: Bench) -> FloatArray | None:
    """Returns the loss of the leads or the clamp, or None where the analyser corrects it."""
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
        through_db = to_db(bench.through.parameters["S21"])
        loss_db = resample(frequency_hz, bench.through.frequency_hz, -through_db)
    elif setup.fixture.through is not None:
        loss_db = setup.fixture.through.at(frequency_hz)
    else:
        return None
    least_db, most_db = THROUGH_LOSS_DB
    return np.where((loss_db >= least_db) & (loss_db <= most_db), loss_db, np.nan)
