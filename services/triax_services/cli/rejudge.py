"""The command `triax rejudge`."""

from collections.abc import Iterable
from typing import Annotated

import typer

from triax.archive.batches import find_batch
from triax.archive.opening import open_archive
from triax.base.errors import TriaxError
from triax.bus.connection import open_line
from triax.operations.bulk_rejudging import Outcome, Rejudging
from triax.operations.rejudging import RecipeChange, Selection
from triax.recipes.load import load_recipe
from triax.rf.judgement import IN_DOUBT
from triax_services.cli.batch_options import SinceOption, UntilOption, span_s
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    find_settings,
    who,
)
from triax_services.cli.output import JsonFlag, end_with, print_json, warn
from triax_services.cli.progress import advancing
from triax_services.cli.recipe_options import SetOption
from triax_services.cli.rejudge_tally import Tally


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
    since: SinceOption = None,
    until: UntilOption = None,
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

    With --store, each result gets a new revision and each batch its disposition again.
    The earlier ones stay.
    """
    found = find_settings(settings, data_dir)
    changes = list(overrides or ())
    if limit is not None:
        changes.append(f"limit={limit}")
    change = RecipeChange(overrides=tuple(changes))
    if recipe is not None:
        change = RecipeChange(load_recipe(recipe, changes, folder=found.recipe_dir).to_text())
    if store and not (batches or product or everything):
        raise TriaxError("say what --store may change: --batch, --product or --all")
    if store and reason is None:
        raise TriaxError("--store needs a --reason, which the reports will show")
    with open_archive(found) as archive:
        batch_ids = tuple(find_batch(archive, name).batch_id for name in batches or ())
        selection = Selection(batch_ids, product, line, *span_s(since, until))
        rejudging = Rejudging(archive, change, selection)
        if store:
            with open_line(found) as reached:
                outcomes = rejudging.store(reached.ask, reason or "", who(by))
                tally = _follow(outcomes, rejudging.total, as_json)
        else:
            tally = _follow(rejudging.preview(), rejudging.total, as_json)
    if not as_json:
        tally.print(storing=store)
    verdicts = {after for _, after in tally.moves}
    end_with(error=tally.left_out or verdicts & set(IN_DOUBT), failed="fail" in verdicts)


def _follow(outcomes: Iterable[Outcome], total: int, as_json: bool) -> Tally:
    """Shows the progress, prints the rows for --json, and sums the outcomes up."""
    tally = Tally()
    with advancing("Judging", total) as advance:
        for outcome in outcomes:
            advance(outcome.size)
            if outcome.problem:
                tally.left_out += 1
                warn(f"triax: the batch {outcome.batch} is left out: {outcome.problem}")
                continue
            tally.add(outcome)
            if as_json:
                print_json(*outcome.rows)
    return tally
