"""Gives a reader its columns, by their headings or by a layout, and drafts a layout in a doubt."""

import json
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from string import ascii_uppercase

import numpy as np

from triax.base.errors import TriaxError
from triax.base.listing import name_some
from triax.formats.layout import UNSAID, Layout
from triax.formats.numbers import decimal_mark, parse_numbers
from triax.formats.tables.aliases import ALIASES, Heading, read_heading, words_of
from triax.formats.tables.grid import Grid, Row, is_comment, read_grid
from triax.formats.tables.header import find_header, holds_values
from triax.formats.tables.workbook import MAX_CELLS, is_workbook, table_text
from triax.formats.text import excerpt, fold
from triax.rf.sweep import FloatArray

_LETTERS = [first + second for first in ("", *ascii_uppercase) for second in ascii_uppercase]
_MOST_LISTED = 16
_SUMMARIES = frozenset(ALIASES["summary"].split())
_CHOICES = {
    "frequency_unit": '"Hz", "kHz", "MHz" or "GHz"',
    "decimal_mark": '"." or ","',
    "normalised": "true if the level is normalised to 150 Ω, false if it is as measured",
    "order": '"file" if the rows are oldest first, or "batch" to sort them by name',
    "day_first": "true or false",
}


@dataclass(frozen=True)
class Column:
    """The cells under one heading."""

    table: "Table"
    index: int
    text: str

    @property
    def letter(self) -> str:
        return _LETTERS[self.index]

    @property
    def heading(self) -> Heading:
        return read_heading(self.text)

    def cells(self) -> list[str]:
        index = self.index
        return [cells[index] if index < len(cells) else "" for _, cells in self.table.rows]

    def numbers(self, mark: str, cells: Sequence[str] | None = None) -> FloatArray:
        """Reads the cells, or these in their place. `mark` settles a number such as 1,000."""
        cells = self.cells() if cells is None else cells
        try:
            return parse_numbers(cells, [row.line for row in self.table.rows], mark)
        except TriaxError as error:
            raise TriaxError(f"{error} (column {self})") from None

    def check(self, is_right: Iterable[object], fault: str) -> None:
        """Refuses the first cell that is not right."""
        for row in np.flatnonzero([not one for one in is_right]):
            raise self.error(int(row), fault)

    def error(self, row: int, fault: str) -> TriaxError:
        line, cell = self.table.rows[row].line, excerpt(self.cells()[row])
        return TriaxError(f"line {line}: {cell} {fault} (column {self})")

    def __str__(self) -> str:
        return f"{self.letter} {excerpt(self.text)}" if self.text else self.letter


class Table:
    """The rows below a table's headings, and all that is unclear about them so far."""

    def __init__(self, grid: Grid, layout: Layout, wanted: Collection[str]) -> None:
        """`wanted` are the names of ALIASES that tell the headings from a title."""
        self.layout, self.separator = layout, grid.separator
        self.headings, start = find_header(grid.rows, grid.separator, wanted, layout.first_row)
        self.above = grid.rows[:start]
        header = self.above[-1].cells if self.headings else None
        self.rows = [
            row
            for row in grid.rows[start:]
            if row.line <= (layout.last_row or row.line)
            and row.cells != header
            # A batch may be called "#12".
            and (
                not is_comment(row.cells[0])
                or (len(row.cells) >= max(len(self.headings), 2) and holds_values(row.cells))
            )
        ]
        self.below: list[Row] = []
        while self.rows and _is_footer(self.rows[-1].cells):
            self.below.append(self.rows.pop())
        self.notes: list[str] = []
        self.doubts: list[str] = []
        self.asked: dict[str, str] = {}
        self._roles = dict(layout.columns)
        self.width = max((len(row.cells) for row in self.rows), default=0)
        self.width = max(self.width, len(self.headings))
        if self.width > len(_LETTERS) or self.width * len(self.rows) > 2 * MAX_CELLS:
            raise TriaxError(
                f"the table is beyond the limit of {len(_LETTERS)} columns or {MAX_CELLS:,} cells"
            )

    @property
    def columns(self) -> list[Column]:
        texts = self.headings + [""] * (self.width - len(self.headings))
        return [Column(self, index, text) for index, text in enumerate(texts)]

    @property
    def free(self) -> list[Column]:
        """The columns that have a heading, and no role in the layout."""
        places = (*self.layout.columns.values(), *self.layout.groups.values())
        taken = [column for place in places for column in self.at(place)]
        return [column for column in self.columns if column.text and column not in taken]

    def named(self, *names: str) -> list[Column]:
        return [column for column in self.free if column.heading.name in names]

    def at(self, place: str) -> list[Column]:
        """Finds the columns at a place, as a layout gives it."""
        columns = self.columns
        if place.startswith("#"):
            place = place[1:]
            found = [one for one in columns if one.text and _key(one.text) == _key(place)]
            found = found or [one for one in columns if place == str(one.index + 1)]
            if len(found) == 1:
                return found
        elif place.lower() == "none":
            return []
        found = []
        for part in place.upper().replace(" ", "").split(","):
            ends = [one.index for end in part.split(":") for one in columns if one.letter == end]
            if len(ends) != part.count(":") + 1 or ends[0] > ends[-1]:
                raise TriaxError(
                    f"{excerpt(place)} is not the place of a column; they are {listed(columns)}"
                )
            found += columns[ends[0] : ends[-1] + 1]
        return list(dict.fromkeys(found))

    def find(
        self, role: str, candidates: list[Column], *, needed: bool = False, most: int = 1
    ) -> list[Column]:
        """Gives the columns of a role: the layout's, or else the candidates. Notes any doubt."""
        found = candidates
        if role in self.layout.columns:
            found = self.at(self.layout.columns[role])
        elif len(found) > most:
            # "Product name" beside "Product" only describes it.
            found = [one for one in found if "name" not in one.heading.qualifiers] or found
        if len(found) > most:
            self.ask_column(role, f"more than one column could be the {role}: {listed(found)}")
            return []
        if found:
            self._roles[role] = ",".join(column.letter for column in found)
        elif needed:
            self.ask_column(role, f"there is no column '{role}'")
        if role in self.layout.fill_down:
            for column in found:
                self.fill_down(column)
        return found

    def fill_down(self, column: Column) -> None:
        last = ""
        for (_, cells), cell in zip(self.rows, column.cells(), strict=True):
            last = cell or last
            cells += [""] * (column.index + 1 - len(cells))
            cells[column.index] = last

    def mark(self, columns: Iterable[Column]) -> str:
        """Gives the decimal mark that the layout states or these columns prove, or else ""."""
        step = len(self.rows) // 50 + 1
        cells = (cell for column in columns for cell in column.cells()[::step])
        return self.layout.decimal_mark or decimal_mark(cells)

    def check_widths(self) -> None:
        """Refuses numbers that were cut at their own comma or space, which shifts all the rest."""
        widths = [len(row.cells) for row in self.rows]
        named = len(self.headings) or min(widths, default=0)
        for row, width in zip(self.rows, widths, strict=True):
            if self.separator in ", " and any(cell.strip("+-0.eE") for cell in row.cells[named:]):
                raise TriaxError(
                    f"line {row.line} has {width} cells under {named} headings; quote cells that "
                    "hold the separator, or save the table with semicolons"
                )
            if self.separator == " " and width < named:
                raise TriaxError(f"line {row.line} has {width} values under {named} headings")

    def leave_out(self, is_unwanted: Iterable[object], what: str) -> None:
        lines = {row.line for row, out in zip(self.rows, is_unwanted, strict=True) if out}
        if lines:
            self.notes.append(counted(f"{what} were left out", lines))
            self.rows = [row for row in self.rows if row.line not in lines]

    def leave_out_summaries(self, labels: Column, others: Sequence[Column] = ()) -> None:
        """Leaves out rows such as "Average". Without a label, a row's first word counts."""
        firsts = (next(filter(None, row.cells)) for row in self.rows)
        found = [
            _is_summary(label or first, extremes=True) or any(map(_is_summary, rest))
            for first, label, *rest in zip(
                firsts, *(one.cells() for one in (labels, *others)), strict=True
            )
        ]
        if not all(found):
            self.leave_out(found, "rows that sum up others")

    def ask(self, key: str, doubt: str, choices: str = "") -> None:
        """Notes a doubt that a key of the layout would settle."""
        if key not in self.asked:
            self.doubts.append(doubt)
        self.asked[key] = f'"{UNSAID}"  # {choices or _CHOICES[key]}'

    def ask_column(self, role: str, doubt: str) -> None:
        self.doubts.append(doubt)
        self._roles[role] = UNSAID

    def settle(self, hint: str = "") -> None:
        """Refuses the table if anything is unclear, and names all of it at once."""
        if self.doubts:
            raise TriaxError("; ".join(filter(None, self.doubts)) + self.draft(hint))

    def draft(self, hint: str = "") -> str:
        """Gives the end of a refusal: a layout with all that is known, to be filled in."""
        given = self.layout.model_dump(exclude_defaults=True, exclude={"columns", "groups"})
        known = {"first_row": self.rows[0].line if self.rows else 1, **given}
        keys = {key: json.dumps(value, ensure_ascii=False) for key, value in known.items()}
        lines = [
            f'\n# A draft for --layout: save it as a .toml file, and replace each "{UNSAID}".',
            *(f"{key} = {value}" for key, value in (keys | self.asked).items()),
            f"[columns]  # {listed(self.columns)}",
            *(f"{role} = {json.dumps(place)}" for role, place in self._roles.items()),
            hint,
        ]
        return "\n".join(lines).rstrip()


def read_table(data: bytes, layout: Layout, wanted: Collection[str], roles: Sequence[str]) -> Table:
    layout.check_roles(roles)
    grid = read_grid(table_text(data, layout.sheet), "\t" if is_workbook(data) else None)
    table = Table(grid, layout, wanted)
    table.check_widths()
    return table


def listed(columns: Sequence[Column]) -> str:
    return name_some([*map(str, columns)], _MOST_LISTED)


def counted(text: str, lines: Collection[int]) -> str:
    return f"{text} ({len(lines)}, the first on line {min(lines)})"


def _key(heading: str) -> str:
    return "".join(filter(str.isalnum, fold(heading)))


def _is_footer(cells: Sequence[str]) -> bool:
    """Tells a sentence or an END from a row that has lost its values."""
    text = " ".join(cells)
    is_sentence = len(cells) == 1 and re.search(r"\w{3}:|\S+ \S+ \S+", text[:200])
    return not holds_values(cells) and bool(is_sentence or not re.search(r"\d|#[A-Z]", text))


def _is_summary(label: str, *, extremes: bool = False) -> bool:
    """Tells "Total 2026" from a name such as "SD 17". Max may be an operator."""
    if label[:1].isdigit():
        return False
    words = words_of(label)
    if any(map(str.isdigit, words)):
        words = [word for word in fold(label).split() if len(word) > 3]
    is_extreme = extremes and words in (["min"], ["max"], ["minimum"], ["maximum"])
    return is_extreme or not _SUMMARIES.isdisjoint(words)
