"""The command `triax void`."""

from typing import Annotated

import typer

from triax.messages.commands import VoidResult
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    change_record,
    find_settings,
    typed,
)
from triax_services.cli.output import say


def command(
    sweep_id: Annotated[
        str, typer.Argument(metavar="SWEEP_ID", help="As `triax results` shows it.")
    ],
    reason: Annotated[
        str, typer.Option("--reason", metavar="TEXT", help="Why the result must not count.")
    ],
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Void a stored result, with a reason.

    The result no longer counts, and stays in the archive and in the report.
    A closed batch gets its disposition again.
    Another person has to confirm the void of a failure.
    """
    void = typed(VoidResult, by, measurement_id=sweep_id, reason=reason, supervisor=True)
    say(change_record(find_settings(settings, data_dir), void))
