"""Builds one sweep from the traces of a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from triax.base.errors import TriaxError
from triax.base.grouping import grouped_by
from triax.base.phrases import joined, phrase
from triax.formats.layout import Layout
from triax.formats.parameters import is_mixed_mode, is_reflection
from triax.formats.traces.choose import apply_choice, listing, presume_s21, why_missing
from triax.formats.traces.contents import Contents, NoTransmissionError, Trace
from triax.formats.traces.levels import complex_values, frequency_hz, settle_form
from triax.rf.sweep import ComplexArray, FloatArray, Sweep, to_db

# Two traces of one parameter differ by their rounding: a share of each value, and of the largest.
_ROUNDING_OF_VALUE = 2e-3
_ROUNDING_OF_LARGEST = 1e-4
_NO_LAYOUT = Layout()


class _Reading(NamedTuple):
    trace: Trace
    values: ComplexArray


def to_sweep(contents: Contents, name: str, layout: Layout, *, transmission: bool) -> Sweep:
    """Builds the sweep around S21, or around another parameter where the file may lack S21."""
    try:
        return _to_sweep(contents, name, layout, transmission=transmission)
    except NoTransmissionError as error:
        raise NoTransmissionError(f"{error}{contents.draft}") from None


def _to_sweep(contents: Contents, name: str, layout: Layout, *, transmission: bool) -> Sweep:
    notes = list(contents.notes)
    if layout.parameter:
        traces = apply_choice(contents.traces, layout.parameter.strip(), notes)
    else:
        traces = presume_s21(contents.traces, name, layout, notes)
    named = (trace for trace in traces if trace.parameter and trace.is_live_level)
    usable = grouped_by(named, lambda trace: trace.parameter or "")

    main_name = _main_parameter(list(usable), transmission, notes)
    if main_name is None:
        raise NoTransmissionError(why_missing(contents.traces))
    main = _agreed_reading(usable[main_name], contents.traces, layout, notes)
    found = {
        key: main if key == main_name else _companion(candidates, main.trace, notes)
        for key, candidates in usable.items()
    }
    readings = {key: reading for key, reading in found.items() if reading}
    rows, rising_hz = _rising(frequency_hz(main.trace), main.values, notes)
    _note_oddities(main_name, readings, notes)
    return Sweep(
        frequency_hz=rising_hz,
        parameters={key: one.values[rows] for key, one in readings.items()},
        reference_ohm=contents.reference_ohm,
        magnitude_only=tuple(key for key, one in readings.items() if one.trace.second is None),
        uncorrected=tuple(key for key, one in readings.items() if one.trace.uncorrected),
        notes=tuple(dict.fromkeys(notes)),
    )


def _main_parameter(names: list[str], transmission: bool, notes: list[str]) -> str | None:
    if "S21" in names:
        return "S21"
    mixed = next((name for name in names if is_mixed_mode(name) and not is_reflection(name)), None)
    if not transmission:
        return mixed or next(iter(names), None)
    if mixed:
        notes.append(
            phrase(
                "There is no S21; to judge a mixed-mode term in its place, say --parameter "
                "{mixed}.",
                mixed=mixed,
            )
        )
    return mixed


def _read(trace: Trace, layout: Layout, notes: list[str]) -> _Reading:
    if trace.fault:
        raise TriaxError(trace.fault)
    form = settle_form(trace, layout, notes)
    if not trace.form and form != "re-im":
        trace = replace(trace, second=None)  # nothing says that it is a phase
    return _Reading(trace, complex_values(trace, form))


def _agreed_reading(
    candidates: list[Trace], everything: Sequence[Trace], layout: Layout, notes: list[str]
) -> _Reading:
    """Reads a parameter that may be shown in several traces, as long as they agree."""
    candidates = [trace for trace in candidates if trace.form] or candidates
    readings = [_read(trace, layout, notes) for trace in candidates]
    first = readings[0]
    if not all(_agree(first, other) for other in readings[1:]):
        raise NoTransmissionError(
            f"{len(readings)} traces are {first.trace.parameter} and they differ; pick one by its "
            f"name or number with --parameter: {listing(everything)}"
        )
    return next((one for one in readings if one.trace.second is not None), first)


def _agree(first: _Reading, other: _Reading) -> bool:
    if not np.array_equal(first.trace.frequency, other.trace.frequency):
        return False
    magnitude = np.abs(first.values)
    tolerance = _ROUNDING_OF_VALUE * magnitude + _ROUNDING_OF_LARGEST * magnitude.max()
    return bool((np.abs(np.abs(other.values) - magnitude) <= tolerance).all())


def _companion(candidates: list[Trace], main: Trace, notes: list[str]) -> _Reading | None:
    """Reads another parameter of the sweep. One that cannot be read does not spoil the leakage."""
    cause = phrase("it has other frequencies than {parameter}", parameter=main.parameter)
    for trace in sorted(candidates, key=lambda trace: trace.second is None):
        if trace.frequency is main.frequency or np.array_equal(trace.frequency, main.frequency):
            try:
                return _read(trace, _NO_LAYOUT, [])
            except TriaxError as error:
                cause = str(error).partition(";")[0]
                break
    notes.append(
        phrase("{parameter} was left out: {cause}.", parameter=candidates[0].parameter, cause=cause)
    )
    return None


def _rising(
    frequency: FloatArray, values: ComplexArray, notes: list[str]
) -> tuple[slice | np.ndarray, FloatArray]:
    """Gives the rows to keep, in order, and their frequencies.

    Of two rows at one frequency the stronger stays, so that no margin can improve.
    """
    steps = np.diff(frequency)
    if (steps > 0).all():
        return slice(None), frequency
    order = np.lexsort((np.abs(values), frequency))
    frequency_moves = np.diff(frequency[order]) > 0
    rows = order[np.append(frequency_moves, True)]
    if (steps < 0).any() and (steps > 0).any():
        contradictions = (np.diff(values[order]) != 0) & ~frequency_moves
        if contradictions.sum() > rows.size / 2:
            raise TriaxError(
                "the frequencies start again with other values; keep one sweep in each file"
            )
        notes.append(phrase("The frequencies were out of order and have been sorted."))
    if rows.size < frequency.size:
        notes.append(
            phrase(
                "{count} of the rows repeat a frequency; the higher level was kept for each.",
                count=frequency.size - rows.size,
            )
        )
    return rows, frequency[rows]


def _note_oddities(name: str, readings: dict[str, _Reading], notes: list[str]) -> None:
    values = readings[name].values
    unusable = np.count_nonzero(~np.isfinite(values))
    if unusable:
        notes.append(
            phrase(
                "{name} is not a finite number at {unusable} of its points.",
                name=name,
                unusable=unusable,
            )
        )
    elif values.size > 1 and _is_constant(values):
        note = phrase(
            "{name} is {level_db:.0f} dB at every point: a filler, not a measurement.",
            name=name,
            level_db=to_db(values)[0],
        )
        if "S12" in readings and not _is_constant(readings["S12"].values):
            note = joined(
                " ", (note, phrase("S12 was measured; to judge that, say --parameter S12."))
            )
        notes.append(note)


def _is_constant(values: ComplexArray) -> bool:
    return bool((values == values[0]).all())
