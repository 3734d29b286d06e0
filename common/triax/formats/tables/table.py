"""Reads a table with one header row, and finds its columns by what their headings mean."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import zip_longest

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark, is_number, parse_numbers
from triax.formats.tables.cells import (
    MAX_CELLS,
    find_separator,
    spread,
    stacked,
    text_lines,
    trimmed,
)
from triax.formats.tables.vocabulary import Term
from triax.formats.tables.wording import Wording, is_unit, read_wording
from triax.formats.tables.workbook import table_text
from triax.formats.text import excerpt, fold

_Row = tuple[int, list[str]]
_MOST_TITLE_ROWS = 100
_MOST_LISTED = 20
_FOOTER = re.compile(r"\W*[^\W\d]+(?::| [^\W\d]+ [^\W\d]+)")
"""A sentence or a setting. Anything shorter may be a row that has lost its values."""


@dataclass(frozen=True)
class Role:
    """What a reader wants a column for, and the headings that say so."""

    name: str
    needs: tuple[Set[Term], ...]
    """A heading needs all the terms of one of these. The first that any column has counts."""
    allows: Set[Term] = frozenset({Term.NAME})
    """What else the heading may say."""

    def matching(self, columns: Sequence["Column"]) -> list["Column"]:
        for needed in self.needs:
            found = [
                column
                for column in columns
                if needed <= column.wording.terms
                and column.wording.says_only({*needed, *self.allows})
            ]
            if found:
                return found
        return []


@dataclass(frozen=True, eq=False)
class Column:
    """The cells under one heading."""

    heading: str
    cells: tuple[str, ...]
    lines: tuple[int, ...]
    """Each cell's line in the file."""
    table_mark: str = ""
    """The decimal mark that the whole table proves."""

    @property
    def wording(self) -> Wording:
        return read_wording(self.heading)

    def numbers(self) -> list[float]:
        """Reads every cell as a finite number."""
        # Batch names such as 2026.07 say nothing of the decimal mark, so the column comes first.
        mark = decimal_mark(self.cells) or self.table_mark
        try:
            values = parse_numbers(self.cells, self.lines, mark)
        except TriaxError as error:
            raise TriaxError(f"{error} (column {excerpt(self.heading)})") from None
        for row in np.flatnonzero(~np.isfinite(values)):
            raise self.error(int(row), "is not a finite number")
        return list(values.tolist())

    def error(self, row: int, fault: str) -> TriaxError:
        cell, heading = excerpt(self.cells[row]), excerpt(self.heading)
        return TriaxError(f"line {self.lines[row]}: {cell} {fault} (column {heading})")


@dataclass(frozen=True)
class Table:
    """The columns of a table, and the text around them."""

    columns: tuple[Column, ...]
    titles: tuple[str, ...]
    chosen: Mapping[str, str] = field(default_factory=dict)
    """The user's word on which heading plays which role. "none" says that no column does."""

    @property
    def lines(self) -> tuple[int, ...]:
        return self.columns[0].lines

    def find(self, role: Role) -> Column | None:
        """Finds the one column for a role. A second candidate is an error."""
        if role.name in self.chosen:
            heading = self.chosen[role.name]
            return None if heading.lower() == "none" else self.called(heading)
        taken = {self.called(one) for one in self.chosen.values() if one.lower() != "none"}
        found = role.matching([column for column in self.columns if column not in taken])
        if any(column.heading == role.name for column in found):
            # "Product name" beside "product" only describes it.
            found = [column for column in found if not column.wording.has(Term.NAME)]
        if len(found) > 1:
            raise TriaxError(
                f"more than one column could be the {role.name}: {listed(found)}; "
                f"say --column {role.name}=HEADING"
            )
        return found[0] if found else None

    def need(self, role: Role) -> Column:
        column = self.find(role)
        if column is None:
            raise TriaxError(
                f"there is no column '{role.name}'; the columns are {listed(self.columns)}; "
                f"if it is one of them, say --column {role.name}=HEADING"
            )
        return column

    def called(self, heading: str) -> Column:
        """Finds a column by its heading, or else by its number."""
        found = [one for one in self.columns if _key(one.heading) == _key(heading)]
        found = found or [one for at, one in enumerate(self.columns, 1) if str(at) == heading]
        if len(found) != 1:
            raise TriaxError(
                f"{len(found) or 'no'} columns are called {excerpt(heading)}; give a heading, "
                f"or a column's number, of {listed(self.columns)}"
            )
        return found[0]

    def only(self, rows: Sequence[int]) -> "Table":
        """Gives the table with these rows, in this order."""
        lines = tuple(self.lines[row] for row in rows)
        columns = (
            replace(column, cells=tuple(column.cells[row] for row in rows), lines=lines)
            for column in self.columns
        )
        return replace(self, columns=tuple(columns))


def listed(columns: Sequence[Column]) -> str:
    return ", ".join(excerpt(one.heading) for one in columns[:_MOST_LISTED] if one.heading)


def parse_choices(choices: Iterable[str], roles: Sequence[Role]) -> dict[str, str]:
    """Reads the option --column ROLE=HEADING. A heading alone is for the first role."""
    names = [role.name for role in roles]
    chosen = {}
    for choice in choices:
        name, equals, heading = choice.partition("=")
        if not equals:
            name, heading = names[0], choice
        if name.strip() not in names:
            raise TriaxError(f"--column {excerpt(choice)}: the roles are {', '.join(names)}")
        chosen[name.strip()] = heading.strip()
    return chosen


def parse_table(
    data: bytes, expect: Set[Term] = frozenset(), chosen: Mapping[str, str] | None = None
) -> Table:
    """Reads a CSV file or a workbook. The terms in `expect` tell the header row from titles."""
    lines = text_lines(table_text(data))
    text, separator = "\n".join(lines), find_separator(lines)
    try:
        rows = _rows(text, separator)
    except csv.Error as error:
        raise TriaxError(f"this is no table: {error}") from None
    if not rows:
        raise TriaxError("the file is empty")
    if text.count('"') % 2:
        for cell in (cell for _, row in rows for cell in row if "\n" in cell):
            raise TriaxError(f"the quote before {excerpt(cell)} is never closed")
    start = _header_index(rows, expect)
    header = rows[start][1]
    titles = [row for _, row in rows[:start]]
    if titles and any(titles[-1][1:]) and len(set(header)) < len(header):
        header = stacked(titles.pop(), header)
    body = []
    for line, row in rows[start + 1 :]:
        if _is_comment(row, len(header)):
            titles.append(row)
        elif row != header:
            body.append((line, row))
    while body and len(body[-1][1]) == 1 < len(header) and _FOOTER.match(body[-1][1][0]):
        titles.append(body.pop()[1])
    if body and len(body[0][1]) <= len(header) and all(map(is_unit, body[0][1])):
        header = stacked(header, body.pop(0)[1])
    joined = tuple(separator.join(filter(None, row)) for row in titles[:_MOST_TITLE_ROWS])
    return Table(_columns(header, body, separator), joined, chosen or {})


def _columns(header: list[str], body: list[_Row], separator: str) -> tuple[Column, ...]:
    """Gives a column for each heading, and one without a heading for cells beyond them."""
    for line, row in body:
        if len(row) > len(header) and separator in ", ":
            raise TriaxError(
                f"line {line} has {len(row)} cells under {len(header)} headings; "
                "quote cells that hold the separator, or save the table with semicolons"
            )
    rows = [header, *(row for _, row in body)]
    if max(map(len, rows)) * len(rows) > 5 * MAX_CELLS:
        raise TriaxError(f"the table has more than the limit of {5 * MAX_CELLS:,} cells")
    lines = tuple(line for line, _ in body)
    mark = decimal_mark(cell for row in spread(rows) for cell in row)
    return tuple(
        Column(cells[0], cells[1:], lines, mark) for cells in zip_longest(*rows, fillvalue="")
    )


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, fold(heading)))


def _rows(text: str, separator: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = ((reader.line_num, trimmed(row)) for row in reader)
    return [(line, row) for line, row in rows if row]


def _is_comment(row: Sequence[str], width: int) -> bool:
    # A batch may be called "#12": a row with numbers in it, and as wide as the table, is data.
    return row[0].startswith(("#", "!")) and not (len(row) == width and any(map(is_number, row)))


def _matches(row: Sequence[str], expect: Set[Term]) -> int:
    """Counts the different headings in a row that are known, and that the reader expects."""
    cells = (cell for cell in row[: 5 * _MOST_LISTED] if cell and not cell[0].isdigit())
    known = (read_wording(cell) for cell in cells)
    return len({one.terms for one in known if not one.unknown and one.has(*expect)})


def _header_index(rows: Sequence[_Row], expect: Set[Term]) -> int:
    """Finds the row with most of the expected headings, or else the first as wide as the data."""
    top = [row for _, row in rows[:_MOST_TITLE_ROWS]]
    matches = [_matches(row, expect) if len(row) > 1 else 0 for row in top]
    if max(matches):
        return max(range(len(top)), key=lambda index: (matches[index], len(top[index])))
    width = Counter(len(row) for _, row in reversed(spread(rows))).most_common(1)[0][0]
    return next((index for index, row in enumerate(top) if len(row) >= width), 0)
