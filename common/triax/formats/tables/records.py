"""What histories and gauge studies share: rows that name something, and rows that sum them up."""

import re
import unicodedata
from collections.abc import Sequence

from triax.base.errors import TriaxError
from triax.formats.tables.table import Column, Role, Table
from triax.formats.tables.vocabulary import Term
from triax.formats.tables.wording import read_wording
from triax.formats.text import fold

_SUMMARIES = (Term.MEAN, Term.SUMMARY, Term.RANGE)
_NO_VALUE = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–"))
"""Spreadsheets, databases and R each have their word for a missing value."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def names(table: Table, role: Role) -> list[str]:
    """Reads a column in which every row must name something."""
    column = table.need(role)
    if "" in column.cells:
        raise TriaxError(f"line {column.lines[column.cells.index('')]} names no {role.name}")
    # An accented letter has two spellings in Unicode. The first in the file stands for both.
    spellings: dict[str, str] = {}
    return [spellings.setdefault(unicodedata.normalize("NFC", one), one) for one in column.cells]


def figures(column: Column, largest: float) -> list[float]:
    values = column.numbers()
    for row, value in enumerate(values):
        if abs(value) > largest:
            raise column.error(row, "is too large to have been measured")
    return values


def without_summaries(table: Table, named_by: Sequence[Role], notes: list[str]) -> Table:
    """Leaves out rows such as "Average". The first role is the one that every row must name."""
    first = table.need(named_by[0])
    others = [column for role in named_by[1:] for column in role.matching(table.columns)]
    summaries = []
    for row, name in enumerate(first.cells):
        label = name or next((one.cells[row] for one in table.columns if one.cells[row]), "")
        # Max may be an operator.
        is_named_so = any(_is_summary(one.cells[row], _SUMMARIES) for one in others)
        if is_named_so or _is_summary(label, (*_SUMMARIES, Term.MIN, Term.MAX)):
            summaries.append(row)
    if len(summaries) == len(first.cells):
        return table
    return leave_out(table, summaries, "rows that sum up others", notes)


def check_numbered(table: Table, role: Role, row_names: Sequence[str]) -> None:
    """Refuses a word among numbered names, since it may be a summary that is not known."""
    words = [name for name in row_names if not re.search(r"\d", name)]
    if words and 4 * len(words) < len(row_names) and role.name not in table.chosen:
        column = table.need(role)
        raise column.error(
            column.cells.index(words[0]),
            "has no number as the others have; remove the row if it sums them up, "
            f"or say --column '{role.name}={column.heading}' to count every row",
        )


def leave_out(table: Table, rows: Sequence[int], what: str, notes: list[str]) -> Table:
    if not rows:
        return table
    notes.append(counted(f"{what} were left out", [table.lines[row] for row in rows]))
    return table.only(sorted(set(range(len(table.lines))) - set(rows)))


def counted(text: str, lines: Sequence[int]) -> str:
    return f"{text} ({len(lines)}, the first on line {min(lines)})"


def _is_summary(label: str, terms: Sequence[Term]) -> bool:
    # "MAX-001" and "SD 17" are names, but "Total 2026" is not.
    words = fold(label)
    if re.search(r"\d", words):
        words = " ".join(word for word in words.split() if word.isalpha() and len(word) > 3)
    return bool(words) and read_wording(words).has(*terms)
