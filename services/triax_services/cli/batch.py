"""The commands `triax batch`."""

from typing import Annotated

import typer
from rich.text import Text

from triax.archive.batches import (
    BatchFilter,
    find_batch,
    find_batches,
    unclosed_batches,
    waiting_batches,
)
from triax.archive.opening import open_archive
from triax.archive.surroundings import unreviewed_gaps
from triax.base.context import parse_context
from triax.base.times import format_time, iso_time
from triax.messages.base import Command
from triax.messages.batches import Disposition
from triax.messages.commands import CloseBatch, OpenBatch, ReportParts
from triax.settings.line import Settings
from triax.views.batch import BatchState
from triax_services.cli import batch_decisions
from triax_services.cli.batch_options import (
    ContextOption,
    RetestOfOption,
    ReworkOfOption,
    SinceOption,
    UntilOption,
    span_s,
    typed_link,
)
from triax_services.cli.batch_output import print_batch, print_batches
from triax_services.cli.gap import gap_text
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    LineRecipeOption,
    SettingsOption,
    change_record,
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
)

app = typer.Typer(help="Open, close and list batches, and decide on those that are held.")
app.add_typer(batch_decisions.app)


def _send(settings: Settings, command: Command) -> None:
    terminal().print(plain(change_record(settings, command)))


@app.command("open")
def open_batch(
    batch: str,
    recipe: LineRecipeOption = None,
    line: Annotated[
        str | None, typer.Option(help="The production line, if not the settings' one.")
    ] = None,
    context: ContextOption = None,
    retest_of: RetestOfOption = None,
    rework_of: ReworkOfOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Open a batch, which makes its first samples due."""
    settings = find_settings(settings_file, data_dir)
    command = typed(
        OpenBatch,
        by,
        batch=batch,
        recipe=recipe_text(recipe, settings),
        line=line,
        context=parse_context(context or ()),
        follows=typed_link(retest_of, rework_of),
    )
    _send(settings, command)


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
    line: Annotated[str | None, typer.Option(help="Only this production line.")] = None,
    state: Annotated[BatchState | None, typer.Option(help="Only this state.")] = None,
    disposition: Annotated[Disposition | None, typer.Option(help="Only this disposition.")] = None,
    releasable: Annotated[
        bool | None,
        typer.Option("--releasable/--not-releasable", help="Only those that may ship, or may not."),
    ] = None,
    context: ContextOption = None,
    since: SinceOption = None,
    until: UntilOption = None,
    last: Annotated[int, typer.Option(min=1, max=10**9, help="So many of the latest.")] = 100,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the batches with their dispositions, oldest first."""
    since_s, before_s = span_s(since, until)
    wanted = BatchFilter(
        product=product,
        line=line,
        state=state,
        disposition=disposition,
        releasable=releasable,
        context=parse_context(context or ()),
        since_s=since_s,
        before_s=before_s,
    )
    with open_archive(find_settings(settings_file, data_dir)) as archive:
        print_batches(reversed(find_batches(archive, wanted, last)), as_json)


@app.command()
def waiting(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the batches that wait for a decision, oldest first."""
    with open_archive(find_settings(settings_file, data_dir)) as archive:
        print_batches(waiting_batches(archive), as_json)
        for gap in unreviewed_gaps(archive):
            terminal(stderr=True).print(plain(gap_text(gap), "bold red"))


@app.command()
def show(
    batch: str,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show one batch with its decisions. Exit status: 0 if it may ship, 2 if open, else 1."""
    with open_archive(find_settings(settings_file, data_dir)) as archive:
        found = find_batch(archive, batch)
    print_batch(found, as_json)
    if found.disposition is None:
        raise typer.Exit(EXIT_ERROR)
    if not found.releasable:
        raise typer.Exit(EXIT_FAILED)


@app.command()
def due(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the samples that are due, the most urgent first."""
    with open_archive(find_settings(settings_file, data_dir)) as archive:
        owed = [(each, batch) for batch in unclosed_batches(archive) for each in batch.due]
        now_s = archive.now_s()
    rows = []
    for each, batch in sorted(owed, key=lambda pair: pair[0].overdue_at_s):
        overdue = each.urgency(now_s) == "overdue"
        if as_json:
            times = {"due": iso_time(each.due_at_s), "overdue": overdue}
            print_json(
                {"batch": batch.batch, "product": batch.product, "cause": each.cause, **times}
            )
        state = Text("overdue", style="bold red") if overdue else Text("due")
        rows.append((batch.batch, batch.product, each.cause, format_time(each.due_at_s), state))
    if not as_json:
        print_table(("Batch", "Product", "Sample", "Since", "State"), rows)
