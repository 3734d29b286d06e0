"""What the orchestrator remembers of a station and of a batch."""

from triax.base.models import DataModel
from triax.messages.batches import BatchChanged, BatchOpened, DueSample, SampleProgress
from triax.messages.calibration import Verification
from triax.messages.measuring import StationChanged
from triax.recipes.model import Recipe, recipe_from_text
from triax.rf.analyser import AnalyserState, CalibrationMethod, SweepSettings
from triax.rf.sweep import Sweep


class Calibrating(DataModel):
    method: CalibrationMethod
    recipe: str
    connector: str
    analyser: AnalyserState | None = None
    normalisation: Sweep | None = None
    verifications: tuple[Verification, ...] = ()


class Calibrated(DataModel):
    """What was asked for, as the seal holds what was read back."""

    settings: SweepSettings
    parameters: tuple[str, ...]
    worst_db: dict[str, float]
    """Of each step of the verification."""


class Station(DataModel):
    view: StationChanged
    order_id: str = ""
    measurement_id: str = ""
    """The measurement under way: one with a sweep ordered or taken, and no result yet."""
    swept: bool = False
    """All its sweeps have arrived, so it counts whatever the operator does next."""
    calibrating: Calibrating | None = None
    calibrated: Calibrated | None = None
    renew_check: bool = False

    def showing(self, **changes: object) -> "Station":
        return self.model_copy(update={"view": self.view.model_copy(update=changes)})

    def having(self, **changes: object) -> "Station":
        return self.model_copy(update=changes)


class Sample(DataModel):
    counted: dict[str, int] = {}  # noqa: RUF012
    """The repeat that each counting measurement fills."""
    wanted: int
    station: str = ""

    @property
    def next_repeat(self) -> int | None:
        return next(
            (repeat for repeat in range(1, self.wanted + 1) if repeat not in self.counted.values()),
            None,
        )


class OwedSample(DueSample):
    paid_by: str = ""


class Batch(DataModel):
    opened: BatchOpened
    revision: int = 0
    closing: bool = False
    parts: int = 0
    intervals: int = 0
    """How many of the plan's time intervals have made a sample due."""
    voided: int = 0
    samples: dict[str, Sample] = {}  # noqa: RUF012
    owed: tuple[OwedSample, ...] = ()

    @property
    def recipe(self) -> Recipe:
        return recipe_from_text(self.opened.recipe)

    @property
    def complete(self) -> bool:
        return all(due.paid_by for due in self.owed) and not any(
            each.station for each in self.samples.values()
        )

    def having(self, **changes: object) -> "Batch":
        return self.model_copy(update=changes)

    def with_sample(self, name: str, **changes: object) -> "Batch":
        sample = self.samples.get(name, Sample(wanted=self.recipe.repeats)).model_copy(
            update=changes
        )
        samples = {**self.samples, name: sample}
        if not sample.counted and not sample.station:
            del samples[name]  # a name that was mistyped leaves no trace
        return self.having(samples=samples)

    def progress(self, message_id: str, at_s: float, *, closed: bool) -> BatchChanged:
        return BatchChanged(
            id=message_id,
            at_s=at_s,
            **self.opened.batch_fields,
            revision=self.revision,
            state="closed" if closed else "closing" if self.closing else "open",
            parts=self.parts,
            repeats=self.recipe.repeats,
            samples_required=len(self.owed),
            samples=tuple(
                SampleProgress(sample=name, repeats_done=len(each.counted), station=each.station)
                for name, each in self.samples.items()
            ),
            due=tuple(due for due in self.owed if not due.paid_by),
        )
