"""The command `triax inspect`."""

from pathlib import Path
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax.base.units import format_band, format_hz
from triax.formats.describe import Description, describe_file
from triax.formats.layout import read_layout
from triax.formats.read import sweep_files
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    print_json,
    print_table,
    say,
    warn,
)
from triax_services.cli.reader_options import LayoutOption, ParameterOption, UnitOption


def command(
    files: Annotated[
        list[Path], typer.Argument(help="Sweep files, or folders of them.", readable=False)
    ],
    layout_file: LayoutOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Say what a sweep file holds, and what would be taken for S21.

    Levels are as read, before any correction.
    """
    layout = read_layout(layout_file).with_options(parameter, unit)
    unread = False
    for path in sweep_files(files):
        try:
            description = describe_file(path, layout)
        except TriaxError as error:
            warn(f"triax: {error}")
            unread = True
            continue
        if as_json:
            print_json(description.model_dump())
        else:
            _show(description)
    end_with(error=unread)


def _show(description: Description) -> None:
    span = format_band(description.start_hz, description.stop_hz)
    lines = [
        f"{description.file}: {description.dialect}",
        f"{description.points} points from {span}, referred to {description.reference_ohm:g} Ω",
    ]
    if description.s21_max_db is not None:
        lines.append(
            f"S21 peaks at {description.s21_max_db:.2f} dB, at {format_hz(description.s21_max_hz)}"
        )
    lines += [f"Note: {note}" for note in description.notes]
    if description.problem:
        lines.append(f"Cannot be judged as it is: {description.problem}")
    say("\n".join(lines))
    rows = [
        (str(number), trace.label, trace.holds, str(trace.points))
        for number, trace in enumerate(description.traces, 1)
    ]
    print_table((">Trace", "Label", "Holds", ">Points"), rows)
