"""The part of a recipe that decides a verdict."""

from typing import Literal

from pydantic import Field

from triax.model import Section

Method = Literal["triaxial", "tube-in-tube", "line-injection", "absorbing-clamp"]


class Segment(Section):
    start_hz: float
    stop_hz: float
    start_db: float
    stop_db: float


class Limit(Section):
    name: str
    segments: tuple[Segment, ...]


class Cable(Section):
    impedance_ohm: float = Field(50.0, gt=0)
    permittivity: float = Field(1.6, ge=1)


class Fixture(Section):
    coupling_length_m: float = Field(1.0, gt=0)
    permittivity: float = Field(1.0, ge=1)
    impedance_ohm: float = Field(150.0, gt=0)


class Setup(Section):
    method: Method = "tube-in-tube"
    limit: Limit | None = None
    warning_margin_db: float = Field(3.0, ge=0)
    cable: Cable = Cable()
    fixture: Fixture = Fixture()

    @property
    def positions(self) -> tuple[str, ...]:
        """The sweeps that one result rests on, in the order to take them. A lone sweep has the position ""."""
        return ("",)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The single-ended S-parameters that the analyser has to measure."""
        return ("S11", "S21", "S22")
