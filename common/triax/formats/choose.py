"""From all that a file holds to one sweep. Nothing is taken for S21 that could be something else."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.contents import Contents, Trace
from triax.formats.reflections import with_reflections
from triax.formats.tables.headings import parameter_name, parameters_in, parse_heading
from triax.formats.text import excerpt, fold
from triax.formats.values import (
    NoTransmissionError,
    Units,
    complex_values,
    frequency_hz,
    has_phase,
    looks_like_level,
    settle_form,
)
from triax.rf.sweep import ComplexArray, FloatArray, Sweep, to_db

_LEVELS = ("db", "attenuation", "screening", "linear", "re-im", "")


def to_sweep(
    contents: Contents, name: str, parameter: str | None, units: Units, *, transmission: bool
) -> Sweep:
    notes = list(contents.notes)
    traces = (
        _apply_choice(contents.traces, parameter.strip(), notes) if parameter else contents.traces
    )
    if not parameter and not any(trace.parameter == "S21" and _is_level(trace) for trace in traces):
        traces = _name_the_unnamed(traces, name, units, notes)
    if any(trace.parameter == "S21" for trace in traces):
        traces = with_reflections(traces, notes)
    usable: dict[str, list[Trace]] = {}
    for trace in filter(_is_level, traces):
        if trace.parameter:
            usable.setdefault(trace.parameter, []).append(trace)
    mixed = [key for key in usable if not key[1].isdigit() and not _is_reflection(key)]
    if not usable or (transmission and "S21" not in usable and not mixed):
        raise NoTransmissionError(_why_no_s21(contents.traces))
    if transmission and "S21" not in usable:
        notes.append(
            f"There is no S21; to judge a mixed-mode term in its place, say --parameter {mixed[0]}."
        )

    main_name = "S21" if "S21" in usable else (mixed or list(usable))[0]
    main, main_values = _one_of(usable[main_name], contents.traces, units, notes)
    chosen = {main_name: (main, main_values)}
    for key, candidates in usable.items():
        if key != main_name and (other := _companion(candidates, main, notes)):
            chosen[key] = other
    rows, frequency = _rising(frequency_hz(main, units), main_values, notes)
    _note_oddities(main_name, chosen, notes)
    keys = [key for key in usable if key in chosen]
    return Sweep(
        frequency_hz=frequency,
        parameters={key: chosen[key][1][rows] for key in keys},
        reference_ohm=contents.reference_ohm,
        magnitude_only=tuple(key for key in keys if chosen[key][0].second is None),
        uncorrected=tuple(key for key in keys if chosen[key][0].uncorrected),
        notes=tuple(dict.fromkeys(notes)),
    )


def _is_level(trace: Trace) -> bool:
    return trace.form in _LEVELS and not trace.memory


def _ports(parameter: str) -> tuple[str, str]:
    digits = parameter.lstrip("SDC")
    to, _, source = digits.partition("_") if "_" in digits else (digits[0], "", digits[1])
    return to, source


def _is_reflection(parameter: str) -> bool:
    return len(set(_ports(parameter))) == 1


def _apply_choice(traces: list[Trace], choice: str, notes: list[str]) -> list[Trace]:
    """The traces as they would be if the analyser had called the user's choice S21."""
    wanted = (
        parameters_in(choice)[0]
        if re.fullmatch(r"(?i)s[dcs]{0,2}\d+_?\d", choice) and parameters_in(choice)
        else ""
    )
    if wanted:
        picked = [trace for trace in traces if trace.parameter == wanted and _is_level(trace)]
        picked = picked or [trace for trace in traces if trace.label == wanted and _is_level(trace)]
        if not picked:
            unnamed = _unnamed(traces)
            if len(unnamed) != 1:
                raise NoTransmissionError(_why_no_s21(traces, wanted))
            named = wanted if _is_reflection(wanted) else "S21"
            return [
                replace(trace, parameter=named) if trace is unnamed[0] else trace
                for trace in traces
            ]
    else:
        key = fold(choice)
        picked = [
            trace
            for n, trace in enumerate(traces, 1)
            if key in (str(n), fold(trace.label), trace.name)
        ]
        picked = picked or [trace for trace in traces if key == trace.name.partition("[")[0]]
        if not picked:
            raise NoTransmissionError(f"no trace is called {excerpt(choice)}; {_listing(traces)}")
    source = picked[0].parameter
    if source and _is_reflection(source):
        if wanted:
            return traces
        raise NoTransmissionError(
            f"{excerpt(picked[0].label)} is {source}, a reflection, and so not the leakage"
        )
    if picked[0].form not in _LEVELS:
        settle_form(picked[0], Units(), notes)
    if picked[0].memory:
        notes.append(f"{excerpt(picked[0].label)} is a stored or computed trace, not the live one.")
    names = {"S11": "S11", "S12": "S12", "S22": "S22"}
    if source not in (None, "S21"):
        notes.append(f"{source} was taken for S21.")
        names = _two_port_names(source or "")
    elif wanted == "S21":
        return traces
    others = [trace for trace in traces if trace.parameter in names]
    return [replace(trace, parameter="S21", memory=False) for trace in picked] + [
        replace(trace, parameter=names[trace.parameter or ""]) for trace in others
    ]


def _two_port_names(transmission: str) -> dict[str, str]:
    """With S34 as S21, port 4 drives: S44 becomes S11, and so on."""
    to, source = _ports(transmission)
    out, into = ("S", "S") if transmission[1].isdigit() else (transmission[1], transmission[2])

    def name(first: str, second: str, modes: str) -> str:
        return parameter_name(first, second, modes.replace("SS", ""))

    return {
        name(source, source, into * 2): "S11",
        name(source, to, into + out): "S12",
        name(to, to, out * 2): "S22",
    }


def _unnamed(traces: Sequence[Trace]) -> list[Trace]:
    """The traces that might be S21 though the file does not say so; those with a unit, if there are any."""
    unnamed = [trace for trace in traces if not trace.parameter and _is_level(trace)]
    unnamed = [trace for trace in unnamed if not parse_heading(trace.label).foreign]
    unnamed = [trace for trace in unnamed if trace.form] or unnamed
    return [trace for trace in unnamed if trace.values.any()] or unnamed


def _name_the_unnamed(
    traces: list[Trace], name: str, units: Units, notes: list[str]
) -> list[Trace]:
    unnamed = _unnamed(traces)
    if len(unnamed) != 1:
        return traces
    trace = unnamed[0]
    stem = fold(PurePath(name).stem)
    in_name = set(re.findall(r"(?<![a-z0-9])s[1-4][1-4](?![0-9])", stem))
    if not trace.form and not units.form and re.search(r"phase|faze|delay|zpozdeni|swr", stem):
        return traces
    if trace.plain and in_name <= {"s21"}:
        notes.append(f"The table names no parameter; {excerpt(trace.label)} was taken for S21.")
    elif in_name == {"s21"} and (trace.form or units.form or looks_like_level(trace)):
        notes.append("The file names no parameter; S21 was taken from the file's name.")
    else:
        return traces
    return [replace(other, parameter="S21") if other is trace else other for other in traces]


def _listing(traces: Sequence[Trace]) -> str:
    items = [
        f"{n}: {excerpt(trace.label)} ({trace.describe()})" for n, trace in enumerate(traces[:8], 1)
    ]
    return "the file holds " + "; ".join(items) + ("; and more" if len(traces) > 8 else "")


def _why_no_s21(traces: Sequence[Trace], wanted: str = "S21") -> str:
    unnamed = _unnamed(traces)
    named = [trace for trace in traces if trace.parameter == wanted]
    others = [
        t.parameter
        for t in traces
        if t.parameter and _is_level(t) and not _is_reflection(t.parameter)
    ]
    if len(unnamed) == 1 and not unnamed[0].form:
        return (
            "the file names neither parameter nor unit, and a phase would look the same; if it is S21 in dB, "
            "say --parameter S21 --unit dB"
            + (", or --unit re-im for a complex pair" * (unnamed[0].second is not None))
        )
    if len(unnamed) == 1:
        return "the file names no parameter; if it is S21, say --parameter S21"
    if unnamed:
        return f"more than one column could be S21; pick one by its number with --parameter N: {_listing(traces)}"
    if named and all(trace.memory for trace in named):
        number = next(number for number, trace in enumerate(traces, 1) if trace is named[0])
        return f"{wanted} is only a memory trace here; export the live one, or say --parameter {number} to judge this"
    if named:
        return f"{wanted} is not there as a level; export it in dB or complex: {_listing(traces)}"
    if others:
        return f"there is no {wanted}; if {others[0]} is the leakage, say --parameter {others[0]}: {_listing(traces)}"
    if any(not trace.parameter and _is_level(trace) for trace in traces):
        return f"there is no {wanted}; if another trace is the leakage, say --parameter N: {_listing(traces)}"
    return f"there is no {wanted}; export it in dB or complex, or name it in its column's heading: {_listing(traces)}"


def _read(trace: Trace, units: Units, notes: list[str]) -> tuple[Trace, ComplexArray]:
    if trace.fault:
        raise TriaxError(f"{trace.fault} (column {excerpt(trace.label)})")
    form = settle_form(trace, units, notes)
    return (trace if has_phase(trace, form) else replace(trace, second=None)), complex_values(
        trace, form
    )


def _one_of(
    candidates: list[Trace], everything: Sequence[Trace], units: Units, notes: list[str]
) -> tuple[Trace, ComplexArray]:
    """An analyser may show one parameter in several traces. That is no ambiguity as long as they agree."""
    candidates = [trace for trace in candidates if trace.form] or candidates
    read = [_read(trace, units, notes) for trace in candidates]
    first, first_values = read[0]
    for trace, values in read[1:]:
        same_grid = np.array_equal(trace.frequency, first.frequency)
        tolerance = 2e-3 * np.abs(first_values) + 1e-4 * np.abs(first_values).max()
        if not same_grid or not (np.abs(np.abs(values) - np.abs(first_values)) <= tolerance).all():
            raise NoTransmissionError(
                f"{len(read)} traces are {first.parameter} and they differ; pick one by its name or number with "
                f"--parameter: {_listing(everything)}"
            )
    return next((pair for pair in read if pair[0].second is not None), read[0])


def _companion(
    candidates: list[Trace], main: Trace, notes: list[str]
) -> tuple[Trace, ComplexArray] | None:
    """Another parameter of the same sweep. One that cannot be read does not spoil the leakage."""
    for trace in sorted(candidates, key=lambda trace: trace.second is None):
        if trace.frequency is main.frequency or np.array_equal(trace.frequency, main.frequency):
            try:
                return _read(trace, Units(), [])
            except TriaxError as error:
                notes.append(f"{trace.parameter} was left out: {str(error).partition(';')[0]}.")
                return None
    notes.append(
        f"{candidates[0].parameter} was left out: it has other frequencies than {main.parameter}."
    )
    return None


def _rising(
    frequency: FloatArray, values: ComplexArray, notes: list[str]
) -> tuple[slice | np.ndarray, FloatArray]:
    """The rows to keep, in order. Of two at one frequency the stronger stays, so no margin can improve."""
    steps = np.diff(frequency)
    if (steps > 0).all():
        return slice(None), frequency
    order = np.lexsort((np.abs(values), frequency))
    last_of_its_kind = np.append(np.diff(frequency[order]) > 0, True)
    rows = order[last_of_its_kind]
    if (steps < 0).any() and (steps > 0).any():
        if (np.diff(values[order]) != 0)[~last_of_its_kind[:-1]].sum() > rows.size / 2:
            raise TriaxError(
                "the frequencies start again with other values; keep one sweep in each file"
            )
        notes.append("The frequencies were out of order and have been sorted.")
    if doubled := frequency.size - rows.size:
        notes.append(
            f"{doubled} of the rows repeat a frequency; the higher level was kept for each."
        )
    return rows, frequency[rows]


def _note_oddities(
    name: str, chosen: dict[str, tuple[Trace, ComplexArray]], notes: list[str]
) -> None:
    values = chosen[name][1]
    if unusable := int((~np.isfinite(values)).sum()):
        notes.append(f"{name} is not a finite number at {unusable} of its points.")
    elif values.size > 1 and (values == values[0]).all():
        reverse = chosen.get("S12")
        measured = reverse is not None and not (reverse[1] == reverse[1][0]).all()
        notes.append(
            f"{name} is {to_db(values[:1])[0]:.0f} dB at every point: a filler, not a measurement."
            + (" S12 was measured; to judge that, say --parameter S12." if measured else "")
        )
