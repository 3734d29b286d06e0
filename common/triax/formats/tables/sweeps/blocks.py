"""Divides a text table into blocks of numeric rows, each with the lines that stand above it."""

import re
from collections import Counter
from dataclasses import dataclass, field

from triax.base.errors import TriaxError
from triax.formats.numbers import is_number
from triax.formats.tables.cells import (
    MAX_CELLS,
    find_separator,
    is_comment,
    split_cells,
    spread,
    text_lines,
)

_MAX_BLOCKS = 300


@dataclass
class Block:
    """Rows of numbers that no line of text interrupts."""

    above: list[tuple[int, str]] = field(default_factory=list)
    """The lines of text since the last block, with their numbers."""
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    after: tuple[int, str] | None = None
    """The line of text that ended the rows."""

    @property
    def width(self) -> int:
        """The number of cells that most rows have."""
        return Counter(map(len, self.rows)).most_common(1)[0][0]

    @property
    def remarks(self) -> list[str]:
        return [line[:300] for _, line in self.above[:100]]

    def column(self, index: int) -> list[str]:
        return [row[index] if index < len(row) else "" for row in self.rows]


@dataclass
class Layout:
    """The blocks of a whole file."""

    separator: str
    blocks: list[Block]
    below: list[tuple[int, str]]
    """The lines of text after the last block."""
    unfinished_line: int | None
    """The last line, if no line feed or separator ends it."""


def find_blocks(text: str) -> Layout:
    lines = _unwrap_headings(text_lines(text))
    separator = find_separator(lines)
    count = 0
    key = _first_numeric_column(lines, separator)
    blocks = [Block()]
    for number, line in enumerate(lines, 1):
        cells = split_cells(line, separator)
        if not cells:
            continue
        count += len(cells)
        if count > MAX_CELLS:
            raise TriaxError(f"the table has more than the limit of {MAX_CELLS:,} cells")
        block = blocks[-1]
        if len(cells) > key and is_number(cells[key]) and not (key and is_comment(line)):
            block.rows.append(cells)
            block.lines.append(number)
        elif block.rows:
            block.after = (number, line.strip(" "))
            blocks.append(Block(above=[block.after]))
            if len(blocks) > _MAX_BLOCKS:
                raise TriaxError(
                    "this is no sweep: numbers and text take turns all through the file"
                )
        else:
            block.above.append((number, line.strip(" ")))
    below = [] if blocks[-1].rows else blocks.pop().above
    unfinished = bool(lines[-1]) and not lines[-1].endswith((separator, " ", '"'))
    return Layout(separator, blocks, below, len(lines) if unfinished else None)


def _unwrap_headings(lines: list[str]) -> list[str]:
    """Joins a quoted heading that has a line break. An empty line keeps the others' numbers."""
    for index in range(min(len(lines) - 1, 100)):
        line, following = lines[index : index + 2]
        closes_quote = re.match(r'[^"\d][^"]{0,30}"', following)
        if line.count('"') % 2 and closes_quote and not is_comment(line):
            lines[index : index + 2] = "", f"{line} {following}"
    return lines


def _first_numeric_column(lines: list[str], separator: str) -> int:
    """Finds the column that tells rows of data from text. Names may stand to its left."""
    firsts: Counter[int] = Counter()
    for line in spread([line for line in lines if line.strip(' \t,;"') and not is_comment(line)]):
        cells = split_cells(line, separator)[:50]
        numeric = [index for index, cell in enumerate(cells) if is_number(cell)]
        if len(numeric) > 1:
            firsts[numeric[0]] += 1
    return firsts.most_common(1)[0][0] if firsts else 0
