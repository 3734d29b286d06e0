"""Reads a folder of sweep files as samples with their repeats, and summarises them."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.base.grouping import grouped
from triax.formats.names import MeasurementFiles, SampleName, group_measurements, name_files
from triax.formats.part_names import Parts
from triax.formats.read import sweep_files
from triax.formats.text import fold
from triax.formats.values import parse_units
from triax.offline.analysis import judge_files
from triax.recipes.load import DEFAULT_RECIPE, load_recipe
from triax.recipes.model import Recipe
from triax.rf.judgement import Judgement, Verdict, worst_verdict
from triax.stats.repeats import Envelope, MeanEnvelope, mean_envelope
from triax.stats.sample import Summary, summarise_repeats, summarise_samples
from triax.stats.uncertainty import Uncertainty


@dataclass(frozen=True)
class Repeat:
    """One judged measurement of a sample."""

    number: int | None
    files: tuple[Path, ...]
    judgement: Judgement
    envelope: Envelope


@dataclass(frozen=True)
class LeftOut:
    """Files that do not count, and why."""

    files: tuple[Path, ...]
    reason: str
    harmless: bool = False
    """A second copy of a sweep: nothing is missing for it."""


@dataclass(frozen=True)
class Sample:
    """The repeats of one sample, or of one of its ways, with their statistics."""

    name: SampleName
    recipe: Recipe
    repeats: tuple[Repeat, ...]
    """Those that count."""
    left_out: tuple[LeftOut, ...]
    summary: Summary
    envelope: MeanEnvelope
    warnings: tuple[str, ...]
    part: object = None
    """Equal for the ways of one part."""

    @property
    def title(self) -> str:
        return f"{self.name.label}, way {self.name.way}" if self.name.way else self.name.label


@dataclass(frozen=True)
class Group:
    """Samples that share a fact, with the statistics of their means."""

    label: str
    holds: str
    """Its values of the facts that vary in the campaign, and by which it is not grouped."""
    samples: tuple[Sample, ...]
    summary: Summary
    envelope: MeanEnvelope


@dataclass(frozen=True)
class Campaign:
    """All the samples among a set of files."""

    samples: tuple[Sample, ...]
    left_out: tuple[LeftOut, ...]
    """All of them, also the unreadable files that belong to no sample."""
    uncertainty: Uncertainty

    def whole_verdict(self, sample: Sample) -> Verdict:
        """Gives the verdict of the whole part: that of its worst way, or of one that it lacks."""
        others = self.samples if sample.name.way else (sample,)
        return worst_verdict(one.summary.verdict for one in others if one.part == sample.part)


@dataclass
class _Collected:
    """The repeats of a sample, while they are being collected."""

    name: SampleName
    recipe: Recipe | None = None
    repeats: list[Repeat] = field(default_factory=list)
    left_out: list[LeftOut] = field(default_factory=list)


FACTS: dict[str, Callable[[Sample], str]] = {
    "group": lambda sample: sample.name.group or "",
    "connector": lambda sample: sample.name.connector or "",
    "method": lambda sample: sample.recipe.method,
    "tube": lambda sample: f"{sample.recipe.fixture.coupling_length_m:g} m tube",
    "length": lambda sample: (
        f"{sample.name.sample_length_m:g} m sample" if sample.name.sample_length_m else ""
    ),
    "way": lambda sample: f"way {sample.name.way}" if sample.name.way else "",
}
"""What samples can be grouped by."""


def name_overrides(name: SampleName, recipe: Recipe) -> tuple[str, ...]:
    """Lists the keys of a recipe that a file's name sets, as `load_recipe` takes them."""
    # Two lengths and no "TIT" mean triaxial only among the methods that have a tube.
    method = None if name.method == "triaxial" and not recipe.in_tube else name.method
    keys = {
        "method": method,
        "fixture.coupling_length_m": name.tube_m,
        "cable.sample_length_m": name.sample_length_m,
    }
    return tuple(f"{key}={value}" for key, value in keys.items() if value is not None)


def read_campaign(
    paths: Iterable[Path | str],
    recipe: str | Path = DEFAULT_RECIPE,
    overrides: Sequence[str] = (),
    *,
    pattern: str | None = None,
    one_sample: str | None = None,
    parameter: str | None = None,
    unit: str | None = None,
    track: Callable[[Sequence[MeasurementFiles]], Iterable[MeasurementFiles]] = iter,
) -> Campaign:
    """Reads files and folders, and groups them into samples by their names.

    A file that cannot be judged stops no other. With `one_sample`, all files are repeats of a
    sample of that name. `track` may wrap the work in a progress bar.
    """
    parse_units(unit)
    base = load_recipe(recipe, overrides)

    @cache
    def recipe_with(from_name: tuple[str, ...]) -> Recipe:
        return load_recipe(recipe, (*from_name, *overrides)) if from_name else base

    def recipe_for(name: SampleName) -> Recipe:
        return recipe_with(name_overrides(name, base))

    files = sweep_files(paths)
    # Where the names speak of a method with positions, their files have to be grouped into sets.
    methods = (name.method for name in name_files(files, pattern, Parts.of(base)))
    method = next((one for one in methods if one in ("line-injection", "absorbing-clamp")), None)
    grouping = recipe_for(SampleName(method=method))
    collected: dict[tuple[object, str | None], _Collected] = {}
    for measurement in track(group_measurements(files, grouping, pattern)):
        name = measurement.name
        if one_sample is not None:
            name = name.model_copy(update={"label": one_sample})
        part = (name.identity, name.position) if one_sample is None else None
        for way in base.ways if name.way in base.ways else ():  # one without files is shown too
            collected.setdefault((part, way), _Collected(name.model_copy(update={"way": way})))
        found = collected.setdefault((part, name.way), _Collected(name))
        try:
            own = recipe_for(name)
            if found.recipe not in (None, own):
                raise TriaxError(
                    f"its name gives another method or length than that of {found.name.label}"
                )
            _add(found, _judged(measurement, own, parameter, unit))
            found.recipe = own
        except TriaxError as error:
            reason = str(error)
            if len(measurement.files) == 1:
                reason = reason.removeprefix(f"{next(iter(measurement.files.values()))}: ")
            found.left_out.append(LeftOut(tuple(measurement.files.values()), reason))
    recipes = {part: found.recipe for (part, _), found in collected.items() if found.recipe}
    samples = tuple(
        _sample(found, found.recipe or recipes[part], part)
        for (part, way), found in collected.items()
        if part in recipes and way in (base.ways or (None,))
    )
    left_out = tuple(one for found in collected.values() for one in found.left_out)
    return Campaign(samples, left_out, base.uncertainty)


def _judged(
    measurement: MeasurementFiles, recipe: Recipe, parameter: str | None, unit: str | None
) -> Repeat:
    result = judge_files(measurement, recipe, None, parameter, unit)
    if not result.sweeps:
        raise TriaxError("; ".join(result.judgement.reasons))
    drawn = result.curves()
    files = tuple(measurement.files.values())
    return Repeat(
        measurement.name.repeat, files, result.judgement, (drawn.frequency_hz, drawn.envelope_db)
    )


def _add(found: _Collected, repeat: Repeat) -> None:
    if repeat.judgement.verdict == "invalid":
        found.left_out.append(
            LeftOut(repeat.files, "invalid: " + "; ".join(repeat.judgement.reasons))
        )
    elif twin := next((other for other in found.repeats if _is_copy(repeat, other)), None):
        found.left_out.append(
            LeftOut(repeat.files, f"the same sweep as {twin.files[0].name}", harmless=True)
        )
    else:
        found.repeats.append(repeat)


def _is_copy(one: Repeat, other: Repeat) -> bool:
    """One sweep saved as both Touchstone and CSV would make the scatter look smaller than it is."""
    own_db, other_db = one.envelope[1], other.envelope[1]
    alike = one.number == other.number and (
        one.number is not None or one.files[0].stem == other.files[0].stem
    )
    return (
        alike
        and own_db.shape == other_db.shape
        and np.allclose(own_db, other_db, atol=0.01, equal_nan=True)
    )


def _sample(found: _Collected, recipe: Recipe, part: object) -> Sample:
    repeats = sorted(found.repeats, key=lambda repeat: repeat.number or 0)
    envelopes = [repeat.envelope for repeat in repeats]
    judgements = [repeat.judgement for repeat in repeats]
    summary = summarise_repeats(judgements, envelopes, recipe.uncertainty)
    warnings = [text for repeat in repeats for text in repeat.judgement.remarks]
    numbers = Counter(repeat.number for repeat in repeats if repeat.number is not None)
    if doubled := [str(number) for number, count in numbers.items() if count > 1]:
        warnings.append(
            f"different sweeps are called repeat {', '.join(doubled)}; all of them count"
        )
    spans_hz = [at_hz[[0, -1]] for at_hz, _ in envelopes]
    if not all(np.allclose(span_hz, spans_hz[0], rtol=1e-3) for span_hz in spans_hz):
        warnings.append(
            "the repeats span different frequencies, so their peaks may not be comparable"
        )
    name = found.name
    not_fakra = name.connector and "fakra" not in fold(name.connector)
    is_lah = recipe.limit and recipe.limit.name.startswith("LAH")
    if is_lah and (not_fakra or recipe.method != "tube-in-tube"):
        warnings.append(
            "the LAH limit is for FAKRA connectors, tube in tube; "
            "for the peak alone, use --set limit=none"
        )
    label = f"{name.label} {name.position}" if name.position else name.label
    return Sample(
        name=name.model_copy(update={"repeat": None, "label": label}),
        recipe=recipe,
        repeats=tuple(repeats),
        left_out=tuple(found.left_out),
        summary=summary,
        envelope=mean_envelope(envelopes, recipe.uncertainty.confidence),
        warnings=tuple(dict.fromkeys(warnings)),
        part=part,
    )


def check_facts(facts: Iterable[str]) -> None:
    if unknown := [fact for fact in facts if fact not in FACTS]:
        raise TriaxError(f"samples cannot be grouped by '{unknown[0]}', only by {', '.join(FACTS)}")


def group_samples(campaign: Campaign, by: Sequence[str] = ()) -> tuple[Group, ...]:
    """Groups the samples that agree in these facts; by default, in every fact that varies.

    No group mixes ways, and groups that would mix another fact in unlike shares are split by it.
    """
    check_facts(by)
    samples = [sample for sample in campaign.samples if sample.summary.n]
    varying = [fact for fact in FACTS if len(_shares(samples, fact)) > 1]
    by = list(dict.fromkeys([*(by or varying), *("way" for one in samples if one.name.way)]))
    while True:
        groups = grouped(samples, lambda sample: tuple(fold(FACTS[fact](sample)) for fact in by))
        if not (fact := unlike_fact(groups)):
            others = [fact for fact in varying if fact not in by]
            return tuple(_group(own, by, others, campaign.uncertainty) for own in groups)
        by.append(fact)


def unlike_fact(groups: Sequence[Sequence[Sample]]) -> str | None:
    """Names a fact that some group mixes, and in other shares than the others do.

    The groups' means would then differ for that reason alone.
    """
    for fact in FACTS:
        shares = [_shares(own, fact) for own in groups]
        # Words that no two samples share, such as a time of day, only name their sample.
        is_name = fact == "group" and sum(map(len, shares)) == sum(map(len, groups))
        if not is_name and any(len(own) > 1 and own != other for own in shares for other in shares):
            return fact
    return None


def fact_values(samples: Iterable[Sample], fact: str) -> str:
    return " and ".join(sorted({FACTS[fact](sample) or f"no {fact}" for sample in samples}))


def _shares(samples: Sequence[Sample], fact: str) -> dict[str, float]:
    counts = Counter(fold(FACTS[fact](sample)) for sample in samples)
    return {value: count / len(samples) for value, count in counts.items()}


def _group(
    samples: list[Sample], by: Sequence[str], others: Sequence[str], uncertainty: Uncertainty
) -> Group:
    means = [
        (one.envelope.frequency_hz, one.envelope.mean_db)
        for one in samples
        if one.envelope.frequency_hz.size
    ]
    label = ", ".join(filter(None, (FACTS[fact](samples[0]) for fact in by)))
    return Group(
        label=label or ("other samples" if by else "all samples"),
        holds=", ".join(fact_values(samples, fact) for fact in others if fact != "group"),
        samples=tuple(samples),
        summary=summarise_samples([sample.summary for sample in samples], means, uncertainty),
        envelope=mean_envelope(means, uncertainty.confidence),
    )
