"""Reads a history of batches, for the drift chart."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from triax.base.errors import TriaxError
from triax.base.grouping import grouped_by
from triax.formats.layout import Layout, Order
from triax.formats.tables import records
from triax.formats.tables.order import (
    INTERLEAVED_BATCHES,
    SETTLE_ORDER,
    read_times,
    serial_numbers,
    starts_again,
)
from triax.formats.tables.table import Column, Table, counted, read_table
from triax.formats.text import excerpt, fold, naming, natural_key, read_bytes

_CONTEXT = ("tool", "cable_lot", "machine", "shift", "order", "station")
_ROLES = ("margin_db", "product", "batch", "date", "time", "line", "band", "way", *_CONTEXT)
_WANTED = ("product", "batch", "lot", "margin", "date")
_LARGEST_MARGIN_DB = 1000.0
_FEWEST_TO_CHART = 5
_RANGE = "range|band|rozsah|pasmo|bereich"
_HINT = """\
# A column for each sample: margin_db = "D:F". One product alone: product = "none".
# The other roles: date, time, line, band, way, tool, cable_lot, machine, shift, order and station.
# A short way to name a column is --column ROLE=HEADING."""


@dataclass
class Series:
    """The batches of one chart, oldest first. Each list has an entry for each batch."""

    line: str
    band: str
    names: list[str] = field(default_factory=list)
    margins_db: list[list[float]] = field(default_factory=list)
    contexts: list[dict[str, str]] = field(default_factory=list)
    dates: list[date | None] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    """Where each batch begins among the rows of all charts, once they are in order."""


@dataclass(frozen=True)
class History:
    """The charts of each product, and what was noticed while reading."""

    products: dict[str, list[Series]]
    notes: list[str]


class _Row(NamedTuple):
    chart: tuple[str, str, str]
    """The product, the line and the band."""
    batch: str
    margins_db: list[float]
    context: dict[str, str]
    time: datetime | None
    file_line: int


def read_history(
    path: Path | str,
    columns: Sequence[str] = (),
    order: Order | None = None,
    layout: Layout | None = None,
) -> History:
    """Reads a history. `columns` and `order` are the options --column and --order.

    Rows with the same batch name are one batch, unless the name is used again much later.
    """
    layout, data = (layout or Layout()).with_columns(columns, "margin_db"), read_bytes(path)
    order = order or layout.order or "date"
    with naming(path):
        table = read_table(data, layout, _WANTED, _ROLES)
        rows = _rows(table, is_dated=order == "date")
        if order == "batch":
            rows.sort(key=lambda row: natural_key(row.batch))
        elif order == "date":
            rows = _by_dates(rows, table) or _by_names(rows, table)
        table.settle(_HINT)
        gaps = {row.file_line for row in rows if not row.margins_db}
        table.leave_out((row.line in gaps for row in table.rows), "rows without a margin")
        if not table.rows:
            raise TriaxError("there is no row with a margin under the headings")
        charts = _charts([row for row in rows if row.margins_db], table.notes)
    products: dict[str, list[Series]] = {}
    for (product, _, _), series in charts.items():
        products.setdefault(product or Path(path).stem, []).append(series)
    return History(products, [f"{path}: {note}" for note in table.notes])


def _margin_columns(table: Table) -> list[Column]:
    """Finds the column of margins, or one for each sample: "Margin 1", "Margin 2"."""
    found = [one for one in table.named("margin") if one.heading.unit in ("", "db")]
    numbers = {one.heading.number for one in found} - {""}
    is_group = "margin_db" in table.layout.columns or len(numbers) == len(found)
    return table.find("margin_db", found, needed=True, most=table.width if is_group else 1)


def _rows(table: Table, *, is_dated: bool) -> list[_Row]:
    """Reads every row. Gives none while the columns are in doubt."""
    margins = _margin_columns(table)
    part_numbers = [one for one in table.named("part") if "name" in one.heading.qualifiers]
    is_lone = table.layout.columns.get("product") == "none"
    product = table.find("product", table.named("product") or part_numbers, needed=not is_lone)
    batch = table.find("batch", table.named("batch") or table.named("lot"), needed=True)
    found = {role: table.find(role, table.named(role)) for role in ("line", "way", *_CONTEXT)}
    found["band"] = table.find("band", table.named("band") or _ranges(table))
    dates = table.find("date", table.named("date")) if is_dated else []
    clock = table.find("time", table.named("time")) if is_dated else []
    if table.doubts:
        return []
    table.leave_out_summaries(batch[0])
    is_blank = (not name and not any(cells) for name, *cells in _side_by_side(batch + margins))
    table.leave_out(is_blank, "rows without a batch and a margin")
    times = read_times((dates + clock)[0], clock if dates else ()) if dates + clock else None

    mark, blank = table.mark(margins), [""] * len(table.rows)
    cells = [["0" if records.is_missing(cell) else cell for cell in one.cells()] for one in margins]
    figures = [
        records.figures(column, mark, _LARGEST_MARGIN_DB, own)
        for column, own in zip(margins, cells, strict=True)
    ]
    names = {role: records.names(one[0]) if one else blank for role, one in found.items()}
    ways = (way and f"way {way}" for way in names["way"])  # each has its own chart
    bands = [", ".join(filter(None, both)) for both in zip(names["band"], ways, strict=True)]
    products = records.names(product[0], "product") if product else blank
    batches = records.names(batch[0], "batch")
    return [
        _Row(
            (products[at], names["line"][at], bands[at]),
            batches[at],
            [
                one[at]
                for one, cell in zip(figures, own, strict=True)
                if not records.is_missing(cell)
            ],
            {key: names[key][at] for key in _CONTEXT if not records.is_missing(names[key][at])},
            times[at] if times else None,
            table.rows[at].line,
        )
        for at, own in enumerate(_side_by_side(margins))
    ]


def _ranges(table: Table) -> list[Column]:
    """Finds a column "Frequency range". That of a margin's own frequency names no band."""
    return [one for one in table.named("frequency") if re.search(_RANGE, fold(one.text))]


def _side_by_side(columns: list[Column]) -> list[tuple[str, ...]]:
    return list(zip(*(column.cells() for column in columns), strict=True))


def _by_dates(rows: list[_Row], table: Table) -> list[_Row] | None:
    if len({row.time for row in rows}) < 2:
        return None
    by_chart = sorted(rows, key=lambda row: row.chart)
    if not any(
        earlier.chart == later.chart and earlier.time and later.time and later.time < earlier.time
        for earlier, later in pairwise(by_chart)
    ):
        return rows
    table.notes.append("the rows were put in the order of their dates")
    return sorted(rows, key=lambda row: (row.time, natural_key(row.batch)))


def _by_names(rows: list[_Row], table: Table) -> list[_Row]:
    """Sorts the rows of each product and line by a count: its own, or the whole table's."""
    places = grouped_by(range(len(rows)), lambda at: rows[at].chart[:2])
    shared, in_order = serial_numbers([row.batch for row in rows]), list(rows)
    for own in places.values():
        names = [rows[at].batch for at in own]
        if len(set(names)) < _FEWEST_TO_CHART or table.doubts:
            continue
        numbers = serial_numbers(names) or shared
        first_chart = [rows[at].batch for at in own if rows[at].chart == rows[own[0]].chart]
        if not numbers or starts_again([numbers[name] for name in first_chart]):
            table.ask(
                "order",
                f"no dates give the order, and the names from {excerpt(names[0])} to "
                f"{excerpt(names[-1])} do not count up by one; {SETTLE_ORDER}",
            )
            continue
        ranked = sorted((numbers[name], at) for name, at in zip(names, own, strict=True))
        for place, (_, at) in zip(own, ranked, strict=True):
            in_order[place] = rows[at]
    if in_order != rows:
        table.notes.append("the rows were put in the order of their batch numbers")
    _check_other_dates(table, in_order)
    return in_order


def _check_other_dates(table: Table, rows: list[_Row]) -> None:
    """Asks about dates under an unknown heading, if they speak against the order."""
    if table.doubts or "date" in table.layout.columns:
        return
    places = {row.line: at for at, row in enumerate(table.rows)}
    for column in table.named(""):
        is_dated = all(re.match(r"\d+[./-] ?\d+[./-] ?\d+", cell) for cell in column.cells())
        if is_dated and (times := read_times(column)):
            dated = [row._replace(time=times[places[row.file_line]]) for row in rows]
            if _by_dates(dated, table) not in (None, dated):
                doubt = f"the dates in {column} are out of order, and may be those of the batches"
                table.ask_column("date", doubt)


def _charts(rows: list[_Row], notes: list[str]) -> dict[tuple[str, str, str], Series]:
    charts: dict[tuple[str, str, str], Series] = {}
    places: dict[tuple[tuple[str, str, str], str], int] = {}
    reused, mixed = [], []
    for number, row in enumerate(rows):
        if row.chart not in charts:
            charts[row.chart] = Series(*row.chart[1:])
        series = charts[row.chart]
        place = places.get((row.chart, row.batch))
        if place is not None and len(series.names) - place > INTERLEAVED_BATCHES + 1:
            reused.append(row.file_line)
            place = None
        if place is None:
            place = places[row.chart, row.batch] = len(series.names)
            series.names.append(row.batch)
            series.margins_db.append([])
            series.contexts.append(dict(row.context))
            series.dates.append(row.time.date() if row.time else None)
            series.rows.append(number)
        series.margins_db[place].extend(row.margins_db)
        context = series.contexts[place]
        for key in [key for key, value in context.items() if row.context.get(key, value) != value]:
            del context[key]
            mixed.append(row.file_line)
    if reused:
        notes.append(counted("names that came again count as new batches", reused))
    if mixed:
        notes.append(counted("context that differs within a batch was left out", mixed))
    return charts
