"""The CSV exports of analysers, and plain tables. One reader takes them all: they differ only in their headers."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from triax.base.errors import TriaxError
from triax.base.units import format_hz
from triax.formats.contents import Contents, Trace
from triax.formats.numbers import decimal_mark, is_number, parse_numbers, unit_in
from triax.formats.tables.blocks import Block, Layout, find_blocks, is_comment
from triax.formats.tables.cells import split_cells, spread
from triax.formats.tables.columns import Column, as_own_curves, pair_columns, under_title
from triax.formats.tables.header import Header, find_header, settings_above
from triax.formats.tables.headings import Heading, hz_per_unit, is_frequency
from triax.formats.tables.remarks import check_last_number, uncorrected
from triax.formats.text import excerpt, fold
from triax.rf.sweep import FloatArray

_PLAIN = "plain table"
_DIALECTS = {
    "Keysight FieldFox CSV": r"!\s*filetype",
    "Keysight PNA CSV": r"!\s*csv a\.|begin ch\d",
    "Keysight ENA CSV": r"#\s*channel\s*\d",
    "Siglent CSV": r"machine module|meas type",
    "Copper Mountain CSV": r"!\W{0,3}(?:cmt|copper mountain|planar|stimulus)",
    "Rohde & Schwarz CSV": r"#\s*version \d|(?:trc|mem)\d+\]?_\w",
    "analyser's CSV": r"formatted data",
}
_MAX_TRACES = 1000


def parse_delimited(text: str) -> Contents:
    layout = find_blocks(text)
    if not any(len(row) > 1 for block in layout.blocks for row in spread(block.rows)):
        if any(len(block.rows) > 5 for block in layout.blocks):
            raise TriaxError("there is only one column of numbers; export the frequencies too")
        raise TriaxError("no sweep was found: there are no rows of frequencies and values")
    folded = fold("\n".join(line for block in layout.blocks[:3] for line in _remarks(block)))
    contents = Contents(
        next((name for name, sign in _DIALECTS.items() if re.search(sign, folded)), _PLAIN), []
    )
    headed = _headed_blocks(layout, contents.notes)
    for block, header in headed:
        header = _two_columns_each(header, block, contents.dialect)
        _check_edges(block, header, layout.separator)
        _check_rows(block, header, layout)
        traces = [
            trace
            for part in _side_by_side(header)
            for trace in _traces(block, *part, contents.dialect)
        ]
        # A FieldFox states the correction for each trace, and the others once for the file.
        remarks = _remarks(block) + (
            [] if "FieldFox" in contents.dialect else _remarks(headed[0][0])
        )
        off = uncorrected(remarks, [trace.parameter or "" for trace in traces])
        contents.traces += [
            replace(trace, uncorrected=(trace.parameter or "") in off) for trace in traces
        ]
        if len(contents.traces) > _MAX_TRACES:
            raise TriaxError(f"the file has more than the limit of {_MAX_TRACES} traces")
    if not contents.traces:
        raise TriaxError("no sweep was found: there are no values beside the frequencies")
    _note_the_end(layout, contents, began="begin" in folded and "Keysight" in contents.dialect)
    return contents


def _remarks(block: Block) -> list[str]:
    return [line[:300] for _, line in block.above[:100]]


def _two_columns_each(header: Header, block: Block, dialect: str) -> Header:
    """Copper Mountain names each trace once, and may give it two columns."""
    named, width = len(header.headings), _width(block)
    if dialect != _PLAIN and width == 2 * named - 1:
        spaced = [one for heading in header.headings[1:] for one in (heading, Heading())]
        return replace(header, headings=(header.headings[0], *spaced))
    if "Copper" in dialect and 2 < named < width:
        raise TriaxError(
            f"line {block.lines[0]}: its {width} columns cannot be matched with the {named} headings"
        )
    return header


def _side_by_side(header: Header) -> list[tuple[Header, range]]:
    """Sweeps that were pasted beside each other, each with its own frequencies and its range of columns."""
    starts = [index for index, heading in enumerate(header.headings) if is_frequency(heading.text)][
        1:
    ]
    edges = pairwise([0, *starts, _MAX_TRACES])
    others = (
        Header(start, hz_per_unit(header.headings[start].text), header.headings) for start in starts
    )
    return [(own, range(*edge)) for own, edge in zip((header, *others), edges, strict=True)]


def _check_edges(block: Block, header: Header, separator: str) -> None:
    """A first or last row whose frequency is damaged must not pass for a title or a footer."""
    before = [
        (number, line) for number, line in block.above if header.line and number > header.line
    ]
    for number, line in (*before, *filter(None, [block.after])):
        first, *others = split_cells(line, separator)[header.frequency_column :] or [""]
        if (
            not others
            or not is_number(others[-1])
            or len(others) + header.frequency_column + 1 < _width(block)
        ):
            continue
        damaged = not first or re.search(r"(?i)\d|^#[a-z/]{3}|^n/?a$", first)
        if (not is_comment(line) or re.match(r"#[A-Z/]{3}", first)) and (
            damaged or number < block.lines[0]
        ):
            raise TriaxError(f"line {number}: {excerpt(first)} is not a frequency")


def _width(block: Block) -> int:
    return Counter(map(len, block.rows)).most_common(1)[0][0]


def _headed_blocks(layout: Layout, notes: list[str]) -> list[tuple[Block, Header]]:
    """Numbers in titles and footers are dropped. Text amid the data is an error, since a point may hide in it."""
    found: list[tuple[Block, Header | None]] = []
    largest = max(len(block.rows) for block in layout.blocks)
    carried: list[tuple[int, str]] = []
    for block in layout.blocks:
        block.above = (carried + block.above)[-300:]
        width = _width(block)
        stray = len(block.rows) < min(4, largest) and not found
        header = find_header(block, layout.separator, width) if width > 1 else None
        if stray and (
            header is None or any(is_number(heading.text) for heading in header.headings)
        ):
            carried = block.above
            continue
        carried = []
        if found and _continues(found[-1], block, header):
            found[-1][0].rows += block.rows
            found[-1][0].lines += block.lines
            found[-1][0].after = block.after
        elif header or not found:
            found.append((block, header))
        elif width == _width(found[-1][0]) or len(block.rows) > 3:
            number, line = block.above[0]
            raise TriaxError(
                f"line {number}: {excerpt(line)} stands amid the data and is not a row of numbers"
            )
        else:
            notes.append(f"Line {block.lines[0]}, below the data, was left out.")
    return [(block, header or _unnamed(block, notes)) for block, header in found]


def _continues(last: tuple[Block, Header | None], block: Block, header: Header | None) -> bool:
    """Whether only a comment, or the header row once more, has interrupted the rows."""
    if header is None:
        return all(
            is_comment(line) and not re.match(r"\W*#[A-Z/]{3}", line) for _, line in block.above
        )
    return header == last[1] and len(block.above) == 1 and block.rows[0][:1] != last[0].rows[0][:1]


def _unnamed(block: Block, notes: list[str]) -> Header:
    if len(block.rows[0]) < 2 < len(block.rows):
        notes.append(f"Line {block.lines[0]} holds a single number, and was taken for a title.")
        del block.rows[0], block.lines[0]
    column = next(index for index, cell in enumerate(block.rows[-1]) if is_number(cell))
    return Header(column, None, ())


def _check_rows(block: Block, header: Header, layout: Layout) -> None:
    width = _width(block)
    if block.lines[-1] == layout.unfinished_line:
        if len(block.rows[-1]) < width:
            raise TriaxError(f"the file is cut short: line {block.lines[-1]} lacks values")
        column = [row[width - 1] for row in block.rows[-30:] if len(row) >= width]
        if all(map(is_number, column[:-1])):
            check_last_number(column, block.lines[-1])
    if layout.separator not in ", ":
        return
    named = len(header.headings) or width
    for row, line in zip(block.rows, block.lines, strict=True):
        # Where a number's own comma or space also separates the cells, every value after it is in the wrong column.
        extra = row[named:]
        if len(row) > width or (extra and any(cell.isdigit() and int(cell[:20]) for cell in extra)):
            if all(map(is_number, extra)):
                raise TriaxError(
                    f"line {line} has {len(row)} cells where {named} are expected; if a comma or a space stands "
                    "inside the numbers too, save the table with semicolons"
                )
        elif layout.separator == " " and len(row) < width:
            raise TriaxError(f"line {line} has {len(row)} values where the others have {width}")


def _traces(block: Block, header: Header, own: range, dialect: str) -> list[Trace]:
    width = min(max(_width(block), len(header.headings)), _MAX_TRACES)
    mark = decimal_mark(cell for row in spread(block.rows) for cell in row[:50])
    if width * len(block.rows) > 8_000_000:
        raise TriaxError("the table has more headings than values")

    def cells(column: int) -> list[str]:
        return [row[column] if column < len(row) else "" for row in block.rows]

    frequencies = cells(header.frequency_column)
    frequency = parse_numbers(frequencies, block.lines, mark)
    scale = header.hz_per_unit or (None if dialect == _PLAIN else 1.0)
    if units := {unit_in(cell) for cell in spread(frequencies)} - {""}:
        if "db" in units or not all(map(unit_in, frequencies)):
            raise TriaxError(
                "some frequencies have a unit and others have none; give each one, or none"
            )
        scale = 1.0
    if not header.headings and not (frequency >= 0).all():
        raise TriaxError("there is no frequency column: the first has negative numbers")
    if not header.headings and not (
        (np.diff(frequency) >= 0).all() or (np.diff(frequency) <= 0).all()
    ):
        raise TriaxError(
            "there is no frequency column: the first neither rises nor falls throughout"
        )
    _check_stop(block, frequency)

    columns = []
    for index in range(own.start, min(own.stop, width)):
        heading = header.headings[index] if index < len(header.headings) else Heading()
        texts = cells(index)
        if index == header.frequency_column or not (
            heading.parameter or any(map(is_number, spread(texts)))
        ):
            continue
        if index < header.frequency_column and not (heading.parameter or heading.form):
            continue  # a row number
        if not heading.form and unit_in(texts[0]) == "db":
            heading = replace(heading, form="db")
        try:
            columns.append(Column(index + 1, heading, parse_numbers(texts, block.lines, mark)))
        except TriaxError as error:
            columns.append(Column(index + 1, heading, np.full(len(texts), np.nan), str(error)))
    if dialect == _PLAIN:
        columns = as_own_curves(columns, header.headings)
        columns = under_title(columns, " ".join(line[:200] for _, line in block.above[-20:]))
    return pair_columns(columns, frequency, scale, plain=dialect == _PLAIN)


def _check_stop(block: Block, frequency: FloatArray) -> None:
    stated = settings_above(block).get("stop frequency", "")
    if "meas type" in settings_above(block) and is_number(stated):
        stop_hz = float(parse_numbers([stated], [0])[0])
        if frequency.max() < 0.9999 * stop_hz:
            raise TriaxError(
                f"the file is cut short: line {block.lines[-1]} comes before {format_hz(stop_hz)}"
            )


def _note_the_end(layout: Layout, contents: Contents, *, began: bool) -> None:
    below = [(number, line) for number, line in layout.below if not is_comment(line)]
    if began and not any(fold(line).strip(' \t,;"') == "end" for _, line in below):
        contents.notes.append("The closing END is missing, so the file may be cut short.")
    for number, line in below:
        if re.search(r"\d", line) and not began:
            contents.notes.append(f"Line {number}, below the data, was left out: {excerpt(line)}.")
            break
