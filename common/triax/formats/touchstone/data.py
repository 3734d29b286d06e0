"""The numbers of a Touchstone file, as one row for each frequency."""

import math
import re

import numpy as np
from pydantic_core import from_json

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark, parse_numbers
from triax.formats.tables.cells import numeric_separator, split_cells
from triax.formats.tables.remarks import check_last_number
from triax.rf.sweep import FloatArray

MAX_PORTS = 99
_NOISE_WIDTH = 5
_MAX_LINE_LENGTH = 1_000_000
_MAX_NUMBERS = 8_000_000


def plain_records(body: str, width: int) -> FloatArray | None:
    """The usual case at speed: lines of `width` plain numbers, each with its line feed. None for anything else.

    With commas put in, such text is a JSON list, and pydantic's parser reads that twice as fast as numpy's.
    """
    data = f" {body}".encode()
    if data.translate(None, b"0123456789.eE+- \t\n"):
        return None
    letters = np.frombuffer(data, dtype=np.uint8).copy()
    blank = letters <= ord(" ")
    ends = np.flatnonzero(blank[1:] > blank[:-1]) + 1
    counts = np.diff(
        np.searchsorted(ends, np.flatnonzero(letters == ord("\n")), side="right"), prepend=0
    )
    if (
        not 0 < ends.size == counts.sum() <= _MAX_NUMBERS
        or ((counts != width) & (counts != 0)).any()
    ):
        return None
    letters[1:-1][(letters[1:-1] == ord("+")) & blank[:-2] & (letters[2:] >= ord("0"))] = ord(" ")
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
    """`pairs` is the number of values at a frequency, where the file states it; else the lines show it."""
    cells = _cells(rows)
    table = _wrapped(cells, lines, pairs, named_ports)
    if unfinished:
        check_last_number([row[-1] for row in cells[-30:]], lines[-1])
    return table


def _cells(rows: list[str]) -> list[list[str]]:
    """A file that went through a spreadsheet has other separators, and the quotes at its lines' ends are gone."""
    if max(map(len, rows)) > _MAX_LINE_LENGTH:
        raise TriaxError(f"a line is longer than the limit of {_MAX_LINE_LENGTH:,} characters")
    quoted = any('"' in row for row in rows[:3])
    rows = [re.sub(r'"[,; \t]*"|[,;]"|"[,;]', ";", row) for row in rows] if quoted else rows
    separator = numeric_separator(rows)
    if separator == "\t":
        separator = " "
    cells, count = [], 0
    for row in rows:
        cells.append(
            [cell for cell in split_cells(row.replace('"', ""), separator) if cell] or [row]
        )
        if (count := count + len(cells[-1])) > _MAX_NUMBERS:
            raise TriaxError(f"the file has more than the limit of {_MAX_NUMBERS:,} numbers")
    return cells


def _wrapped(
    cells: list[list[str]], lines: list[int], pairs: int | None, named_ports: int | None
) -> FloatArray:
    counts = np.array([len(row) for row in cells])
    flat = [cell for row in cells for cell in row]
    numbers = parse_numbers(
        flat, np.repeat(lines, counts).tolist(), decimal_mark(flat[:200]) or "."
    )
    ends = np.cumsum(counts)
    width = 1 + 2 * pairs if pairs else _record_width(counts, named_ports, lines)
    if width == 9 and not pairs:
        # Noise parameters follow a two-port's data, from where the frequency falls back.
        starts = ends - counts
        for index in np.flatnonzero(counts[1:] == _NOISE_WIDTH)[:1] + 1:
            falls = (
                starts[index] >= width and numbers[starts[index]] <= numbers[starts[index] - width]
            )
            if (
                falls
                and starts[index] % width == 0
                and (counts[index:] == _NOISE_WIDTH).all()
                and counts[0] == width
            ):
                numbers, ends = numbers[: starts[index]], ends[:index]
    # Each frequency starts a line. Without this check, one lost number would shift all later ones unseen.
    boundaries = np.arange(width, len(numbers) + 1, width)
    broken = boundaries[~np.isin(boundaries, ends)]
    if broken.size:
        line = lines[int(np.searchsorted(ends, broken[0] - width, side="right"))]
        raise TriaxError(
            f"line {line}: the frequency here does not have the {width - 1} values that it needs"
        )
    if len(numbers) % width:
        raise TriaxError(
            f"the file is cut short: line {lines[-1]} does not finish the values of its frequency"
        )
    table = numbers.reshape(-1, width)
    if not pairs and counts[0] < width:
        _check_wrapping(counts[: len(ends)], ends, width, lines)
    return table


def _check_wrapping(counts: np.ndarray, ends: np.ndarray, width: int, lines: list[int]) -> None:
    """Only a frequency's first line has an odd count, so a lost or a doubled line shows."""
    wrong = np.flatnonzero((counts % 2 == 1) != ((ends - counts) % width == 0))
    if wrong.size:
        raise TriaxError(
            f"line {lines[wrong[0]]}: a line or a value is missing here, or one too many"
        )


def _record_width(counts: np.ndarray, named_ports: int | None, lines: list[int]) -> int:
    """A frequency and its pairs make an odd count, and the lines that carry on from it an even one."""
    odd = np.flatnonzero(counts[1:] % 2)
    width = int(counts[: odd[0] + 1 if odd.size else None].sum())
    ports = math.isqrt(width // 2)
    fits = width == 1 + 2 * ports**2 and 0 < ports <= MAX_PORTS
    if (named_ports and named_ports != ports) or not fits:
        regular = fits and odd.size and counts.sum() % width == 0
        if named_ports and named_ports <= MAX_PORTS and not regular:
            return 1 + 2 * named_ports**2
        if not fits:
            raise TriaxError(
                f"line {lines[0]}: a frequency with {width - 1} values fits no number of ports"
            )
    return width
