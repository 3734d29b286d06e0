"""Reads a limit from a table: a band in each row, or a corner of the line in each row."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from triax.base.errors import TriaxError
from triax.formats.layout import Layout
from triax.formats.numbers import HZ_PER_UNIT, decimal_mark, is_doubtful, is_number, unit_in
from triax.formats.tables.aliases import OHM_PER_UNIT, Heading, read_heading
from triax.formats.tables.table import Column, Table, read_table
from triax.formats.text import excerpt, naming, read_bytes

_ROLES = ("start", "stop", "frequency", "limit", "unit", "type")
_SURELY_LIMITS = ("limit", "screening", "transfer impedance")
_LEVELS = ("value", "magnitude", "transmission", "attenuation")
_WANTED = ("frequency", "start", "stop", "band", *_SURELY_LIMITS)
_SURELY_HZ = 9e3
"""No network analyser starts below this, so a smaller figure is in another unit."""
_DIGITS = r"(?:\d+(?:[.,' \xa0\u202f]\d+)*|[.,]\d+)(?:e[-+]?\d+)?"
_FIGURE = re.compile(rf"(\D*?)([-+−–]?{_DIGITS})(\D*)", re.IGNORECASE)
_FREQUENCY = re.compile(rf"(?:(?<!\.)|(?=\d))(?:{_DIGITS})(?:\s?[kmg]?hz)?", re.IGNORECASE)
_UP_TO = re.compile(r"(?:f ?)?(?:[<≤]=?|up to|to|do|až|az|bis(?: zu)?)\s*\d", re.IGNORECASE)
_UNITS = '"dB", "ohm" or "mohm"'
_HINT = """\
# With a range such as "30 - 4000", or a corner, in each row: frequency = "A" for start and stop.
# A sloping limit has two columns: limit = "C:D".
# A short way to name the limit's column is limit=FILE#HEADING."""

_Figure = tuple[float, str]
"""A limit, and the ending of its key in a limit file: db or ohm."""


def read_limit_table(path: Path, layout: Layout, lowest_hz: float) -> list[dict[str, float]]:
    """Gives the bands under the keys of a limit file.

    No analyser measures at DC, so a band that begins there begins at `lowest_hz`.
    """
    data = read_bytes(path)
    with naming(path):
        table = read_table(data, layout, _WANTED, _ROLES)
        rows = _bands(table, lowest_hz) if table.rows else []
        if not rows:
            raise TriaxError(
                "the table holds no bands: it needs a row with start and stop, or two corners"
            )
    return [
        {
            "start_hz": low,
            "stop_hz": high,
            f"start_{first[1]}": first[0],
            f"stop_{last[1]}": last[0],
        }
        for low, high, first, last in rows
    ]


def _bands(table: Table, lowest_hz: float) -> list[tuple[float, float, _Figure, _Figure]]:
    edges, limits = _edge_columns(table), _limit_columns(table)
    beside = table.find("unit", table.named("unit"))
    beside += table.find("type", table.named("type", "on"), most=table.width)
    _check_other_columns(table, edges + limits + beside)
    for column in beside:
        table.leave_out(map(_is_off, column.cells()), "rows that are off")
    if edges:
        table.leave_out_summaries(edges[0])
    ends = [(column, cells) for column in edges for cells in _ends(column, len(edges))]
    mark = table.mark(limits) or decimal_mark(cell for _, cells in ends for cell in cells)
    edges_hz = [_frequencies_hz(column, cells, mark) for column, cells in ends]
    figures = [list(_figures(column, beside, mark)) for column in limits]
    if not (edges and limits):
        _ask_ahead(table)
    table.settle(_HINT)
    edges_hz[0] = [start_hz or lowest_hz for start_hz in edges_hz[0]]
    if len(edges_hz) == 2:
        return list(zip(edges_hz[0], edges_hz[1], figures[0], figures[-1], strict=True))
    if len(limits) > 1:
        raise TriaxError("a limit with a start and a stop needs two frequencies in each row")
    corners = pairwise(zip(edges_hz[0], figures[0], strict=True))
    return [(low, high, first, last) for (low, first), (high, last) in corners if low != high]


def _ask_ahead(table: Table) -> None:
    """Asks what will be unclear once the columns are named, so that one layout is enough."""
    cells = [cell for _, row in table.rows for cell in row]
    units = {read_heading(re.sub(r"\d", " ", text)).unit for text in {*table.headings, *cells}}
    figures = [figure for cell in cells for figure in _FREQUENCY.findall(cell)]
    if not (table.layout.frequency_unit or units & HZ_PER_UNIT.keys()):
        table.ask("frequency_unit", "the frequencies have no unit")
    if not (table.layout.unit or units & {"db", *OHM_PER_UNIT}):
        table.ask("unit", "the limits have no unit", _UNITS)
    if not (table.layout.decimal_mark or decimal_mark(figures)) and any(map(is_doubtful, figures)):
        table.ask("decimal_mark", "a mark in the numbers may separate thousands")


def _is_level(said: Heading) -> bool:
    """Tells "Start (dB)" and "Begin response" from the start of the band."""
    is_said = said.unit or said.qualifiers & {"value", "limit"}
    return bool(is_said) and said.unit not in HZ_PER_UNIT


def _edge_columns(table: Table) -> list[Column]:
    """Finds the columns of the bands' starts and stops, or the one of their ranges or corners."""
    plain, ends = table.named("frequency"), {}
    for role, side, number in (("start", "min", "1"), ("stop", "max", "2")):
        sided = [
            one for one in plain if side in one.heading.qualifiers or one.heading.number == number
        ]
        ends[role] = [one for one in table.named(role) if not _is_level(one.heading)] + sided
    plain = plain or [one for one in table.named("band") if "hz" in one.cells()[0].lower()]
    stated = table.layout.columns.keys()
    is_lone = plain or sum(one.heading.unit in HZ_PER_UNIT for one in table.columns) == 1
    if "frequency" in stated or (is_lone and not any(ends.values()) and not stated & ends.keys()):
        return table.find("frequency", plain, needed=True)
    return [one for role, found in ends.items() for one in table.find(role, found, needed=True)]


def _limit_columns(table: Table) -> list[Column]:
    """Finds the limit's column, or the two with its start and its stop."""
    slope = [one for end in ("start", "stop") for one in table.named(end) if _is_level(one.heading)]
    bounded = [
        one for one in table.named(*_LEVELS) if one.heading.qualifiers & {"limit", "min", "max"}
    ]
    found = table.named(*_SURELY_LIMITS) + bounded + slope
    found = [one for one in found if one.heading.parameter in (None, "S21")]
    is_slope = [one.heading.name for one in found] == ["start", "stop"]
    if not is_slope and slope == found:
        found = []
    most = 2 if is_slope or "limit" in table.layout.columns else 1
    return table.find("limit", found, needed=True, most=most)


def _is_off(cell: str) -> bool:
    return cell.lower() in ("0", "no") or read_heading(cell).name == "off"


def _check_other_columns(table: Table, used: list[Column]) -> None:
    """Asks about an unknown column that may hold another limit, or change what a row means."""
    for column in (one for one in table.named("", "note") if one not in used):
        if column.heading.unit in ("db", *OHM_PER_UNIT) and "limit" not in table.layout.columns:
            table.ask_column("limit", f"the limit may be in {column}")
        words = [cell for cell in set(column.cells()) if not re.search(r"\d", cell)]
        if "type" not in table.layout.columns and any(map(_changes_row, words)):
            table.ask_column("type", f'{column} may give the type of each row; else say "none"')


def _changes_row(cell: str) -> bool:
    said = read_heading(cell)
    is_other = said.name in ("return loss", "insertion loss", "attenuation", "other")
    return bool(
        is_other or _is_off(cell) or (said.name and (said.unit or "min" in said.qualifiers))
    )


def _ends(column: Column, edges: int) -> list[list[str]]:
    """Gives a column's cells, or the starts and the stops of cells such as "30 - 4000 MHz".

    A band such as "up to 6 GHz" begins where the row above ends, and the first at DC.
    """
    cells = [re.sub(r"(?i)^dc\b", "0", cell) for cell in column.cells()]
    if edges > 1 or any(map(is_number, cells)):
        return [cells]
    starts: list[str] = []
    stops: list[str] = []
    for row, cell in enumerate(cells):
        ends = _FREQUENCY.findall(cell)
        if len(ends) == 1 and _UP_TO.match(cell):
            ends.insert(0, stops[-1] if stops else "0")
        if len(ends) != 2:
            raise column.error(row, "is no range with both its ends, such as '30 MHz - 4 GHz'")
        starts.append(ends[0] if unit_in(ends[0]) else f"{ends[0]} {unit_in(ends[1])}".strip())
        stops.append(ends[1])
    return [starts, stops]


def _frequencies_hz(column: Column, cells: list[str], mark: str) -> list[float]:
    table = column.table
    unit = (
        column.heading.unit if column.heading.unit in HZ_PER_UNIT else table.layout.frequency_unit
    )
    if unit:
        cells = [
            cell if unit_in(cell) or not is_number(cell) else f"{cell} {unit}" for cell in cells
        ]
    for row in (row for row, cell in enumerate(cells) if not mark and is_doubtful(cell)):
        cell = excerpt(column.cells()[row])
        fault = f"line {table.rows[row].line}: the mark in {cell} may separate thousands"
        table.ask("decimal_mark", fault)
    values = column.numbers(mark or ("" if "decimal_mark" not in table.asked else "."), cells)
    column.check((unit_in(cell) != "db" for cell in cells), "is no frequency")
    if any(
        0 < hz < _SURELY_HZ and not unit_in(cell) for cell, hz in zip(cells, values, strict=True)
    ):
        table.ask("frequency_unit", f"{column} may be in Hz, MHz or GHz")
    return list(values.tolist())


def _figures(column: Column, beside: Sequence[Column], mark: str) -> Iterator[_Figure]:
    """Reads each limit together with all that its heading and its row say of it."""
    table, cells = column.table, column.cells()
    parts = [_FIGURE.fullmatch(cell) for cell in cells]
    numbers = [
        part[2] if part and not is_number(cell) else cell
        for part, cell in zip(parts, cells, strict=True)
    ]
    in_cells = [read_heading(f"{part[1]} {part[3]}" if part else "") for part in parts]
    column.check((one.name in ("value", "limit") for one in in_cells), "is no figure such as 60 dB")
    in_rows = [[read_heading(cell) for cell in one.cells()] for one in beside]
    for other, said in zip(beside, in_rows, strict=True):
        other.check(
            (one.name in ("value", "on", *_SURELY_LIMITS) for one in said),
            "is no known unit or type of row; write dB, mΩ, upper, lower, on or off",
        )
    for row, value in enumerate(column.numbers(mark, numbers).tolist()):
        said = [column.heading, in_cells[row], *(one[row] for one in in_rows)]
        stated = {"attenuation": "db", None: ""}.get(table.layout.unit, table.layout.unit)
        # Nothing but decibels can be negative.
        units = {one.unit for one in said} - {""} or {stated or ("db" if value < 0 else "")}
        if units == {""}:
            table.ask("unit", f"{column} has no unit", _UNITS)
            return
        try:
            yield _figure(
                value, units, {one.name for one in said}.union(*(one.qualifiers for one in said))
            )
        except TriaxError as fault:
            raise column.error(row, str(fault)) from None


def _figure(value: float, units: set[str], words: set[str]) -> _Figure:
    """Decides what a limit's figure is. Only an upper bound on the leakage can be judged."""
    if len(units) == 1 and units <= OHM_PER_UNIT.keys():
        if "min" in words:
            raise TriaxError("is a lower limit, and only a highest transfer impedance is judged")
        return value * OHM_PER_UNIT[units.pop()], "ohm"
    if "transfer impedance" in words or units != {"db"}:
        raise TriaxError("has no sure unit; give a level in dB or a transfer impedance in Ω or mΩ")
    # The plant writes a least attenuation as a negative number, too.
    is_attenuation = value > 0 or words & {"attenuation", "screening"}
    if ("max" in words and value > 0) or ("min" in words and not is_attenuation):
        raise TriaxError(
            "bounds the leakage from below; only a highest level, such as -60 dB, or a least "
            "attenuation, such as 60 dB, is judged, so remove the row or mend its sign"
        )
    return value, "db"
