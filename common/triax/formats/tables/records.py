"""What histories and gauge studies share: columns of names, and columns of readings."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark
from triax.formats.tables.table import Column

_NO_VALUE = frozenset(("", "na", "n/a", "#n/a", "nan", "null", "none", "-", "–"))
"""Spreadsheets, databases and R each have their word for a missing value."""


def is_missing(cell: str) -> bool:
    return cell.lower() in _NO_VALUE


def names(column: Column, role: str = "") -> list[str]:
    """Reads a column of names. With a role, every row must name one.

    The first spelling stands for all that differ from it in letter case or spaces.
    """
    cells = column.cells()
    if role and "" in cells:
        raise TriaxError(
            f"line {column.table.rows[cells.index('')].line} names no {role}; "
            f'for merged cells, a layout has fill_down = ["{role}"]'
        )
    spellings: dict[str, str] = {}
    return [
        spellings.setdefault(unicodedata.normalize("NFC", " ".join(cell.casefold().split())), cell)
        for cell in cells
    ]


def figures(column: Column, mark: str, largest: float, cells: Sequence[str]) -> list[float]:
    """Reads measured values. The mark in 9,750 is in doubt only beside the likes of 950."""
    joined = "\n".join(cells)
    if not re.search(r"(?m)^\d{3}$", joined):
        mark = mark or ("," if "," in joined else ".")
    values = column.numbers(column.table.layout.decimal_mark or decimal_mark(cells) or mark, cells)
    column.check(np.isfinite(values), "is not a finite number")
    column.check(np.abs(values) <= largest, "is too large to have been measured")
    return list(values.tolist())
