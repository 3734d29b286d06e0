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
from triax.formats.tables.table import Column
from triax.formats.text import excerpt, natural_key

SETTLE_ORDER = (
    "sort the table oldest first and say --order file, or say --order batch to go by the batch "
    "numbers"
)
_FEWEST_TO_TELL_ORDER = 5
_FEWEST_TO_TELL_SORTING = 8
"""Of 8 steady batches, one history in 20,000 is sorted by chance."""
_LEAST_RANK_CORRELATION = 0.9
_MOST_STEPS_DOWN = 0.8
_SPREADSHEET_DAYS = (30_000, 80_000)
_UNIX_SECONDS = (9e8, 5e9)


def holds_dates(column: Column) -> bool:
    cells = [cell for cell in spread(column.cells) if cell]
    return bool(cells) and all(parse_time(cell, day_first=True) for cell in cells)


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


def check_order(batches: Sequence[str], means_db: Sequence[float]) -> None:
    """Refuses batches without dates whose names or margins speak against the file's order."""
    keys = [natural_key(name) for name in batches]
    if len(batches) < _FEWEST_TO_TELL_ORDER or keys == sorted(keys):
        return
    steps_down = np.mean([earlier > later for earlier, later in pairwise(keys)])
    is_sorted = list(means_db) in (sorted(means_db), sorted(means_db, reverse=True))
    if steps_down > _MOST_STEPS_DOWN:
        sign = "the batch numbers count down"
    elif is_sorted and len(set(means_db)) >= _FEWEST_TO_TELL_SORTING:
        sign = "the rows are sorted by their margins"
    elif _is_shuffled_count(batches):
        sign = "the batch numbers are out of order"
    else:
        return
    raise TriaxError(
        f"{sign} from {excerpt(batches[0])} on, and no dates give the order; {SETTLE_ORDER}"
    )


def _is_shuffled_count(batches: Sequence[str]) -> bool:
    """Says whether the names count up without large gaps, each once, but not down the file."""
    counts = [re.fullmatch(r"(.*?)(\d{1,15})", name) for name in batches]
    if len({count and count[1] for count in counts}) > 1:
        return False
    numbers = [int(count[2]) for count in counts if count]
    if len(set(numbers)) < len(batches) or max(numbers) - min(numbers) > 10 * len(numbers):
        return False
    ranks = np.argsort(np.argsort(numbers))
    return bool(np.corrcoef(ranks, np.arange(ranks.size))[0, 1] < _LEAST_RANK_CORRELATION)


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
