"""The commands `triax batch`."""

from typing import Annotated

import typer

from triax.archive.batches import (
    BatchFilter,
    find_batch,
    find_batches,
    unclosed_batches,
    waiting_batches,
)
from triax.archive.surroundings import unreviewed_gaps
from triax.base.context import parse_context
from triax.base.times import format_time, iso_time
from triax.messages.batches import Disposition
from triax.messages.commands import CloseBatch, OpenBatch, ReportParts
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
    line_archive,
    recipe_text,
    typed,
)
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    plain,
    print_rows,
    say,
    warn,
)

app = typer.Typer(help="Open, close and list batches, and decide on those that are held.")
app.add_typer(batch_decisions.app)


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
    say(change_record(settings, command))


@app.command()
def parts(
    batch: str,
    total: int,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Report how many parts of the batch have been made in all."""
    command = typed(ReportParts, by, batch=batch, parts=total)
    say(change_record(find_settings(settings_file, data_dir), command))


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
    command = typed(CloseBatch, by, batch=batch, abort_reason=abort)
    say(change_record(find_settings(settings_file, data_dir), command))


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
    with line_archive(settings_file, data_dir) as archive:
        print_batches(find_batches(archive, wanted, last)[::-1], as_json)


@app.command()
def waiting(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the batches that wait for a decision, oldest first."""
    with line_archive(settings_file, data_dir) as archive:
        print_batches(waiting_batches(archive), as_json)
        for gap in unreviewed_gaps(archive):
            warn(gap_text(gap))


@app.command()
def show(
    batch: str,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show one batch with its decisions. Exit status: 0 if it may ship, 2 if open, else 1."""
    with line_archive(settings_file, data_dir) as archive:
        found = find_batch(archive, batch)
    print_batch(found, as_json)
    end_with(error=found.disposition is None, failed=not found.releasable)


@app.command()
def due(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """List the samples that are due, the most urgent first."""
    with line_archive(settings_file, data_dir) as archive:
        owed = [(each, batch) for batch in unclosed_batches(archive) for each in batch.due]
        now_s = archive.now_s()
    rows, objects = [], []
    for each, batch in sorted(owed, key=lambda pair: pair[0].overdue_at_s):
        overdue = each.urgency(now_s) == "overdue"
        names = {"batch": batch.batch, "product": batch.product, "cause": each.cause}
        objects.append({**names, "due": iso_time(each.due_at_s), "overdue": overdue})
        state = plain("overdue", style="bold red") if overdue else plain("due")
        rows.append((batch.batch, batch.product, each.cause, format_time(each.due_at_s), state))
    print_rows(objects, ("Batch", "Product", "Sample", "Since", "State"), rows, as_json)
