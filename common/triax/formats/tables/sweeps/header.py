"""Finds the headings of a block of numbers, from whatever its dialect writes above it."""

import re
from dataclasses import dataclass, field, replace

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number
from triax.formats.parameters import parameters_in
from triax.formats.tables.cells import SEPARATORS, is_comment, split_cells, stacked
from triax.formats.tables.sweeps.blocks import Block
from triax.formats.tables.sweeps.headings import (
    Heading,
    form_in,
    hz_per_unit,
    is_frequency,
    is_other_stimulus,
    parse_heading,
)
from triax.formats.tables.wording import is_unit
from triax.formats.text import excerpt, fold

_SETTING = re.compile(
    r"\W{0,4}(data unit|freq unit|data|meas type|format|trace name|stop frequency)(?![a-z])"
    r"[\s,;:=\"]*(.*?)[\s,;\"]*",
    re.IGNORECASE,
)
_BARE_UNIT = re.compile(r"(?<=\w) ([kmg]?hz|db|deg)(?!\S)", re.IGNORECASE)
_LOOK_BACK = 6
"""The header row is among so many lines above the numbers."""
_MAX_COLUMNS = 1000


@dataclass(frozen=True)
class Header:
    """The header row of a block."""

    frequency_column: int
    hz_per_unit: float | None
    headings: tuple[Heading, ...]
    """One for each column, the frequency's included."""
    line: int = field(default=0, compare=False)
    """Its line in the file, or 0 where that is not sure."""
    height: int = field(default=0, compare=False)
    """How many of the lines above the numbers are the header's or below it. The rest are titles."""


def settings_above(block: Block) -> dict[str, str]:
    """Reads the `key value` lines with which FieldFox and Siglent files describe a trace."""
    matches = (_SETTING.fullmatch(line[:300]) for _, line in block.above[-100:])
    return {match[1].lower(): match[2] for match in matches if match}


def find_header(block: Block, separator: str, width: int) -> Header | None:
    """Finds the header row. Gives None where no line above the block can be one."""
    settings = settings_above(block)
    if "data" in settings and settings.keys() & {"data unit", "freq unit"}:
        begins = (number for number, line in block.above if fold(line).strip(' \t,;"') == "begin")
        return replace(_fieldfox(settings, separator, width), line=next(begins, 0))
    above = block.above[-_LOOK_BACK:]
    rows = [_header_cells(line, separator, width) for _, line in above]
    for index, cells in reversed(list(enumerate(rows))):
        column = next((column for column, cell in enumerate(cells) if is_frequency(cell)), None)
        is_last = index == len(rows) - 1
        if column is None or _is_title(cells, column, width, is_last=is_last):
            continue
        height = len(rows) - index
        if index and is_unit(cells[column]):
            both = _stack(rows[index - 1], cells, column)
            height += both is not cells
            cells = both
        elif not is_last and all(map(_is_unit_or_form, rows[index + 1])):
            cells = _stack(cells, rows[index + 1], column)
        headings = tuple(_with_settings(parse_heading(cell), settings) for cell in cells)
        return Header(column, hz_per_unit(cells[column]), headings, above[index][0], height)
    return _without_frequency(above[-1][1], rows[-1], width) if above else None


def _is_unit_or_form(cell: str) -> bool:
    return cell == "1" or is_unit(cell) or bool(form_in(cell))


def _is_title(cells: list[str], column: int, width: int, *, is_last: bool) -> bool:
    """Tells a line such as "Start frequency;30 MHz" from the header row."""
    if len(cells) < 2 or column >= width or any(map(is_number, cells[column + 1 : column + 2])):
        return True
    return not is_last and len(cells) > width + 1


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    line = re.sub(r'^("?)(?:[#!%]|//)+ *', r"\1", line)
    # Some analysers write the header with commas whatever separates the numbers.
    options = [
        _rejoin(split_cells(line, other)[:_MAX_COLUMNS], other)
        for other in (separator, *SEPARATORS[:-1])
    ]
    words = _rejoin(_BARE_UNIT.sub(r" (\1)", line).split()[:_MAX_COLUMNS], " ")
    fitting = [cells for cells in options if len(cells) == width]
    if not fitting and len(words) == width and (separator == " " or max(map(len, options)) == 1):
        return words
    return fitting[0] if fitting else max(options, key=lambda cells: len(cells) > 1)


def _rejoin(cells: list[str], separator: str) -> list[str]:
    """Undoes cuts inside a heading, as in `S(2,1)` among commas or `Level (dB)` among spaces."""
    joined: list[str] = []
    for cell in cells:
        last = joined[-1] if joined else ""
        unclosed = sum(map(last.count, "([")) - sum(map(last.count, ")]"))
        is_open = len(last) < 100 and unclosed > 0
        is_unit = separator == " " and cell.startswith(("(", "[", "/"))
        if last and (is_open or (is_unit and last[-1] not in ")]")):
            joined[-1] += separator + cell
        else:
            joined.append(cell)
    return joined


def _stack(names: list[str], units: list[str], column: int) -> list[str]:
    """Joins a row of names with the row of units below it. A name may span several columns."""
    if len(names) <= column + 1 or not (is_frequency(names[column]) or not names[column]):
        return units
    return stacked(names, units)


def _with_settings(heading: Heading, settings: dict[str, str]) -> Heading:
    if "meas type" not in settings or heading.parameter:
        return heading
    name, measured = settings.get("trace name", ""), settings["meas type"]
    shown = settings.get("format", "")
    return replace(
        heading,
        text=" ".join(filter(None, (name, measured, shown)))[:200],
        parameter=next(iter(parameters_in(measured)), None),
        form=form_in(shown) or ("other" if shown else ""),
        name=fold(name),
        memory=parse_heading(name).memory,
        unknown=False,
    )


def _fieldfox(settings: dict[str, str], separator: str, width: int) -> Header:
    cells = _header_cells(settings["data"], separator, width)
    if not cells or not is_frequency(cells[0]):
        raise _not_over_frequency(settings["data"])
    units = re.split(r"[,;\t]", settings.get("data unit", ""))[-max(len(cells) - 1, 1) :]
    headings = [Heading(cells[0])]
    for index, cell in enumerate(cells[1:]):
        unit = units[min(index, len(units) - 1)].strip(' "')
        headings.append(parse_heading(f"{cell} [{unit}]" if unit and not form_in(cell) else cell))
    return Header(0, hz_per_unit(settings.get("freq unit", "")), tuple(headings))


def _without_frequency(line: str, cells: list[str], width: int) -> Header | None:
    """Reads a header row that names no frequency, and takes its first column for one."""
    first = next((cell for cell in cells if cell), "")
    if len(cells) > 1 and is_other_stimulus(first) and not parameters_in(first):
        raise _not_over_frequency(first)
    # "Gain (dB)" is a title, but "! S21(dB)" is a header row with the frequencies switched off.
    is_heading = len(cells) > 1 or (is_comment(line) and len(first) < 12)
    if is_heading and len(cells) <= width and form_in(first):
        raise TriaxError(f"there is no frequency column: the table starts with {excerpt(first)}")
    if len(cells) != width or is_comment(line) or any(map(is_number, cells)):
        return None
    column = 0 if first == cells[0] or len(cells) == 2 else cells.index(first)
    return Header(column, hz_per_unit(cells[column]), tuple(map(parse_heading, cells)), height=1)


def _not_over_frequency(heading: str) -> TriaxError:
    return TriaxError(
        f"the sweep runs over {excerpt(heading)}, not over frequency; export a frequency sweep"
    )
