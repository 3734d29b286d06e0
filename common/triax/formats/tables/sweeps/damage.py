"""Finds the damage in a table that could hide a point of the sweep, or shift its columns."""

import re

import numpy as np

from triax.base.errors import TriaxError
from triax.base.units import format_hz
from triax.formats.numbers import SHAPE_SAMPLE, check_last_number, is_number, parse_numbers
from triax.formats.tables.cells import is_comment, split_cells
from triax.formats.tables.sweeps.blocks import Block, Layout
from triax.formats.tables.sweeps.header import Header, settings_above
from triax.formats.text import excerpt
from triax.rf.sweep import FloatArray

_DAMAGED_NUMBER = re.compile(r"^$|\d|^#[a-z/]{3}|^n/?a$", re.IGNORECASE)
_REACHES_STOP = 0.9999
"""The last row is rounded otherwise than the stop frequency in the header."""


def check_block(block: Block, header: Header, layout: Layout) -> None:
    _check_edges(block, header, layout.separator)
    if block.lines[-1] == layout.unfinished_line:
        _check_last_row(block)
    if layout.separator in ", ":
        _check_widths(block, header, layout.separator)


def _check_edges(block: Block, header: Header, separator: str) -> None:
    """Refuses a first or last row with a damaged frequency, which would pass for a title."""
    edges = [(number, line) for number, line in block.above if 0 < header.line < number]
    for number, line in filter(None, [*edges, block.after]):
        cells = split_cells(line, separator)
        if len(cells) < max(block.width, header.frequency_column + 2) or is_comment(line):
            continue
        first = cells[header.frequency_column]
        if is_number(cells[-1]) and (number < block.lines[0] or _DAMAGED_NUMBER.search(first)):
            raise TriaxError(f"line {number}: {excerpt(first)} is not a frequency")


def _check_last_row(block: Block) -> None:
    width = block.width
    if len(block.rows[-1]) < width:
        raise TriaxError(f"the file is cut short: line {block.lines[-1]} lacks values")
    column = [row[width - 1] for row in block.rows[-SHAPE_SAMPLE:] if len(row) >= width]
    if all(map(is_number, column[:-1])):
        check_last_number(column, block.lines[-1])


def _check_widths(block: Block, header: Header, separator: str) -> None:
    """Refuses numbers that were split at their own comma or space, which shifts all after them."""
    width = block.width
    named = len(header.headings) or width
    for row, line in zip(block.rows, block.lines, strict=True):
        extra = row[named:]
        has_decimals = extra and any(cell.isdigit() and cell.strip("0") for cell in extra)
        if (len(row) > width or has_decimals) and all(map(is_number, extra)):
            raise TriaxError(
                f"line {line} has {len(row)} cells where {named} are expected; if a comma or a "
                "space stands inside the numbers too, save the table with semicolons"
            )
        if separator == " " and len(row) < width:
            raise TriaxError(f"line {line} has {len(row)} values where the others have {width}")


def check_frequencies(block: Block, header: Header, frequency: FloatArray) -> None:
    """Checks that a column without a heading can be frequencies, and that none is missing."""
    steps = np.diff(frequency)
    if not header.headings and not (frequency >= 0).all():
        raise TriaxError("there is no frequency column: the first has negative numbers")
    if not header.headings and not ((steps >= 0).all() or (steps <= 0).all()):
        raise TriaxError(
            "there is no frequency column: the first neither rises nor falls throughout"
        )
    settings = settings_above(block)
    if "meas type" in settings and is_number(settings.get("stop frequency", "")):
        (stop_hz,) = parse_numbers([settings["stop frequency"]], [0])
        if frequency.max() < _REACHES_STOP * stop_hz:
            raise TriaxError(
                f"the file is cut short: line {block.lines[-1]} comes before {format_hz(stop_hz)}"
            )
