"""The command `triax grafana`, which sets up Grafana and tries it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import say
from triax_services.grafana.check import try_queries
from triax_services.grafana.provisioning import USUAL_FOLDER, export
from triax_services.grafana.push import add_viewer, push
from triax_services.influx.probe import probe

app = typer.Typer(
    help="Set up Grafana with Triax's data source, boards and alert rules, and try them."
)


@app.command("export")
def export_command(
    folder: Annotated[Path, typer.Argument(help="Grafana's provisioning folder.")] = Path(
        "deploy/grafana"
    ),
    seen_as: Annotated[
        str,
        typer.Option(
            "--seen-as", metavar="PATH", help="The path under which Grafana will find that folder."
        ),
    ] = USUAL_FOLDER,
) -> None:
    """Write the provisioning files, which Grafana reads when it starts."""
    _print_lines(map(str, export(folder, seen_as)))


@app.command("push")
def push_command(settings: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """Set up the running Grafana that [grafana] names.

    Running it again renews the boards and adds nothing.
    """
    _print_lines(push(find_settings(settings, data_dir)))


@app.command("smoke")
def smoke_command(settings: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """Try your InfluxDB and Grafana: write a point, read it through Grafana, and have Grafana run
    every query.
    """
    _print_lines(probe(find_settings(settings, data_dir), try_queries))


@app.command("viewer")
def viewer_command(
    name: Annotated[str, typer.Argument(help="The name to log in with.")],
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Make a login that may see the boards and change nothing, and show its password once."""
    password = add_viewer(find_settings(settings, data_dir), name)
    say(f"{name} can see the boards with the password {password}")


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        say(line)
