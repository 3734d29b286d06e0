"""Splits the text of a table into lines and cells, whatever separates them."""

import csv
import re
from collections.abc import Sequence
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference. The space stands for any run of white space."""

MAX_CELLS = 4_000_000

_MAX_LINE_LENGTH = 50_000
_T = TypeVar("_T")
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"[,;\t]*')


def text_lines(text: str) -> list[str]:
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise TriaxError(f"this is no table: a line is longer than {_MAX_LINE_LENGTH:,} characters")
    # A spreadsheet that took the wrong separator saves each line as one quoted cell.
    filled = spread([line for line in lines if line])
    if 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in filled) > len(filled):
        return list(map(_unwrap, lines))
    return lines


def _unwrap(line: str) -> str:
    match = _WRAPPED.fullmatch(line)
    return match[1].replace('""', '"') if match else line


def spread(items: Sequence[_T], count: int = 40) -> Sequence[_T]:
    """Takes a sample from all parts of a file."""
    return items[:: len(items) // count + 1]


def split_cells(line: str, separator: str) -> list[str]:
    """Gives the trimmed cells, without the empty ones at the end."""
    if '"' not in line:
        return line.split() if separator == " " else trimmed(line.split(separator))
    if separator == " ":
        line = " ".join(line.split())
    try:
        return trimmed(next(csv.reader([line], delimiter=separator, skipinitialspace=True)))
    except csv.Error as error:
        raise TriaxError(f"this is no table: {error}") from None


def trimmed(row: list[str]) -> list[str]:
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numeric_separator(lines: Sequence[str]) -> str:
    """Finds the separator under which most rows become two or more numbers."""
    sample = [line[:2000] for line in spread([line for line in lines if line.strip(' \t,;"')])]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = [cell for cell in split_cells(line, separator) if cell]
            numbers = sum(map(is_number, cells))
            if numbers > 1:
                total += numbers / len(cells)
            elif len(cells) > 1:
                total += 0.001 * numbers  # so that a column of bad values is reported as such
        # Commas and spaces also occur inside numbers, so they have to do far better than the rest.
        return total if separator in ", " else 4 * total

    return max(SEPARATORS, key=score)
