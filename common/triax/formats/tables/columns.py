"""Columns into traces: a magnitude and its phase, or a real and an imaginary part, make one."""

import re
from dataclasses import dataclass, replace

import numpy as np

from triax.formats.contents import Form, Trace
from triax.formats.tables.headings import Heading, form_in, parameters_in
from triax.rf.sweep import FloatArray

_PARTNERS: dict[Form, Form] = {
    "real": "imaginary",
    "db": "phase",
    "attenuation": "phase",
    "linear": "phase",
    "": "phase",
}
_OWN_CURVES = ("envelope_db", "zt_ohm_per_m", "zt_model_ohm_per_m", "limit_db")


@dataclass(frozen=True, eq=False)
class Column:
    number: int
    heading: Heading
    values: FloatArray
    fault: str = ""


def under_title(columns: list[Column], title: str) -> list[Column]:
    """A plain table's title, such as "S11 of sample 3" or "Phase", speaks for columns that say nothing."""
    named = set(parameters_in(title))
    silent = not any(column.heading.parameter for column in columns)
    parameter = named.pop() if len(named) == 1 and silent and named != {"S21"} else None
    form = form_in(re.sub(r"(?i)phase \d\b", "", title))  # "Phase 2" is that of a project
    form = form if len(columns) == 1 and form in ("phase", "delay") else ""
    titled = []
    for column in columns:
        heading = column.heading
        own = heading.form or form
        titled.append(
            replace(
                column, heading=replace(heading, parameter=heading.parameter or parameter, form=own)
            )
        )
    return titled


def as_own_curves(columns: list[Column], headings: tuple[Heading, ...]) -> list[Column]:
    """Beside another field of `Curves`, as a script would save them, `level_db` is normalised already."""
    if not any(heading.text.lower() in _OWN_CURVES for heading in headings):
        return columns
    return [
        replace(column, heading=replace(column.heading, form="screening"))
        if column.heading.text.lower() == "level_db"
        else column
        for column in columns
    ]


def pair_columns(
    columns: list[Column], frequency: FloatArray, hz_per_unit: float | None, *, plain: bool
) -> list[Trace]:
    traces: list[tuple[Column, Trace]] = []
    partners: set[Column] = set()
    for index, column in enumerate(columns):
        if column in partners:
            continue
        heading = column.heading
        partner = _partner(column, columns, index, plain=plain)
        form, second, fault = heading.form, None, column.fault
        if partner:
            partners.add(partner)
            if form == "real" and (partner.heading.form == "imaginary" or partner.values.any()):
                form, second, fault = "re-im", partner.values, fault or partner.fault
            elif not partner.fault and partner.values.any():
                second = np.degrees(partner.values) if partner.heading.radians else partner.values
            if (
                form == "db"
                and not partner.heading.form
                and second is not None
                and _cartesian(column.values, second)
            ):
                form = ""
        if not form and heading.magnitude:
            form = _magnitude_form(column.values, polar=not plain or second is not None)
        foreign = heading.foreign and not heading.name
        parameter = (
            None
            if foreign and heading.parameter == "S21" and len(columns) > 1
            else heading.parameter
        )
        # Two bare columns beside the frequencies are an analyser's export without its header, not a person's table.
        presumable = plain and not foreign and bool(heading.text or not partner)
        trace = Trace(
            heading.text or f"column {column.number}", parameter, form, frequency, hz_per_unit, column.values, second,
            name=heading.name, memory=heading.memory, plain=presumable, fault=fault,
        )  # fmt: skip
        traces.append((column, trace))
    return [trace for column, trace in traces if column not in partners]


def _cartesian(first: FloatArray, second: FloatArray) -> bool:
    """A heading may give the display's unit over real and imaginary parts. Degrees do not stay within ±1."""
    return bool(np.abs(first).max() <= 1 and np.abs(second).max() <= 1)


def _magnitude_form(values: FloatArray, *, polar: bool) -> Form:
    """An analyser's MAG is linear. People also call decibels a magnitude, which only the sign can show."""
    return "db" if (values < 0).any() else "linear" if polar or values.max() <= 1 else ""


def _partner(column: Column, columns: list[Column], index: int, *, plain: bool) -> Column | None:
    own = column.heading
    wanted = _PARTNERS.get(own.form)
    beside = columns[index + 1 : index + 2]
    for other in beside + columns if own.parameter else ():
        if other.heading.form == wanted and _same_trace(own, other.heading):
            return other
    for other in beside:
        # Some analysers give every trace two columns, and the second has no heading or repeats the first's.
        twin = (
            not (plain and own.text)
            and other.heading.text in ("", own.text)
            and other.number == column.number + 1
        )
        if twin or (other.heading.form == wanted and not other.heading.parameter):
            return other
    return None


def _same_trace(first: Heading, second: Heading) -> bool:
    return (first.parameter, first.name, first.memory) == (
        second.parameter,
        second.name,
        second.memory,
    )
