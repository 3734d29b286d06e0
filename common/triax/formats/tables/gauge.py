"""Reads a gauge study, with a row for each reading or a column for each trial."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number
from triax.formats.tables import records
from triax.formats.tables.order import holds_dates
from triax.formats.tables.table import Column, Role, Table, listed, parse_choices, parse_table
from triax.formats.tables.vocabulary import UNITS, Term
from triax.formats.text import excerpt, naming, read_bytes

_QUANTITIES = {
    Term.LEVEL,
    Term.MARGIN,
    Term.ATTENUATION,
    Term.SCREENING_ATTENUATION,
    Term.TRANSFER_IMPEDANCE,
}
_ABOUT_VALUES = {*_QUANTITIES, *UNITS, Term.SCREENING, Term.MEASURED}
_VALUE = Role("value", ({Term.MEASURED},), UNITS)
_PART = Role("part", ({Term.PART},))
_OPERATOR = Role("operator", ({Term.OPERATOR},))
_TRIAL = Role("trial", ({Term.TRIAL}, {Term.MEASURED, Term.NAME}))
_EXPECTED = {Term.PART, Term.OPERATOR, Term.TRIAL, Term.LEVEL}
_NO_FACTORS = {Term.TRIAL, Term.MEASURED, Term.NOTE, Term.DATE, Term.TIME}
_LARGEST_READING = 1e12

Reading = tuple[str, str, float]
"""The part, the operator and the value."""


def read_gauge_study(
    path: Path | str, columns: Sequence[str] = ()
) -> tuple[list[Reading], list[str]]:
    """Gives the readings, and notes on them. `columns` is the option --column.

    A table without operators is one operator's.
    """
    chosen = parse_choices(columns, (_VALUE, _PART, _OPERATOR, _TRIAL))
    data = read_bytes(path)
    notes: list[str] = []
    with naming(path):
        table = parse_table(data, _EXPECTED, chosen)
        table = records.without_summaries(table, (_PART, _OPERATOR, _TRIAL), notes)
        parts = records.names(table, _PART)
        records.check_numbered(table, _PART, parts)
        operators = records.names(table, _OPERATOR) if table.find(_OPERATOR) else [""] * len(parts)
        values = _value_columns(table)
        _check_nothing_is_pooled(table, values, parts)
        readings = [
            reading
            for column in values
            for reading in zip(
                parts, operators, records.figures(column, _LARGEST_READING), strict=True
            )
        ]
    return readings, [f"{path}: {note}" for note in notes]


def _value_columns(table: Table) -> list[Column]:
    """Finds the column of the values, or one for each trial."""
    if _VALUE.name in table.chosen:
        return [table.need(_VALUE)]
    known = [one for one in table.columns if one.wording.says_only({*_ABOUT_VALUES, Term.TRIAL})]
    trials = [one for one in known if re.search(r"(?<![\d.,])\d\d?(?![\d,])", one.heading)]
    if len(trials) > 1 and len({one.wording.terms - UNITS for one in trials}) == 1:
        for column in table.columns:
            is_named = column in (*trials, table.find(_PART), table.find(_OPERATOR))
            if column.wording.unknown and not is_named and all(map(is_number, column.cells)):
                raise TriaxError(
                    f"{excerpt(column.heading)} may be one more trial; head it as the others, "
                    "or remove it"
                )
        return trials
    # A single letter is an operator's, rather than the symbol of an attenuation.
    values = [one for one in known if one.wording.has(*_QUANTITIES) and len(one.heading) > 1]
    if len(values) > 1:
        raise TriaxError(
            f"more than one column could be the value: {listed(values)}; say --column HEADING"
        )
    return values or [table.need(_VALUE)]


def _check_nothing_is_pooled(table: Table, values: list[Column], parts: list[str]) -> None:
    """Refuses an unknown column that divides the readings of each part, as operators do."""
    used = [*values, table.find(_PART), table.find(_OPERATOR)]
    if _TRIAL.name in table.chosen:
        used.append(table.find(_TRIAL))
    if table.chosen.get(_OPERATOR.name, "").lower() == "none":
        return
    for column in table.columns:
        is_known = column.wording.has(*_NO_FACTORS) and column.wording.says_only(
            {*_NO_FACTORS, Term.NAME}
        )
        if column in used or is_known or holds_dates(column):
            continue
        parts_by_cell = defaultdict(set)
        for cell, part in zip(column.cells, parts, strict=True):
            if cell:
                parts_by_cell[cell].add(part)
        groups = [found for found in parts_by_cell.values() if 2 * len(found) > len(set(parts))]
        if len(groups) > 1 and len(groups) == len(parts_by_cell):
            raise TriaxError(
                f"the column {excerpt(column.heading)} divides the readings of each part; say "
                f"--column 'operator={column.heading}' or --column 'trial={column.heading}'"
            )
