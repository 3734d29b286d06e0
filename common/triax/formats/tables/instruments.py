"""Knows the CSV files of analysers, and gives each of their blocks a row of headings."""

import re
from collections.abc import Iterator
from itertools import pairwise

from triax.base.errors import TriaxError
from triax.base.units import format_hz
from triax.formats.numbers import is_number, read_number
from triax.formats.tables.grid import Row
from triax.formats.text import fold

PLAIN = "plain table"
_DIALECTS = {
    "Keysight FieldFox CSV": r"!\s*filetype",
    "Keysight PNA CSV": r"!\s*csv a\.|begin ch\d",
    "Keysight ENA CSV": r"#\s*channel\s*\d",
    "Siglent CSV": r"machine module|meas type",
    "Copper Mountain CSV": r"!\W{0,3}(?:cmt|copper mountain|planar|stimulus)",
    "Rohde & Schwarz CSV": r"#\s*version \d\.\d\d\s*\n#|(?:trc|mem)\d+\]?_\w",
    "analyser's CSV": r"formatted data",
}
_NEXT_BLOCK = re.compile(r"#\s*(?:channel|trace)\s*\d|trace name|begin ch|!\s*(?:correction|data)")
_SETTING = re.compile(
    r"\W{0,4}(data unit|freq unit|data|meas type|format|trace name|stop frequency)\b[\s,:=]*(.*)",
    re.IGNORECASE,
)
_MOST_HEADER_ROWS = 100
_MAX_BLOCKS = 300
_REACHES_STOP = 0.9999
"""The last row is rounded otherwise than the stop frequency in the header."""


def remarks(rows: list[Row]) -> list[str]:
    """Gives the rows of text at the top, each as one line."""
    top = rows[:_MOST_HEADER_ROWS]
    return [",".join(cells[:50])[:300] for _, cells in top if not is_number(cells[0])]


def dialect_of(rows: list[Row]) -> str:
    top = fold("\n".join(remarks(rows)))
    return next((name for name, sign in _DIALECTS.items() if re.search(sign, top)), PLAIN)


def blocks(rows: list[Row]) -> Iterator[list[Row]]:
    """Divides a file where an analyser begins its next trace."""
    starts = [
        at
        for at, (before, row) in enumerate(pairwise(rows), 1)
        if row.cells[0][:1] in "#!TtBb"
        and _NEXT_BLOCK.match(row.cells[0].lower())
        and (is_number(before.cells[0]) or before.cells[0].lower() == "end")
    ]
    if len(starts) > _MAX_BLOCKS:
        raise TriaxError(f"the file has more than the limit of {_MAX_BLOCKS} blocks")
    return (_with_headings(rows[start:stop]) for start, stop in pairwise([0, *starts, len(rows)]))


def _with_headings(rows: list[Row]) -> list[Row]:
    """Writes into headings what a FieldFox or a Siglent says of a trace in `key value` lines."""
    said = {one[1].lower(): one[2] for one in map(_SETTING.fullmatch, remarks(rows)) if one}
    for at, (line, cells) in enumerate(rows[:_MOST_HEADER_ROWS]):
        if cells[0].lower() == "begin" and "data" in said:
            stimulus, *names = re.split(r"[,;\t]", said["data"])
            units = said.get("data unit", "").split(",")[-max(len(names), 1) :]
            units += units[-1:] * len(names)
            headings = [f"{name} [{unit}]" for name, unit in zip(names, units, strict=False)]
            rows[at] = Row(line, [f"{stimulus} [{said.get('freq unit', '')}]", *headings])
        elif cells[-1].lower() == "formatted data" and "meas type" in said:
            trace = f"{said.get('trace name', 'Trace')}_{said['meas type']}"
            rows[at] = Row(line, [cells[0], f"{trace}[{said.get('format', '')}]"])
    stop, last = said.get("stop frequency", ""), rows[-1].cells[0]
    if "meas type" in said and is_number(stop) and is_number(last):
        stop_hz = read_number(stop, ".")
        if read_number(last, ".") < _REACHES_STOP * stop_hz:
            raise TriaxError(
                f"the file is cut short: line {rows[-1].line} comes before {format_hz(stop_hz)}"
            )
    return rows
