"""Makes traces of columns. A magnitude and its phase, or a complex pair, make one trace."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from triax.formats.parameters import is_reflection, parameters_in
from triax.formats.tables.sweeps.headings import (
    OTHER_QUANTITIES,
    Heading,
    as_normalised,
    is_cable_loss,
)
from triax.formats.tables.vocabulary import VALUE_UNITS, Term
from triax.formats.tables.wording import read_titles
from triax.formats.traces.contents import NOT_LEVELS, Form, Trace
from triax.rf.sweep import FloatArray

_PARTNERS: dict[Form, Form] = {
    "real": "imaginary",
    "db": "phase",
    "attenuation": "phase",
    "linear": "phase",
    "": "phase",
}
_OWN_CURVES = ("frequency_hz", "envelope_db", "zt_ohm_per_m", "zt_model_ohm_per_m", "limit_db")


@dataclass(frozen=True, eq=False)
class Column:
    """A column of values under its heading."""

    number: int
    heading: Heading
    values: FloatArray
    fault: str = ""


def under_titles(
    columns: list[Column], titles: Sequence[str], other_text: Sequence[str]
) -> list[Column]:
    """Lets titles such as "S11 of sample 3" or "Phase" say what the headings leave unsaid."""
    said = read_titles(titles, other_text)
    named = {name for title in (*titles, *other_text) for name in parameters_in(title[:200])}
    is_silent = not any(column.heading.parameter for column in columns)
    parameter = named.pop() if len(named) == 1 and is_silent and named != {"S21"} else None
    is_of_sample = said.has(Term.MEASURED, Term.PART, Term.CABLE) and not said.has(Term.LINE)
    is_limit = said.has(Term.LIMIT) and not is_of_sample
    is_other = said.has(*OTHER_QUANTITIES, *VALUE_UNITS - {Term.DB}) or is_cable_loss(said)
    is_unknown = is_limit or is_other or said.has(Term.MEMORY, Term.DELAY) or bool(said.unknown)

    def titled(heading: Heading) -> Heading:
        form = heading.form
        if not form and len(columns) == 1 and said.has(Term.PHASE, Term.DEGREE, Term.DELAY):
            form = "delay" if said.has(Term.DELAY) else "phase"
        may_be_normalised = said.has(Term.SCREENING_ATTENUATION) and not heading.parameter
        is_reflected = heading.foreign or (heading.parameter and is_reflection(heading.parameter))
        if (may_be_normalised or said.has(Term.NORMALISED)) and not is_reflected:
            form = as_normalised(form)
        if heading.parameter:
            return replace(heading, form=form)
        return replace(
            heading,
            parameter=parameter,
            form=form,
            unknown=heading.unknown or is_unknown,
        )

    return [replace(column, heading=titled(column.heading)) for column in columns]


def as_own_curves(columns: list[Column], headings: tuple[Heading, ...]) -> list[Column]:
    """Marks `level_db` as normalised where it stands beside another field of `Curves`."""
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
    pairs: dict[Column, Column | None] = {}
    for index, column in enumerate(columns):
        if column not in pairs.values():
            pairs[column] = _partner(column, columns, index, plain=plain)
    traces = []
    for column, partner in pairs.items():
        if column in pairs.values():
            continue
        heading = column.heading
        form, second = _form_and_second(column, partner)
        if not form and heading.magnitude:
            form = _magnitude_form(column.values, polar=not plain or second is not None)
        is_doubted = heading.foreign or heading.unknown
        is_about_s21 = is_doubted and heading.parameter == "S21" and form not in NOT_LEVELS
        # Two bare columns are an analyser's export without its header, not a person's table.
        is_bare_pair = partner is not None and not heading.text
        trace = Trace(
            label=heading.text or f"column {column.number}",
            parameter=None if is_about_s21 else heading.parameter,
            form=form,
            frequency=frequency,
            hz_per_unit=hz_per_unit,
            values=column.values,
            second=second,
            name=heading.name,
            memory=heading.memory,
            plain=plain and not is_bare_pair,
            foreign=heading.foreign,
            unknown=heading.unknown,
            fault=column.fault or (partner.fault if partner and form == "re-im" else ""),
        )
        traces.append(trace)
    return traces


def _form_and_second(column: Column, partner: Column | None) -> tuple[Form, FloatArray | None]:
    form = column.heading.form
    if partner is None:
        return form, None
    if form == "real" and (partner.heading.form == "imaginary" or partner.values.any()):
        return "re-im", partner.values
    if partner.fault or not partner.values.any():
        return form, None
    second = np.degrees(partner.values) if partner.heading.radians else partner.values
    # A heading may give the display's unit over a complex pair. Degrees do not stay within ±1.
    is_cartesian = np.abs(column.values).max() <= 1 and np.abs(second).max() <= 1
    if form == "db" and not partner.heading.form and is_cartesian:
        return "", second
    return form, second


def _magnitude_form(values: FloatArray, *, polar: bool) -> Form:
    """Tells what "magnitude" means: an analyser's is linear, but people call decibels so too."""
    if (values < 0).any():
        return "db"
    return "linear" if polar or values.max() <= 1 else ""


def _partner(column: Column, columns: list[Column], index: int, *, plain: bool) -> Column | None:
    """Finds the column with this one's phase or imaginary part."""
    own = column.heading
    wanted = _PARTNERS.get(own.form)
    beside = columns[index + 1 : index + 2]
    for other in beside + columns if own.parameter else ():
        if other.heading.form == wanted and other.heading.trace_key == own.trace_key:
            return other
    for other in beside:
        # Some analysers give every trace two columns. The second has no heading, or the first's.
        is_adjacent = other.number == column.number + 1
        is_twin = is_adjacent and other.heading.text in ("", own.text) and not (plain and own.text)
        if is_twin or (other.heading.form == wanted and not other.heading.parameter):
            return other
    return None
