"""A recipe: how one product is measured and judged.

A loaded recipe names no file, so its text alone can judge a sweep again in ten years.
"""

import hashlib
import json
import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from triax.base.context import MAX_KEYS, ContextKey
from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.base.names import TypedName, clean_name, name_key
from triax.base.phrases import phrase, term
from triax.base.units import format_band, format_hz
from triax.formats.layout import Layout
from triax.rf.analyser import CalibrationMethod, SweepSettings
from triax.rf.diagnostics.verification import meets
from triax.rf.evidence.coverage import widest_step_hz
from triax.rf.setup import Setup
from triax.stats.uncertainty import Uncertainty

FORMAT = 1

_OMITTED: dict[str, Any] = {
    "checks": {
        "receiver_loss_db": 1.5,
        "require_cable": "if-measured",
        "require_tube": "if-measured",
        "shape_tests": True,
    },
    "fixture": {"receiver_pad_db": None},
    "context": [],
    **dict.fromkeys(("part_number", "customer", "batch_pattern", "serial_pattern"), ""),
    "ways": [],
    "uncertainty": {"confidence": 0.95, "laboratory_db": None, "guard_band": False, "type_b": []},
}
"""What a key means that a stored text lacks, whatever its default is today.

Earlier releases left these out. A new key is added here with the value that judges as before it.
"""


def check_format(data: dict[str, Any], source: str) -> None:
    """Refuses a recipe of another format, before its keys would all look like mistakes."""
    given = data.get("format", FORMAT)
    if str(given) != str(FORMAT):
        raise TriaxError(
            f"{source}: format {str(given)[:20]} is not known to this Triax, "
            f"which reads format {FORMAT}; upgrade it"
        )


def _check_pattern(text: str) -> str:
    try:
        re.compile(text)
    except (re.error, RecursionError, OverflowError) as error:
        raise ValueError(f"this is no regular expression: {error}") from None
    return text


_Pattern = Annotated[str, Field(max_length=500), AfterValidator(_check_pattern)]
_Label = Annotated[
    str, Field(coerce_numbers_to_str=True), AfterValidator(lambda text: text and clean_name(text))
]


class CalibrationPlan(InputModel):
    """The calibration that a product demands, and the bounds of its verification."""

    methods: tuple[CalibrationMethod, ...] = Field(
        ("auto", "uosm", "tosm", "front-panel"), min_length=1
    )
    """The methods that count; the first is offered. LAH demands a full two-port one."""
    valid_hours: float = Field(24.0, gt=0)
    match_db: float = Field(-35.0, lt=0)
    through_db: float = Field(0.1, gt=0)
    isolation_db: float = Field(-90.0, lt=0)

    def tolerance_db(self, step: str) -> float:
        steps = {"match": self.match_db, "through": self.through_db, "isolation": self.isolation_db}
        return steps[step]

    def unmet(self, worst_db: Mapping[str, float]) -> list[str]:
        """Says what a calibration lacks that was verified, perhaps, for a laxer recipe."""
        return [
            phrase(
                "the calibration's {step} was verified at {worst_db:.2f} dB, "
                "and the recipe demands {bound_db:g} dB",
                step=term(step),
                worst_db=value_db,
                bound_db=self.tolerance_db(step),
            )
            for step, value_db in worst_db.items()
            if not meets(step, value_db, self.tolerance_db(step))
        ]


class SamplingPlan(InputModel):
    """The samples that a batch owes beyond its first `samples`.

    With either interval set, a batch stays open until it is closed.
    """

    every_parts: int | None = Field(None, ge=1)
    every_minutes: float | None = Field(None, gt=0)
    overdue_minutes: float = Field(30.0, gt=0)

    @property
    def runs_on(self) -> bool:
        """Whether samples fall due until production ends."""
        return bool(self.every_parts or self.every_minutes)


class Recipe(Setup):
    """A set-up, with the sweep, the calibration and the samples that the line takes for it."""

    format: int = FORMAT
    name: str = Field(min_length=1, max_length=200)
    part_number: _Label = ""
    customer: _Label = ""
    batch_pattern: _Pattern = ""
    """What the whole of a batch's label looks like."""
    serial_pattern: _Pattern = ""
    """A sample whose whole name matches it is one physical part, in whichever batch it comes."""
    ways: tuple[TypedName, ...] = Field((), max_length=32)
    """The screened paths of one part, such as the four of a quad lead. Each takes all repeats."""
    samples: int = Field(3, ge=1, le=1000)
    repeats: int = Field(5, ge=1, le=100)
    sweep: SweepSettings = SweepSettings()
    calibration: CalibrationPlan = CalibrationPlan()
    sampling: SamplingPlan = SamplingPlan()
    context: tuple[ContextKey, ...] = Field((), max_length=MAX_KEYS)
    """The keys of a batch's context that the station asks to be scanned."""
    uncertainty: Uncertainty = Uncertainty()
    layout: Layout | None = None
    """How its sweeps are read, where they are tables that do not describe themselves."""
    limit_layout: Layout | None = None
    """How its limit was read."""

    @model_validator(mode="after")
    def _check_sweep(self) -> Self:
        if self.sweep.stop_hz <= self.sweep.start_hz:
            raise ValueError("sweep.stop_hz: should be above sweep.start_hz")
        if len(set(map(name_key, self.ways))) < len(self.ways):
            raise ValueError("ways: two of them have the same name")
        return self

    def is_serial(self, sample: str) -> bool:
        return bool(self.serial_pattern and re.fullmatch(self.serial_pattern, sample))

    def sweep_problems(self) -> list[str]:
        """Says why the line could never pass a sample with these sweep settings."""
        if not self.limit:
            return []
        problems = [
            f"the sweep does not cover the band {format_band(band.start_hz, band.stop_hz)}"
            for band in self.segments
            if not band.within(self.sweep.start_hz, self.sweep.stop_hz)
        ]
        step_hz, allowed_hz = self._widest_judged_step_hz(), widest_step_hz(self)
        if step_hz > allowed_hz:
            problems.append(
                f"the sweep has steps of {format_hz(step_hz)}, "
                f"over the {format_hz(allowed_hz)} allowed"
            )
        return problems

    def _widest_judged_step_hz(self) -> float:
        sweep = self.sweep
        steps = sweep.points - 1
        if sweep.spacing == "linear":
            return (sweep.stop_hz - sweep.start_hz) / steps
        top_hz = min(sweep.stop_hz, max(band.stop_hz for band in self.segments))
        ratio: float = (sweep.start_hz / sweep.stop_hz) ** (1 / steps)
        return top_hz * (1 - ratio)

    def to_text(self) -> str:
        """Returns the form in which a recipe travels on the bus and lies in the archive."""
        return self.model_dump_json()


@lru_cache(maxsize=64)
def recipe_from_text(text: str) -> Recipe:
    data = json.loads(text)
    if isinstance(data, dict):
        check_format(data, "the stored recipe")
        for key, meant in _OMITTED.items():
            given = data.setdefault(key, meant)
            if isinstance(given, dict):
                data[key] = meant | given
    return Recipe.model_validate(data)


@lru_cache(maxsize=64)
def recipe_version(text: str) -> str:
    """Returns the version of a recipe's stored text, which is the same in every release."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


@lru_cache(maxsize=64)
def recipe_in_tube(text: str, tube: tuple[tuple[str, float], ...]) -> Recipe:
    """Returns a stored recipe with the figures of a station's own tube."""
    recipe = recipe_from_text(text)
    if not (tube and recipe.in_tube):
        return recipe
    return recipe.model_copy(update={"fixture": recipe.fixture.model_copy(update=dict(tube))})
