"""Transfer impedance: what to add to a corrected 20·lg|S21| to get dB re 1 Ω or 1 Ω/m."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from triax.rf.judgement import Finding
from triax.rf.methods.zones import bounds, method_range_hz
from triax.rf.models.line import propagation
from triax.rf.models.tube import tube_s21
from triax.rf.setup import Setup
from triax.rf.sweep import FloatArray, Mask, to_db

_NEAR_ZERO = 0.2
"""Below this share of the model's reach, a small error in length or permittivity is a large one."""
_PLAIN_TOLERANCE_DB = 1.0


@dataclass(frozen=True)
class Conversion:
    """What turns a corrected reading into a transfer impedance, at each frequency."""

    plain_db: FloatArray
    """NaN above the plain formula's bound."""
    model_db: FloatArray
    """NaN near the model's zeros, and for line injection."""
    judged_db: FloatArray
    """The higher of the two. Near a zero it is a lower bound, so that a violation still shows."""

    @property
    def holds(self) -> Mask:
        return np.asarray(np.isfinite(self.plain_db) | np.isfinite(self.model_db))


def top_hz(setup: Setup) -> float:
    """Returns the highest frequency at which the method gives a transfer impedance."""
    edge = bounds(setup)
    if setup.method == "line-injection":
        return min(edge.far_end_hz, method_range_hz(setup)[1])
    return edge.higher_modes_hz or math.inf


def conversion(frequency_hz: FloatArray, setup: Setup, port_ohm: float = 50.0) -> Conversion:
    nowhere = np.full(frequency_hz.shape, np.nan)
    if not setup.has_transfer_impedance:
        return Conversion(nowhere, nowhere, nowhere)
    factor_db = 20 * math.log10(plain_factor(setup, port_ohm))
    if setup.method == "line-injection":
        plain_db = np.where(frequency_hz <= top_hz(setup), factor_db, np.nan)
        return Conversion(plain_db, nowhere, plain_db)
    plain_db = np.where(frequency_hz <= bounds(setup).transfer_impedance_hz, factor_db, np.nan)
    response, least = _response(frequency_hz, setup, port_ohm)
    bounded_db = np.where(
        frequency_hz <= top_hz(setup), factor_db - to_db(np.maximum(response, least)), np.nan
    )
    return Conversion(
        plain_db, np.where(response >= least, bounded_db, np.nan), np.fmax(plain_db, bounded_db)
    )


def check_plain_formula(frequency_hz: FloatArray, converted: Conversion) -> Iterator[Finding]:
    """Warns where the plain formula reads lower than the model."""
    shortfall_db = converted.model_db - converted.plain_db
    low = shortfall_db > _PLAIN_TOLERANCE_DB
    if low.any():
        yield Finding.of(
            "plain-zt-reads-low",
            tolerance_db=_PLAIN_TOLERANCE_DB,
            start_hz=frequency_hz[low][0],
            shortfall_db=f"{shortfall_db[low].max():.1f}",
        )


def plain_factor(setup: Setup, port_ohm: float) -> float:
    """Returns Z_T over |S21|, once the losses of leads and pad are put back."""
    fixture = setup.fixture
    length_m = 1.0 if setup.method == "tube-in-tube" else fixture.coupling_length_m
    if setup.method == "line-injection":
        return 2 * setup.injection.load_ohm / (length_m * setup.injection.network_gain)
    load_ohm = setup.cable.load_ohm or setup.cable.impedance_ohm
    if not fixture.pad_db and not fixture.damping_ohm:
        return (load_ohm + port_ohm) / (2 * length_m)
    divider = (port_ohm + fixture.damping_ohm) / port_ohm
    return load_ohm * divider / length_m * math.sqrt(port_ohm / setup.cable.impedance_ohm)


def _response(
    frequency_hz: FloatArray, setup: Setup, port_ohm: float
) -> tuple[FloatArray, FloatArray]:
    """Returns |H| over its value at DC, and the least that is not near a zero."""
    fixture = setup.fixture
    length_m, connector = fixture.coupling_length_m, setup.method == "tube-in-tube"

    def model(zt_ohm_per_m: float, leak_at_m: float | None) -> FloatArray:
        s21 = tube_s21(
            frequency_hz,
            length_m=length_m,
            cable_permittivity=setup.cable.permittivity,
            tube_permittivity=fixture.permittivity,
            cable_ohm=1.0,
            tube_ohm=fixture.impedance_ohm,
            receiver_ohm=port_ohm + fixture.damping_ohm,
            zt_ohm_per_m=zt_ohm_per_m,
            leaks=() if leak_at_m is None else [(leak_at_m, 1.0)],
        )
        return np.abs(s21)

    # A leak at the short has no zeros: it shows the tube's resonances alone.
    reach = model(0.0, 0.0)
    if connector:
        return model(0.0, length_m - fixture.connector_offset_m), _NEAR_ZERO * reach
    cable, tube = (
        propagation(frequency_hz, one.permittivity).imag * length_m
        for one in (setup.cable, fixture)
    )
    reach *= 1 / np.maximum(np.abs(cable - tube), 2) + 1 / np.maximum(cable + tube, 2)
    return model(1 / length_m, None), _NEAR_ZERO * reach
