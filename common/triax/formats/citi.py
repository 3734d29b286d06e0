"""Reads CITI files, with frequencies as a list or as segments."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark, parse_numbers
from triax.formats.parameters import parameters_in
from triax.formats.remarks import uncorrected
from triax.formats.text import excerpt
from triax.formats.traces.contents import Contents, Form, Trace
from triax.rf.sweep import FloatArray

_FORMS: dict[str, Form] = {
    "RI": "re-im",
    "MAGANGLE": "linear",
    "MAG": "linear",
    "DBANGLE": "db",
    "DB": "db",
}
_MAX_ARRAYS = 2000
_Lines = Iterator[tuple[int, str]]


@dataclass
class _Package:
    """The part of a file from one CITIFILE line to the next."""

    name: str = ""
    points: int | None = None
    frequency: FloatArray | None = None
    segments: list[tuple[int, str]] = field(default_factory=list)
    declared: list[tuple[str, str]] = field(default_factory=list)
    arrays: list[list[tuple[int, str]]] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)


def is_citi(text: str) -> bool:
    return bool(re.search(r'^[ \t"]*citifile\b', text[:50_000], re.IGNORECASE | re.MULTILINE))


def parse_citi(text: str) -> Contents:
    stripped = ((number, line.strip(' \t;,"')) for number, line in enumerate(text.split("\n"), 1))
    lines = ((number, line) for number, line in stripped if line)
    packages = [_Package()]
    for number, line in lines:
        keyword, *words = line.upper().split() or [""]
        package = packages[-1]
        if keyword == "CITIFILE" and package.declared:
            packages.append(_Package())
        elif keyword == "NAME":
            package.name = " ".join(words)
        elif keyword == "VAR":
            _read_variable(words, number, package)
        elif keyword == "DATA" and len(words) > 1:
            package.declared.append((" ".join(words[:-1]).replace('"', "")[:200], words[-1]))
        elif keyword == "BEGIN":
            package.arrays.append(_until("END", lines))
        elif keyword == "VAR_LIST_BEGIN":
            values = _columns(_until("VAR_LIST_END", lines), 1)[0]
            if package.frequency is None or values.size > package.frequency.size:
                package.frequency = values
        elif keyword == "SEG_LIST_BEGIN":
            package.segments = _until("SEG_LIST_END", lines)
        else:
            package.comments.append(line[:2000])
    if sum(len(package.arrays) for package in packages) > _MAX_ARRAYS:
        raise TriaxError(f"the file has more than the limit of {_MAX_ARRAYS} arrays")
    traces = [trace for package in packages for trace in _traces(package)]
    if not traces:
        raise TriaxError("the CITI file holds no data")
    return Contents("CITI", traces)


def _read_variable(words: list[str], number: int, package: _Package) -> None:
    if len(words) < 2 or not re.fullmatch(r"[0-9]{1,9}", words[-1]):
        raise TriaxError(f"line {number}: VAR needs a name and a number of points")
    if words[0].startswith("FREQ"):
        package.points = int(words[-1])
    elif int(words[-1]) != 1:
        raise TriaxError(
            f"line {number}: the sweep runs over {excerpt(words[0])}; "
            "export one sweep over frequency"
        )


def _until(end: str, lines: _Lines) -> list[tuple[int, str]]:
    body: list[tuple[int, str]] = []
    for number, line in lines:
        if line.upper() == end:
            return body
        if not line.startswith(("!", "#")):
            body.append((number, line))
    raise TriaxError(f"the file is cut short: an {end} is missing")


def _columns(body: list[tuple[int, str]], width: int) -> list[FloatArray]:
    rows = [_cells(line, number, width) for number, line in body]
    numbers = [number for number, _ in body]
    mark = decimal_mark(cell for row in rows[:50] for cell in row) or "."
    return [parse_numbers([row[index] for row in rows], numbers, mark) for index in range(width)]


def _cells(line: str, number: int, width: int) -> list[str]:
    """Splits a line of one or two numbers, which may have been through a spreadsheet."""
    line = re.sub(r'"[,; \t]*"', ";", line)
    if width == 1:
        return [line.strip(' "')]
    for separator in (r"[;\t]+", ",", r",? +"):
        cells = re.split(separator, line, maxsplit=width)
        if len(cells) == width:
            return [cell.strip(' "') for cell in cells]
    raise TriaxError(f"line {number}: {excerpt(line)} is not a pair of numbers")


def _segments(body: list[tuple[int, str]], left: int) -> FloatArray:
    parts = [np.empty(0)]
    for number, line in body:
        words = line.split()
        if len(words) != 4 or words[0].upper() != "SEG":
            raise TriaxError(f"line {number}: {excerpt(line)} is not 'SEG start stop points'")
        start, stop, points = parse_numbers(words[1:], [number] * 3, decimal_mark(words) or ".")
        if not 1 <= points <= left:
            raise TriaxError(
                f"line {number}: the file is damaged: "
                f"its arrays do not have {excerpt(words[3])} points"
            )
        left -= int(points)
        parts.append(np.linspace(start, stop, int(points)))
    return np.concatenate(parts)


def _traces(package: _Package) -> Iterator[Trace]:
    if len(package.arrays) != len(package.declared):
        fault = "cut short" if len(package.arrays) < len(package.declared) else "damaged"
        raise TriaxError(
            f"the file is {fault}: it names {len(package.declared)} arrays "
            f"and holds {len(package.arrays)}"
        )
    if package.segments and package.arrays:
        package.frequency = _segments(package.segments, len(package.arrays[0]))
    names = [next(iter(parameters_in(label)), "") for label, _ in package.declared]
    off = uncorrected(package.comments, names)
    for (label, kind), name, body in zip(package.declared, names, package.arrays, strict=True):
        if package.frequency is None or package.points is None or not package.frequency.size:
            raise TriaxError("the CITI file lists no frequencies; export it with them")
        if not len(body) == package.points == package.frequency.size:
            raise TriaxError(
                f"the file is damaged: {excerpt(label)} has {len(body)} values for "
                f"{package.frequency.size} frequencies, where VAR promises {package.points}"
            )
        if kind not in _FORMS or not (name or label in ("S", "DATA")):
            unread = np.full(len(body), np.nan)
            yield Trace(label, name or None, "other", package.frequency, 1.0, unread)
            continue
        values, *second = _columns(body, 1 if kind in ("MAG", "DB") else 2)
        yield Trace(
            label=label,
            parameter=name or None,
            form=_FORMS[kind],
            frequency=package.frequency,
            hz_per_unit=1.0,
            values=values,
            second=second[0] if second else None,
            name=package.name.lower(),
            memory=package.name.startswith("MEM"),
            uncorrected=name in off or package.name == "RAW_DATA",
        )
