"""Lines of text into cells, whatever separates them."""

import csv
import re
from collections.abc import Sequence
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference. The space stands for any run of white space."""

_MAX_LINE_LENGTH = 50_000
_T = TypeVar("_T")
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"[,;\t]*')


def text_lines(text: str) -> list[str]:
    lines = text.split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise TriaxError(f"this is no table: a line is longer than {_MAX_LINE_LENGTH:,} characters")
    # A spreadsheet that opened the file with the wrong separator saves each line as one quoted cell.
    filled = spread([line for line in lines if line])
    if 2 * sum(bool(_WRAPPED.fullmatch(line)) for line in filled) > len(filled):
        return [
            match[1].replace('""', '"') if (match := _WRAPPED.fullmatch(line)) else line
            for line in lines
        ]
    return lines


def spread(items: Sequence[_T], count: int = 40) -> Sequence[_T]:
    """A sample from all parts of a file."""
    return items[:: len(items) // count + 1]


def split_cells(line: str, separator: str) -> list[str]:
    """Trimmed cells, without the empty ones at the end."""
    if '"' in line:
        if separator == " ":
            line = " ".join(line.split())
        cells = [
            cell.strip()
            for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        ]
    elif separator == " ":
        return line.split()
    else:
        cells = [cell.strip() for cell in line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def numeric_separator(lines: Sequence[str]) -> str:
    """The separator under which most rows become two or more numbers."""
    sample = [line[:2000] for line in spread([line for line in lines if line.strip(' \t,;"')])]

    def score(separator: str) -> float:
        total = 0.0
        for line in sample:
            cells = [cell for cell in split_cells(line, separator) if cell]
            numbers = sum(map(is_number, cells))
            # A lone number counts a little, so that a column of bad values is reported as such.
            total += numbers / len(cells) if numbers > 1 else 0.001 * numbers * (len(cells) > 1)
        return total

    scores = {separator: score(separator) for separator in SEPARATORS}
    # Commas and spaces also occur inside numbers, so they have to do far better than a tab or a semicolon.
    return max(
        SEPARATORS, key=lambda separator: scores[separator] * (1 if separator in ", " else 4)
    )
