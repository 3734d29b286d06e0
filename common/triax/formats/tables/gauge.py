"""Reads a gauge study. Its trials, operators or parts may each be in rows or in columns."""

import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from triax.base.errors import TriaxError
from triax.formats.layout import Layout
from triax.formats.numbers import HZ_PER_UNIT, is_number
from triax.formats.tables import records
from triax.formats.tables.aliases import read_heading
from triax.formats.tables.table import Column, Table, listed, read_table
from triax.formats.text import naming, read_bytes

_ROLES = ("value", "part", "operator", "trial", "parts", "way")
_VALUES = ("value", "margin", "attenuation", "screening", "transfer impedance", "transmission")
_WANTED = (*_VALUES, "part", "operator", "trial", "operator and trial")
_NAMING = ("part", "operator", "trial", "way")
_LARGEST_READING = 1e12
_LABEL = re.compile(r"\b(?:[A-Z]|\d+)\b(?!\.)")
_HINT = """\
# A column for each trial: value = "C:E". A column for each part: parts = "C:L".
# Columns for each operator: a section [groups], with lines such as Anna = "B:D".
# Merged cells: fill_down = ["operator"], above [columns]. One person alone: operator = "none".
# A short way to name a column is --column ROLE=HEADING."""

Reading = tuple[str, str, float]
"""The part, the operator and the value."""
_Groups = dict[str, list[Column]]
"""The columns of readings, under the operator or part that they share. "" stands for neither."""


def read_gauge_study(
    path: Path | str, columns: Sequence[str] = (), layout: Layout | None = None
) -> tuple[list[Reading], list[str]]:
    """Gives the readings, and notes on them. `columns` is the option --column.

    A table without operators is one operator's.
    """
    layout, data = (layout or Layout()).with_columns(columns, "value"), read_bytes(path)
    with naming(path):
        table = read_table(data, layout, _WANTED, _ROLES)
        if not table.rows:
            raise TriaxError("there is no row of readings under the headings")
        _part_operator_from_trial(table)
        part, operator, trial, way = (_naming(table, role) for role in _NAMING)
        if labels := part + trial + operator:
            table.leave_out_summaries(labels[0], labels[1:])
        for column in part + operator + way:
            _fill_merged(column)
        groups = _stated_groups(table) or _headed_groups(table, part, trial)
        if not part and (not groups or "" in groups):
            table.find("part", [], needed=True)
        if part and operator and len(groups) > 1:
            table.ask_column("value", "the columns of readings may hold different things")
        values = [column for group in groups.values() for column in group]
        if not operator and (not part or len(groups) < 2) and "operator" not in layout.columns:
            _check_nothing_is_pooled(table, part, [*trial, *way, *values])
        table.settle(_HINT)

        mark, readings = table.mark(values), list[Reading]()
        for name, group in groups.items():
            parts = records.names(part[0], "part") if part else [name] * len(table.rows)
            if way:  # the ways of one part differ, and are no trials of each other
                ways = records.names(way[0], "way")
                parts = [f"{one}, way {its}" for one, its in zip(parts, ways, strict=True)]
            people = [name if part and len(groups) > 1 else ""] * len(table.rows)
            people = records.names(operator[0], "operator") if operator else people
            for column in group:
                figures = records.figures(column, mark, _LARGEST_READING, column.cells())
                readings += zip(parts, people, figures, strict=True)
    return readings, [f"{path}: {note}" for note in table.notes]


def _part_operator_from_trial(table: Table) -> None:
    """Takes the trials out of the AIAG sheet's column "Appraiser/Trial": A 1, 2, 3, B 1."""
    for column in table.named("operator and trial")[:1]:
        table.leave_out_summaries(column, table.columns[column.index + 1 : column.index + 2])
        table.headings[column.index] = "Appraiser"
        for _, cells in table.rows:
            cells[column.index : column.index + 1] = [
                re.sub(r"\W*\d+$", "", cell) for cell in cells[column.index : column.index + 1]
            ]


def _naming(table: Table, role: str) -> list[Column]:
    """Finds the column that names a role in each row. "Part 1" holds readings instead."""
    return table.find(role, [one for one in table.named(role) if not _LABEL.search(one.text)])


def _fill_merged(column: Column) -> None:
    """Fills in a name that stands at the top of equally long blocks."""
    cells = column.cells()
    count = sum(map(bool, cells))
    if count and len(cells) % count == 0 and all(cells[:: len(cells) // count]):
        column.table.fill_down(column)


def _stated_groups(table: Table) -> _Groups:
    groups = {name: table.at(place) for name, place in table.layout.groups.items()}
    groups |= {str(one): [one] for one in table.find("parts", [], most=table.width)}
    values = table.find("value", [], most=table.width)
    return groups or ({"": values} if values else {})


def _headed_groups(table: Table, part: list[Column], trial: list[Column]) -> _Groups:
    groups: _Groups = defaultdict(list)
    others = [column for column in table.free if any(map(is_number, column.cells()))]
    for column in others:
        name = _group_of(column.text, has_parts=bool(part), has_trials=bool(trial))
        if name is not None:
            groups[name].append(column)
    spread = [column for group in groups.values() for column in group]
    if len(spread) < 2:
        # "Measurement No." counts the trials, and "A" is no attenuation.
        found = [one for one in table.named(*_VALUES) if not re.fullmatch(r".\d*", one.text)]
        found = [one for one in found if "name" not in one.heading.qualifiers]
        found = [one for one in found if not _counts_trials(one)] or found
        return {"": table.find("value", found, needed=True)}
    unknown = [
        one
        for one in others
        if one not in spread and not one.heading.name and all(map(is_number, one.cells()))
    ]
    kinds = {re.sub(r"\d+", "", one.text) for one in spread if one.heading.name in _VALUES}
    if unknown or len(kinds) > 1 or len({one.text for one in spread}) < len(spread):
        table.ask_column(
            "value" if part else "parts", f"the readings may be in {listed(spread + unknown)}"
        )
    return groups


def _counts_trials(column: Column) -> bool:
    return all(len(cell) == 1 for cell in column.cells()) and not column.heading.unit


def _group_of(text: str, *, has_parts: bool, has_trials: bool) -> str | None:
    """Reads whose readings a column holds, as in "Operator A, trial 1".

    Gives "" for a heading that only counts the trials, and None for any other column.
    """
    words = re.findall(r"[^\W\d_]+|(?<![.,])\d+", text)
    names = [one for one in words if len(one) == 1 or one.isdigit() or not read_heading(one).name]
    said = {read_heading(word).name for word in words if word not in names}
    whose = "operator" if has_parts else "part"
    is_frequency = any(word.lower() in HZ_PER_UNIT for word in words)
    if not names or is_frequency or not said <= {*_VALUES, "trial", "name", whose}:
        return None
    if has_parts and not has_trials and names[-1].isdigit() and (names[1:] or whose not in said):
        names.pop()
    is_bare_name = re.fullmatch(r"\D?" if has_parts else r"\d+", "".join(names))
    return " ".join(names) if whose in said or "trial" in said or is_bare_name else None


def _check_nothing_is_pooled(table: Table, part: list[Column], used: list[Column]) -> None:
    """Asks about another column that divides the readings of each part, as operators do."""
    parts = part[0].cells() if part else [""] * len(table.rows)
    for column in table.free:
        if column in part + used or column.heading.name in ("date", "time", "value", "trial"):
            continue
        parts_by_cell = defaultdict(set)
        for cell, name in zip(column.cells(), parts, strict=True):
            parts_by_cell[cell].add(name)
        parts_by_cell.pop("", None)
        is_shared = all(2 * len(found) > len(set(parts)) for found in parts_by_cell.values())
        if is_shared and 1 < len(parts_by_cell) < len(parts):
            doubt = f"{column} divides the readings of each part, and may name the operator"
            table.ask_column("operator", doubt)
            return
