"""`triax journal`: handles parked events and retired processes."""

from typing import Annotated

import typer

from triax.base.times import format_time
from triax.bus.connection import LineConnection
from triax.messages.parking import Parked, Unpark
from triax.messages.roster import Forget
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    change_record,
    find_settings,
    line_archive,
    typed,
)
from triax_services.cli.output import JsonFlag, print_rows, say

app = typer.Typer(help="Handle parked events and retired processes.")

ConsumerArgument = Annotated[str, typer.Argument(help="A process, as `triax status` names it.")]


@app.command()
def parked(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the last 100 reports of an event that a process could not handle."""
    with line_archive(settings_file, data_dir) as archive:
        reports = list(archive.messages(Parked, last=100))
    print_rows(
        (each.model_dump(exclude={"id", "body"}) for each in reports),
        ("Time", "Process", "Topic", "Error"),
        ((format_time(each.at_s), each.consumer, each.event_topic, each.error) for each in reports),
        as_json,
    )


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
    command = typed(Unpark, by, consumer=consumer, action="dismiss" if dismiss else "retry")
    say(change_record(find_settings(settings_file, data_dir), command))


@app.command()
def forget(
    consumer: ConsumerArgument, settings_file: SettingsOption = None, data_dir: DataDirOption = None
) -> None:
    """Stop expecting a process that is gone for good."""
    with LineConnection(find_settings(settings_file, data_dir)) as connection:
        say(connection.ask(typed(Forget, None, name=consumer)).text)
