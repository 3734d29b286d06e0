"""Decides which trace of a file is S21. None is taken for it that could be something else."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import PurePath

from triax.base.listing import name_some
from triax.base.phrases import phrase
from triax.formats.layout import Layout
from triax.formats.parameters import is_reflection, parameters_in, two_port_names
from triax.formats.text import excerpt, fold
from triax.formats.traces.contents import NOT_LEVELS, NoTransmissionError, Trace
from triax.formats.traces.levels import looks_like_level

_MOST_LISTED = 8
_NO_LEVEL = "phas|faze|angle|deg|delay|zpozd|laufzeit|swr"
_PARAMETER_ALONE = re.compile(r"s[dcs]{0,2}\d+_?\d", re.IGNORECASE)


def apply_choice(traces: list[Trace], choice: str, notes: list[str]) -> list[Trace]:
    """Gives the traces as they would be if the analyser had called the user's choice S21."""
    if _PARAMETER_ALONE.fullmatch(choice) and parameters_in(choice):
        return _choose_parameter(traces, parameters_in(choice)[0], notes)
    picked = [
        trace
        for number, trace in enumerate(traces, 1)
        if fold(choice) in (str(number), fold(trace.label), trace.name, trace.name.split("[")[0])
    ]
    if not picked:
        raise NoTransmissionError(f"no trace is called {excerpt(choice)}; {listing(traces)}")
    first = picked[0]
    if is_reflection(first.parameter or "S21") or first.form in NOT_LEVELS:
        raise NoTransmissionError(
            f"{excerpt(first.label)} ({first.describe()}) is a reflection or no level, and so not "
            "the leakage; export that in dB or complex"
        )
    if first.memory:
        notes.append(
            phrase(
                "{label} is a stored or computed trace, not the live one.",
                label=excerpt(first.label),
            )
        )
    return _as_s21(picked, traces, notes)


def _choose_parameter(traces: list[Trace], wanted: str, notes: list[str]) -> list[Trace]:
    levels = [trace for trace in traces if trace.is_live_level]
    picked = [one for one in levels if one.parameter == wanted] or [
        one for one in levels if one.label == wanted
    ]
    if not picked:
        candidates = _unnamed_candidates(traces)
        if len(candidates) != 1:
            raise NoTransmissionError(why_missing(traces, wanted))
        return _named(traces, candidates[0], wanted if is_reflection(wanted) else "S21")
    if is_reflection(picked[0].parameter or wanted) or picked[0].parameter == wanted == "S21":
        return traces
    return _as_s21(picked, traces, notes)


def _as_s21(picked: list[Trace], traces: list[Trace], notes: list[str]) -> list[Trace]:
    """Renames the picked traces to S21, and the others of their two ports to match."""
    true_name = picked[0].parameter or "S21"
    if true_name != "S21":
        notes.append(phrase("{true_name} was taken for S21.", true_name=true_name))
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


def presume_s21(
    traces: list[Trace], file_name: str, layout: Layout, notes: list[str]
) -> list[Trace]:
    """Takes a lone trace for S21 where the user says what kind of level it is.

    An analyser that names no parameter leaves that to the file's name.
    """
    candidates = _unnamed_candidates(traces)
    if len(candidates) != 1 or any(one.parameter == "S21" and one.is_live_level for one in traces):
        return traces
    (trace,) = candidates
    stem = fold(PurePath(file_name).stem)
    in_name = set(re.findall(r"(?<![a-z0-9])s[1-4][1-4](?![0-9])", stem))
    is_level = layout.unit or (looks_like_level(trace) and not re.search(_NO_LEVEL, stem))
    is_stated = layout.normalised is not None or trace.form == "screening"
    if trace.plain and is_stated and not trace.unknown and in_name <= {"s21"}:
        notes.append(
            phrase(
                "The table names no parameter; {label} was taken for S21.",
                label=excerpt(trace.label),
            )
        )
    elif not trace.plain and not trace.unknown and in_name == {"s21"} and is_level:
        notes.append(phrase("The file names no parameter; S21 was taken from the file's name."))
    else:
        return traces
    return _named(traces, trace, "S21")


def listing(traces: Sequence[Trace]) -> str:
    """Lists the traces for a message, with the numbers that --parameter takes."""
    items = [
        f"{number}: {excerpt(trace.label)} ({trace.describe()})"
        for number, trace in enumerate(traces[:_MOST_LISTED], 1)
    ]
    return f"the file holds {name_some(items, _MOST_LISTED, count=len(traces), by='; ')}"


def why_missing(traces: Sequence[Trace], wanted: str = "S21") -> str:
    """Says why no trace is the wanted one, and what would settle it."""
    candidates = _unnamed_candidates(traces)
    if len(candidates) == 1:
        (lone,) = candidates
        unit = "" if lone.form else " --unit dB (or attenuation, linear or re-im)"
        normalised = ", and also --unit normalised if it is normalised to 150 Ω"
        return (
            f"nothing says that {excerpt(lone.label)} is S21 as measured; if it is S21, "
            f"say --parameter S21{unit}{normalised if lone.plain or lone.unknown else ''}"
        )
    others = (
        one.parameter if one.is_live_level else at
        for at, one in enumerate(traces, 1)
        if one.form not in NOT_LEVELS and not is_reflection(one.parameter or "S11")
    )
    return (
        f"no live trace is known to be {wanted} as a level; export it in dB or complex, or name "
        f"the leakage with --parameter {'N' if candidates else next(others, 'N')}: "
        f"{listing(traces)}"
    )
