"""The part of a recipe that decides a verdict."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, GetPydanticSchema, model_validator

from triax.base.models import InputModel
from triax.rf.limit import Limit, Segment
from triax.rf.sweep import FloatArray, resample

Method = Literal["triaxial", "tube-in-tube", "line-injection", "absorbing-clamp"]
Port = Annotated[int, Field(ge=1, le=9)]
_AS_A_BOOLEAN = GetPydanticSchema(lambda of, make: {**make(of), "custom_error_type": "bool_type"})
Requirement = Annotated[bool | Literal["if-measured"], _AS_A_BOOLEAN]
"""True: a pass needs the evidence. False: the laboratory vouches for it, and it is not examined.
"if-measured": a reflection can refute the bench, but a pass does not need one."""

_PAD_ROUNDING_DB = 0.3


class Loss(InputModel):
    """A loss in positive dB: one figure for every frequency, or a table."""

    loss_db: tuple[float, ...] = Field(min_length=1)
    frequency_hz: tuple[float, ...] = ()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.loss_db) != (len(self.frequency_hz) or 1):
            raise ValueError("needs one loss for each frequency")
        if any(high < low for low, high in pairwise(self.frequency_hz)):
            raise ValueError("needs rising frequencies")
        return self

    def at(self, frequency_hz: FloatArray) -> FloatArray:
        """Returns the loss, with NaN beyond the table: one that nobody measured is not guessed."""
        if not self.frequency_hz:
            return np.full(frequency_hz.shape, self.loss_db[0])
        return resample(frequency_hz, np.array(self.frequency_hz), np.array(self.loss_db))


class Cable(InputModel):
    """The sample's cable, which is the inner circuit."""

    impedance_ohm: float = Field(50.0, ge=1, le=1000)
    """Z1; for a balanced cable, that of the differential mode."""
    permittivity: float = Field(1.6, ge=1, le=100)
    load_ohm: float | None = Field(None, ge=1, le=1000)
    """R1, where it is not the cable's own impedance."""
    screen_diameter_mm: float | None = Field(None, gt=0)
    sample_length_m: float | None = Field(None, gt=0)


class Fixture(InputModel):
    """The tube or wire that is the outer circuit, and what lies between it and the analyser."""

    coupling_length_m: float = Field(1.0, ge=0.001, le=1000)
    permittivity: float = Field(1.0, ge=1, le=100)
    impedance_ohm: float = Field(150.0, ge=1, le=1000)
    tube_diameter_mm: float | None = Field(None, gt=0)
    connector_offset_m: float = Field(0.025, ge=0)
    """Tube in tube: how far the connector lies from the receiver's end."""
    pad_db: float = Field(0.0, ge=0, le=100)
    """The loss of a matching pad, an attenuator or a balun."""
    receiver_pad_db: float | None = Field(None, ge=0, le=100)
    """How much of `pad_db` lies in port 2's lead. `Setup.receiver_pad_db` has the default."""
    damping_ohm: float = Field(0.0, ge=0, le=1e6)
    """R2, in series with the receiver."""
    through: Loss | None = None
    """The loss of the leads, for sweeps that the analyser has not corrected."""


class Balanced(InputModel):
    """How a pair is driven, and what is measured of it."""

    feed: Literal["balun", "mixed-mode"]
    measure: Literal["coupling", "unbalance"] = "coupling"
    pair_ports: tuple[Port, Port] = (1, 2)
    receiver_port: Port = 3
    far_pair_ports: tuple[Port, Port] | None = None
    """With these, the unbalance is that at the far end."""

    @property
    def ports(self) -> tuple[int, ...]:
        receiver = (self.receiver_port,) if self.measure == "coupling" else ()
        return (*self.pair_ports, *receiver, *(self.far_pair_ports or ()))

    @property
    def receiver_reflection(self) -> str:
        return f"S{self.receiver_port}{self.receiver_port}"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.ports)) < len(self.ports):
            raise ValueError("uses one port twice")
        return self


class Injection(InputModel):
    """The wire of the line-injection method, and its positions round the sample."""

    angles_deg: tuple[Annotated[int, Field(ge=0, lt=360)], ...] = Field(
        (0, 90, 180, 270), min_length=4
    )
    load_ohm: float = Field(50.0, gt=0)
    network_gain: float = Field(1.0, gt=0)

    @model_validator(mode="after")
    def _check(self) -> Self:
        around = sorted(self.angles_deg)
        if not all(0 < high - low <= 90 for low, high in pairwise([*around, around[0] + 360])):
            raise ValueError(
                "angles_deg must differ, and go round the sample in steps of at most 90"
            )
        return self


class Clamp(InputModel):
    """The losses of the absorbing clamp's set-up."""

    calibration: Loss | None = None
    """a_cl, the clamp's own loss."""
    absorber: Loss | None = None
    """The insertion loss of the ferrite absorber."""
    cable_loss_db: float = 0.0


class Checks(InputModel):
    """The bounds of the checks on a sweep. A relaxed one leaves its evidence unproven."""

    noise_margin_db: float = Field(6.0, ge=0)
    allow_noise_limited: bool = False
    open_reflection: float = Field(0.4, gt=0, lt=1)
    receiver_loss_db: float = Field(1.5, gt=0)
    require_cable: Requirement = True
    require_tube: Requirement = True
    shape_tests: bool = True
    mounting_db: float = Field(7.0, gt=0)
    tension_reflection: float = Field(0.02, gt=0)


DEFAULT_CHECKS = Checks()


class Setup(InputModel):
    """The method, the limit, and the bench on which a product is judged."""

    method: Method = "tube-in-tube"
    limit: Limit | None = None
    warning_margin_db: float = Field(3.0, ge=0)
    sign: Literal["negative", "positive"] = "negative"
    """How people are shown a level. Stored and JSON levels are always negative."""
    cable: Cable = Cable()
    fixture: Fixture = Fixture()
    balanced: Balanced | None = None
    injection: Injection = Injection()
    clamp: Clamp = Clamp()
    checks: Checks = DEFAULT_CHECKS

    @model_validator(mode="after")
    def _check(self) -> Self:
        limits_impedance = any(band.quantity != "level" for band in self.segments)
        if limits_impedance and not self.has_transfer_impedance:
            source = "a balanced cable" if self.balanced else "the absorbing clamp"
            raise ValueError(
                f"limit: it limits the transfer impedance, which {source} does not give"
            )
        fixture = self.fixture
        if self.method == "tube-in-tube" and fixture.connector_offset_m > fixture.coupling_length_m:
            raise ValueError("fixture.connector_offset_m: it puts the connector outside the tube")
        if (fixture.receiver_pad_db or 0) > fixture.pad_db:
            raise ValueError("fixture.receiver_pad_db: it cannot be more than fixture.pad_db")
        return self

    @property
    def receiver_pad_db(self) -> float:
        """The most of the pad's loss that lies in port 2's lead.

        Unless the recipe says, that is all of it but a balun, or the pad that matches the cable.
        """
        fixture = self.fixture
        if fixture.receiver_pad_db is not None or not fixture.pad_db:
            return fixture.receiver_pad_db or 0.0
        if self.balanced and self.balanced.feed == "balun":
            return 0.0
        ratio = max(self.cable.impedance_ohm / 50, 50 / self.cable.impedance_ohm)
        matching_db = 20 * math.log10(math.sqrt(ratio) + math.sqrt(ratio - 1))
        if self.balanced or fixture.pad_db < matching_db - _PAD_ROUNDING_DB:
            return fixture.pad_db
        return max(fixture.pad_db - matching_db, 0.0)

    @property
    def segments(self) -> tuple[Segment, ...]:
        return self.limit.segments if self.limit else ()

    @property
    def in_tube(self) -> bool:
        return self.method in ("triaxial", "tube-in-tube") and not self.measures_unbalance

    @property
    def is_mixed_mode(self) -> bool:
        return self.balanced is not None and self.balanced.feed == "mixed-mode"

    @property
    def measures_unbalance(self) -> bool:
        return self.balanced is not None and self.balanced.measure == "unbalance"

    @property
    def has_transfer_impedance(self) -> bool:
        return self.balanced is None and self.method != "absorbing-clamp"

    @property
    def transfer_impedance_unit(self) -> str:
        return "Ω" if self.method == "tube-in-tube" else "Ω/m"

    @property
    def positions(self) -> tuple[str, ...]:
        """The sweeps that one result rests on, in their order. A lone one has no name."""
        if self.measures_unbalance or self.in_tube:
            return ("",)
        if self.method == "absorbing-clamp":
            return ("near", "far")
        return tuple(
            f"{end}-{angle}" for angle in self.injection.angles_deg for end in ("near", "far")
        )

    @property
    def parameters(self) -> tuple[str, ...]:
        """The single-ended S-parameters that the analyser has to measure."""
        if self.balanced is None or self.balanced.feed == "balun":
            return ("S11", "S21", "S22")
        pair = self.balanced
        driven = tuple(f"S{to}{source}" for source in pair.pair_ports for to in pair.ports)
        return (*driven, pair.receiver_reflection) if self.in_tube else driven

    def shown_db(self, level_db: float) -> float:
        """Returns a level with the sign that this recipe shows to people."""
        return -level_db if self.sign == "positive" else level_db
