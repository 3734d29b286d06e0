"""triax status"""

import typer
from rich.text import Text

from triax.archive.reader import Archive
from triax.bus.connection import LineConnection
from triax.messages.measuring import StationChanged
from triax.messages.roster import ProcessState
from triax.production.health import expected_members, remarks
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
    with LineConnection.of(settings) as remote:
        members = expected_members(settings, remote.members())
    if as_json:
        for member in members:
            print_json(
                {
                    "name": member.name,
                    "alive": member.alive,
                    "behind": member.behind,
                    "status": member.status.reported(),
                }
            )
    else:
        print_table(("Process", "State", ">Pid", ">Behind", "Remarks"), map(_row, members))
        _print_stations(settings)
    if not all(member.alive for member in members):
        raise typer.Exit(EXIT_ERROR)


def _row(member: ProcessState) -> list[str | Text]:
    state = Text("up", style="green") if member.alive else Text("down", style="bold red")
    pid = str(member.status.get("pid", "")) if member.alive else ""
    return [member.name, state, pid, str(member.behind), "; ".join(remarks(member))]


def _print_stations(settings: Settings) -> None:
    if settings.stations and settings.archive_path.exists():
        names = [station.name for station in settings.stations]
        with Archive(settings.archive_path) as archive:
            views = [view for view in archive.latest(StationChanged) if view.station in names]
        rows = [(view.station, doing_text(view), calibration_text(view)) for view in views]
        print_table(("Station", "Doing", "Calibration"), sorted(rows))
