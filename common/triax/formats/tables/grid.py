"""Makes rows of cells of a table's text, whatever separates them."""

import csv
import re
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number
from triax.formats.tables.workbook import MAX_CELLS
from triax.formats.text import excerpt

_MAX_LINE_LENGTH = 50_000
_SAMPLE_LINES = 40
_CELL_ERROR = re.compile(r"#[A-Z/]{3,}\d?[!?]?")
_NO_PART_OF_TABLE = re.compile(r'^"?(?:sep=|```).*', re.IGNORECASE | re.MULTILINE)
"""A spreadsheet's hint at the separator, or the fence around a table that was pasted."""
_WRAPPED = re.compile(r'"((?:[^"]|"")*)"[,;\t]*')


class Row(NamedTuple):
    """A row that is not empty."""

    line: int
    """Its number, as a spreadsheet shows it."""
    cells: list[str]
    """Trimmed, and without the empty ones at the end."""


@dataclass(frozen=True)
class Grid:
    """The rows of a file."""

    rows: list[Row]
    separator: str
    is_unfinished: bool
    """No line feed or separator ends the last row, so it may be cut short."""


def is_comment(cell: str) -> bool:
    """Says whether a row's first cell starts a comment. A spreadsheet's #REF! does not."""
    return cell.startswith(("#", "!", "%", "//")) and not _CELL_ERROR.fullmatch(cell)


def read_grid(text: str, separator: str | None = None) -> Grid:
    lines = _NO_PART_OF_TABLE.sub("", text).split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise TriaxError(f"this is no table: a line is longer than {_MAX_LINE_LENGTH:,} characters")
    # A spreadsheet that took the wrong separator saves each line as one quoted cell.
    sample = _sample(lines)
    if all(map(_WRAPPED.fullmatch, sample[:3])):
        lines = [_WRAPPED.sub(r"\1", line).replace('""', '"') for line in lines]
        sample = _sample(lines)
    separator = separator or _separator(sample)
    if text.count(separator) > MAX_CELLS * (4 if separator == " " else 1):
        raise TriaxError(f"the table has more than the limit of {MAX_CELLS:,} cells")
    if separator == " ":
        lines = [" ".join(line.split()) for line in lines]
    rows = []
    try:
        reader = csv.reader(
            (f"{one}\n" for one in lines), delimiter=separator, skipinitialspace=True
        )
        for number, raw in enumerate(reader, 1):
            cells = list(map(str.strip, raw))
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(number, cells))
    except csv.Error as error:
        raise TriaxError(f"this is no table: {error}") from None
    if not rows:
        raise TriaxError("the file is empty")
    if text.count('"') % 2 and "\n" in (last := rows[-1].cells[-1]):
        raise TriaxError(f"the quote before {excerpt(last)} is never closed")
    return Grid(rows, separator, not text.endswith(("\n", separator, " ", '"')))


def _sample(lines: list[str]) -> list[str]:
    """Takes the last lines, without comments."""
    filled = (line[:500] for line in reversed(lines) if line.strip() and not is_comment(line[:2]))
    return list(islice(filled, _SAMPLE_LINES))


def _separator(sample: list[str]) -> str:
    """Finds what stands beside the numbers. A comma or a space may also stand inside them.

    CSV sniffers take the decimal commas of a short table with a title for its separator.
    """
    lines = [re.sub(r'"[^"]*"', "1", line) for line in sample]
    with_digits = [line for line in lines if re.search(r"\d", line)]
    with_commas = [line for line in with_digits if "," in line]
    for sign in "\t;|":
        found = [line for line in lines if sign in line.strip()]
        is_beside = re.search(rf"\d[^,\n]{{0,4}}[{sign}]|[{sign}][^,\n]{{0,6}}\d", "\n".join(found))
        if (is_beside or (found and not with_digits)) and 2 * len(found) >= max(
            len(with_commas), len(lines) // 4
        ):
            return sign
    # A comma that is no decimal mark leaves a word that is no number, or just one word.
    separated = [
        words
        for words in map(str.split, with_commas)
        if len(words) == 1 or not all(is_number(word) for word in words if "," in word)
    ]
    return "," if 3 * len(separated) >= len(with_digits) else " "
