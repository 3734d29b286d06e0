"""Puts the rows of a history oldest first. Read in another order, a fall looks steady."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.dates import parse_time
from triax.formats.tables.cells import spread
from triax.formats.tables.table import Column, Table
from triax.formats.tables.vocabulary import Term
from triax.formats.tables.wording import read_titles
from triax.formats.text import excerpt, natural_key

SETTLE_ORDER = (
    "sort the table oldest first and say --order file, or say --order batch to go by the batch "
    "numbers"
)
_OUT_OF_ORDER = "the batch names are out of order, and the rows were taken to be oldest first"
_FEWEST_TO_TELL_ORDER = 5
_FEWEST_TO_TELL_SORTING = 8
"""Of 8 steady batches, one history in 20,000 is sorted by chance."""
_MOST_STEPS = 0.8
"""Names count up or down if more than this share of their steps go that way."""
_LEAST_SKIPS = 0.25
"""A count that merely wraps round skips no numbers. One that was split skips many."""
_COUNT = re.compile(r"\w*\d+(?:[-/ ]\w+)*")
_SPREADSHEET_DAYS = (30_000, 80_000)
_UNIX_SECONDS = (9e8, 5e9)


def holds_dates(column: Column, *, as_numbers: bool = False) -> bool:
    """Says whether most cells are dates. Only a heading can show that plain numbers are some."""
    read = _time if as_numbers else parse_time
    cells = [cell for cell in spread(column.cells) if cell]
    return 2 * sum(bool(read(cell, day_first=True)) for cell in cells) > len(cells)


def counts_up(names: Sequence[str], fewest_steps: int = 1) -> bool:
    keys = map(natural_key, names)
    rises = [earlier < later for earlier, later in pairwise(keys) if earlier != later]
    return len(rises) >= fewest_steps and sum(rises) > _MOST_STEPS * len(rises)


def read_times(column: Column, clock: Column | None) -> list[datetime]:
    """Reads a column of dates, with the times of day that a second column may hold."""
    cells = list(column.cells)
    if clock:
        cells = [
            f"{day} {time}" if ":" in time else day
            for day, time in zip(cells, clock.cells, strict=True)
        ]
    readings = []
    for day_first in (True, False):
        known = {cell: _time(cell, day_first=day_first) for cell in set(cells)}
        times = [known[cell] for cell in cells]
        if None in times:
            raise column.error(times.index(None), f"is no date; mend it, or {SETTLE_ORDER}")
        readings.append([time for time in times if time])
    if readings[0] == readings[1]:
        return readings[0]
    # A day beyond the twelfth shows which way round the whole column is written.
    pairs = (re.match(r"(\d+)[/-](\d+)[/-]", cell) for cell in cells)
    shown = {int(pair[1]) > 12 for pair in pairs if pair and max(map(int, pair.groups())) > 12}
    if len(shown) != 1:
        row = next(row for row, time in enumerate(readings[0]) if time != readings[1][row])
        raise column.error(
            row, f"may have the day or the month first; write it as 2026-03-31, or {SETTLE_ORDER}"
        )
    return readings[0] if shown.pop() else readings[1]


def check_order(batches: Sequence[str], means_db: Sequence[float], notes: list[str]) -> None:
    """Refuses batches without dates that have been sorted by something other than their age.

    Names that are merely out of order are no such sign: batches are not always made in turn.
    """
    if len(batches) < _FEWEST_TO_TELL_ORDER or list(batches) == sorted(batches, key=natural_key):
        return
    is_sorted = list(means_db) in (sorted(means_db), sorted(means_db, reverse=True))
    if _counts_down(batches):
        raise _doubt(f"the batch numbers count down from {excerpt(batches[0])}")
    if is_sorted and len(set(means_db)) >= _FEWEST_TO_TELL_SORTING:
        raise _doubt("the rows are sorted by their margins")
    if list(batches) in (sorted(batches), sorted(batches, reverse=True)):
        raise _doubt("the batches are sorted as text, with 10 beside 1")
    if _is_dealt_into_groups(batches):
        raise _doubt("the batch numbers start again, as if the rows were sorted by another column")
    if _OUT_OF_ORDER not in notes:
        notes.append(_OUT_OF_ORDER)


def check_columns(table: Table) -> None:
    """Refuses a table without dates whose title or other columns speak against its order."""
    if read_titles(table.titles).has(Term.DESCENDING):
        raise _doubt("the title says that the newest rows come first")
    for column in table.columns:
        if holds_dates(column) and "date" not in table.chosen:
            _check_dates(column)
        elif all(map(_COUNT.fullmatch, spread(column.cells))) and _counts_down(column.cells):
            raise _doubt(f"the column {excerpt(column.heading)} counts down")


def _check_dates(column: Column) -> None:
    times = read_times(column, None)
    if times != sorted(times):
        raise TriaxError(
            f"the dates under {excerpt(column.heading)} are out of order; if they date "
            f"the batches, say --column 'date={column.heading}'; else {SETTLE_ORDER}"
        )


def _counts_down(names: Sequence[str]) -> bool:
    return counts_up(names[::-1], _FEWEST_TO_TELL_ORDER - 1)


def _is_dealt_into_groups(batches: Sequence[str]) -> bool:
    """Says whether one count of batches was split into long runs that each pass through it."""
    counts = [re.fullmatch(r"(\D*)(\d{1,15})", name) for name in batches]
    numbers = [int(count[2]) for count in counts if count]
    if len({count and count[1] for count in counts}) > 1 or len(set(numbers)) < len(batches):
        return False
    ranks = np.argsort(np.argsort(numbers))
    steps = np.diff(ranks)
    is_dense = max(numbers) - min(numbers) < 2 * len(numbers)
    has_long_runs = np.mean(steps > 0) > _MOST_STEPS and steps.min() < -len(numbers) / 2
    return bool(is_dense and has_long_runs and np.mean(steps > 1) > _LEAST_SKIPS)


def _doubt(sign: str) -> TriaxError:
    return TriaxError(f"{sign}, and no dates give the order; {SETTLE_ORDER}")


def _time(cell: str, *, day_first: bool) -> datetime | None:
    """Reads a date, also as 20260331, as a spreadsheet's count of days or as Unix time."""
    time = parse_time(re.sub(r"^(20\d\d)(\d\d)(\d\d)\b", r"\1-\2-\3", cell), day_first=day_first)
    if time:
        return time if time.tzinfo else time.replace(tzinfo=UTC)
    with suppress(ValueError):
        number = float(cell.replace(",", "."))
        if _SPREADSHEET_DAYS[0] < number < _SPREADSHEET_DAYS[1]:
            return datetime(1899, 12, 30, tzinfo=UTC) + timedelta(days=number)
        if _UNIX_SECONDS[0] < number < _UNIX_SECONDS[1]:
            return datetime.fromtimestamp(number, UTC)
    return None
