"""Says whether B is worse than A, and by how much.

A sample's figure is the mean over its repeats, of its worst way. Repeats share their sample, and
samples share their batch's lot, so the interval rests on the largest unit of which there are two.
"""

import math
import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean, variance
from typing import NamedTuple

import numpy as np

from triax.base.errors import TriaxError
from triax.base.grouping import grouped
from triax.base.listing import name_some
from triax.base.models import DataModel
from triax.base.names import name_key
from triax.base.units import format_band
from triax.rf.judgement import Judgement
from triax.rf.sweep import FloatArray
from triax.stats.repeats import scatter, student_t

_MOST_NAMED = 8


class Reading(NamedTuple):
    """One valid sweep of a sample."""

    batch: str
    sample: str
    way: str
    judgement: Judgement


class Side(NamedTuple):
    """One of the two things that are compared. All readings of both have one limit."""

    label: str
    readings: Sequence[Reading]
    ways: Collection[str]
    """Those that its product has."""


class Difference(DataModel):
    """B less A in one figure, with its 95 % interval. Below zero, B is worse."""

    figure: str
    start_hz: float | None
    stop_hz: float | None
    a_db: float
    b_db: float
    difference_db: float
    difference_db_low: float
    difference_db_high: float


@dataclass(frozen=True)
class Comparison:
    """All that is shown of a comparison."""

    labels: tuple[str, str]
    samples: tuple[int, int]
    differences: list[Difference]
    """Of the least margin, and then of each band's. Without a limit, of the attenuation."""
    slices_hz: FloatArray
    """The middle of each slice of the sweep."""
    curves_db: list[FloatArray]
    """For each side, a row with its mean in each slice, and one with half its 95 % interval."""
    notes: list[str]

    @property
    def has_limit(self) -> bool:
        return self.differences[0].figure != _ATTENUATION.name

    @property
    def conclusion(self) -> str:
        (a, b), (whole, *bands) = self.labels, self.differences
        low, high = whole.difference_db_low, whole.difference_db_high
        if high < 0:
            text = f"{b} is worse than {a}"
        elif low > 0:
            text = f"{b} is better than {a}"
        else:
            text = f"These samples do not show whether {b} is worse than {a}"
        text += (
            f": its {whole.figure} differs by {whole.difference_db:+.2f} dB "
            f"(95 %: {low:+.2f} to {high:+.2f} dB)."
        )
        worse = " and ".join(band.figure for band in bands if band.difference_db_high < 0)
        return f"{text} It is worse from {worse}." if worse and high >= 0 else text


class _Figure(NamedTuple):
    name: str
    start_hz: float = 0
    stop_hz: float = 0
    band: int = 0


class _Sample(NamedTuple):
    batch: str
    name: str
    figures: dict[_Figure, float]


_LEAST, _ATTENUATION, _SLICE = _Figure("least margin"), _Figure("attenuation"), "slice"


def compare(a: Side, b: Side, *, paired: bool = False, notes: Iterable[str] = ()) -> Comparison:
    """Takes Welch's interval, or with `paired` Student's of each sample's own difference."""
    notes = list(notes)
    measured = {each.way for each in (*a.readings, *b.readings)}
    sides = [_samples(a, measured, notes), _samples(b, measured, notes)]
    if paired:
        sides = _matched(sides[0], sides[1], notes)
    for side, samples in zip((a, b), sides, strict=True):
        if len(samples) < 2:
            raise TriaxError(
                f"{side.label} has {len(samples)} valid sample{'s' * (not samples)}"
                f"{' with all ways' * bool(side.ways)}"
                f"{' with a namesake on the other side' * paired}, and a comparison takes two: "
                "one sample's repeats say nothing of the scatter between parts"
            )
        if unproven := sum(each.judgement.verdict == "unproven" for each in side.readings):
            notes.append(f"{unproven} of the sweeps of {side.label} are unproven.")
        if batches := len({each.batch for each in samples}) - 1:
            notes.append(f"{side.label} counts as {batches + 1} batches, each by its mean.")
    everyone = sides[0] + sides[1]
    shared = [key for key in everyone[0].figures if all(key in each.figures for each in everyone)]
    if _ATTENUATION in shared and not all(key in shared for x in everyone for key in x.figures):
        raise TriaxError("the sweeps span different frequencies, so their peaks cannot be compared")
    differences = [_difference(key, *sides, paired=paired) for key in shared if key.name != _SLICE]
    slices = [key for key in shared if key.name == _SLICE]
    slices_hz = np.array([(key.start_hz + key.stop_hz) / 2 for key in slices])
    curves_db = [_curve_db(side, slices) for side in sides]
    counts = len(sides[0]), len(sides[1])
    return Comparison((a.label, b.label), counts, differences, slices_hz, curves_db, notes)


def _figures(judgement: Judgement) -> dict[_Figure, float]:
    """Gives a sweep's figures, in all of which more is better."""
    has_limit = judgement.margin_db is not None
    found: dict[_Figure, float | None] = {_LEAST: judgement.margin_db}
    if not has_limit and judgement.peak_db is not None:
        found[_ATTENUATION] = -judgement.peak_db
    for number, band in enumerate(judgement.bands):
        name = format_band(band.start_hz, band.stop_hz) + " (Zt)" * (band.quantity != "level")
        found[_Figure(name, band.start_hz, band.stop_hz, number)] = band.margin_db
    for piece in judgement.spectrum:
        value_db = piece.margin_db if has_limit else -piece.level_db
        found[_Figure(_SLICE, piece.start_hz, piece.stop_hz)] = value_db
    return {key: value for key, value in found.items() if value is not None}


def _samples(side: Side, measured_ways: set[str], notes: list[str]) -> list[_Sample]:
    """Leaves out a sample that lacks one of its ways which either side has measured."""

    def merged(
        figures: Sequence[dict[_Figure, float]], merge: Callable[[list[float]], float]
    ) -> dict[_Figure, float]:
        shared = (key for key in figures[0] if all(key in each for each in figures))
        return {key: merge([each[key] for each in figures]) for key in shared}

    samples, all_ways = [], {each.way for each in side.readings} | (measured_ways & {*side.ways})
    for readings in grouped(side.readings, lambda each: (each.batch, name_key(each.sample))):
        ways = grouped(readings, lambda each: each.way)
        if len(ways) < len(all_ways):  # the missing one may be its worst
            notes.append(f"Left out, for lack of a way: {readings[0].sample} of {side.label}.")
            continue
        means = [merged([_figures(each.judgement) for each in way], fmean) for way in ways]
        samples.append(_Sample(readings[0].batch, readings[0].sample, merged(means, min)))
    return samples


def _matched(a: list[_Sample], b: list[_Sample], notes: list[str]) -> list[list[_Sample]]:
    """Pairs samples by name, or if none agrees, without the words that a whole side shares."""
    of_a, of_b = _by_name(a), _by_name(b)
    is_loose = of_a.keys().isdisjoint(of_b)
    if is_loose:
        of_a, of_b = _by_name(a, loosely=True), _by_name(b, loosely=True)
    keys = [key for key in of_a if key in of_b]
    if is_loose and keys:
        notes.append(f"{of_a[keys[0]].name} is paired with {of_b[keys[0]].name}, and so on.")
    if alone := [each.name for key, each in (of_a | of_b).items() if key not in keys]:
        notes.append(f"Left out, for lack of a partner: {name_some(alone, _MOST_NAMED)}.")
    return [[side[key] for key in keys] for side in (of_a, of_b)]


def _by_name(samples: list[_Sample], *, loosely: bool = False) -> dict[tuple[str, ...], _Sample]:
    names = [re.findall(r"[^\W\d_]+|\d+", name_key(each.name)) for each in samples]
    # A word is dropped only where it stands, or "1 m tube, sample 1" would lose its number too.
    places = enumerate(zip(*names, strict=False))
    dropped = {place for place, words in places if loosely and len(set(words)) == 1}
    found: dict[tuple[str, ...], _Sample] = {}
    for words, sample in zip(names, samples, strict=True):
        key = tuple(word for place, word in enumerate(words) if place not in dropped)
        if found.setdefault(key, sample) is not sample:
            raise TriaxError(f"several samples are called {sample.name}, so they cannot be paired")
    return found


def _units(samples: list[_Sample], values_db: list[float]) -> list[float]:
    """Returns the mean of each batch, or the values themselves if there is only one batch."""
    batches = grouped(zip(samples, values_db, strict=True), lambda pair: pair[0].batch)
    return [fmean(db for _, db in batch) for batch in batches] if len(batches) > 1 else values_db


def _curve_db(samples: list[_Sample], slices: list[_Figure]) -> FloatArray:
    found = [scatter(_units(samples, [each.figures[key] for each in samples])) for key in slices]
    return np.array([[x.mean_db for x in found], [x.expanded_uncertainty_db for x in found]])


def _difference(key: _Figure, a: list[_Sample], b: list[_Sample], *, paired: bool) -> Difference:
    # Pairs share the batches of the side that has several.
    lots = max(a, b, key=lambda side: len({each.batch for each in side}))
    a_db, b_db = (
        _units(lots if paired else side, [each.figures[key] for each in side]) for side in (a, b)
    )
    parts = [[y - x for x, y in zip(a_db, b_db, strict=True)]] if paired else [a_db, b_db]
    terms = [(variance(part) / len(part), len(part) - 1) for part in parts]
    half_db = 0.0
    if total := sum(term for term, _ in terms):
        degrees = 1 / sum((term / total) ** 2 / own for term, own in terms)
        half_db = student_t(degrees, 0.95) * math.sqrt(total)
    difference_db = fmean(b_db) - fmean(a_db)
    return Difference(
        figure=key.name,
        start_hz=key.start_hz or None,
        stop_hz=key.stop_hz or None,
        a_db=fmean(a_db),
        b_db=fmean(b_db),
        difference_db=difference_db,
        difference_db_low=difference_db - half_db,
        difference_db_high=difference_db + half_db,
    )
