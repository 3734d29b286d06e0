"""`triax status` shows the line's health and what each station is doing."""

import typer
from rich.text import Text

from triax.archive.reader import Archive
from triax.bus.connection import LineConnection
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState
from triax.production.health import Problem, assess
from triax.settings.line import Settings
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.main import EXIT_ERROR
from triax_services.cli.output import JsonFlag, print_json, print_table
from triax_services.cli.station import calibration_text, doing_text


def command(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """Show the processes and stations. The exit status is 2 if a process is down."""
    settings = find_settings(settings_file, data_dir)
    with LineConnection(settings) as line:
        health = assess(settings, line.members())
    if as_json:
        for process in health.processes:
            row = process.model_dump(include={"name", "alive", "behind"})
            print_json(row | {"status": process.status.reported()})
    else:
        rows = [_row(process, health.of_process(process.name)) for process in health.processes]
        print_table(("Process", "State", ">Pid", ">Behind", "Remarks"), rows)
        _print_stations(settings)
    if not health.ok:
        raise typer.Exit(EXIT_ERROR)


def _row(process: ProcessState, problems: list[Problem]) -> list[str | Text]:
    state, pid = Text("down", style="bold red"), ""
    if process.alive:
        state, pid = Text("up", style="green"), str(process.status.pid or "")
    remarks = "; ".join(problem.remark for problem in problems)
    return [process.name, state, pid, str(process.behind), remarks]


def _print_stations(settings: Settings) -> None:
    if settings.stations and settings.archive_path.exists():
        names = [station.name for station in settings.stations]
        with Archive(settings.archive_path) as archive:
            views = [view for view in archive.latest(StationChanged) if view.station in names]
        rows = [(view.station, doing_text(view), calibration_text(view)) for view in views]
        print_table(("Station", "Doing", "Calibration"), sorted(rows))
