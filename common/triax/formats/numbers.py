"""The one reader of numbers, as instruments, spreadsheets and people write them.

A number may have either decimal mark, grouped digits, and a unit in its cell.
"""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from contextlib import suppress

import numpy as np
from pydantic_core import SchemaValidator, core_schema

from triax.base.errors import TriaxError
from triax.formats.text import excerpt
from triax.rf.sweep import FloatArray

HZ_PER_UNIT = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
SHAPE_SAMPLE = 30
"""So many numbers before the last show whether their writer kept to one format."""

_SPELLING = str.maketrans("−–’", "--'")
_NUMBER = re.compile(
    r"""
    '? (?P<digits> [+-]?
        (?: (?: \d{1,3} (?:[ ']\d{3}){1,6}          # 4 000 000
              | \d{1,3} (?:[.,]\d{3}){2,6}          # 4,000,000
              | \d{1,3} [.,]\d{3} (?=[.,]\d)        # 4,000.5
              | \d{1,40}
            ) (?: [.,]\d{1,60} | \. )?
          | [.,]\d{1,60}
        ) (?: e[+-]?\d{1,4} )?
      | [+-]? (?:nan|inf|infinity)
    ) (?: \ ? (?P<unit> [kmg]?hz | db ) )?
    """,
    re.IGNORECASE | re.ASCII | re.VERBOSE,
)
_MAYBE_GROUPED = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_OTHER_MARK = {".": ",", ",": "."}
_PLAIN_NUMBERS = SchemaValidator(
    core_schema.list_schema(core_schema.float_schema(), fail_fast=True)
)
"""Reads numbers of 15 digits twice as fast as numpy does."""


def _match(cell: str) -> re.Match[str] | None:
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell[:200]).translate(_SPELLING)
    return _NUMBER.fullmatch(cell)


def is_number(cell: str) -> bool:
    return _match(cell) is not None


def unit_in(cell: str) -> str:
    """Gives the unit in a cell such as "30 MHz", in lower case."""
    match = _match(cell)
    return (match["unit"] or "").lower() if match else ""


def _own_mark(digits: str) -> str:
    """Gives the decimal mark that a number proves. 1234 and 1,234 prove none."""
    last = max(digits.rfind("."), digits.rfind(","))
    if last < 0 or _MAYBE_GROUPED.fullmatch(digits):
        return ""
    mark = digits[last]
    return mark if digits.count(mark) == 1 else _OTHER_MARK[mark]


def is_doubtful(cell: str) -> bool:
    """Says whether the mark may be a decimal mark or separate thousands, as in 4,000 MHz.

    No coaxial line carries thousands of gigahertz.
    """
    match = _match(cell)
    return bool(match and _MAYBE_GROUPED.fullmatch(match["digits"]) and unit_in(cell) != "ghz")


def decimal_mark(cells: Iterable[str]) -> str:
    """Gives the decimal mark that these cells prove, or "" where they prove none, or both."""
    marks = {_own_mark(match["digits"]) for match in map(_match, cells) if match} - {""}
    return marks.pop() if len(marks) == 1 else ""


def read_number(text: str, mark: str = "") -> float:
    """Reads one number. One that names a frequency unit comes back in hertz.

    A mark in doubt is refused, unless `mark` says which is the decimal one.
    """
    match = _match(text.strip())
    if not match:
        raise TriaxError(f"{excerpt(text)} is not a number")
    digits = match["digits"]
    if not mark and is_doubtful(text.strip()):
        raise TriaxError(
            f"the mark in {excerpt(text)} may be a decimal mark or separate thousands; "
            "write the number without a thousands separator, or with fewer decimals or more"
        )
    if mark := _own_mark(digits) or mark:
        digits = digits.replace(_OTHER_MARK[mark], "")
    value = float(digits.replace(" ", "").replace("'", "").replace(",", "."))
    hz_per_unit = HZ_PER_UNIT.get((match["unit"] or "").lower())
    return round(value * hz_per_unit, 4) if hz_per_unit else value


def parse_numbers(cells: Sequence[str], lines: Iterable[int], mark: str = "") -> FloatArray:
    """Reads a column as `read_number` reads each cell, and names the line of a fault."""
    joined = "".join(cells)
    if not any(sign in joined for sign in "_" + _OTHER_MARK.get(mark, ".,")):
        with suppress(ValueError):
            plain = [cell.replace(",", ".") for cell in cells] if mark == "," else cells
            return np.fromiter(_PLAIN_NUMBERS.validate_python(plain), np.float64, len(cells))
    values = []
    for cell, line in zip(cells, lines, strict=True):
        try:
            values.append(read_number(cell, mark))
        except TriaxError as error:
            fault = f": {error}" if cell else " lacks a value"
            raise TriaxError(f"line {line}{fault}") from None
    return np.array(values, dtype=np.float64)


def check_last_number(cells: Sequence[str], line: int) -> None:
    """Refuses a file that was cut inside its last number: -8.39 may have been -8.397E+01.

    `cells` are the last of their column. A writer that gave all the others one shape gave it to
    the very last too.
    """
    *earlier, last = cells
    shapes = set(map(_shape, earlier))
    if len(earlier) < 3 or len(shapes) > 1:
        return
    shape = shapes.pop()
    has_exponent = shape[1] > 0
    # A spreadsheet drops trailing zeros, so only an exponent or a kept zero shows a fixed format.
    is_fixed = has_exponent or any(cell.endswith("0") for cell in earlier)
    is_written_out = has_exponent and last.lstrip("+-").startswith("0.000")
    if is_fixed and _shape(last) < shape and not is_written_out:
        raise TriaxError(
            f"the file is cut short: line {line} ends in the middle of a number, {excerpt(last)}"
        )


def _shape(number: str) -> tuple[int, int]:
    """Counts the digits behind the decimal mark, and those of the exponent."""
    mantissa, _, exponent = number.lower().partition("e")
    return len(mantissa.replace(",", ".").partition(".")[2]), len(exponent.lstrip("+-"))
