"""The commands `triax gap`, for the time that a restored or repaired record does not cover."""

from typing import Annotated

import typer

from triax.archive.surroundings import unreviewed_gaps
from triax.base.times import format_time
from triax.messages.archiving import GapRecorded
from triax.messages.commands import ReviewGap
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    change_record,
    find_settings,
    line_archive,
    typed,
)
from triax_services.cli.output import say

app = typer.Typer(help="Show and review a gap in the record, as a restore leaves one.")


def gap_text(gap: GapRecorded) -> str:
    return (
        f"The record has a gap from {format_time(gap.since_s)} to {format_time(gap.at_s)}: "
        f"{gap.cause}. Until a supervisor has reviewed it, nothing from before it ships, and no "
        "restored login works. Repeat the holds, decisions and removals of logins of that time, "
        "hold the batches that have failed in it, and then run `triax gap review`."
    )


@app.command()
def show(settings_file: SettingsOption = None, data_dir: DataDirOption = None) -> None:
    """Show the gaps that wait for a review."""
    with line_archive(settings_file, data_dir) as archive:
        texts = list(map(gap_text, unreviewed_gaps(archive)))
    say("\n".join(texts) or "No gap waits for a review.")


@app.command()
def review(
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What was looked at, and repeated.")],
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Say that all that happened in the gap has been repeated."""
    command = typed(ReviewGap, by, reason=reason)
    say(change_record(find_settings(settings_file, data_dir), command))
