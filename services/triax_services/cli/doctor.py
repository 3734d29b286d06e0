"""The command `triax doctor`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import JsonFlag, end_with, plain, print_rows
from triax_services.doctor.checks import check_line

_MARKS = {True: plain("ok", style="green"), False: plain("mend", style="bold red")}


def command(
    transcript: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Write the dialogue with the analysers here, for a bug report."
        ),
    ] = None,
    sweep: Annotated[
        bool,
        typer.Option(
            "--sweep", help="Also set each analyser up for the default recipe, and sweep."
        ),
    ] = False,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Check analysers, bus, archive, InfluxDB and Grafana, and say how to mend each.

    It also gives the widest IF bandwidth that would still prove a pass. Only --sweep changes
    anything.
    """
    outcomes = list(check_line(find_settings(settings_file, data_dir), transcript, sweep=sweep))
    rows = [(each.check, _MARKS[each.ok], each.text) for each in outcomes]
    print_rows(map(asdict, outcomes), ("Check", "", "Finding"), rows, as_json)
    end_with(error=not all(outcome.ok for outcome in outcomes))
