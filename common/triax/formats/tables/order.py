"""Finds the order of a history's batches. Read in another order, a fall looks steady."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

from triax.formats.dates import parse_time
from triax.formats.tables.table import Column
from triax.formats.text import fold

SETTLE_ORDER = (
    "sort the table oldest first and say --order file, or say --order batch to go by the batch "
    "names"
)
INTERLEAVED_BATCHES = 10
"""The rows of so many batches may be mixed. A name that comes again later is another batch's."""
_MOST_MISSING = 0.1
"""This share of a count may be missing, as scrapped batches are."""
_SPREADSHEET_DAYS = (30_000, 80_000)
_UNIX_SECONDS = (9e8, 5e9)


def serial_numbers(names: Sequence[str]) -> dict[str, int] | None:
    """Gives each name's number, if they differ only in a number that counts up by one."""
    pieces = {name: re.split(r"(\d{1,18})", fold(name)) for name in names}
    if len({len(parts) for parts in pieces.values()}) > 1:
        return None
    places = list(zip(*pieces.values(), strict=True))
    varying = [at for at, place in enumerate(places) if len(set(place)) > 1]
    if len(varying) != 1 or varying[0] % 2 == 0:
        return None
    numbers = dict(zip(pieces, map(int, places[varying[0]]), strict=True))
    count, lowest = len(set(numbers.values())), min(numbers.values())
    span = max(numbers.values()) - lowest + 1
    return numbers if count == len(numbers) and span - count <= _MOST_MISSING * span else None


def starts_again(numbers: Sequence[int]) -> bool:
    """Says whether a count runs on and then begins anew, as the weeks of two years do."""
    steps = [(before, after) for before, after in pairwise(numbers) if before != after]
    lowest, highest = min(numbers), max(numbers)
    runs_on = 2 * sum(after == before + 1 for before, after in steps) > len(steps)
    return runs_on and any(
        after == lowest and before >= min(highest, lowest + INTERLEAVED_BATCHES)
        for before, after in steps
    )


def read_times(column: Column, clock: Sequence[Column] = ()) -> list[datetime] | None:
    """Reads a column of dates, with the times of day that a second one may hold.

    Gives None where the cells are no dates, such as weeks, or where a doubt was noted.
    """
    table, cells = column.table, column.cells()
    for times in (one.cells() for one in clock):
        cells = [f"{day} {at}" if ":" in at else day for day, at in zip(cells, times, strict=True)]
    day_first = table.layout.day_first
    # A day beyond the twelfth shows which way round the whole column is written.
    pairs = (re.match(r"(\d\d?)[/-](\d\d?)[/-]", cell) for cell in cells)
    shown = {int(pair[1]) > 12 for pair in pairs if pair and max(map(int, pair.groups())) > 12}
    if day_first is None and len(shown) == 1:
        day_first = shown.pop()
    known = {cell: _time(cell, day_first=day_first) for cell in set(cells)}
    unread = [cell for cell in cells if not known[cell]]
    if unread and _time(unread[0], day_first=True):
        fault = f"may have the day or the month first; write it as 2026-03-31, or {SETTLE_ORDER}"
        table.ask("day_first", str(column.error(cells.index(unread[0]), fault)))
    elif any(known.values()):
        column.check(map(known.get, cells), f"is no date; mend it, or {SETTLE_ORDER}")
    return None if unread else [time for cell in cells if (time := known[cell])]


def _time(cell: str, *, day_first: bool | None) -> datetime | None:
    """Reads a date, also as a spreadsheet's count of days or as Unix time."""
    with suppress(ValueError):
        number = float(cell.replace(",", "."))
        if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1] and not cell.startswith("0"):
            return datetime(1899, 12, 30, tzinfo=UTC) + timedelta(days=number)
        if _UNIX_SECONDS[0] < number < _UNIX_SECONDS[1]:
            return datetime.fromtimestamp(number, UTC)
    if re.fullmatch(r"\d{6}", cell) and not day_first:
        return None  # it may also begin with the year
    time = parse_time(cell, day_first=day_first)
    return time and (time if time.tzinfo else time.replace(tzinfo=UTC))
