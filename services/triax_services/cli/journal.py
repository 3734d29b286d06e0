"""`triax journal`: handles parked events and retired consumers."""

from typing import Annotated

import typer

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.bus.connection import LineConnection
from triax.messages.parking import Parked, Unpark
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    find_settings,
    typed,
)
from triax_services.cli.output import JsonFlag, print_json, print_table

app = typer.Typer(help="Handle parked events and retired consumers.")

ConsumerArgument = Annotated[str, typer.Argument(help="A process, as `triax status` names it.")]


@app.command()
def parked(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the last 100 reports of an event that a process could not handle."""
    with Archive(find_settings(settings_file, data_dir).archive_path) as archive:
        reports = list(archive.messages(Parked, last=100))
    if as_json:
        for report in reports:
            print_json(report.model_dump(exclude={"id"}))
    else:
        rows = [
            (format_time(each.at_s), each.consumer, each.event_topic, each.error)
            for each in reports
        ]
        print_table(("Time", "Process", "Topic", "Error"), rows)


@app.command()
def unpark(
    consumer: ConsumerArgument,
    dismiss: Annotated[
        bool, typer.Option("--dismiss", help="Only stop reporting them. They stay stored.")
    ] = False,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Have a process try its parked events again, as after an upgrade."""
    with LineConnection(find_settings(settings_file, data_dir)) as connection:
        if not connection.wait_for_members([consumer], timeout_s=2.0):
            raise TriaxError(f"no process {consumer!r} is running; see `triax status`")
        action = "dismiss" if dismiss else "retry"
        print(connection.ask(typed(Unpark, by, consumer=consumer, action=action)))


@app.command()
def forget(
    consumer: ConsumerArgument, settings_file: SettingsOption = None, data_dir: DataDirOption = None
) -> None:
    """Stop keeping events for a consumer that is gone for good."""
    with LineConnection(find_settings(settings_file, data_dir)) as connection:
        if consumer not in connection.members():
            raise TriaxError(f"the bus knows no consumer {consumer!r}; see `triax status`")
        connection.client.forget(consumer)
        if consumer in connection.members():
            raise TriaxError(f"{consumer} is running, or is one that no line can do without")
    print(f"The journal no longer waits for {consumer}.")
