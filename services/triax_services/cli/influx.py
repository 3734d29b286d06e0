"""The command `triax influx`, which rebuilds, checks and tries the InfluxDB view."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import JsonFlag, print_json, print_rows
from triax_services.cli.progress import progress_bar
from triax_services.influx.check import compare
from triax_services.influx.probe import probe
from triax_services.influx.sync import sync

app = typer.Typer(
    help="Rebuild, check or try the InfluxDB view of the archive. All work while the line runs."
)


@contextmanager
def _progress(label: str) -> Iterator[Callable[[int, int], None]]:
    with progress_bar() as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)


@app.command("sync")
def sync_command(
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", help="First delete this site's points, also those that the archive lacks."
        ),
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write the whole archive to InfluxDB. Running it again changes nothing."""
    with _progress("Writing") as progress:
        records, refused, reasons = sync(
            find_settings(settings, data_dir), replace=replace, progress=progress
        )
    if as_json:
        print_json({"records": records, "refused": refused})
    if refused:
        raise TriaxError(
            f"{refused} rows were left out, and all others written: {'; '.join(reasons[:5])}"
        )
    if not as_json:
        print(f"InfluxDB has been given all {records} records of the archive.")


@app.command("check")
def check_command(
    settings: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """Compare every point in InfluxDB with the archive. Exit status 2 says that they differ."""
    with _progress("Comparing") as progress:
        found = compare(find_settings(settings, data_dir), progress)
    columns = ("same", "missing", "different", "extra")
    names = dict.fromkeys(["result", *(name for name, outcome in +found if outcome in columns)])
    print_rows(
        ({"measurement": name, **{key: found[name, key] for key in columns}} for name in names),
        ["Measurement", *(f">{key.capitalize()}" for key in columns)],
        ([name, *(str(found[name, key]) for key in columns)] for name in names),
        as_json,
    )
    if not found.agrees:
        # Writing again neither removes a point nor takes a field from one.
        option = " --replace" if found.outcomes & {"extra", "different"} else ""
        raise TriaxError(
            f"InfluxDB differs from the archive: `triax influx sync{option}` mends that"
        )
    if not as_json:
        print("InfluxDB agrees with the archive.")


@app.command("smoke")
def smoke_command(settings: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """Try your InfluxDB: write a point, revise it, read it back and delete it."""
    print(*probe(find_settings(settings, data_dir)), sep="\n")
