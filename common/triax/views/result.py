"""A result, as everyone sees it."""

from typing import Self

from pydantic import Field, field_serializer

from triax.base.models import DataModel
from triax.messages import measuring
from triax.rf import judgement
from triax.views.base import Moment


class CodedFinding(DataModel):
    """One thing that judging found."""

    code: str = Field(description="It stays the same in every release.")
    text: str


class Result(measuring.Provenance, judgement.Judgement, measuring.Labels):
    """The verdict on one measurement. A band's transfer impedance is in dB re 1 Ω or 1 Ω/m."""

    sweep_id: str
    measured_at_s: Moment = Field(serialization_alias="measured_at")
    verdict: judgement.Verdict = Field(
        description="`marginal` passes, inside the warning margin. `invalid` could not be judged. "
        "`unproven` keeps the limit but does not show the cable and the tube, and holds its batch."
    )
    unproven: tuple[str, ...] = Field(description="The evidence that was lacking, such as `tube`.")
    margin_db: float | None = Field(description="The least margin of all bands.")
    peak_db: float | None = Field(description="The highest level; levels are negative.")
    spectrum: tuple[judgement.SpectrumBin, ...] = Field(exclude=True)
    void_reason: str | None = Field(description="Where this is set, the result does not count.")

    @classmethod
    def from_record(cls, record: measuring.Result, void: measuring.Voided | None = None) -> Self:
        own = {"sweep_id": record.measurement_id, "void_reason": void.reason if void else None}
        return cls.model_validate(vars(record) | vars(record.labels) | vars(record.judgement) | own)

    @field_serializer("findings")
    def _public_findings(self, findings: tuple[judgement.Finding, ...]) -> list[CodedFinding]:
        return [CodedFinding(code=each.code, text=each.text) for each in findings]
