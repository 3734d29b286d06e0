"""Reads a history of batches, for the drift chart."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import pairwise
from pathlib import Path
from statistics import fmean
from typing import Literal, NamedTuple

from triax.base.errors import TriaxError
from triax.formats.tables import records
from triax.formats.tables.order import (
    check_columns,
    check_order,
    counts_up,
    holds_dates,
    read_times,
)
from triax.formats.tables.table import Role, Table, parse_choices, parse_table
from triax.formats.tables.vocabulary import VALUE_UNITS, Term
from triax.formats.tables.wording import read_titles
from triax.formats.text import naming, natural_key, read_bytes

Order = Literal["date", "file", "batch"]

_MARGIN = Role(
    "margin_db",
    ({Term.MARGIN}, {Term.MARGIN, Term.MEAN}, {Term.MARGIN, Term.MIN}),
    {Term.DB, Term.LEVEL, Term.SCREENING, Term.LIMIT, Term.START, Term.STOP},
)
_PRODUCT = Role("product", ({Term.PRODUCT}, {Term.PART, Term.NAME}))
_BATCH = Role("batch", ({Term.BATCH}, {Term.LOT}))
_DATE = Role("date", ({Term.DATE},), {Term.TIME, Term.MEASURED, Term.BATCH})
_TIME = Role("time", ({Term.TIME},), {Term.MEASURED})
_LINE = Role("line", ({Term.LINE},))
_BAND = Role("band", ({Term.BAND}, {Term.FREQUENCY, Term.RANGE}), {Term.FREQUENCY, Term.NAME})
_CONTEXT = (
    Role("tool", ({Term.TOOL},)),
    Role("cable_lot", ({Term.CABLE, Term.LOT}, {Term.CABLE, Term.BATCH})),
    Role("machine", ({Term.MACHINE},)),
    Role("shift", ({Term.SHIFT},)),
    Role("order", ({Term.ORDER},)),
    Role("station", ({Term.STATION},)),
)
_ROLES = (_MARGIN, _PRODUCT, _BATCH, _DATE, _TIME, _LINE, _BAND, *_CONTEXT)
_EXPECTED = {Term.PRODUCT, Term.BATCH, Term.LOT, Term.MARGIN, Term.DATE}
_LARGEST_MARGIN_DB = 1000.0
_INTERLEAVED_BATCHES = 10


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
    margin_db: float
    context: dict[str, str]
    time: datetime | None
    file_line: int


def read_history(path: Path | str, columns: Sequence[str] = (), order: Order = "date") -> History:
    """Reads a history. `columns` and `order` are the options --column and --order.

    Rows with the same batch name are one batch, unless the name is used again much later.
    """
    chosen, data = parse_choices(columns, _ROLES), read_bytes(path)
    notes: list[str] = []
    with naming(path):
        table = records.without_summaries(parse_table(data, _EXPECTED, chosen), [_BATCH], notes)
        _check_unit(table)
        gaps = [
            row for row, cell in enumerate(table.need(_MARGIN).cells) if records.is_missing(cell)
        ]
        table = records.leave_out(table, gaps, "rows without a margin", notes)
        if not table.lines:
            raise TriaxError("there is no row with a margin under the headings")
        _check_numbered(table)
        rows = _rows(table, _times(table) if order == "date" else None)
        charts = _charts(_in_order(rows, order, notes), notes)
        if order == "date" and len({row.time for row in rows}) == 1:
            check_columns(table)
            for series in charts.values():
                check_order(series.names, [fmean(batch) for batch in series.margins_db], notes)
    products: dict[str, list[Series]] = {}
    for (product, _, _), series in charts.items():
        products.setdefault(product, []).append(series)
    return History(products, [f"{path}: {note}" for note in notes])


def _check_unit(table: Table) -> None:
    is_stated = _MARGIN.name in table.chosen or table.need(_MARGIN).wording.has(Term.DB)
    if not is_stated and read_titles(table.titles).has(*VALUE_UNITS - {Term.DB}):
        raise TriaxError(
            "the title gives another unit than dB; if the margins are in dB all the same, "
            f"say --column '{table.need(_MARGIN).heading}'"
        )


def _check_numbered(table: Table) -> None:
    batches = defaultdict(list)
    for product, batch in zip(
        table.need(_PRODUCT).cells, records.names(table, _BATCH), strict=True
    ):
        batches[product].append(batch)
    for names in batches.values():
        records.check_numbered(table, _BATCH, names)


def _times(table: Table) -> list[datetime] | None:
    dates, clock = table.find(_DATE), table.find(_TIME)
    if dates is None and clock and holds_dates(clock, as_numbers=True):
        dates, clock = clock, None
    # Weeks or months give no dates, but bear out the file's order if they count up.
    if dates is None or (counts_up(dates.cells) and not holds_dates(dates, as_numbers=True)):
        return None
    return read_times(dates, clock)


def _rows(table: Table, times: list[datetime] | None) -> list[_Row]:
    def cells(role: Role) -> Sequence[str]:
        column = table.find(role)
        return column.cells if column else [""] * len(table.lines)

    charts = zip(records.names(table, _PRODUCT), cells(_LINE), cells(_BAND), strict=True)
    batches = records.names(table, _BATCH)
    margins_db = records.figures(table.need(_MARGIN), _LARGEST_MARGIN_DB)
    context = {role.name: cells(role) for role in _CONTEXT if table.find(role)}
    return [
        _Row(
            chart,
            batches[row],
            margins_db[row],
            {key: one[row] for key, one in context.items() if not records.is_missing(one[row])},
            times[row] if times else None,
            table.lines[row],
        )
        for row, chart in enumerate(charts)
    ]


def _in_order(rows: list[_Row], order: Order, notes: list[str]) -> list[_Row]:
    if order == "batch":
        return sorted(rows, key=lambda row: natural_key(row.batch))
    by_chart = sorted(rows, key=lambda row: row.chart)
    goes_back = any(
        earlier.chart == later.chart and earlier.time and later.time and later.time < earlier.time
        for earlier, later in pairwise(by_chart)
    )
    if not goes_back:
        return rows
    notes.append("the rows were put in the order of their dates")
    return sorted(rows, key=lambda row: (row.time, natural_key(row.batch)))


def _charts(rows: list[_Row], notes: list[str]) -> dict[tuple[str, str, str], Series]:
    charts: dict[tuple[str, str, str], Series] = {}
    places: dict[tuple[tuple[str, str, str], str], int] = {}
    reused, mixed = [], []
    for number, row in enumerate(rows):
        if row.chart not in charts:
            charts[row.chart] = Series(*row.chart[1:])
        series = charts[row.chart]
        place = places.get((row.chart, row.batch))
        if place is not None and len(series.names) - place > _INTERLEAVED_BATCHES + 1:
            reused.append(row.file_line)
            place = None
        if place is None:
            place = places[row.chart, row.batch] = len(series.names)
            series.names.append(row.batch)
            series.margins_db.append([])
            series.contexts.append(dict(row.context))
            series.dates.append(row.time.date() if row.time else None)
            series.rows.append(number)
        series.margins_db[place].append(row.margin_db)
        context = series.contexts[place]
        for key in [key for key, value in context.items() if row.context.get(key, value) != value]:
            del context[key]
            mixed.append(row.file_line)
    if reused:
        notes.append(records.counted("names that came again count as new batches", reused))
    if mixed:
        notes.append(records.counted("context that differs within a batch was left out", mixed))
    return charts
