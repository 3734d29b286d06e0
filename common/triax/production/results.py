"""Turns a measurement's sweeps into a `Result`, for the line, a page and a rejudging alike."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from triax.base.phrases import phrase
from triax.messages.base import derive_id
from triax.messages.calibration import CalibrationRecorded
from triax.messages.measuring import ReferenceStored, Result, SweepTaken, tube_of
from triax.production.calibration import calibration_problems
from triax.recipes.model import Recipe, recipe_from_text, recipe_in_tube, recipe_version
from triax.rf.bench import Bench
from triax.rf.curves import Curves, curves
from triax.rf.evaluation import judge
from triax.rf.judgement import Judgement
from triax.rf.sweep import Sweep
from triax.version import VERSION


@lru_cache(maxsize=64)
def limit_version(recipe_text: str) -> str:
    if (limit := recipe_from_text(recipe_text).limit) is None:
        return ""
    # Leaving the defaults out keeps the version when a later release adds a key.
    return derive_id(limit.model_dump_json(exclude={"name"}, exclude_defaults=True))[:12]


def _analyser_is_known(taken: SweepTaken) -> bool:
    if taken.analyser is None or taken.seal is None:
        return False
    return taken.analyser.is_fully_read and taken.seal.analyser.is_fully_read


@dataclass(frozen=True)
class Measurement:
    """The sweeps behind one result, and all else that decides it."""

    sweeps: tuple[SweepTaken, ...]
    recipe_text: str
    calibration: CalibrationRecorded | None = None
    reference: ReferenceStored | None = None
    repeated_trace: str = ""
    """What the line found that a sweep repeats. The sweeps alone cannot show it."""
    was_noise: bool = False

    @property
    def recipe(self) -> Recipe:
        return recipe_in_tube(self.recipe_text, tube_of(self.sweeps[0].slot.equipment))

    def judge(self) -> Judgement:
        return judge(self._by_position(), self.recipe, self._bench())

    def curves(self) -> Curves:
        return curves(self._by_position(), self.recipe, self._bench())

    def result(self, revision: int = 1, **revised: Any) -> Result:
        """Judges the sweeps. A later revision names its `labels`, its time, author and reason."""
        first, last = self.sweeps[0], self.sweeps[-1]
        recipe, labels = self.recipe, revised.pop("labels", first.slot.labels)
        limit, uncertainty = recipe.limit, recipe.uncertainty
        return Result(
            id=derive_id("result", first.slot.measurement_id, revision),
            measurement_id=first.slot.measurement_id,
            revision=revision,
            measured_at_s=last.at_s,
            labels=labels,
            source=first.source,
            judgement=self.judge(),
            sweep_ids=tuple(taken.id for taken in self.sweeps),
            recipe_version=recipe_version(self.recipe_text),
            recipe="" if self.recipe_text == first.slot.recipe else self.recipe_text,
            limit=limit.name if limit else "",
            limit_version=limit_version(self.recipe_text),
            guard_band=uncertainty if uncertainty.guard_band else None,
            calibration_id=first.seal.calibration_id if first.seal else "",
            reference_id=self.reference.id if self.reference else "",
            analyser=first.analyser.identity if first.analyser else "",
            equipment=first.slot.equipment,
            ways=recipe.ways,
            is_serial=recipe.is_serial(labels.sample),
            repeated_trace=self.repeated_trace,
            software=VERSION,
            **{"at_s": last.at_s, **revised},
        )

    def _by_position(self) -> dict[str, Sweep]:
        return {taken.slot.position: taken.sweep for taken in self.sweeps}

    def _bench(self) -> Bench:
        on_the_line = [taken for taken in self.sweeps if taken.source == "bench"]
        problems = [problem for taken in on_the_line for problem in self._problems(taken)]
        return Bench(
            problems=tuple(problems),
            noise_floor=self.calibration.noise_floor if self.calibration else None,
            through=self.calibration.normalisation if self.calibration else None,
            reference=self.reference.sweep if self.reference else None,
            repeated_trace=self.repeated_trace,
            was_noise=self.was_noise,
            analyser_is_known=all(map(_analyser_is_known, self.sweeps)),
            calibrated=len(on_the_line) == len(self.sweeps),
            check_overdue=any(taken.slot.check_overdue for taken in self.sweeps),
        )

    def _problems(self, taken: SweepTaken) -> list[str]:
        """Says why the recipe does not accept the calibration under which a sweep was taken."""
        if taken.seal is None or taken.analyser is None:
            return [phrase("the sweep was taken without a valid calibration")]
        if self.calibration is None or self.calibration.id != taken.seal.calibration_id:
            return [phrase("the record of the sweep's calibration is missing; calibrate again")]
        worst_db, plan = self.calibration.worst_db, self.recipe.calibration
        return calibration_problems(taken.seal, worst_db, plan, taken.analyser, taken.at_s)
