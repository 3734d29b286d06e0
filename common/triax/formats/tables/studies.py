"""Reads the tables that statistics start from: a history of batches, and a gauge study."""

import math
import re
import unicodedata
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path

from triax.base.errors import TriaxError
from triax.formats.tables.table import Table, read_table

_PRODUCT, _BATCH, _MARGIN = (
    ("product",),
    ("batch", "lot"),
    ("margin_db", "margin", "mean_margin_db"),
)
_PART, _OPERATOR = ("part", "sample"), ("operator", "appraiser")
_VALUE = ("value", "value_db", "margin_db", "peak_db", "measurement", "reading")
_NO_VALUE = frozenset(("na", "n/a", "#n/a", "nan", "null", "none", "-", "–"))
_LARGEST_MARGIN_DB = 1000.0
_LARGEST_READING = 1e12
_INTERLEAVED_BATCHES = 10
_FEWEST_TO_TELL_ORDER = 5


@dataclass
class Series:
    """The batches of one chart, oldest first."""

    line: str
    band: str
    names: list[str] = field(default_factory=list)
    margins_db: list[list[float]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    """Where each batch begins in the file."""


@dataclass(frozen=True)
class History:
    products: dict[str, list[Series]]
    notes: list[str]


def read_history(path: Path | str) -> History:
    """Rows with the same batch name are one batch, unless the name is used again much later."""
    table = read_table(path, expect=(*_PRODUCT, *_BATCH, *_MARGIN))
    columns = (
        _names(table, _PRODUCT),
        _optional(table, "line"),
        _optional(table, "band"),
        _names(table, _BATCH),
    )
    margins_db = _figures(_with_gaps_empty(table), _MARGIN, _LARGEST_MARGIN_DB, allow_empty=True)
    products: dict[str, dict[tuple[str, str], Series]] = {}
    places: dict[tuple[str, str, str, str], int] = {}
    empty, reused = [], []
    for row, key, margin_db in zip(
        table.lines, zip(*columns, strict=True), margins_db, strict=True
    ):
        product, line, band, batch = key
        charts = products.setdefault(product, {})
        if math.isnan(margin_db):
            empty.append(row)
            continue
        series = charts.get((line, band)) or charts.setdefault((line, band), Series(line, band))
        place = places.get(key)
        if place is not None and len(series.names) - place > _INTERLEAVED_BATCHES + 1:
            reused.append(row)
            place = None
        if place is None:
            place = places[key] = len(series.names)
            series.names.append(batch)
            series.margins_db.append([])
            series.rows.append(row)
        series.margins_db[place].append(margin_db)
    if not places:
        raise TriaxError(f"{table.source}: there is no row with a margin under the headings")
    remarks = (
        ("rows without a margin were left out", empty),
        ("names that came again count as new batches", reused),
    )
    notes = [
        f"{table.source}: {text} ({len(rows)}, the first on line {rows[0]})"
        for text, rows in remarks
        if rows
    ]
    if any(
        _counts_down(series.names) for charts in products.values() for series in charts.values()
    ):
        notes.append(
            f"{table.source}: the batch numbers count down; if the newest batch is at the top, "
            "sort the table oldest first, or a fall is read as an improvement"
        )
    return History({product: list(charts.values()) for product, charts in products.items()}, notes)


def read_gauge_readings(
    path: Path | str, column: str | None = None
) -> list[tuple[str, str, float]]:
    """As (part, operator, value). A table without operators is one operator's."""
    value = (column,) if column else _VALUE
    table = read_table(path, expect=(*_PART, *_OPERATOR, *value))
    operators = _names(table, _OPERATOR) if table.find(*_OPERATOR) else [""] * len(table)
    return list(
        zip(_names(table, _PART), operators, _figures(table, value, _LARGEST_READING), strict=True)
    )


def _counts_down(names: list[str]) -> bool:
    numbers = [[int(digits) for digits in re.findall(r"\d{1,18}", name)] for name in names]
    return len(names) >= _FEWEST_TO_TELL_ORDER and all(
        earlier > later for earlier, later in pairwise(numbers)
    )


def _names(table: Table, headings: tuple[str, ...]) -> list[str]:
    names = table.text(*headings)
    if "" in names:
        raise TriaxError(
            f"{table.source}: line {table.lines[names.index('')]} names no {headings[0]}"
        )
    # A letter with an accent has two spellings in Unicode; the first that the file uses stands for both.
    spellings: dict[str, str] = {}
    return [spellings.setdefault(unicodedata.normalize("NFC", name), name) for name in names]


def _optional(table: Table, heading: str) -> list[str]:
    return table.text(heading) if table.find(heading) else [""] * len(table)


def _with_gaps_empty(table: Table) -> Table:
    """Spreadsheets, databases and R each have their word for a missing value."""
    rows = (tuple("" if cell.lower() in _NO_VALUE else cell for cell in row) for row in table.rows)
    return replace(table, rows=tuple(rows))


def _figures(
    table: Table, headings: tuple[str, ...], largest: float, *, allow_empty: bool = False
) -> list[float]:
    figures: list[float] = table.numbers(*headings, allow_empty=allow_empty).tolist()
    for line, figure in zip(table.lines, figures, strict=True):
        if abs(figure) > largest:
            raise TriaxError(
                f"{table.source}: line {line}: {figure:g} is too large to have been measured"
            )
    return figures
