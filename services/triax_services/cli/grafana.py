"""The command `triax grafana`, which sets up Grafana and tries it."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import plain, terminal
from triax_services.grafana.check import smoke_test
from triax_services.grafana.provisioning import USUAL_FOLDER, export
from triax_services.grafana.push import push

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
    # Imported here, since only this command needs influxdb-client.
    from triax_services.influx.probe import probing

    found = find_settings(settings, data_dir)
    with probing(found) as probe:
        _print_lines([probe.outcome])
        _print_lines(smoke_test(found, probe.query, probe.text))
    _print_lines(["The smoke test passed."])


def _print_lines(lines: Iterable[str]) -> None:
    for line in lines:
        terminal().print(plain(line), soft_wrap=True)
