"""Finds a table's headings, in one row or two. What stands above them is a title."""

import re
from collections.abc import Collection, Sequence
from itertools import zip_longest

from triax.formats.numbers import is_number
from triax.formats.tables.aliases import is_unit, read_heading
from triax.formats.tables.grid import Row, is_comment
from triax.formats.text import fold

_MOST_TITLE_ROWS = 100
_MOST_COLUMNS = 1000
_WORTH_OF_VALUES_BELOW = 1.5
"""In known headings."""
_FACTORS = ("part", "operator")
_FIGURE = re.compile(
    r"(?:\W*|(?:dc|min|max|up to|bis|do)\W+)\d(?:.*\d)? ?(?:[kmg]?hz|dbm?|m?ohm|m?ω|[cm]?m)?\W*",
    re.IGNORECASE,
)
"""A number, a date or a range, with its unit."""


def holds_values(cells: Sequence[str]) -> bool:
    """Says whether a row has figures. Those of "Part, 1, 2, 3" only number the columns."""
    figures = [cell for cell in cells[:_MOST_COLUMNS] if _FIGURE.fullmatch(cell[:60])]
    counts = [re.sub(r"[.,]0*$", "", fold(one)) for one in figures] == [
        str(at + 1) for at in range(len(figures))
    ]
    is_headed = len(figures) > 2 or not cells[0] or read_heading(cells[0]).name in _FACTORS
    return bool(figures) and not (counts and is_headed and not is_number(cells[0]))


def find_header(
    rows: Sequence[Row], separator: str, wanted: Collection[str], first_row: int | None
) -> tuple[list[str], int]:
    """Gives the headings, and the index of the first row below them.

    They are the row with most of the wanted names, and with values right below it.
    """
    if first_row:
        start = sum(row.line < first_row for row in rows)
        is_headed = start and not holds_values(rows[start - 1].cells)
        return _headings(rows, start - 1, separator, wanted) if is_headed else [], start
    best: tuple[list[str], int] = ([], 0)
    best_score = 0.0
    width = len(rows[len(rows) * 2 // 3].cells)
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        below = rows[index + 1].cells if index + 1 < len(rows) else [""]
        if len(row.cells) > 1 and all(map(is_number, row.cells + below)):
            break
        if not holds_values(_cells(row, separator) or row.cells):
            headings = _headings(rows, index, separator, wanted)
            is_followed = holds_values(below) and len(below) >= width and not is_comment(below[0])
            score = _known(headings, wanted) + _WORTH_OF_VALUES_BELOW * is_followed
            if score > best_score:
                best, best_score = (headings, index + 1), score
    return best


def _known(headings: Sequence[str], wanted: Collection[str]) -> int:
    said = [read_heading(text) for text in headings if text]
    return len({one.parameter or one.name for one in said if one.parameter or one.name in wanted})


def _headings(
    rows: Sequence[Row], index: int, separator: str, wanted: Collection[str]
) -> list[str]:
    """Reads a row as headings, together with the row above where it says too little alone."""
    lower = _cells(rows[index], separator)
    upper = _cells(rows[index - 1], separator) if index else []
    if not upper or holds_values(upper):
        return lower
    both, name = [], ""
    for above, below in zip_longest(upper, lower, fillvalue=""):
        name = above or (name if below else "")
        text = f"{name} {below}".strip(" -")
        is_named = not is_unit(below) and read_heading(below).name not in ("", "value")
        is_factor = read_heading(name.partition(" ")[0]).name in _FACTORS
        is_title = is_named and not read_heading(text).name and not is_factor
        both.append(below if is_title else text)
    says_little = len(set(lower)) < len(lower) or any(map(is_unit, lower))
    return both if says_little or _known(both, wanted) > _known(lower, wanted) else lower


def _cells(row: Row, separator: str) -> list[str]:
    """Gives a row's headings, or none for a lone title.

    It undoes cuts inside a heading, as in `S(2,1)` among commas or `Level (dB)` among spaces.
    """
    first, *others = row.cells[:_MOST_COLUMNS]
    bare = first.lstrip("#!%/ ")
    cells = [bare, *others] if bare or separator != " " or not first else others
    if bare != first and not others:
        cells = bare.split(",")  # some analysers do so whatever separates their numbers
    joined: list[str] = []
    for cell in cells:
        last = joined[-1] if joined else ""
        is_open = sum(map(last.count, "([")) > sum(map(last.count, ")]")) and len(last) < 100
        is_its_unit = separator == " " and is_unit(cell) and not read_heading(last).unit
        if last and (is_open or is_its_unit):
            joined[-1] += separator + cell
        else:
            joined.append(cell.strip())
    return joined if len(joined) > 1 else []
