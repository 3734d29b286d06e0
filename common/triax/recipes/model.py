"""A recipe, whole: it names no file, so its text alone can judge a sweep again in ten years."""

import hashlib
import json
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Self

from pydantic import Field, model_validator

from triax.base.context import MAX_KEYS, ContextKey
from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.base.units import format_band, format_hz
from triax.rf.analyser import CalibrationMethod, SweepSettings
from triax.rf.diagnostics.verification import meets
from triax.rf.evidence.coverage import widest_step_hz
from triax.rf.setup import Setup

FORMAT = 1

_LATER_KEYS = ("context",)
"""The keys added since the first release. A recipe's text leaves them out while they have their
defaults, so that a recipe which does not use them keeps its version."""


def check_format(data: dict[str, Any], source: str) -> None:
    """Comes before any other check, since a newer format's keys would all look like mistakes."""
    given = data.get("format", FORMAT)
    if str(given) != str(FORMAT):
        raise TriaxError(
            f"{source}: format {str(given)[:20]} is not known to this Triax, which reads format {FORMAT}; upgrade it"
        )


class CalibrationPlan(InputModel):
    methods: tuple[CalibrationMethod, ...] = Field(
        ("auto", "uosm", "tosm", "front-panel"), min_length=1
    )
    """The methods that count for this product; the first is offered. LAH demands a full two-port one."""
    valid_hours: float = Field(24.0, gt=0)
    match_db: float = Field(-35.0, lt=0)
    through_db: float = Field(0.1, gt=0)
    isolation_db: float = Field(-90.0, lt=0)

    def tolerance_db(self, step: str) -> float:
        return {"match": self.match_db, "through": self.through_db, "isolation": self.isolation_db}[
            step
        ]

    def unmet(self, worst_db: Mapping[str, float]) -> list[str]:
        """What this plan finds wanting in a calibration that was verified, perhaps, for a laxer recipe."""
        return [
            f"the calibration's {step} was verified at {value_db:.2f} dB, and the recipe demands {bound_db:g} dB"
            for step, value_db in worst_db.items()
            if not meets(step, value_db, bound_db := self.tolerance_db(step))
        ]


class SamplingPlan(InputModel):
    """Samples beyond the batch's first `samples`. With either interval set, a batch stays open until it is closed."""

    every_parts: int | None = Field(None, ge=1)
    every_minutes: float | None = Field(None, gt=0)
    overdue_minutes: float = Field(30.0, gt=0)


class Recipe(Setup):
    format: int = FORMAT
    name: str = Field(min_length=1, max_length=200)
    samples: int = Field(3, ge=1, le=1000)
    repeats: int = Field(5, ge=1, le=100)
    sweep: SweepSettings = SweepSettings()
    calibration: CalibrationPlan = CalibrationPlan()
    sampling: SamplingPlan = SamplingPlan()
    context: tuple[ContextKey, ...] = Field((), max_length=MAX_KEYS)
    """The keys of a batch's context that the station asks to be scanned."""

    @model_validator(mode="after")
    def _check_sweep(self) -> Self:
        if self.sweep.stop_hz <= self.sweep.start_hz:
            raise ValueError("sweep.stop_hz: should be above sweep.start_hz")
        return self

    def sweep_problems(self) -> list[str]:
        """Why the line could never pass a sample with these sweep settings. Files bring their own."""
        sweep, problems = self.sweep, []
        for band in self.segments:
            if not band.within(sweep.start_hz, sweep.stop_hz):
                problems.append(
                    f"the sweep does not cover the band {format_band(band.start_hz, band.stop_hz)}"
                )
        if self.segments:
            step_hz = (sweep.stop_hz - sweep.start_hz) / (sweep.points - 1)
            if sweep.spacing == "log":
                top_hz = min(sweep.stop_hz, max(band.stop_hz for band in self.segments))
                step_hz = top_hz * (
                    1 - (sweep.start_hz / sweep.stop_hz) ** (1 / (sweep.points - 1))
                )
            if step_hz > (widest_hz := widest_step_hz(self)):
                problems.append(
                    f"the sweep has steps of {format_hz(step_hz)}, over the {format_hz(widest_hz)} allowed"
                )
        return problems

    def to_text(self) -> str:
        """Returns the form in which a recipe travels on the bus and lies in the archive."""
        unused: dict[str, Any] = {}
        for path in _LATER_KEYS:
            section, _, key = path.rpartition(".")
            table = getattr(self, section) if section else self
            if getattr(table, key) == type(table).model_fields[key].default:
                (unused.setdefault(section, {}) if section else unused)[key] = True
        return self.model_dump_json(exclude=unused)


@lru_cache(maxsize=64)
def recipe_from_text(text: str) -> Recipe:
    data = json.loads(text)
    if isinstance(data, dict):
        check_format(data, "the stored recipe")
    return Recipe.model_validate(data)


@lru_cache(maxsize=64)
def recipe_version(text: str) -> str:
    """Taken from the stored text, so that a later release with more keys still gives the same version."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]
