"""The part of a recipe that decides a verdict."""

from itertools import pairwise
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from triax.base.models import InputModel
from triax.rf.limit import Limit as Limit
from triax.rf.limit import Segment as Segment
from triax.rf.sweep import FloatArray, resample

Method = Literal["triaxial", "tube-in-tube", "line-injection", "absorbing-clamp"]
Port = Annotated[int, Field(ge=1, le=9)]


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
        """NaN beyond the table: a loss that nobody measured is not guessed."""
        if not self.frequency_hz:
            return np.full(frequency_hz.shape, self.loss_db[0])
        return resample(frequency_hz, np.array(self.frequency_hz), np.array(self.loss_db))


class Cable(InputModel):
    impedance_ohm: float = Field(50.0, ge=1, le=1000)
    """Z1; for a balanced cable, that of the differential mode."""
    permittivity: float = Field(1.6, ge=1, le=100)
    load_ohm: float | None = Field(None, ge=1, le=1000)
    """R1, where it is not the cable's own impedance."""
    screen_diameter_mm: float | None = Field(None, gt=0)
    sample_length_m: float | None = Field(None, gt=0)


class Fixture(InputModel):
    coupling_length_m: float = Field(1.0, ge=0.001, le=1000)
    permittivity: float = Field(1.0, ge=1, le=100)
    impedance_ohm: float = Field(150.0, ge=1, le=1000)
    tube_diameter_mm: float | None = Field(None, gt=0)
    connector_offset_m: float = Field(0.025, ge=0)
    """Tube in tube: how far the connector lies from the receiver's end."""
    pad_db: float = Field(0.0, ge=0, le=100)
    """The loss of a matching pad, an attenuator or a balun."""
    damping_ohm: float = Field(0.0, ge=0, le=1e6)
    """R2, in series with the receiver."""
    through: Loss | None = None
    """The loss of the leads, for sweeps that the analyser has not corrected."""


class Balanced(InputModel):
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

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(set(self.ports)) < len(self.ports):
            raise ValueError("uses one port twice")
        return self


class Injection(InputModel):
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
    calibration: Loss | None = None
    """a_cl, the clamp's own loss."""
    absorber: Loss | None = None
    """The insertion loss of the ferrite absorber."""
    cable_loss_db: float = 0.0


class Checks(InputModel):
    noise_margin_db: float = Field(6.0, ge=0)
    allow_noise_limited: bool = False
    open_reflection: float = Field(0.4, gt=0, lt=1)
    mounting_db: float = Field(7.0, gt=0)
    tension_reflection: float = Field(0.02, gt=0)


class Setup(InputModel):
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
    checks: Checks = Checks()

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.has_transfer_impedance and any(
            band.quantity != "level" for band in self.segments
        ):
            source = "a balanced cable" if self.balanced else "the absorbing clamp"
            raise ValueError(
                f"limit: it limits the transfer impedance, which {source} does not give"
            )
        if (
            self.method == "tube-in-tube"
            and self.fixture.connector_offset_m > self.fixture.coupling_length_m
        ):
            raise ValueError("fixture.connector_offset_m: it puts the connector outside the tube")
        return self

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
        """The sweeps that one result rests on, in the order to take them. A lone sweep has the position ""."""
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
        return tuple(
            f"S{to}{source}" for source in self.balanced.pair_ports for to in self.balanced.ports
        )

    def shown_db(self, level_db: float) -> float:
        """A level with the sign that this recipe shows to people."""
        return -level_db if self.sign == "positive" else level_db
