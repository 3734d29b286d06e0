"""Reads a gauge study. Its trials, operators or parts may each be in rows or in columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number
from triax.formats.tables import records
from triax.formats.tables.order import holds_dates
from triax.formats.tables.table import Column, Role, Table, listed, parse_choices, parse_table
from triax.formats.tables.vocabulary import HZ_PER_UNIT, UNITS, Term
from triax.formats.tables.wording import read_wording
from triax.formats.text import excerpt, naming, read_bytes

_QUANTITIES = {
    Term.LEVEL,
    Term.MARGIN,
    Term.ATTENUATION,
    Term.SCREENING_ATTENUATION,
    Term.TRANSFER_IMPEDANCE,
}
_ABOUT_VALUES = {*_QUANTITIES, *UNITS, Term.SCREENING, Term.MEASURED, Term.TRIAL}
_VALUE = Role("value", ({Term.MEASURED},), UNITS)
_PART = Role("part", ({Term.PART},))
_OPERATOR = Role("operator", ({Term.OPERATOR},))
_TRIAL = Role("trial", ({Term.TRIAL}, {Term.MEASURED, Term.NAME}))
_EXPECTED = {Term.PART, Term.OPERATOR, Term.TRIAL, Term.LEVEL, Term.MEASURED}
_NO_FACTORS = {Term.TRIAL, Term.MEASURED, Term.DATE, Term.TIME}
_LARGEST_READING = 1e12
_LABEL = re.compile(r"\b(?:[A-Z]\d*|\d+)\b")
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|\d+")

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
        if not table.lines:
            raise TriaxError("there is no row of readings under the headings")
        named_by = [role for role in (_PART, _OPERATOR, _TRIAL) if _is_in_rows(table, role)]
        table = records.without_summaries(_unmerged(table), named_by or [_PART], notes)
        table = _in_rows(table, named_by)
        parts = records.names(table, _PART)
        records.check_numbered(table, _PART, parts)
        values = _value_column(table)
        operators = [""] * len(parts)
        if table.find(_OPERATOR):
            operators = records.names(table, _OPERATOR)
        elif _OPERATOR.name not in chosen:
            _check_nothing_is_pooled(table, values, parts)
        readings = zip(parts, operators, records.figures(values, _LARGEST_READING), strict=True)
    return list(readings), [f"{path}: {note}" for note in notes]


def _is_in_rows(table: Table, role: Role) -> bool:
    """Says whether one column names a role. "Part 1" beside "Part 2" holds readings instead."""
    if role.name in table.chosen:
        return table.find(role) is not None
    return any(not _LABEL.search(column.heading) for column in role.matching(table.columns))


def _unmerged(table: Table) -> Table:
    """Fills in merged cells: a part or an operator named at the top of equally long blocks."""
    columns = []
    for column in table.columns:
        names = [cell for cell in column.cells if cell]
        height = len(column.cells) // max(len(names), 1)
        is_merged = height * len(names) == len(column.cells) and all(column.cells[:: height or 1])
        if is_merged and column.wording.has(Term.PART, Term.OPERATOR):
            column = replace(column, cells=tuple(name for name in names for _ in range(height)))
        columns.append(column)
    return replace(table, columns=tuple(columns))


def _in_rows(table: Table, named_by: list[Role]) -> Table:
    """Gives a row for each reading, where several columns hold readings."""
    naming_columns = [table.need(role) for role in named_by]
    others = [column for column in table.columns if column not in naming_columns]
    labels = {column: _label(column, named_by) for column in others}
    spread = {column: label for column, label in labels.items() if label is not None}
    quantities = {read_wording(_LABEL.sub("", one.heading)).terms - UNITS for one in spread}
    if _VALUE.name in table.chosen or len(spread) < 2 or len(quantities) > 1:
        return table
    for column in others:
        if column not in spread and column.wording.unknown and all(map(is_number, column.cells)):
            raise TriaxError(
                f"{excerpt(column.heading)} may hold more readings; head it as the others, "
                "or remove it"
            )
    if len({column.heading for column in spread}) < len(spread):
        raise TriaxError("headings are repeated; name each column's operator in the row above")
    lines = table.lines * len(spread)
    # The old columns of readings stay as blanks, since --column may give a column's number.
    columns = [
        Column("", ("",) * len(lines), lines)
        if one in spread or one.wording.has(*_QUANTITIES)
        else replace(one, cells=one.cells * len(spread), lines=lines)
        for one in table.columns
    ]
    if len(set(spread.values())) > 1:
        role = _OPERATOR if _PART in named_by else _PART
        cells = tuple(label for label in spread.values() for _ in table.lines)
        columns.append(Column(role.name, cells, lines))
    readings = tuple(repr(value) for column in spread for value in column.numbers())
    return replace(table, columns=(*columns, Column(_VALUE.name, readings, lines, ".")))


def _label(column: Column, named_by: list[Role]) -> str | None:
    """Reads which operator or part a column of readings belongs to, as in "Operator A, trial 1".

    Gives "" for a heading that only counts the trials, and None for any other column.
    """
    words = _WORD_OR_NUMBER.findall(column.heading)
    # A single letter is a name, and not the symbol of an attenuation.
    meanings = {word: read_wording(word).terms if len(word) > 1 else set() for word in words}
    names = [word for word in words if not meanings[word]]
    said = set().union(*meanings.values())
    wanted = Term.OPERATOR if _PART in named_by else Term.PART
    if (
        not names
        or not said <= {*_ABOUT_VALUES, wanted} - HZ_PER_UNIT.keys()
        or not any(map(is_number, column.cells))
    ):
        return None
    counts_trials = names[-1].isdigit() and _TRIAL not in named_by
    if counts_trials and _PART in named_by and (len(names) > 1 or wanted not in said):
        names.pop()
    bare_name = r"\d+" if wanted is Term.PART else r"\D?"
    is_name = said & {wanted, Term.TRIAL} or re.fullmatch(bare_name, "".join(names))
    return " ".join(names) if is_name else None


def _value_column(table: Table) -> Column:
    if _VALUE.name in table.chosen:
        return table.need(_VALUE)
    known = [one for one in table.columns if one.wording.says_only(_ABOUT_VALUES)]
    values = [one for one in known if one.wording.has(*_QUANTITIES) and len(one.heading) > 1]
    if len(values) > 1:
        raise TriaxError(
            f"more than one column could be the value: {listed(values)}; say --column HEADING"
        )
    return values[0] if values else table.need(_VALUE)


def _check_nothing_is_pooled(table: Table, values: Column, parts: list[str]) -> None:
    """Refuses an unknown column that divides the readings of each part, as operators do."""
    used = [values, table.find(_PART)]
    if _TRIAL.name in table.chosen:
        used.append(table.find(_TRIAL))
    for column in table.columns:
        said = column.wording
        is_known = said.has(*_NO_FACTORS) and said.says_only({*_NO_FACTORS, Term.NAME})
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
