"""A station, as everyone sees it."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from triax.messages.measuring import StationChanged, StationFace
from triax.views.base import Moment
from triax.views.result import Result

Task = Literal["sample", "calibration", "check"]


class Station(StationFace):
    """What a station is doing, and whether it can measure."""

    result: Result | None = Field(description="The last of the sample in hand or just released.")
    calibration_id: str
    calibrated_until_s: Moment | None = Field(
        serialization_alias="calibrated_until", description="Null without a valid calibration."
    )
    check_due_at_s: Moment | None = Field(serialization_alias="check_due_at")
    problems: tuple[str, ...] = Field(description="What keeps the station from measuring.")

    @classmethod
    def of(cls, state: StationChanged, standstills: Iterable[str] = ()) -> Self:
        """`standstills` are the line's problems that stop this station."""
        problems = (*standstills, state.calibration_problem, state.check_problem)
        own = {
            "result": Result.from_record(state.result) if state.result else None,
            "calibration_id": state.seal.calibration_id if state.seal else "",
            "calibrated_until_s": state.seal.valid_until_s if state.seal else None,
            "problems": tuple(filter(None, problems)),
        }
        return cls.model_validate(vars(state) | own)
