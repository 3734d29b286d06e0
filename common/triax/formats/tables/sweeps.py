"""Lists the traces of a table, be it an analyser's export or a person's."""

import re
from dataclasses import replace

import numpy as np

from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.formats.layout import Layout
from triax.formats.numbers import (
    HZ_PER_UNIT,
    SHAPE_SAMPLE,
    check_last_number,
    is_doubtful,
    is_number,
    unit_in,
)
from triax.formats.remarks import says_normalised, uncorrected
from triax.formats.tables import instruments
from triax.formats.tables.grid import read_grid
from triax.formats.tables.table import Column, Table, listed
from triax.formats.tables.traces import as_headed, paired, with_parameters, with_second
from triax.formats.text import excerpt
from triax.formats.traces.contents import FORM_WORDS, Contents, Trace
from triax.formats.traces.levels import SURELY_HZ, stated_form
from triax.rf.sweep import FloatArray

_PARAMETERS = ("S21", "S11", "S22", "S12")
_WANTED = (
    *("frequency", "time", "other stimulus", "value", "magnitude", "transmission", "attenuation"),
    *("insertion loss", "screening", "phase", "real"),
)
_MAX_TRACES = 1000
_HINT = '# A level and its phase, or a complex pair: S21 = "B:C". S11 and S22 are given alike.'


def parse_delimited(text: str, layout: Layout, separator: str | None = None) -> Contents:
    grid = read_grid(text, separator)
    contents = Contents(instruments.dialect_of(grid.rows), [])
    is_plain = contents.dialect == instruments.PLAIN
    if is_plain:
        layout.check_roles(("frequency", *_PARAMETERS))
    # An analyser's file says where its values are, and may share a folder with typed tables.
    own = layout if is_plain else Layout()
    # A FieldFox states the correction for each trace, and the others once for the file.
    for_all = [] if "FieldFox" in contents.dialect else instruments.remarks(grid.rows)
    for rows in [grid.rows] if is_plain else instruments.blocks(grid.rows):
        table = Table(replace(grid, rows=rows), own, _WANTED)
        if contents.traces and not table.headings:
            raise TriaxError(f"line {rows[0].line} stands amid the data, and begins no trace")
        _check_shape(table, contents.dialect, is_cut=grid.is_unfinished and not table.below)
        traces = _traces(table, contents, is_plain=is_plain)
        remarks = instruments.remarks(table.above)
        off = uncorrected(remarks + for_all, [trace.parameter or "" for trace in traces])
        if is_plain and says_normalised(remarks[:-1]):
            traces = [_doubted(trace) for trace in traces]
        contents.traces += [
            replace(one, uncorrected=(one.parameter or "") in off) for one in traces
        ]
        contents.notes += [f"{note.capitalize()}." for note in table.notes]
        if len(contents.traces) > _MAX_TRACES:
            raise TriaxError(f"the file has more than the limit of {_MAX_TRACES} traces")
    if re.search("PNA|FieldFox", contents.dialect) and not table.below:
        contents.notes.append(phrase("The closing END is missing, so the file may be cut short."))
    return contents


def _doubted(trace: Trace) -> Trace:
    return (
        replace(trace, form="screening")
        if (trace.parameter, trace.form) == ("S21", "db")
        else trace
    )


def _check_shape(table: Table, dialect: str, *, is_cut: bool) -> None:
    """Refuses the damage that could hide a point of the sweep, or shift its columns."""
    if not table.rows:
        raise TriaxError("no sweep was found: there are no rows of frequencies and values")
    named, width = len(table.headings), len(table.rows[0].cells)
    if table.width < 2:
        raise TriaxError("there is only one column of numbers; export the frequencies too")
    if dialect != instruments.PLAIN and width == 2 * named - 1:
        # Each trace is named once, and has two columns.
        table.headings[1:] = [text for heading in table.headings[1:] for text in (heading, "")]
    elif "Copper" in dialect and 2 < named < width:
        raise TriaxError(f"its {width} columns cannot be matched with the {named} headings")
    line, last = table.rows[-1]
    if is_cut and len(last) < width:
        raise TriaxError(f"the file is cut short: line {line} lacks values")
    ends = [cells[-1] for _, cells in table.rows[-SHAPE_SAMPLE:]]
    if is_cut and all(map(is_number, ends[:-1])):
        check_last_number(ends, line)
    table.check_widths()


def _frequency_columns(table: Table, *, is_plain: bool) -> list[Column]:
    """Finds the frequencies. Sweeps that were pasted side by side each have their own."""
    found = [one for one in table.named("frequency") if one.heading.unit in ("", *HZ_PER_UNIT)]
    first = table.columns[0]
    if not found and "frequency" not in table.layout.columns:
        if first.heading.name in ("time", "other stimulus"):
            raise TriaxError(
                f"the sweep runs over {excerpt(first.text)}, not over frequency; "
                "export a frequency sweep"
            )
        if first.heading.unit in HZ_PER_UNIT or not first.text:
            values = first.numbers(table.mark([first]) or ".")
            steps = np.diff(values)
            is_sweep = values.min() >= 0 and ((steps >= 0).all() or (steps <= 0).all())
            found = [first] if is_sweep else []
    if not found and not is_plain:
        raise TriaxError("there is no frequency column; export the frequencies too")
    return table.find("frequency", found, needed=True, most=table.width)


def _frequencies(column: Column, mark: str, *, is_plain: bool) -> tuple[FloatArray, float | None]:
    """Gives the column's numbers, and their unit in hertz where that is known."""
    table, cells = column.table, column.cells()
    unit = column.heading.unit if column.heading.unit in HZ_PER_UNIT else None
    unit = unit or (table.layout.frequency_unit if is_plain else "hz")
    if not mark and (unit == "ghz" or not is_plain):
        mark = "," if "," in "".join(cells) else "."
    if not mark and (doubtful := next(filter(is_doubtful, cells), None)):
        table.ask("decimal_mark", f"the mark in {excerpt(doubtful)} may separate thousands")
    values = column.numbers(mark or ".")
    if "z" in "".join(cells).lower():
        column.check(map(unit_in, cells), "has no unit, as the other frequencies have")
        unit = "hz"
    return values, HZ_PER_UNIT.get(unit or "")


def _traces(table: Table, contents: Contents, *, is_plain: bool) -> list[Trace]:
    starts = _frequency_columns(table, is_plain=is_plain)
    if starts:
        table.leave_out_summaries(starts[0])
    columns = [one for one in table.columns if _holds_values(one, starts)]
    mark = table.mark(starts) or table.mark(columns)
    scales = {one.index: _frequencies(one, mark, is_plain=is_plain) for one in starts}
    scales = scales or {
        0: (np.zeros(len(table.rows)), HZ_PER_UNIT.get(table.layout.frequency_unit or ""))
    }

    def read(column: Column) -> Trace:
        nearest = max((at for at in scales if at < column.index), default=min(scales))
        cells, fault = column.cells(), ""
        try:
            # No level has thousands, so any mark is a decimal one.
            values = column.numbers("," if "," in "".join(cells) else ".", cells)
        except TriaxError as error:
            values, fault = np.full(len(cells), np.nan), str(error)
        frequency, hz_per_unit = scales[nearest]
        trace = Trace(column.text, None, "", frequency, hz_per_unit, values, plain=is_plain)
        trace = as_headed(replace(trace, fault=fault))
        return replace(trace, form=trace.form or ("db" if unit_in(cells[0]) == "db" else ""))

    stated = {name: table.find(name, [], most=2) for name in _PARAMETERS}
    traces = [
        _as_stated(name, [read(one) for one in own], table.layout)
        for name, own in stated.items()
        if own
    ]
    others = [one for one in columns if not any(one in own for own in stated.values())]
    headed = with_parameters(list(paired([read(one) for one in others])), contents.notes)
    traces += [one for one in headed if not stated.get(one.parameter or "")]
    if not traces:
        raise TriaxError("no sweep was found: there are no values beside the frequencies")
    # Only the choice of a trace shows whether the doubts about the leakage matter.
    must_settle = bool(table.doubts)
    if is_plain:
        _note_doubts(table, traces, others)
        contents.draft = table.draft(_HINT)
    if must_settle:
        table.settle(_HINT)
    return [replace(one, label=one.label or f"trace {at}") for at, one in enumerate(traces, 1)]


def _holds_values(column: Column, frequencies: list[Column]) -> bool:
    """Tells a column of values from the frequencies, from text and from row numbers."""
    said = column.heading
    if column in frequencies or said.parameter:
        return column not in frequencies
    is_before = frequencies and column.index < frequencies[0].index
    is_row_number = said.name == "name" or (
        is_before and not said.unit and said.name in ("", "part")
    )
    return not is_row_number and any(map(is_number, column.cells()))


def _as_stated(parameter: str, columns: list[Trace], layout: Layout) -> Trace:
    """Takes columns for what the layout says, unless their heading is known as something else."""
    trace = columns[0]
    if trace.parameter not in (None, parameter) or not (
        trace.is_live_level or trace.form == "real"
    ):
        raise TriaxError(
            f"the layout takes {excerpt(trace.label)} for {parameter}, but it holds "
            f"{trace.parameter or FORM_WORDS[trace.form]}"
        )
    # The leakage gets the layout's unit later, together with what is said of its normalisation.
    form = trace.form or ("" if parameter == "S21" else stated_form(layout, normalised=False))
    trace = replace(trace, parameter=parameter, form=form, foreign=False, unknown=False)
    if len(columns) == 1:
        return trace
    is_polar = not form and layout.unit in ("db", "attenuation", "linear")
    trace = replace(trace, form=stated_form(layout, normalised=False) if is_polar else form)
    return replace(with_second(trace, columns[1]), plain=True)


def _note_doubts(table: Table, traces: list[Trace], columns: list[Column]) -> None:
    """Marks in the draft all that a person may have to say of the leakage."""
    layout = table.layout
    named = [trace for trace in traces if trace.parameter == "S21" and trace.is_live_level]
    levels = named or [trace for trace in traces if trace.is_live_level and not trace.parameter]
    if len(named) != 1:
        table.ask_column("S21", f"nothing says which of {listed(columns)} is S21")
    if not layout.unit and not any(trace.form for trace in levels):
        table.ask("unit", "the values have no unit", '"dB", "attenuation", "linear" or "re-im"')
    if layout.normalised is None and (not named or named[0].form == "screening"):
        table.ask("normalised", "the level may be normalised")
    has_unit = any(one.heading.unit in HZ_PER_UNIT for one in table.columns)
    if not (has_unit or traces[0].hz_per_unit) and traces[0].frequency.max() <= SURELY_HZ:
        table.ask("frequency_unit", "the frequencies have no unit")
