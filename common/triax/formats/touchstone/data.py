"""Reads the numbers of a Touchstone file, as one row for each frequency."""

import math

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.numbers import SHAPE_SAMPLE, check_last_number, parse_numbers
from triax.rf.sweep import FloatArray

MAX_PORTS = 99
_TWO_PORT_WIDTH = 9
_NOISE_WIDTH = 5
_MAX_LINE_LENGTH = 1_000_000
_MAX_NUMBERS = 8_000_000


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
    longest = max(map(len, rows))
    if longest > _MAX_LINE_LENGTH:
        raise TriaxError(f"a line is longer than the limit of {_MAX_LINE_LENGTH:,} characters")
    if longest * len(rows) > _MAX_NUMBERS and sum(len(row.split()) for row in rows) > _MAX_NUMBERS:
        raise TriaxError(f"the file has more than the limit of {_MAX_NUMBERS:,} numbers")
    mark = "," if "," in rows[-1] and "." not in rows[-1] else "."
    if unfinished:
        check_last_number([row.split()[-1] for row in rows[-SHAPE_SAMPLE:]], lines[-1])
    cell_lines = (line for line, row in zip(lines, rows, strict=True) for _ in row.split())
    # The usual two-port has a line for each frequency. One split is quicker than one for each.
    cells, line_ends = " ! ".join(rows).split(), slice(_TWO_PORT_WIDTH, None, _TWO_PORT_WIDTH + 1)
    is_two_port = pairs in (None, 4) and named_ports in (None, 2)
    is_complete = len(cells) + 1 == (_TWO_PORT_WIDTH + 1) * len(rows)
    if is_two_port and is_complete and cells[line_ends] == ["!"] * (len(rows) - 1):
        del cells[line_ends]
        return parse_numbers(cells, cell_lines, mark).reshape(-1, _TWO_PORT_WIDTH)
    counts = np.array([len(row.split()) for row in rows])
    numbers = parse_numbers([cell for cell in cells if cell != "!"], cell_lines, mark)
    width = 1 + 2 * pairs if pairs else _record_width(counts, named_ports, lines)
    if width == _TWO_PORT_WIDTH and not pairs:
        counts = counts[: _lines_before_noise(counts, numbers)]
    _check_records(counts, width, lines)
    if not pairs and counts[0] < width:
        _check_wrapping(counts, width, lines)
    return numbers[: counts.sum()].reshape(-1, width)


def _lines_before_noise(counts: np.ndarray, numbers: FloatArray) -> int:
    """Finds the noise parameters, which follow a two-port's data where the frequency falls back."""
    first = int(np.argmax(counts == _NOISE_WIDTH))
    start = counts[:first].sum()
    is_noise = (
        counts[0] == _TWO_PORT_WIDTH
        and (counts[first:] == _NOISE_WIDTH).all()
        and start % _TWO_PORT_WIDTH == 0
        and numbers[start] <= numbers[start - _TWO_PORT_WIDTH]
    )
    return first if is_noise else len(counts)


def _check_records(counts: np.ndarray, width: int, lines: list[int]) -> None:
    """Checks that each frequency starts a line, or a lost number would shift all later ones."""
    ends = np.cumsum(counts)
    boundaries = np.arange(width, ends[-1] + 1, width)
    broken = boundaries[ends[np.searchsorted(ends, boundaries)] != boundaries]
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
