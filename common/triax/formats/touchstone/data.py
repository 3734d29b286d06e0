"""Reads the numbers of a Touchstone file, as one row for each frequency."""

import math
import re

import numpy as np
from pydantic_core import from_json

from triax.base.errors import TriaxError
from triax.formats.numbers import SHAPE_SAMPLE, check_last_number, decimal_mark, parse_numbers
from triax.formats.tables.cells import find_separator, split_cells
from triax.rf.sweep import FloatArray

MAX_PORTS = 99
TWO_PORT_WIDTH = 9
_NOISE_WIDTH = 5
_MAX_LINE_LENGTH = 1_000_000
_MAX_NUMBERS = 8_000_000


def plain_records(body: str, width: int) -> FloatArray | None:
    """Reads the usual case at speed: lines of `width` plain numbers, each with its line feed.

    Gives None for anything else. With commas put in, such text is a JSON list, and pydantic's
    parser reads that twice as fast as numpy's.
    """
    data = f" {body}".encode()
    if data.translate(None, b"0123456789.eE+- \t\n"):
        return None
    letters = np.frombuffer(data, dtype=np.uint8).copy()
    blank = letters <= ord(" ")
    ends = np.flatnonzero(blank[1:] > blank[:-1]) + 1
    line_feeds = np.flatnonzero(letters == ord("\n"))
    counts = np.diff(np.searchsorted(ends, line_feeds, side="right"), prepend=0)
    has_odd_line = ((counts != width) & (counts != 0)).any()
    if has_odd_line or not 0 < ends.size == counts.sum() <= _MAX_NUMBERS:
        return None
    # JSON has no plus sign before a number.
    leading_plus = (letters[1:-1] == ord("+")) & blank[:-2] & (letters[2:] >= ord("0"))
    letters[1:-1][leading_plus] = ord(" ")
    letters[ends] = ord(",")
    letters[0], letters[ends[-1]] = b"[]"
    try:
        return np.fromiter(from_json(letters.tobytes()), np.float64, ends.size).reshape(-1, width)
    except (ValueError, OverflowError):
        return None


def read_records(
    rows: list[str],
    lines: list[int],
    pairs: int | None,
    named_ports: int | None,
    *,
    unfinished: bool,
) -> FloatArray:
    """Reads rows in any layout, and names the line where one is damaged.

    `pairs` is the number of values at a frequency, where the file states it; else the lines show
    it. An `unfinished` file ends without a line feed.
    """
    cells = _cells(rows)
    counts = np.array([len(row) for row in cells])
    flat = [cell for row in cells for cell in row]
    mark = decimal_mark(flat[:200]) or "."
    numbers = parse_numbers(flat, np.repeat(lines, counts).tolist(), mark)
    width = 1 + 2 * pairs if pairs else _record_width(counts, named_ports, lines)
    if width == TWO_PORT_WIDTH and not pairs:
        counts = counts[: _lines_before_noise(counts, numbers)]
    _check_records(counts, width, lines)
    if not pairs and counts[0] < width:
        _check_wrapping(counts, width, lines)
    if unfinished:
        check_last_number([row[-1] for row in cells[-SHAPE_SAMPLE:]], lines[-1])
    return numbers[: counts.sum()].reshape(-1, width)


def _cells(rows: list[str]) -> list[list[str]]:
    """Splits the rows, which have other separators and stray quotes after a spreadsheet."""
    if max(map(len, rows)) > _MAX_LINE_LENGTH:
        raise TriaxError(f"a line is longer than the limit of {_MAX_LINE_LENGTH:,} characters")
    if any('"' in row for row in rows[:3]):
        rows = [re.sub(r'"[,; \t]*"|[,;]"|"[,;]', ";", row) for row in rows]
    separator = find_separator(rows)
    if separator == "\t":
        separator = " "
    cells, count = [], 0
    for row in rows:
        filled = [cell for cell in split_cells(row.replace('"', ""), separator) if cell]
        cells.append(filled or [row])
        count += len(cells[-1])
        if count > _MAX_NUMBERS:
            raise TriaxError(f"the file has more than the limit of {_MAX_NUMBERS:,} numbers")
    return cells


def _lines_before_noise(counts: np.ndarray, numbers: FloatArray) -> int:
    """Finds the noise parameters, which follow a two-port's data where the frequency falls back."""
    first = int(np.argmax(counts == _NOISE_WIDTH))
    start = counts[:first].sum()
    is_noise = (
        counts[0] == TWO_PORT_WIDTH
        and (counts[first:] == _NOISE_WIDTH).all()
        and start % TWO_PORT_WIDTH == 0
        and numbers[start] <= numbers[start - TWO_PORT_WIDTH]
    )
    return first if is_noise else len(counts)


def _check_records(counts: np.ndarray, width: int, lines: list[int]) -> None:
    """Checks that each frequency starts a line, or a lost number would shift all later ones."""
    ends = np.cumsum(counts)
    boundaries = np.arange(width, ends[-1] + 1, width)
    broken = boundaries[~np.isin(boundaries, ends)]
    if broken.size:
        line = lines[int(np.searchsorted(ends, broken[0] - width, side="right"))]
        raise TriaxError(
            f"line {line}: the frequency here does not have the {width - 1} values that it needs"
        )
    if ends[-1] % width:
        raise TriaxError(
            f"the file is cut short: line {lines[-1]} does not finish the values of its frequency"
        )


def _check_wrapping(counts: np.ndarray, width: int, lines: list[int]) -> None:
    """Finds a lost or a doubled line: only a frequency's first line has an odd count."""
    starts_record = (np.cumsum(counts) - counts) % width == 0
    wrong = np.flatnonzero((counts % 2 == 1) != starts_record)
    if wrong.size:
        raise TriaxError(
            f"line {lines[wrong[0]]}: a line or a value is missing here, or one too many"
        )


def _record_width(counts: np.ndarray, named_ports: int | None, lines: list[int]) -> int:
    """Counts the numbers of one frequency: its own line has an odd count, the next ones even."""
    later_starts = np.flatnonzero(counts[1:] % 2) + 1
    width = int(counts[: later_starts[0] if later_starts.size else None].sum())
    ports = math.isqrt(width // 2)
    fits = width == 1 + 2 * ports**2 and 0 < ports <= MAX_PORTS
    is_regular = fits and later_starts.size and counts.sum() % width == 0
    if named_ports and named_ports <= MAX_PORTS and not is_regular:
        return 1 + 2 * named_ports**2
    if not fits:
        raise TriaxError(
            f"line {lines[0]}: a frequency with {width - 1} values fits no number of ports"
        )
    return width
