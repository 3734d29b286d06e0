"""A station, as everyone sees it."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.base.phrases import Sentence
from triax.messages.measuring import Connect, StationChanged
from triax.rf.judgement import Verdict
from triax.views.base import Moment
from triax.views.result import Result

Task = Literal["sample", "calibration", "check"]


class Station(DataModel):
    """What a station is doing, and whether it can measure."""

    station: str
    line: str
    revision: int = Field(description="Rises with each change. `proceed` names it.")
    task: Task | Literal[""]
    phase: Literal["idle", "ready", "busy", "finished"]
    prompt: Sentence
    connect: Connect = Field(description="What the prompt asks the operator to connect.")
    ports: tuple[int, ...]
    step: int = Field(description="The repeat of a sample, or the step of a calibration, from 1.")
    steps: int
    position: str
    way: str
    verdicts: dict[str, Verdict | None] = Field(
        description="The mounted sample's, by its ways or under an empty key. Null while undecided."
    )
    method: str
    operator: str
    batch_id: str
    batch: str
    sample: str
    product: str
    context_wanted: tuple[str, ...] = Field(description="The keys that the batch still lacks.")
    notice: Sentence = Field(description="How the last step ended, where the operator should know.")
    notice_is_problem: bool
    result: Result | None = Field(description="The last of the sample in hand or just released.")
    calibration_id: str
    calibrated_until_s: Moment | None = Field(
        serialization_alias="calibrated_until", description="Null without a valid calibration."
    )
    bandwidth_advice: Sentence
    check_due_at_s: Moment | None = Field(serialization_alias="check_due_at")
    check_problem: str = Field(description="Set after a failed check.")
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
