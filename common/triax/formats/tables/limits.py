"""Reads a limit from a table: a band in each row, or a corner of the line in each row."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark, is_number, reads_both_ways
from triax.formats.parameters import is_reflection, parameters_in
from triax.formats.tables.table import Column, Table, listed, parse_table
from triax.formats.tables.vocabulary import HZ_PER_UNIT, OHM_PER_UNIT, VALUE_UNITS, Term
from triax.formats.tables.wording import Wording, read_titles, read_wording
from triax.formats.text import excerpt, naming, read_bytes

_SIDES = {Term.MIN, Term.MAX}
_ENDS = {Term.START, Term.STOP}
_FREQUENCIES = {Term.FREQUENCY, Term.RANGE, Term.BAND, Term.LIMIT, *_ENDS, *_SIDES, *HZ_PER_UNIT}
_SCREENING = {Term.SCREENING, Term.SCREENING_ATTENUATION}
_SURELY_LIMIT = {Term.LIMIT, Term.TRANSFER_IMPEDANCE, *_SCREENING}
_PERHAPS_LIMIT = {Term.LEVEL, Term.MAGNITUDE, Term.ATTENUATION, Term.DB, *OHM_PER_UNIT}
_LIMITS = {*_SURELY_LIMIT, *_PERHAPS_LIMIT, *_ENDS, *_SIDES, Term.NORMALISED, Term.PER_METRE}
_NOT_SCREENING = (Term.REFLECTION, Term.STANDING_WAVE, Term.TRANSMISSION, Term.PHASE, Term.DELAY)
_ROW_TYPES = {Term.TYPE, Term.ON, Term.OFF, Term.LIMIT, Term.LINE, *_SIDES}
_ROW_NAMES = {Term.NAME, Term.BAND, Term.NOTE, Term.DATE, Term.LINE}

_SURELY_HZ = 9e3
"""No network analyser starts below this, so a smaller figure is in another unit."""
_WEAKEST_SCREEN_DB = 25.0
"""A smaller figure is more likely a cable's loss, a class or milliohms, unless the table is plain
about it."""
_NUMBER = r"[-+−–]?(?:\d[\d.,' \xa0\u202f]*(?<=\d)|[.,]\d+)(?:e[-+]?\d+)?"
_FIGURE = re.compile(rf"(\D*?)({_NUMBER})(\D*)", re.IGNORECASE)
_TO = re.compile(
    r"(?<=[\dz])\s*(?:[-–—…~÷]|\.{2,3}|to|až|az|do|bis|(?:[<≤]=? ?f ?)?[<≤]=?)\s*(?=\d)",
    re.IGNORECASE,
)
_ABOVE = re.compile(r"^(?:[>≥]|from|od|von)\s*", re.IGNORECASE)
_UP_TO = re.compile(r"^(?:f ?)?(?:[<≤]=?|up to|to|do|až|az|bis(?: zu)?)\s*(?=\d)", re.IGNORECASE)
_DC = re.compile(r"^dc\b", re.IGNORECASE)
_BAND_NAMES = ("low", "high")
_NAME_THE_COLUMN = "name the limit's column after the file, as in limit=FILE#HEADING"


class _Figure(NamedTuple):
    value: float
    unit: str
    """The ending of its key in a limit file: db or ohm."""


def read_limit_table(path: Path, heading: str | None, lowest_hz: float) -> list[dict[str, float]]:
    """Gives the bands under the keys of a limit file. `heading` names the limit's column.

    No analyser measures at DC, so a band that begins there begins at `lowest_hz`.
    """
    data = read_bytes(path)
    with naming(path):
        expected = {Term.FREQUENCY, *_ENDS, *HZ_PER_UNIT, *_SURELY_LIMIT}
        table = _switched_on(parse_table(data, expected))
        bands = _bands(table, heading, lowest_hz) if table.lines else []
        if not bands:
            raise TriaxError(
                "the table holds no bands: it needs a row with start and stop, or two corners"
            )
    return bands


def _bands(table: Table, heading: str | None, lowest_hz: float) -> list[dict[str, float]]:
    frequencies = [column for column in table.columns if _is_frequency(column)]
    others = [column for column in table.columns if column not in frequencies]
    edges = _edges(frequencies)
    limits = [table.called(heading)] if heading else _limit_columns(others if edges else [])
    if not edges or not limits:
        raise TriaxError(
            "a limit needs the columns 'start (MHz)', 'stop (MHz)' and 'limit (dB)', or "
            f"'frequency (MHz)' and 'limit (dB)'; this has {listed(table.columns)}; "
            f"mend the headings, or {_NAME_THE_COLUMN}"
        )
    beside = [one for one in others if one not in limits and not _holds_figures(one)]
    for column in beside:
        _check_kinds_of_row(column, is_named=bool(heading))
    if not heading:
        _check_titles(table.titles, limits[0])
    titles = read_titles(table.titles)
    figures = [_figures(column, beside, titles, is_named=bool(heading)) for column in limits]
    edges_hz = [_frequencies_hz(column) for column in edges]
    edges_hz[0] = [start_hz or lowest_hz for start_hz in edges_hz[0]]
    if len(edges) == 2:
        rows = list(zip(*edges_hz, figures[0], figures[-1], strict=True))
    elif len(limits) == 1:
        corners = pairwise(zip(edges_hz[0], figures[0], strict=True))
        rows = [(low, high, first, last) for (low, first), (high, last) in corners if low != high]
    else:
        raise TriaxError("a limit with a start and a stop needs two frequencies in each row")
    return [
        {
            "start_hz": start_hz,
            "stop_hz": stop_hz,
            f"start_{first.unit}": first.value,
            f"stop_{last.unit}": last.value,
        }
        for start_hz, stop_hz, first, last in rows
    ]


def _is_type(column: Column) -> bool:
    return column.wording.has(Term.TYPE, Term.ON) and column.wording.says_only(_ROW_TYPES)


def _is_off(cell: str) -> bool:
    return cell.lower() in ("0", "no") or read_wording(cell) == read_wording("off")


def _switched_on(table: Table) -> Table:
    """Leaves out the rows that are switched off, and refuses a type of row that is not known."""
    off = set()
    for column in filter(_is_type, table.columns):
        for row, cell in enumerate(column.cells):
            said = read_wording(cell)
            if _is_off(cell):
                off.add(row)
            elif cell != "1" and not (said.terms and said.says_only(_ROW_TYPES - {Term.OFF})):
                raise column.error(row, "is no known type of row; write upper, lower, on or off")
    return table.only([row for row in range(len(table.lines)) if row not in off])


def _is_frequency(column: Column) -> bool:
    said = column.wording
    if not said.terms or not said.says_only(_FREQUENCIES):
        return False
    if said.has(Term.FREQUENCY, *HZ_PER_UNIT) or said.terms in ({Term.START}, {Term.STOP}):
        return True
    return all("hz" in cell.lower() for cell in column.cells)


def _edges(columns: list[Column]) -> list[Column]:
    """Gives the columns of the bands' starts and stops, or the one of the corners."""
    columns = [
        replace(one, cells=tuple(_DC.sub("0", cell) for cell in one.cells)) for one in columns
    ]
    starts = [one for one in columns if one.wording.has(Term.START, Term.MIN)]
    stops = [one for one in columns if one.wording.has(Term.STOP, Term.MAX)]
    if len(starts) == len(stops) == 1 and starts != stops:
        return starts + stops
    if [re.findall(r"\d+", one.heading) for one in columns] == [["1"], ["2"]]:
        return columns
    if len(columns) > 1:
        raise TriaxError(
            f"the frequencies could be any of {listed(columns)}; "
            "head two columns 'start' and 'stop', or keep one"
        )
    if columns and not any(map(is_number, columns[0].cells)):
        return _ends_of_ranges(columns[0])
    return [] if starts or stops else columns


def _ends_of_ranges(column: Column) -> list[Column]:
    """Splits cells such as "30 - 4000 MHz". The start has the stop's unit unless it has its own.

    A band such as "up to 6 GHz" begins where the row above ends, and the first at DC.
    """
    starts: list[str] = []
    stops: list[str] = []
    for row, cell in enumerate(column.cells):
        ends = _TO.split(_ABOVE.sub("", cell))
        if _UP_TO.match(cell):
            ends = [stops[-1] if stops else "0", _UP_TO.sub("", cell)]
        if len(ends) != 2:
            raise column.error(row, "is no range with both its ends, such as '30 MHz - 4 GHz'")
        unit = re.search(r"(?i)[kmg]?hz$", ends[1])
        starts.append(ends[0] if not unit or "hz" in ends[0].lower() else f"{ends[0]} {unit[0]}")
        stops.append(ends[1])
    mark = decimal_mark(starts + stops) or column.table_mark
    return [replace(column, cells=tuple(cells), table_mark=mark) for cells in (starts, stops)]


def _frequencies_hz(column: Column) -> list[float]:
    scale = column.wording.hz_per_unit
    frequencies_hz = []
    for row, (cell, value) in enumerate(zip(column.cells, column.numbers(), strict=True)):
        has_unit = "hz" in cell.lower()
        if not scale and not has_unit and 0 < value < _SURELY_HZ:
            raise column.error(row, "may be in Hz, MHz or GHz; name the unit in the heading")
        in_ghz = "ghz" in cell.lower() if has_unit else column.wording.has(Term.GHZ)
        if not column.table_mark and reads_both_ways(cell) and not in_ghz:
            raise TriaxError(
                f"line {column.lines[row]}: the mark in {cell} may be a decimal mark or separate "
                "thousands; write the number without a thousands separator, "
                "or with fewer decimals or more"
            )
        frequencies_hz.append(value if has_unit else value * (scale or 1.0))
    return frequencies_hz


def _holds_figures(column: Column) -> bool:
    """Says whether a column may hold limits, whatever its heading says."""
    if _is_type(column) or (column.wording.terms and column.wording.says_only(_ROW_NAMES)):
        return False
    found = (_FIGURE.fullmatch(cell) for cell in column.cells)
    return any(one and read_wording(f"{one[1]} {one[3]}").says_only(_LIMITS) for one in found)


def _limit_columns(columns: list[Column]) -> list[Column]:
    """Finds the limit's column, or the two with its start and its stop."""
    candidates = list(filter(_holds_figures, columns))
    candidates = candidates or [one for one in columns if one.wording.has(*_SURELY_LIMIT)]
    ends = [one.wording.terms & _ENDS for one in candidates]
    if ends == [{Term.STOP}, {Term.START}]:
        candidates.reverse()
    elif len(candidates) > 1 and ends != [{Term.START}, {Term.STOP}]:
        raise TriaxError(f"the limit could be any of {listed(candidates)}; {_NAME_THE_COLUMN}")
    for column in candidates:
        is_known = column.wording.terms and column.wording.says_only(_LIMITS)
        if not is_known or _is_other_quantity(column.heading):
            raise TriaxError(
                f"{excerpt(column.heading)} is not known as a screening limit; "
                f"if it is one, {_NAME_THE_COLUMN}"
            )
    return candidates


def _is_other_quantity(text: str) -> bool:
    is_reflected = any(map(is_reflection, parameters_in(text)))
    return is_reflected or read_wording(text).has(*_NOT_SCREENING)


def _check_titles(titles: Sequence[str], limit: Column) -> None:
    if limit.wording.has(*_SCREENING, Term.TRANSFER_IMPEDANCE):
        return
    said = read_titles(titles)
    is_unknown = said.unknown and not said.has(*_SURELY_LIMIT)
    is_other = said.has(Term.OTHER_QUANTITY) and not said.has(*_SCREENING, Term.TRANSFER_IMPEDANCE)
    if is_unknown or is_other or any(map(_is_other_quantity, titles)):
        raise TriaxError(
            f"the title may speak of another quantity than screening; {_NAME_THE_COLUMN}"
        )


def _check_kinds_of_row(column: Column, *, is_named: bool) -> None:
    """Refuses a column of text which says, or may say, that a row is no screening limit."""
    cells = {row: read_wording(cell) for row, cell in enumerate(column.cells) if cell}
    screening = [
        row for row, said in cells.items() if said.has(*_SCREENING, Term.TRANSFER_IMPEDANCE)
    ]
    is_label = column.wording.has(*_ROW_NAMES, Term.UNIT)
    lists_quantities = column.wording.has(Term.QUANTITY) or (screening and not is_label)
    sorts_rows = len(set(column.cells)) > 1 and not is_label
    for row, said in cells.items():
        is_prose = column.wording.has(Term.NOTE) and said.unknown
        is_unlisted = lists_quantities and row not in screening and "S21" not in column.cells[row]
        if is_unlisted or (_is_other_quantity(column.cells[row]) and not is_prose):
            raise column.error(row, "is another quantity than screening; remove the row")
        if _is_off(column.cells[row]) and not is_label:
            raise column.error(row, "may switch the row off; if so, head the column 'active'")
        if not is_named and ((sorts_rows and said.unknown) or said.terms == {Term.MEAN}):
            raise column.error(
                row, f"is no known type of row; if every row is a limit, {_NAME_THE_COLUMN}"
            )


def _figures(
    column: Column, beside: Sequence[Column], titles: Wording, *, is_named: bool
) -> list[_Figure]:
    """Reads each limit together with all that its heading, its row and the titles say of it."""
    parts = [_FIGURE.fullmatch(cell) for cell in column.cells]
    numbers = [
        part[2] if part and is_number(part[2]) else cell
        for part, cell in zip(parts, column.cells, strict=True)
    ]
    figures = []
    for row, value in enumerate(replace(column, cells=tuple(numbers)).numbers()):
        in_cell = read_wording(column.cells[row].replace(numbers[row], " "))
        if not in_cell.says_only(_LIMITS):
            raise column.error(row, "is no figure such as '60 dB' or '5 mΩ/m'")
        terms = set(column.wording.terms | in_cell.terms | _said_in_row(beside, row))
        if not terms & VALUE_UNITS:
            terms |= titles.terms & VALUE_UNITS
        if not terms & _SCREENING:
            terms |= titles.terms & {Term.TRANSFER_IMPEDANCE, *_SCREENING}
        if is_named:
            terms.add(Term.LIMIT)
        elif {Term.LIMIT, Term.LINE} <= titles.terms:
            terms |= titles.terms & _SIDES
        try:
            figures.append(_figure(value, terms))
        except TriaxError as fault:
            raise column.error(row, str(fault)) from None
    # A cable's loss grows with frequency, and a demand on its screen does not.
    is_loss = column.wording.has(Term.ATTENUATION) and abs(figures[-1].value) > abs(
        figures[0].value
    )
    if is_loss and not (is_named or column.wording.has(*_SURELY_LIMIT, Term.MIN)):
        raise TriaxError(
            f"{excerpt(column.heading)} rises as a cable's loss does; if it is the screening "
            f"limit, {_NAME_THE_COLUMN}"
        )
    return figures


def _said_in_row(columns: Sequence[Column], row: int) -> set[Term]:
    """Gives the unit, the quantity and the side that a row's other cells state."""
    terms: set[Term] = set()
    for column in columns:
        said = read_wording(column.cells[row])
        if column.wording.has(Term.UNIT) and not said.says_only({*VALUE_UNITS, *HZ_PER_UNIT}):
            raise column.error(row, "is no known unit; write dB, Ω or mΩ")
        terms |= said.terms & {*VALUE_UNITS, Term.TRANSFER_IMPEDANCE}
        is_band_name = column.cells[row].lower() in _BAND_NAMES and column.wording.has(*_ROW_NAMES)
        if said.says_only({*_ROW_TYPES, *_LIMITS}) and not is_band_name:
            terms |= said.terms - _SURELY_LIMIT
    return terms


def _figure(value: float, terms: set[Term]) -> _Figure:
    """Decides what a limit's figure is. Only an upper bound on the leakage can be judged."""
    units = terms & VALUE_UNITS
    in_ohm = units - {Term.PER_METRE}
    if len(in_ohm) == 1 and in_ohm <= OHM_PER_UNIT.keys():
        if Term.MIN in terms:
            raise TriaxError("is a lower limit, and only a highest transfer impedance is judged")
        return _Figure(value * OHM_PER_UNIT[in_ohm.pop()], "ohm")
    if Term.TRANSFER_IMPEDANCE in terms or not units <= {Term.DB}:
        raise TriaxError(
            "has no sure unit; give a level in dB or a transfer impedance in Ω or mΩ, "
            "and name that one unit in the heading"
        )
    # The plant writes a least attenuation as a negative number, too.
    is_attenuation = value > 0 or terms & {Term.ATTENUATION, *_SCREENING}
    if (Term.MAX in terms and value > 0) or (Term.MIN in terms and not is_attenuation):
        raise TriaxError(
            "bounds the leakage from below; only a highest level, such as -60 dB, or a least "
            "attenuation, such as 60 dB, is judged, so remove the row or mend its sign"
        )
    is_plain = Term.DB in terms and terms & _SURELY_LIMIT
    if 0 < abs(value) < _WEAKEST_SCREEN_DB and not is_plain:
        raise TriaxError(
            "may be a cable's loss, a class or milliohms; if it is a screening limit, "
            "head the column 'limit (dB)'"
        )
    return _Figure(value, "db")
