"""Tables with a header row, as people save them from a spreadsheet."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark, is_number, parse_numbers
from triax.formats.tables.cells import SEPARATORS, spread, text_lines
from triax.formats.tables.workbook import table_text
from triax.formats.text import excerpt, fold, read_bytes
from triax.rf.sweep import FloatArray

_Row = tuple[int, tuple[str, ...]]
_UNIT = re.compile(r"[\[(]?([kmg]?hz|db|m?(ω|ohm)(/m)?|[-–]*)[\])]?", re.IGNORECASE)


def _key(name: str) -> str:
    return re.sub(r"[\W_]+", "", fold(name))


def _with_unit(heading: str, unit: str) -> str:
    """For a row of units below the headings."""
    return heading if _key(heading).endswith(_key(unit)) else f"{heading} ({unit.strip('[]()')})"


@dataclass(frozen=True)
class Table:
    """A table whose columns are found by name, whatever its case, accents and punctuation.

    Where a method takes several names, the first that the table has counts.
    """

    source: str
    columns: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    """Each row's line in the file."""

    def __len__(self) -> int:
        return len(self.rows)

    def find(self, *names: str) -> str | None:
        """The column's heading as the file spells it."""
        return next(
            (column for name in names for column in self.columns if _key(column) == _key(name)),
            None,
        )

    def text(self, *names: str) -> list[str]:
        heading = self.find(*names)
        if heading is None:
            found = ", ".join(excerpt(column) for column in self.columns[:20] if column)
            raise TriaxError(
                f"{self.source}: there is no column '{names[0]}'; the columns are {found}"
            )
        if sum(_key(column) == _key(heading) for column in self.columns) > 1:
            raise TriaxError(f"{self.source}: more than one column is called {excerpt(heading)}")
        index = self.columns.index(heading)
        return [row[index] for row in self.rows]

    def numbers(self, *names: str, allow_empty: bool = False) -> FloatArray:
        """Reads finite numbers, and NaN for empty cells where those are allowed."""
        cells = self.text(*names)
        filled = [index for index, cell in enumerate(cells) if cell or not allow_empty]
        values = np.full(len(cells), np.nan)
        # Batch names such as 2026.07 say nothing of the decimal mark, so the column comes first.
        mark = decimal_mark(cells) or decimal_mark(
            cell for row in spread(self.rows) for cell in row
        )
        try:
            values[filled] = parse_numbers(
                [cells[i] for i in filled], [self.lines[i] for i in filled], mark
            )
            for index in filled:
                if not np.isfinite(values[index]):
                    raise TriaxError(
                        f"line {self.lines[index]}: {excerpt(cells[index])} is not a finite number"
                    )
        except TriaxError as error:
            raise TriaxError(
                f"{self.source}: {error} (column {excerpt(self.find(*names) or '')})"
            ) from None
        return values


def read_table(path: Path | str, *, expect: Sequence[str] = ()) -> Table:
    """Reads a CSV file or a workbook. Names in `expect` tell the header row from titles."""
    return parse_table(read_bytes(path), str(path), expect=expect)


def parse_table(data: bytes, name: str, *, expect: Sequence[str] = ()) -> Table:
    try:
        text = "\n".join(text_lines(table_text(data)))
        separator = max(SEPARATORS, key=lambda separator: _fit(text[:100_000], separator, expect))
        rows = _rows(text, separator)
        if not rows:
            raise TriaxError("the file is empty")
        if text.count('"') % 2 and (
            cell := next((cell for _, row in rows for cell in row if "\n" in cell), "")
        ):
            raise TriaxError(f"the quote before {excerpt(cell)} is never closed")
        start = _header_index(rows, expect)
        header = rows[start][1]
        body = [
            (line, row)
            for line, row in rows[start + 1 :]
            if row != header and not _is_comment(row, len(header))
        ]
        if body and len(body[0][1]) <= len(header) and _is_units(body[0][1]):
            header = tuple(
                _with_unit(*pair) for pair in zip_longest(header, body.pop(0)[1], fillvalue="")
            )
        for line, row in body:
            if len(row) > len(header) and separator in ", ":
                raise TriaxError(
                    f"line {line} has {len(row)} cells under {len(header)} headings; "
                    "quote cells that hold the separator, or save the table with semicolons"
                )
        if len(header) * len(body) > 20_000_000:
            raise TriaxError("the table has more than the limit of 20,000,000 cells")
    except (TriaxError, csv.Error) as error:
        raise TriaxError(f"{name}: {error}") from None
    padded = tuple((row + ("",) * len(header))[: len(header)] for _, row in body)
    return Table(name, header, padded, tuple(line for line, _ in body))


def _rows(text: str, separator: str) -> list[_Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    rows = []
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells and not cells[0].lower().startswith("sep="):
            rows.append((reader.line_num, tuple(cells)))
    return rows


def _is_comment(row: Sequence[str], width: int) -> bool:
    # A batch may be called "#12": a row with numbers in it, and as wide as the table, is data.
    return row[0].startswith(("#", "!")) and not (len(row) == width and any(map(is_number, row)))


def _is_units(row: Sequence[str]) -> bool:
    return all(map(_UNIT.fullmatch, row))


def _may_be_headings(row: Sequence[str]) -> bool:
    return not any(map(is_number, row)) and not _is_units(row)


def _matches(row: Sequence[str], expect: Sequence[str]) -> int:
    return len({_key(cell) for cell in row} & {_key(name) for name in expect})


def _header_index(rows: Sequence[_Row], expect: Sequence[str]) -> int:
    """Finds the row with most of the expected names, or else a row of words above the data."""
    top = [row for _, row in rows[:100]]
    best = max(range(len(top)), key=lambda index: _matches(top[index], expect))
    if _matches(top[best], expect):
        return best
    width = Counter(len(row) for _, row in reversed(spread(rows))).most_common(1)[0][0]
    headings = [
        index for index, row in enumerate(top) if len(row) >= width and _may_be_headings(row)
    ]
    data = next(
        (index for index, row in enumerate(top) if len(row) >= width and any(map(is_number, row))),
        None,
    )
    above = [index for index in headings if data is not None and index < data]
    return above[-1] if above else headings[0] if headings else 0


def _fit(text: str, separator: str, expect: Sequence[str]) -> tuple[bool, int, float]:
    """How well a separator splits the header and the rows alike."""
    try:
        rows = _rows(text, separator)
    except csv.Error:
        return (False, -1, 0)
    if not rows:
        return (False, -1, 0)
    start = _header_index(rows, expect)
    header = rows[start][1]
    alike = sum(1 < len(row) <= len(header) for _, row in rows[start:]) / len(rows)
    splits = any(1 < len(row) <= len(header) for _, row in rows[start + 1 :])
    return (splits, _matches(header, expect), alike * {",": 0.5, " ": 0.1}.get(separator, 1))
