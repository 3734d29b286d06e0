"""Numbers as instruments and spreadsheets write them: either decimal mark, grouped digits, a unit in the cell."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.text import excerpt
from triax.rf.sweep import FloatArray

HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}

_SPELLING = str.maketrans("−–’", "--'")
_NUMBER = re.compile(
    r"'?([+-]?(?:(?:\d{1,3}(?:[ ']\d{3}){1,6}|\d{1,3}(?:[.,]\d{3}){2,6}|\d{1,3}[.,]\d{3}(?=[.,]\d)|\d{1,40})"
    r"(?:[.,]\d{1,60}|\.)?|[.,]\d{1,60})(?:e[+-]?\d{1,4})?|[+-]?(?:nan|inf|infinity))(?: ?([kmg]?hz|db))?",
    re.IGNORECASE | re.ASCII,
)
_MAYBE_GROUPED = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}


def _match(cell: str) -> re.Match[str] | None:
    return _NUMBER.fullmatch(
        cell if cell.isascii() else unicodedata.normalize("NFKC", cell[:200]).translate(_SPELLING)
    )


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def unit_in(cell: str) -> str:
    """The unit in a cell such as "30 MHz", in lower case."""
    match = _match(cell)
    return (match[2] or "").lower() if match else ""


def _own_mark(digits: str) -> str:
    """The decimal mark that a number proves; "" where it has none, or reads both ways like 1,234."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or _MAYBE_GROUPED.fullmatch(digits):
        return ""
    return digits[last] if digits.count(digits[last]) == 1 else _OTHER_MARK[digits[last]]


def reads_both_ways(cell: str) -> bool:
    """Whether its mark may be a decimal mark or separate thousands, as in 4,000."""
    return bool((match := _match(cell)) and _MAYBE_GROUPED.fullmatch(match[1]))


def decimal_mark(cells: Iterable[str]) -> str:
    """The decimal mark that these cells prove; "" where they prove none, or both."""
    marks = {_own_mark(match[1]) for cell in cells if (match := _match(cell))} - {""}
    return marks.pop() if len(marks) == 1 else ""


def parse_numbers(cells: Sequence[str], lines: Sequence[int], file_mark: str = "") -> FloatArray:
    """A column of numbers. A cell that names a frequency unit comes back in hertz.

    `file_mark` is the decimal mark of the table as a whole, which settles a column such as 1,000 and 2,000.
    """
    joined = "\n".join(cells)
    if "_" not in joined and not any(mark in joined for mark in _OTHER_MARK.get(file_mark, ".,")):
        with suppress(ValueError):
            return np.array(joined.replace(",", ".").split("\n"), dtype=np.float64).reshape(
                len(cells)
            )
    matches = []
    for cell, line in zip(cells, lines, strict=True):
        if not (match := _match(cell)):
            raise TriaxError(
                f"line {line}: {excerpt(cell)} is not a number"
                if cell
                else f"line {line} lacks a value"
            )
        matches.append(match)
    mark = decimal_mark(cells) or file_mark
    values = np.array([_in_hz(_value(match[1], mark), match[2]) for match in matches])
    if not mark:
        _check_grouping([match[1] for match in matches], values, lines)
    return values


def _in_hz(value: float, unit: str | None) -> float:
    return (
        round(value * HZ_PER_UNIT[unit.lower()], 4)
        if unit and unit.lower() in HZ_PER_UNIT
        else value
    )


def _value(digits: str, column_mark: str) -> float:
    mark = _own_mark(digits) or column_mark
    if mark:
        digits = digits.replace(_OTHER_MARK[mark], "")
    return float(digits.replace(" ", "").replace("'", "").replace(",", "."))


def _check_grouping(digits: Sequence[str], values: FloatArray, lines: Sequence[int]) -> None:
    """With nothing to go by, 1,234 has a decimal mark, except among whole numbers such as 950."""
    doubtful = np.array([bool(_MAYBE_GROUPED.fullmatch(text)) for text in digits], dtype=bool)
    if doubtful.any() and values[~doubtful].max(initial=0) > max(
        10 * values[doubtful].min(), values[doubtful].max()
    ):
        first = int(doubtful.argmax())
        raise TriaxError(
            f"line {lines[first]}: the mark in {excerpt(digits[first])} may be a decimal mark or separate "
            "thousands; save the numbers without a thousands separator"
        )
