"""Decides which trace of a file is S21. None is taken for it that could be something else."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from triax.formats.parameters import is_reflection, parameters_in, two_port_names
from triax.formats.tables.vocabulary import Term
from triax.formats.tables.wording import read_wording
from triax.formats.text import excerpt, fold
from triax.formats.traces.contents import NoTransmissionError, Trace
from triax.formats.traces.levels import check_is_level, looks_like_level
from triax.formats.values import Units

_MOST_LISTED = 8
_PARAMETER_ALONE = re.compile(r"s[dcs]{0,2}\d+_?\d", re.IGNORECASE)


def apply_choice(traces: list[Trace], choice: str, notes: list[str]) -> list[Trace]:
    """Gives the traces as they would be if the analyser had called the user's choice S21."""
    if _PARAMETER_ALONE.fullmatch(choice) and parameters_in(choice):
        return _choose_parameter(traces, parameters_in(choice)[0], notes)
    key = fold(choice)
    picked = [
        trace
        for number, trace in enumerate(traces, 1)
        if key in (str(number), fold(trace.label), trace.name)
    ]
    picked = picked or [trace for trace in traces if key == trace.name.partition("[")[0]]
    if not picked:
        raise NoTransmissionError(f"no trace is called {excerpt(choice)}; {listing(traces)}")
    first = picked[0]
    if first.parameter and is_reflection(first.parameter):
        raise NoTransmissionError(
            f"{excerpt(first.label)} is {first.parameter}, a reflection, and so not the leakage"
        )
    check_is_level(first)
    if first.memory:
        notes.append(f"{excerpt(first.label)} is a stored or computed trace, not the live one.")
    return _as_s21(picked, traces, notes)


def _choose_parameter(traces: list[Trace], wanted: str, notes: list[str]) -> list[Trace]:
    levels = [trace for trace in traces if trace.is_live_level]
    picked = [trace for trace in levels if trace.parameter == wanted]
    picked = picked or [trace for trace in levels if trace.label == wanted]
    if not picked:
        candidates = _unnamed_candidates(traces)
        if len(candidates) != 1:
            raise NoTransmissionError(why_missing(traces, wanted))
        return _named(traces, candidates[0], wanted if is_reflection(wanted) else "S21")
    found = picked[0].parameter or wanted
    if is_reflection(found) or picked[0].parameter == wanted == "S21":
        return traces
    return _as_s21(picked, traces, notes)


def _as_s21(picked: list[Trace], traces: list[Trace], notes: list[str]) -> list[Trace]:
    """Renames the picked traces to S21, and the others of their two ports to match."""
    true_name = picked[0].parameter or "S21"
    if true_name != "S21":
        notes.append(f"{true_name} was taken for S21.")
    names = two_port_names(true_name)
    leakage = [replace(trace, parameter="S21", memory=False) for trace in picked]
    return leakage + [
        replace(trace, parameter=names[trace.parameter])
        for trace in traces
        if trace.parameter in names
    ]


def _named(traces: list[Trace], which: Trace, parameter: str) -> list[Trace]:
    return [replace(trace, parameter=parameter) if trace is which else trace for trace in traces]


def _unnamed_candidates(traces: Sequence[Trace]) -> list[Trace]:
    """Lists the traces that might be S21 though the file does not say so.

    Those with a unit come before those without, and a column of zeros comes last.
    """
    unnamed = [one for one in traces if one.is_live_level and not (one.parameter or one.foreign)]
    unnamed = [trace for trace in unnamed if trace.form] or unnamed
    return [trace for trace in unnamed if trace.values.any()] or unnamed


def presume_s21(traces: list[Trace], file_name: str, units: Units, notes: list[str]) -> list[Trace]:
    """Takes a lone unnamed trace for S21, if it is a plain table's or the file's name says so."""
    candidates = _unnamed_candidates(traces)
    if len(candidates) != 1 or any(one.parameter == "S21" and one.is_live_level for one in traces):
        return traces
    (trace,) = candidates
    stem = fold(PurePath(file_name).stem)
    in_name = set(re.findall(r"(?<![a-z0-9])s[1-4][1-4](?![0-9])", stem))
    has_unit = trace.form or units.form
    names_other_form = read_wording(stem).has(Term.PHASE, Term.DELAY, Term.STANDING_WAVE)
    if trace.unknown or (names_other_form and not has_unit):
        return traces
    if trace.plain and in_name <= {"s21"}:
        notes.append(f"The table names no parameter; {excerpt(trace.label)} was taken for S21.")
    elif in_name == {"s21"} and (has_unit or looks_like_level(trace)):
        notes.append("The file names no parameter; S21 was taken from the file's name.")
    else:
        return traces
    return _named(traces, trace, "S21")


def listing(traces: Sequence[Trace]) -> str:
    """Lists the traces for a message, with the numbers that --parameter takes."""
    items = [
        f"{number}: {excerpt(trace.label)} ({trace.describe()})"
        for number, trace in enumerate(traces[:_MOST_LISTED], 1)
    ]
    more = "; and more" if len(traces) > _MOST_LISTED else ""
    return f"the file holds {'; '.join(items)}{more}"


def why_missing(traces: Sequence[Trace], wanted: str = "S21") -> str:
    """Says why no trace is the wanted one, and what would settle it."""
    candidates = _unnamed_candidates(traces)
    if len(candidates) == 1 and candidates[0].unknown:
        return (
            f"the heading {excerpt(candidates[0].label)}, or the text above it, does not show "
            "that this is S21; if it is, say --parameter S21, and also --unit normalised "
            "if it is normalised to 150 Ω"
        )
    if len(candidates) == 1 and candidates[0].form:
        return "the file names no parameter; if it is S21, say --parameter S21"
    if len(candidates) == 1:
        pair = "" if candidates[0].second is None else ", or --unit re-im for a complex pair"
        return (
            "the file names neither parameter nor unit, and a phase would look the same; "
            f"if it is S21 in dB, say --parameter S21 --unit dB{pair}"
        )
    named = [trace for trace in traces if trace.parameter == wanted]
    if not candidates and named and all(trace.memory for trace in named):
        return (
            f"{wanted} is only a memory trace here; export the live one, "
            f"or say --parameter {traces.index(named[0]) + 1} to judge this"
        )
    levels = [trace.parameter for trace in traces if trace.is_live_level]
    others = [name for name in levels if name and not is_reflection(name)]
    if candidates:
        advice = "more than one column could be S21; pick one by its number with --parameter N"
    elif named:
        advice = f"{wanted} is not there as a level; export it in dB or complex"
    elif others:
        advice = f"there is no {wanted}; if {others[0]} is the leakage, say --parameter {others[0]}"
    elif None in levels:
        advice = f"there is no {wanted}; if another trace is the leakage, say --parameter N"
    else:
        advice = (
            f"there is no {wanted}; export it in dB or complex, or name it in its column's heading"
        )
    return f"{advice}: {listing(traces)}"
