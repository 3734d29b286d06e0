"""Makes traces of a sweep's columns. A magnitude and its phase, or a complex pair, make one."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from triax.base.phrases import phrase
from triax.formats.parameters import is_reflection, parameters_in
from triax.formats.tables.aliases import read_heading
from triax.formats.text import excerpt, fold
from triax.formats.traces.contents import NOT_LEVELS, Form, Trace
from triax.formats.traces.levels import HIGHEST_PASSIVE_DB

_ANALYSERS_TRACE = re.compile(
    r"(?:(?P<prefix>re|im|db|mag|ang)(?::|(?=\w.*_s\w+$)))?"
    r"(?P<name>.*?)_?(?P<quantity>[^_\[]+)(?:\[(?P<unit>[^\]]*)\])?"
)
"""As in db:Trc1_S21, reMem2[Trc1]_S21 or Trc1_S21[dB]. People may name a trace as they like."""
_IS_ANALYSERS = re.compile(r"(?:re|im|db|mag|ang)(?::|.+_s\d\d$)|(?:trc|mem)\d.*_")
_FORMS: dict[str, Form] = {
    "": "",
    "db": "db",
    "linear": "linear",
    "deg": "phase",
    "rad": "phase",
    "s": "delay",
    "phase": "phase",
    "delay": "delay",
    "real": "real",
    "imaginary": "imaginary",
    "swr": "other",
    "transfer impedance": "other",
}
_KNOWN = (
    *("value", "magnitude", "transmission", "insertion loss", "attenuation", "screening"),
    *("phase", "delay", "real", "imaginary", "part", "trial", "return loss", "swr"),
)
_HIGHEST_PASSIVE_LINEAR = 1.1


def as_headed(column: Trace) -> Trace:
    """Gives a column of numbers the meaning of its heading, which is its label."""
    text = fold(column.label[:200])
    is_analysers = _IS_ANALYSERS.match(text) or (not column.plain and re.search(r"._s\w+\[", text))
    if is_analysers and (trace := _ANALYSERS_TRACE.fullmatch(text)):
        shown = read_heading(trace["prefix"] or f"[{trace['unit'] or ''}]")
        form = _FORMS.get(shown.unit, "other") or _FORMS.get(shown.name, "")
        if shown.name == "magnitude" and not form:
            form = "linear"
        is_converted = not shown.name or re.search(r"<-|←", trace["quantity"])
        parameter = next(iter(parameters_in(trace["quantity"])), None)
        return replace(
            _converted(column, shown.unit, shown.name),
            parameter=parameter,
            form="other" if is_converted else "linear" if shown.name == "swr" else form,
            name=trace["name"],
            memory=bool(re.match(r"m?d?mem|math|.*\[", trace["name"])),
            foreign=not parameter,
        )
    said = read_heading(text)
    form = _FORMS.get(said.unit, "other") or _FORMS.get(said.name, "")
    is_normalised = "normalised" in said.qualifiers or text == "level_db"  # as in our own curves
    if said.name == "transfer impedance":
        form = "other"
    elif said.name == "swr":
        form = "linear"
    elif (is_normalised or said.name == "screening") and form not in ("phase", "delay"):
        form = "screening" if form in ("db", "") else "other"
    elif said.name in ("attenuation", "insertion loss", "return loss") and form in ("db", ""):
        form = "attenuation" if form or said.name != "return loss" else ""
    is_foreign = "limit" in said.qualifiers or said.name in ("other", "margin")
    is_known = (said.name in _KNOWN or is_normalised) and not said.qualifiers & {"min", "max"}
    is_doubted = is_foreign or (not is_known and said.parameter == "S21")
    return replace(
        _converted(column, said.unit, said.name),
        parameter=None if is_doubted else said.parameter,
        form=form,
        foreign=is_foreign or said.name in ("return loss", "swr"),
        unknown=not is_known,
    )


def _converted(column: Trace, unit: str, name: str) -> Trace:
    """Turns radians into degrees, and a standing-wave ratio into a reflection."""
    if name == "swr":
        return replace(column, values=np.abs(1 - 2 / (column.values + 1)))
    return replace(column, values=np.degrees(column.values)) if unit == "rad" else column


def paired(columns: list[Trace]) -> Iterator[Trace]:
    partners: dict[Trace, Trace | None] = {}
    for index, column in enumerate(columns):
        if column not in partners.values():
            partners[column] = _partner(column, columns, columns[index + 1 : index + 2])
    for column, partner in partners.items():
        if column not in partners.values():
            trace = with_second(column, partner) if partner else column
            yield replace(trace, form=trace.form or _form_of_values(trace))


def _partner(column: Trace, columns: list[Trace], beside: list[Trace]) -> Trace | None:
    """Finds the column with this one's phase or imaginary part."""
    if column.form in NOT_LEVELS and column.form != "real":
        return next((one for one in beside if not one.label), None)
    wanted = "imaginary" if column.form == "real" else "phase"
    own = (column.parameter, column.name, column.memory)
    for other in beside + columns if column.parameter else ():
        if other.form == wanted and (other.parameter, other.name, other.memory) == own:
            return other
    for other in beside:
        # Some analysers give every trace two columns. The second has no heading, or the first's.
        is_twin = other.label in ("", column.label) and not (column.plain and column.label)
        if is_twin or (other.form == wanted and not other.parameter):
            return other
    return None


def with_second(column: Trace, partner: Trace) -> Trace:
    # Two bare columns are an analyser's export without its header, not a person's table.
    column = replace(column, plain=column.plain and bool(column.label))
    if column.form == "real" and (partner.form == "imaginary" or partner.values.any()):
        fault = column.fault or partner.fault
        return replace(column, form="re-im", second=partner.values, fault=fault)
    if partner.fault or not partner.values.any():
        return column
    # A heading may give the display's unit over a complex pair. Degrees do not stay within ±1.
    is_cartesian = max(np.abs(column.values).max(), np.abs(partner.values).max()) <= 1
    is_open = column.form == "db" and not partner.form and is_cartesian
    return replace(column, form="" if is_open else column.form, second=partner.values)


def _form_of_values(trace: Trace) -> Form:
    """Gives the one form that a magnitude or a reflection without a unit can have."""
    low, high = trace.values.min(), trace.values.max()
    name = read_heading(trace.label).name
    if name == "magnitude":
        # An analyser's magnitude is linear, but people call decibels so too.
        is_polar = not trace.plain or trace.second is not None
        return "db" if low < 0 else "linear" if is_polar or high <= 1 else ""
    is_reflected = name == "return loss" or is_reflection(trace.parameter or "S21")
    if not is_reflected or trace.second is not None:
        return ""
    if name == "return loss" and np.median(trace.values) > 1:
        return "attenuation"
    if low >= 0 and high <= _HIGHEST_PASSIVE_LINEAR:
        return "linear"
    return "db" if high <= HIGHEST_PASSIVE_DB and np.quantile(trace.values, 0.9) < 0 else ""


def with_parameters(traces: list[Trace], notes: list[str]) -> list[Trace]:
    """Takes a lone transmission for S21, and a return loss for S11. It may show an open cable."""
    for parameter, names in (
        ("S21", ("transmission", "insertion loss")),
        ("S11", ("return loss", "swr")),
    ):
        said = {trace: read_heading(trace.label) for trace in traces if not trace.parameter}
        found = [
            trace
            for trace, heading in said.items()
            if heading.name in names and not heading.qualifiers & {"limit", "min", "max"}
        ]
        if len(found) == 1 and all(trace.parameter != parameter for trace in traces):
            notes.append(
                phrase(
                    "{label} was taken for {parameter}.",
                    label=excerpt(found[0].label),
                    parameter=parameter,
                )
            )
            traces = [replace(one, parameter=parameter) if one in found else one for one in traces]
    return traces
