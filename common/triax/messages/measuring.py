"""The messages that lead from an order to a result, and a station's state."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.base.phrases import Sentence, phrase
from triax.messages.base import Expiring, Message, Source, State, derive_id
from triax.messages.calibration import CalibrationValidity
from triax.messages.identity import BatchName
from triax.rf.analyser import AnalyserState, CalibrationStep, SweepSettings
from triax.rf.judgement import Judgement, Verdict
from triax.rf.sweep import Sweep
from triax.stats.uncertainty import Uncertainty


class Labels(BatchName):
    """What lay in the tube, where, and who put it there."""

    station: str
    sample: str
    way: str = Field("", description="Which of the part's ways, if its recipe lists any.")
    repeat: int
    operator: str

    @classmethod
    def within(
        cls,
        batch: BatchName,
        *,
        station: str,
        sample: str,
        repeat: int,
        operator: str,
        way: str = "",
    ) -> Self:
        name = {field: getattr(batch, field) for field in BatchName.model_fields}
        return cls(
            **name, station=station, sample=sample, way=way, repeat=repeat, operator=operator
        )


EquipmentKind = Literal["analyser", "calibration_kit", "tube", "standard"]


class Equipment(DataModel):
    """A piece of a station's equipment, as the settings listed it at the time."""

    kind: EquipmentKind
    number: str
    certificate: str
    due: str = Field(description="The certificate's last day, as YYYY-MM-DD.")
    until_s: float | None = Field(description="The end of that day, as Unix time.")
    fixture: dict[str, float] = Field(description="A tube's figures, which replace the recipe's.")

    @property
    def title(self) -> str:
        return f"{self.kind.replace('_', ' ')} {self.number}".strip()

    def is_overdue(self, at_s: float) -> bool:
        return self.until_s is not None and at_s >= self.until_s


def tube_of(equipment: Iterable[Equipment]) -> tuple[tuple[str, float], ...]:
    """Returns the figures that `recipe_in_tube` takes."""
    return tuple(figure for each in equipment for figure in each.fixture.items())


class SweepContext(DataModel):
    """Where a sweep belongs.

    A measurement is the set of sweeps behind one result, and has the id of its first sweep.
    """

    labels: Labels
    measurement_id: str
    position: str = ""
    recipe: str
    """The whole recipe, as `Recipe.to_text` gives it."""
    check_overdue: bool = False
    """The station's check standard was overdue when the sweep was ordered."""
    equipment: tuple[Equipment, ...] = ()


class Order(Expiring, State):
    """Work for one analyser. Its service replies once, with `SweepTaken` or `OrderDone`."""

    TYPE = "order"

    station: str
    settings: SweepSettings
    parameters: tuple[str, ...]
    slot: SweepContext | None = None
    """Set for a sample's sweep."""
    seal: CalibrationValidity | None = None
    """Set where the sweep must not be taken without this calibration."""
    step: CalibrationStep | None = None
    """Set where the analyser is to measure a calibration standard, and return no sweep."""
    hand_over: bool = False
    """Only set the analyser up, and leave its front panel to a person until the next order."""

    @property
    def subject(self) -> str:
        return self.station


def order_done_id(order_id: str) -> str:
    return derive_id("done", order_id)


def ordered_sweep_id(order_id: str) -> str:
    return derive_id("sweep", order_id)


class OrderDone(Message):
    """The end of any order but a sample's sweep that was taken."""

    TYPE = "order-done"

    order_id: str
    station: str
    problem: Sentence | None = None
    calibration_lost: bool = False
    sweep: Sweep | None = None
    analyser: AnalyserState | None = None

    @property
    def subject(self) -> str:
        return self.station


class SweepTaken(Message):
    """A sample's raw sweep. Its id is derived from its order's, or from its file."""

    TYPE = "sweep"

    slot: SweepContext
    sweep: Sweep
    source: Source = "bench"
    analyser: AnalyserState | None = None
    seal: CalibrationValidity | None = None
    file: str = ""
    software: str
    repeated_trace: str = ""
    """What it repeats of the station's latest sweeps, in words."""

    @property
    def subject(self) -> str:
        return self.slot.measurement_id

    @property
    def in_batch(self) -> str:
        return self.slot.labels.batch_id


class Result(Message):
    """The judgement of one measurement, with all that it can be traced to."""

    TYPE = "result"

    measurement_id: str
    revision: int = 1
    measured_at_s: float
    labels: Labels
    source: Source
    judgement: Judgement
    sweep_ids: tuple[str, ...]
    recipe_version: str
    recipe: str = ""
    """Empty where it is the recipe that the sweeps carry."""
    limit: str
    limit_version: str = ""
    """Changes with the limit's figures, and with nothing else."""
    guard_band: Uncertainty | None = None
    """The recipe's `uncertainty`, if it asks for a guard band."""
    calibration_id: str = ""
    reference_id: str = ""
    analyser: str = ""
    equipment: tuple[Equipment, ...] = ()
    ways: tuple[str, ...] = ()
    """All that its recipe asks for."""
    is_serial: bool = False
    """The sample's name is a serial number, and so means the same part in any batch."""
    repeated_trace: str = ""
    """How a sweep repeats an earlier one of its station. Each later revision keeps it."""
    software: str
    revised_by: str = ""
    revision_reason: str = ""

    @property
    def subject(self) -> str:
        return self.measurement_id

    @property
    def in_batch(self) -> str:
        return self.labels.batch_id


class Voided(Message):
    """Says that a measurement no longer counts. Its sweeps and results stay."""

    TYPE = "void"

    measurement_id: str
    batch_id: str
    reason: str
    by: str
    needs_confirmation: bool = False
    """Nobody alone can make a failure vanish. In format 2, a supervisor could."""

    @classmethod
    def of(
        cls,
        measurement_id: str,
        batch_id: str,
        *,
        reason: str,
        by: str,
        at_s: float,
        needs_confirmation: bool = True,
    ) -> Self:
        """Builds the void of a measurement. Its id follows from that, so there is only ever one."""
        return cls(
            id=derive_id("void", measurement_id),
            at_s=at_s,
            measurement_id=measurement_id,
            batch_id=batch_id,
            reason=reason,
            by=by,
            needs_confirmation=needs_confirmation,
        )

    @classmethod
    def under_way(cls, station: "StationChanged", reason: str, by: str, at_s: float) -> Self:
        """Voids a measurement that is broken off. Its sweep may still come, of another sample."""
        ids = station.measurement_id, station.batch_id
        return cls.of(*ids, reason=reason, by=by, at_s=at_s)

    @property
    def subject(self) -> str:
        return self.measurement_id


class ReferenceStored(Message):
    """The trace of a well-seated sample, for the mounting and tension checks.

    One without a sweep ends those checks.
    """

    TYPE = "reference"

    station: str
    product: str
    measurement_id: str = ""
    sweep: Sweep | None
    by: str

    @property
    def subject(self) -> str:
        return reference_subject(self.station, self.product)


def reference_subject(station: str, product: str) -> str:
    return f"{station}/{product}"


Connect = Literal[
    "", "sample", "unit", "open", "short", "match", "through", "loads", "check-standard"
]
"""What a prompt asks the operator to connect."""


class StationChanged(State):
    """All that an operator needs to see of a station."""

    TYPE = "station"

    station: str
    line: str
    revision: int
    """Rises with each change. `Proceed` names it, so it cannot answer a prompt that nobody saw."""
    task: Literal["", "sample", "calibration", "check"] = ""
    phase: Literal["idle", "ready", "busy", "finished"] = "idle"
    """`Proceed` sweeps when it is `ready`, and releases the sample when it is `finished`."""
    prompt: Sentence = ""
    connect: Connect = ""
    ports: tuple[int, ...] = ()
    step: int = 0
    """The repeat of a sample, or the step of a calibration, from 1."""
    steps: int = 0
    position: str = ""
    way: str = ""
    verdicts: dict[str, Verdict | None] = Field(default_factory=dict)
    """The sample's verdict on each way, or on "" if it has none. None while that is undecided."""
    caution: Sentence = ""
    """What the operator should know for as long as this sample is in hand."""
    operator: str = ""
    batch_id: str = ""
    """The batch of the sample that is mounted."""
    measurement_id: str = ""
    """The measurement under way: one with a sweep ordered or taken, and no result yet."""
    batch: str = ""
    sample: str = ""
    product: str = ""
    method: str = ""
    context_wanted: tuple[str, ...] = ()
    """The keys that the recipe asks for and the batch lacks. Nothing is swept until it has them."""
    notice: Sentence = ""
    """How the last step ended, where the operator should know."""
    notice_is_problem: bool = False
    result: Result | None = None
    """The last result of the sample in hand or just released, without its spectrum."""
    seal: CalibrationValidity | None = None
    calibration_problem: Sentence = phrase("the station has not been calibrated")
    bandwidth_advice: Sentence = ""
    """The widest IF bandwidth that this calibration's noise floor allows, and the time it saves."""
    check_due_at_s: float | None = None
    check_problem: Sentence = ""
    """Set after a failed check standard. No sample is measured until a check passes."""

    @property
    def subject(self) -> str:
        return self.station
