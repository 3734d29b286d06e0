"""`triax rejudge`."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import islice
from typing import Annotated

import typer

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.bus.connection import LineConnection
from triax.operations.rejudging import RecipeChange, Rejudger, Selection
from triax.operations.rejudging_outcomes import Outcome, previewed, stored
from triax.operations.voiding import signed
from triax.recipes.load import load_recipe
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    find_settings,
    who,
)
from triax_services.cli.main import EXIT_ERROR, EXIT_FAILED
from triax_services.cli.output import JsonFlag, plain, print_json
from triax_services.cli.progress import progress_bar
from triax_services.cli.recipe_options import SetOption
from triax_services.cli.rejudge_tally import Tally
from triax_services.launcher.embedded import running_line

_DAY = ["%Y-%m-%d"]


def command(
    limit: Annotated[
        str | None,
        typer.Option("--limit", metavar="NAME|PATH", help="A built-in limit or a limit file."),
    ] = None,
    recipe: Annotated[
        str | None,
        typer.Option("--recipe", metavar="NAME|PATH", help="Default: each result's own."),
    ] = None,
    overrides: SetOption = None,
    batches: Annotated[
        list[str] | None,
        typer.Option("--batch", metavar="BATCH", help="Only this batch. May be repeated."),
    ] = None,
    product: Annotated[
        str | None, typer.Option("--product", metavar="NAME", help="Only this product.")
    ] = None,
    line: Annotated[
        str | None, typer.Option("--line", metavar="NAME", help="Only this line.")
    ] = None,
    since: Annotated[
        datetime | None,
        typer.Option(formats=_DAY, metavar="YYYY-MM-DD", help="Only batches opened from this day."),
    ] = None,
    until: Annotated[
        datetime | None,
        typer.Option(
            formats=_DAY, metavar="YYYY-MM-DD", help="Only batches opened up to this day."
        ),
    ] = None,
    everything: Annotated[
        bool, typer.Option("--all", help="Lets --store change every product.")
    ] = False,
    store: Annotated[
        bool, typer.Option("--store", help="Store the outcome as new revisions.")
    ] = False,
    reason: Annotated[
        str | None, typer.Option("--reason", metavar="TEXT", help="Why, for --store.")
    ] = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what another limit or recipe would do to the stored sweeps.

    With --store, each result gets a new revision and each batch is decided again. The earlier ones stay.
    """
    found = find_settings(settings, data_dir)
    change = RecipeChange(
        overrides=(*(overrides or ()), *([] if limit is None else [f"limit={limit}"]))
    )
    if recipe is not None:
        change = RecipeChange(
            load_recipe(recipe, change.overrides, folder=found.recipe_dir).to_text()
        )
    if store and not (batches or product or everything):
        raise TriaxError("say what --store may change: --batch, --product or --all")
    if store and reason is None:
        raise TriaxError("--store needs a --reason, which the reports will show")
    signature = signed(reason or "", who(by)) if store else None
    selection = Selection((), product, line, _start_s(since), _start_s(until, days_later=1))
    with Archive(found.archive_path) as archive, ExitStack() as stack:
        selection = replace(
            selection, batch_ids=tuple(archive.find_batch(name).batch_id for name in batches or ())
        )
        if not (total := sum(size for _, size in selection.batches(archive))):
            raise TriaxError(
                "no stored result matches; `triax batch list` shows the batches and their products"
            )
        rejudger = Rejudger(archive, change)
        # A mistake in the change is said once, and before anything is stored.
        for batch_id, _ in islice(selection.batches(archive), None if store else 1):
            rejudger.check(batch_id)
        if signature:
            remote = stack.enter_context(
                LineConnection(stack.enter_context(running_line(found)).bus)
            )
            outcomes = stored(rejudger, remote, selection.batches(archive), *signature)
        else:
            outcomes = previewed(rejudger, change, selection.batches(archive), total)
        tally, left_out = _follow(outcomes, total, as_json)
    if not as_json:
        tally.print(storing=store)
    verdicts = {after for _, after in tally.moves}
    raise typer.Exit(
        EXIT_ERROR
        if left_out or "invalid" in verdicts
        else EXIT_FAILED
        if "fail" in verdicts
        else 0
    )


def _start_s(day: datetime | None, days_later: int = 0) -> float | None:
    """Midnight in this machine's time zone."""
    try:
        return None if day is None else (day + timedelta(days=days_later)).timestamp()
    except (OverflowError, ValueError, OSError):
        raise TriaxError(f"{day:%Y-%m-%d} is out of range") from None


def _follow(outcomes: Iterable[Outcome], total: int, as_json: bool) -> tuple[Tally, int]:
    tally, left_out = Tally(), 0
    with progress_bar() as progress:
        task = progress.add_task("Judging", total=total)
        for outcome in outcomes:
            progress.advance(task, outcome.size)
            if outcome.problem:
                left_out += 1
                text = f"triax: the batch {outcome.batch} is left out: {outcome.problem}"
                progress.console.print(plain(text), soft_wrap=True)
                continue
            tally.add(outcome)
            for row in outcome.rows if as_json else ():
                print_json(row)
    return tally, left_out
