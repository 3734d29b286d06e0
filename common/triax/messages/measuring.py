"""The messages that lead from an order to a result, and a station's state."""

from collections.abc import Iterable
from typing import Literal, Self

from pydantic import Field

from triax.base.models import DataModel
from triax.base.phrases import Sentence, joined, phrase, term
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
        return joined(" ", filter(None, (term(self.kind.replace("_", " ")), self.number)))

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
    SUBJECT = "station"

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


def order_done_id(order_id: str) -> str:
    return derive_id("done", order_id)


def ordered_sweep_id(order_id: str) -> str:
    return derive_id("sweep", order_id)


class OrderDone(Message):
    """The end of any order but a sample's sweep that was taken."""

    TYPE = "order-done"
    SUBJECT = "station"

    order_id: str
    station: str
    problem: Sentence | None = None
    calibration_lost: bool = False
    sweep: Sweep | None = None
    analyser: AnalyserState | None = None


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
    repeated_trace: Sentence = ""
    """What it repeats of the station's latest sweeps, in words."""

    @property
    def subject(self) -> str:
        return self.slot.measurement_id

    @property
    def in_batch(self) -> str:
        return self.slot.labels.batch_id


class Provenance(DataModel):
    """What a result can be traced to, in its record and in its public form."""

    revision: int = 1
    source: Source
    limit: str
    recipe_version: str
    calibration_id: str = ""
    reference_id: str = ""
    analyser: str = ""
    equipment: tuple[Equipment, ...] = ()
    software: str


class Result(Provenance, Message):
    """The judgement of one measurement, with all that it can be traced to."""

    TYPE = "result"
    SUBJECT = "measurement_id"

    measurement_id: str
    measured_at_s: float
    labels: Labels
    judgement: Judgement
    sweep_ids: tuple[str, ...]
    recipe: str = ""
    """Empty where it is the recipe that the sweeps carry."""
    limit_version: str = ""
    """Changes with the limit's figures, and with nothing else."""
    guard_band: Uncertainty | None = None
    """The recipe's `uncertainty`, if it asks for a guard band."""
    ways: tuple[str, ...] = ()
    """All that its recipe asks for."""
    is_serial: bool = False
    """The sample's name is a serial number, and so means the same part in any batch."""
    repeated_trace: Sentence = ""
    """How a sweep repeats an earlier one of its station. Each later revision keeps it."""
    revised_by: str = ""
    revision_reason: str = ""

    @property
    def in_batch(self) -> str:
        return self.labels.batch_id


class Voided(Message):
    """Says that a measurement no longer counts. Its sweeps and results stay."""

    TYPE = "void"
    SUBJECT = "measurement_id"

    measurement_id: str
    batch_id: str
    reason: Sentence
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


class StationFace(DataModel):
    """What a station's state and its public form have in common."""

    station: str
    line: str
    revision: int = Field(description="Rises with each change. `proceed` names it.")
    task: Literal["", "sample", "calibration", "check"] = ""
    phase: Literal["idle", "ready", "busy", "finished"] = "idle"
    """`Proceed` sweeps when it is `ready`, and releases the sample when it is `finished`."""
    prompt: Sentence = ""
    connect: Connect = Field("", description="What the prompt asks the operator to connect.")
    ports: tuple[int, ...] = ()
    step: int = Field(0, description="The repeat of a sample, or a calibration's step, from 1.")
    steps: int = 0
    position: str = ""
    way: str = ""
    verdicts: dict[str, Verdict | None] = Field(
        default_factory=dict,
        description="The mounted sample's, by way or under an empty key. Null while undecided.",
    )
    method: str = ""
    operator: str = ""
    batch_id: str = ""
    """The batch of the sample that is mounted."""
    batch: str = ""
    sample: str = ""
    product: str = ""
    context_wanted: tuple[str, ...] = Field((), description="The keys that the batch still lacks.")
    """Nothing is swept until it has them."""
    notice: Sentence = Field("", description="How the last step ended, if that is of note.")
    notice_is_problem: bool = False
    bandwidth_advice: Sentence = ""
    """The widest IF bandwidth that this calibration's noise floor allows, and the time it saves."""
    check_problem: Sentence = Field("", description="Set after a failed check.")
    """No sample is measured until a check passes."""


class StationChanged(StationFace, State):
    """All that an operator needs to see of a station."""

    TYPE = "station"
    SUBJECT = "station"

    caution: Sentence = ""
    """What the operator should know for as long as this sample is in hand."""
    measurement_id: str = ""
    """The measurement under way: one with a sweep ordered or taken, and no result yet."""
    result: Result | None = None
    """The last result of the sample in hand or just released, without its spectrum."""
    seal: CalibrationValidity | None = None
    calibration_problem: Sentence = phrase("the station has not been calibrated")
    check_due_at_s: float | None = None
