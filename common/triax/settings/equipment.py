"""A station's measuring equipment, as IATF 16949, 7.1.5.2.1 asks for it."""

from datetime import date
from typing import Self

from pydantic import Field, model_validator

from triax.base.models import InputModel
from triax.base.names import TypedName


class EquipmentSettings(InputModel):
    """One piece of equipment, with its certificate."""

    number: TypedName | None = None
    certificate: TypedName | None = None
    due: date | None = Field(None, ge=date(1971, 1, 1), le=date(2999, 12, 31))
    """The last day on which the certificate holds."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if len({value is None for value in (self.number, self.certificate, self.due)}) > 1:
            raise ValueError("give its number, its certificate and its due date together")
        return self


class TubeSettings(EquipmentSettings):
    """The station's tube. Each figure that is given takes the place of the recipe's."""

    coupling_length_m: float | None = Field(None, ge=0.001, le=1000)
    permittivity: float | None = Field(None, ge=1, le=100)
    impedance_ohm: float | None = Field(None, ge=1, le=1000)
    tube_diameter_mm: float | None = Field(None, gt=0)
    connector_offset_m: float | None = Field(None, ge=0)
