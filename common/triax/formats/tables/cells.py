"""Splits the text of a table into lines and cells, whatever separates them."""

import csv
import re
from collections.abc import Sequence
from itertools import zip_longest
from typing import TypeVar

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number

SEPARATORS = ("\t", ";", "|", ",", " ")
"""In order of preference. The space stands for any run of white space."""

MAX_CELLS = 4_000_000

_MAX_LINE_LENGTH = 50_000
_WEIGHT_OF_TEXT = {",": 0.25, " ": 0.05}
"""Commas and spaces also occur in sentences."""
_CELL_ERROR = re.compile(r"#[A-Z/]{3,}\d?[!?]?(?:[\s,;|\"]+[-+.\d]|[,;\t\"]*$)")
_NO_PART_OF_TABLE = re.compile(r'^"?(?:sep=|```).*', re.IGNORECASE | re.MULTILINE)
"""A spreadsheet's hint at the separator, or the fence around a table that was pasted."""
_T = TypeVar("_T")
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"[,;\t]*')


def text_lines(text: str) -> list[str]:
    lines = _NO_PART_OF_TABLE.sub("", text).split("\n")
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


def stacked(names: Sequence[str], below: Sequence[str]) -> list[str]:
    """Joins two rows of headings. A name in the upper row spans the empty cells after it."""
    headings, name = [], ""
    for own_name, lower in zip_longest(names, below, fillvalue=""):
        name = own_name or name
        lower = lower.strip("()[]-")
        is_new = name and lower and not re.search(rf"[(\[]{re.escape(lower)}[)\]]", name)
        headings.append(f"{name} [{lower}]" if is_new else name or lower)
    return headings


def find_separator(lines: Sequence[str]) -> str:
    """Finds the separator that most lines show. Rows of numbers count most, and titles least."""
    votes = dict.fromkeys(SEPARATORS, 0.0)
    for line in spread([line for line in lines if line.strip(' \t,;"') and not is_comment(line)]):
        separator = _own_separator(line[:2000])
        cells = _filled_cells(line[:2000], separator)
        if len(cells) > 1:
            is_numeric = all(map(is_number, cells))
            votes[separator] += 1 if is_numeric else _WEIGHT_OF_TEXT.get(separator, 0.5)
    return max(votes, key=votes.__getitem__)


def _own_separator(line: str) -> str:
    """Gives the separator of one line. A comma may also be a decimal mark."""
    at_commas = _filled_cells(line, ",")
    for separator in SEPARATORS[:-2]:
        cells = _filled_cells(line, separator)
        is_in_a_cell = any(map(is_number, at_commas[1:-1])) and not any(map(is_number, cells))
        if len(cells) > 1 and not is_in_a_cell:
            return separator
    if len(at_commas) > 1 and all(map(is_number, at_commas)):
        return ","
    words = _filled_cells(line, " ")
    has_marks_only = all(is_number(word) for word in words if "," in word)
    return " " if has_marks_only or len(at_commas) < 2 else ","


def _filled_cells(line: str, separator: str) -> list[str]:
    return [cell for cell in split_cells(line, separator) if cell]


def is_comment(line: str) -> bool:
    """Says whether a line is a comment. A spreadsheet's error, such as #REF!, is none."""
    start = line.lstrip(' \t"')
    return start.startswith(("#", "!", "%", "//")) and not _CELL_ERROR.match(start)
