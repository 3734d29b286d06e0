"""Calibrations and check standards."""

from typing import Literal

from triax.base.models import DataModel
from triax.base.phrases import Sentence
from triax.messages.base import Message
from triax.rf.analyser import AnalyserState, CalibrationMethod
from triax.rf.sweep import Sweep

VerificationName = Literal["match", "through", "isolation"]


class CalibrationValidity(DataModel):
    """What a verified calibration holds for. It goes with each order and each sweep."""

    calibration_id: str
    method: CalibrationMethod
    made_at_s: float
    valid_until_s: float
    analyser: AnalyserState


class Verification(DataModel):
    """One of the three sweeps that verify a calibration, and what it showed."""

    name: VerificationName
    passed: bool
    required: bool
    """False for the match of a through normalisation, which leaves it uncorrected."""
    worst_db: float | None
    tolerance_db: float
    text: Sentence
    sweep: Sweep

    @property
    def failed(self) -> bool:
        return self.required and not self.passed


class CalibrationRecorded(Message):
    """A calibration with its verification. One that failed it has no `seal`."""

    TYPE = "calibration"
    SUBJECT = "station"

    station: str
    line: str
    operator: str
    method: CalibrationMethod
    analyser: AnalyserState
    seal: CalibrationValidity | None
    verifications: tuple[Verification, ...]
    normalisation: Sweep | None = None

    @property
    def passed(self) -> bool:
        return self.seal is not None

    @property
    def worst_db(self) -> dict[str, float]:
        """The worst level of each required step that passed."""
        passed = (step for step in self.verifications if step.required and step.passed)
        return {step.name: step.worst_db for step in passed if step.worst_db is not None}

    @property
    def noise_floor(self) -> Sweep | None:
        return next((step.sweep for step in self.verifications if step.name == "isolation"), None)


class CheckRecorded(Message):
    """A check of the bench: its check standard against the first sweep of it, or else a through."""

    TYPE = "check"
    SUBJECT = "station"

    station: str
    line: str
    operator: str
    calibration_id: str
    kind: Literal["standard", "through"] = "standard"
    is_reference: bool
    """It is the sweep that later ones are compared with, and so proves nothing itself."""
    reason: str = ""
    """Why a supervisor has had the reference renewed."""
    passed: bool
    deviation_db: float | None
    tolerance_db: float
    text: Sentence
    sweep: Sweep


class CalibrationEnded(Message):
    """Says that no further check can be made under a calibration."""

    TYPE = "calibration-ended"
    SUBJECT = "station"

    station: str
    cause: str
