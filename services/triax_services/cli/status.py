"""`triax status` shows the line's health and what each station is doing."""

from triax.archive.opening import open_archive
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState
from triax.production.problems import Problem
from triax.settings.line import Settings
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import Cell, JsonFlag, end_with, plain, print_json, print_table
from triax_services.cli.station import calibration_text, doing_text
from triax_services.launcher.inspection import look_at_line


def command(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """Show the processes and stations. The exit status is 2 if some work does not get done."""
    settings = find_settings(settings_file, data_dir)
    health = look_at_line(settings)
    if as_json:
        print_json(*(_json_row(each, health.of_process(each.name)) for each in health.processes))
    else:
        rows = [_row(process, health.of_process(process.name)) for process in health.processes]
        print_table(("Process", "State", ">Pid", ">Behind", "Remarks"), rows)
        _print_stations(settings)
    end_with(error=not health.ok)


def _json_row(process: ProcessState, problems: list[Problem]) -> dict[str, object]:
    return {
        **process.model_dump(include={"name", "alive", "behind"}),
        "status": process.status.reported(),
        "ok": not any(problem.is_fault for problem in problems),
        "problems": [{"code": problem.code, "text": problem.remark} for problem in problems],
    }


def _row(process: ProcessState, problems: list[Problem]) -> list[Cell]:
    if not process.alive:
        state = plain("down", style="bold red")
    elif any(problem.is_fault for problem in problems):
        state = plain("failing", style="bold red")
    else:
        state = plain("up", style="yellow" if problems else "green")
    pid = str(process.status.pid or "") if process.alive else ""
    remarks = "; ".join(problem.remark for problem in problems)
    return [process.name, state, pid, str(process.behind), remarks]


def _print_stations(settings: Settings) -> None:
    if settings.stations and settings.archive_path.exists():
        names = [station.name for station in settings.stations]
        with open_archive(settings) as archive:
            views = [view for view in archive.states(StationChanged) if view.station in names]
        rows = [(view.station, doing_text(view), calibration_text(view)) for view in views]
        print_table(("Station", "Doing", "Calibration"), sorted(rows))
