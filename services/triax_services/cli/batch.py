"""The commands `triax batch`."""

import time
from typing import Annotated, Any

import typer
from rich.text import Text

from triax.archive.reader import Archive, StoredBatch
from triax.base.processes import ANALYSIS, ARCHIVER
from triax.base.times import format_time, iso_time
from triax.base.units import format_hz, format_margin
from triax.bus.connection import LineConnection
from triax.messages.base import Command
from triax.messages.batches import BatchChanged
from triax.messages.commands import CloseBatch, OpenBatch, ReportParts
from triax.messages.identity import BatchName
from triax.production.sampling import urgency
from triax.settings.line import Settings
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    LineRecipeOption,
    SettingsOption,
    find_settings,
    recipe_text,
    typed,
)
from triax_services.cli.main import EXIT_ERROR, EXIT_FAILED
from triax_services.cli.output import (
    JsonFlag,
    plain,
    print_json,
    print_table,
    terminal,
    verdict_text,
)

app = typer.Typer(
    help="Open, count, close and list batches, as a plant system does through the HTTP API."
)

_SUMMARY_KEYS = {
    *("disposition", "reasons", "revision", "samples", "verdicts"),
    *("worst_margin_db", "worst_hz", "bands"),
}
_SETTLE_S = 2.0
"""So long a command waits for the archive, so that the next one finds its effect there."""


def _send(settings: Settings, command: Command) -> None:
    with LineConnection(settings) as connection:
        answer = connection.ask(command)
        connection.settle([ANALYSIS, ARCHIVER], _SETTLE_S)
    terminal().print(plain(answer))


@app.command("open")
def open_batch(
    batch: str,
    recipe: LineRecipeOption = None,
    line: Annotated[
        str | None, typer.Option(help="The production line, if not the settings' one.")
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Open a batch, which makes its first samples due."""
    settings = find_settings(settings_file, data_dir)
    _send(
        settings, typed(OpenBatch, by, batch=batch, recipe=recipe_text(recipe, settings), line=line)
    )


@app.command()
def parts(
    batch: str,
    total: int,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Report how many parts of the batch have been made in all."""
    _send(find_settings(settings_file, data_dir), typed(ReportParts, by, batch=batch, parts=total))


@app.command()
def close(
    batch: str,
    abort: Annotated[
        str | None, typer.Option(metavar="REASON", help="Close it now, and hold it.")
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Say that production has ended. The batch closes once no sample is owed."""
    _send(
        find_settings(settings_file, data_dir),
        typed(CloseBatch, by, batch=batch, abort_reason=abort),
    )


@app.command("list")
def list_batches(
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    last: Annotated[int, typer.Option(min=1, help="So many of the latest.")] = 100,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the batches with their dispositions."""
    with Archive(find_settings(settings_file, data_dir).archive_path) as archive:
        _print(list(archive.batches(product=product, last=last)), as_json)


@app.command()
def show(
    batch: str,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show one batch. The exit status is 1 if it is held, and 2 while it is open."""
    with Archive(find_settings(settings_file, data_dir).archive_path) as archive:
        stored = archive.find_batch(batch)
    _print([stored], as_json)
    if stored.summary is None or stored.summary.disposition == "held":
        raise typer.Exit(EXIT_FAILED if stored.summary else EXIT_ERROR)


@app.command()
def due(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the samples that are due, the most urgent first."""
    with Archive(find_settings(settings_file, data_dir).archive_path) as archive:
        owed = [(each, batch) for batch in archive.latest(BatchChanged) for each in batch.due]
    rows = []
    for each, batch in sorted(owed, key=lambda pair: pair[0].overdue_at_s):
        overdue = urgency(each, time.time()) == "overdue"
        if as_json:
            times = {"due": iso_time(each.due_at_s), "overdue": overdue}
            print_json(
                {"batch": batch.batch, "product": batch.product, "cause": each.cause, **times}
            )
        state = Text("overdue", style="bold red") if overdue else Text("due")
        rows.append((batch.batch, batch.product, each.cause, format_time(each.due_at_s), state))
    if not as_json:
        print_table(("Batch", "Product", "Sample", "Since", "State"), rows)


def _json(stored: StoredBatch) -> dict[str, Any]:
    figures = dict.fromkeys(sorted(_SUMMARY_KEYS))
    if stored.summary:
        figures = stored.summary.model_dump(include=_SUMMARY_KEYS)
    return {
        **{name: getattr(stored, name) for name in BatchName.model_fields},
        "source": stored.source,
        "opened": iso_time(stored.opened_at_s),
        "closed": stored.closed_at_s and iso_time(stored.closed_at_s),
        **figures,
    }


def _row(stored: StoredBatch) -> list[str | Text]:
    start: list[str | Text] = [
        format_time(stored.opened_at_s),
        stored.batch,
        stored.product,
        stored.line,
    ]
    if (summary := stored.summary) is None:
        return [*start, "open"]
    worst = (format_margin(summary.worst_margin_db), format_hz(summary.worst_hz))
    return [*start, verdict_text(summary.disposition), *worst, "; ".join(summary.reasons)]


def _print(batches: list[StoredBatch], as_json: bool) -> None:
    if as_json:
        for stored in batches:
            print_json(_json(stored))
    else:
        print_table(
            ("Opened", "Batch", "Product", "Line", "State", ">Worst", ">At", "Reasons"),
            map(_row, batches),
        )
