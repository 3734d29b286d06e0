"""Lists the traces of a text table. The dialects differ only in their headers."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.numbers import decimal_mark, is_number, parse_numbers, unit_in
from triax.formats.remarks import uncorrected
from triax.formats.tables.cells import MAX_CELLS, is_comment, spread
from triax.formats.tables.sweeps.blocks import Block, Layout, find_blocks
from triax.formats.tables.sweeps.columns import Column, as_own_curves, pair_columns, under_titles
from triax.formats.tables.sweeps.damage import check_block, check_frequencies
from triax.formats.tables.sweeps.header import Header, find_header
from triax.formats.tables.sweeps.headings import Heading, hz_per_unit, is_frequency
from triax.formats.text import excerpt, fold
from triax.formats.traces.contents import Contents, Trace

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
_FEWEST_ROWS = 4
"""Fewer rows of numbers than this, beside a longer block, belong to a title or a footer."""


def parse_delimited(text: str) -> Contents:
    layout = find_blocks(text)
    if not any(len(row) > 1 for block in layout.blocks for row in spread(block.rows)):
        if any(len(block.rows) > 5 for block in layout.blocks):
            raise TriaxError("there is only one column of numbers; export the frequencies too")
        raise TriaxError("no sweep was found: there are no rows of frequencies and values")
    top = fold("\n".join(line for block in layout.blocks[:3] for line in block.remarks))
    dialect = next((name for name, sign in _DIALECTS.items() if re.search(sign, top)), _PLAIN)
    contents = Contents(dialect, [])
    headed = _headed_blocks(layout, contents.notes)
    # A FieldFox states the correction for each trace, and the others once for the file.
    for_all = [] if "FieldFox" in dialect else headed[0][0].remarks
    for block, header in headed:
        header = _two_columns_each(header, block, dialect)
        check_block(block, header, layout)
        titles = [line for _, line in block.above[: len(block.above) - header.height][-100:]]
        parts = _side_by_side(header)
        traces = [one for part in parts for one in _traces(block, *part, dialect, titles, layout)]
        off = uncorrected(block.remarks + for_all, [trace.parameter or "" for trace in traces])
        contents.traces += [
            replace(one, uncorrected=(one.parameter or "") in off) for one in traces
        ]
        if len(contents.traces) > _MAX_TRACES:
            raise TriaxError(f"the file has more than the limit of {_MAX_TRACES} traces")
    if not contents.traces:
        raise TriaxError("no sweep was found: there are no values beside the frequencies")
    _note_the_end(layout, contents, began="begin" in top and "Keysight" in dialect)
    return contents


def _two_columns_each(header: Header, block: Block, dialect: str) -> Header:
    """Spaces out the headings where each trace is named once and has two columns."""
    named, width = len(header.headings), block.width
    if dialect != _PLAIN and width == 2 * named - 1:
        spaced = [one for heading in header.headings[1:] for one in (heading, Heading())]
        return replace(header, headings=(header.headings[0], *spaced))
    if "Copper" in dialect and 2 < named < width:
        raise TriaxError(
            f"line {block.lines[0]}: its {width} columns cannot be matched "
            f"with the {named} headings"
        )
    return header


def _side_by_side(header: Header) -> list[tuple[Header, range]]:
    """Gives the header and the columns of each sweep, where several were pasted side by side."""
    starts = [index for index, one in enumerate(header.headings) if is_frequency(one.text)][1:]
    headers = [header] + [
        Header(start, hz_per_unit(header.headings[start].text), header.headings) for start in starts
    ]
    edges = pairwise([0, *starts, _MAX_TRACES])
    return [(own, range(*edge)) for own, edge in zip(headers, edges, strict=True)]


def _headed_blocks(layout: Layout, notes: list[str]) -> list[tuple[Block, Header]]:
    """Gives each block of data with its header, and drops the numbers in titles and footers.

    Text amid the data is an error, since a point may hide in it.
    """
    found: list[tuple[Block, Header | None]] = []
    largest = max(len(block.rows) for block in layout.blocks)
    carried: list[tuple[int, str]] = []
    for block in layout.blocks:
        block.above = (carried + block.above)[-300:]
        width = block.width
        header = find_header(block, layout.separator, width) if width > 1 else None
        is_headed = header and not any(is_number(heading.text) for heading in header.headings)
        if not found and not is_headed and len(block.rows) < min(_FEWEST_ROWS, largest):
            carried = block.above
            continue
        carried = []
        if found and _continues(found[-1], block, header):
            found[-1][0].rows += block.rows
            found[-1][0].lines += block.lines
            found[-1][0].after = block.after
        elif header or not found:
            found.append((block, header))
        elif width == found[-1][0].width or len(block.rows) >= _FEWEST_ROWS:
            number, line = block.above[0]
            raise TriaxError(
                f"line {number}: {excerpt(line)} stands amid the data and is not a row of numbers"
            )
        else:
            notes.append(f"Line {block.lines[0]}, below the data, was left out.")
    return [(block, header or _unnamed(block, notes)) for block, header in found]


def _continues(last: tuple[Block, Header | None], block: Block, header: Header | None) -> bool:
    """Says whether only a comment, or the header row once more, has interrupted the rows."""
    if header is None:
        return all(is_comment(line) for _, line in block.above)
    return header == last[1] and len(block.above) == 1 and block.rows[0][:1] != last[0].rows[0][:1]


def _unnamed(block: Block, notes: list[str]) -> Header:
    if len(block.rows[0]) < 2 < len(block.rows):
        notes.append(f"Line {block.lines[0]} holds a single number, and was taken for a title.")
        del block.rows[0], block.lines[0]
    column = next(index for index, cell in enumerate(block.rows[-1]) if is_number(cell))
    return Header(column, None, ())


def _other_text(block: Block, layout: Layout) -> list[str]:
    """Gives the text below a table, and that which stands beside all of its rows."""
    beside = set.intersection(*(set(row[:50]) for row in spread(block.rows)))
    return [line for _, line in layout.below[-100:]] + [one for one in beside if not is_number(one)]


def _traces(
    block: Block, header: Header, own: range, dialect: str, titles: list[str], layout: Layout
) -> list[Trace]:
    width = min(max(block.width, len(header.headings)), _MAX_TRACES)
    if width * len(block.rows) > 2 * MAX_CELLS:
        raise TriaxError("the table has more headings than values")
    mark = decimal_mark(cell for row in spread(block.rows) for cell in row[:50])
    frequency_cells = block.column(header.frequency_column)
    frequency = parse_numbers(frequency_cells, block.lines, mark)
    scale = header.hz_per_unit or (None if dialect == _PLAIN else 1.0)
    units = {unit_in(cell) for cell in spread(frequency_cells)} - {""}
    if units and ("db" in units or not all(map(unit_in, frequency_cells))):
        raise TriaxError(
            "some frequencies have a unit and others have none; give each one, or none"
        )
    check_frequencies(block, header, frequency)

    found = (_column(block, header, index, mark) for index in own[: width - own.start])
    columns = [column for column in found if column]
    if dialect == _PLAIN:
        columns = as_own_curves(columns, header.headings)
        columns = under_titles(columns, titles, _other_text(block, layout))
    return pair_columns(columns, frequency, 1.0 if units else scale, plain=dialect == _PLAIN)


def _column(block: Block, header: Header, index: int, mark: str) -> Column | None:
    """Reads a column of values. Gives None for the frequencies, for text and for row numbers."""
    heading = header.headings[index] if index < len(header.headings) else Heading()
    cells = block.column(index)
    is_text = not heading.parameter and not any(map(is_number, spread(cells)))
    is_row_number = index < header.frequency_column and not (heading.parameter or heading.form)
    if index == header.frequency_column or is_text or is_row_number:
        return None
    if not heading.form and unit_in(cells[0]) == "db":
        heading = replace(heading, form="db")
    try:
        return Column(index + 1, heading, parse_numbers(cells, block.lines, mark))
    except TriaxError as error:
        return Column(index + 1, heading, np.full(len(cells), np.nan), str(error))


def _note_the_end(layout: Layout, contents: Contents, *, began: bool) -> None:
    below = [(number, line) for number, line in layout.below if not is_comment(line)]
    if began and not any(fold(line).strip(' \t,;"') == "end" for _, line in below):
        contents.notes.append("The closing END is missing, so the file may be cut short.")
    for number, line in below:
        if re.search(r"\d", line) and not began:
            contents.notes.append(f"Line {number}, below the data, was left out: {excerpt(line)}.")
            break
