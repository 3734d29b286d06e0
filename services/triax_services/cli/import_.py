"""The command `triax import`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.batches import find_batch
from triax.archive.opening import open_archive
from triax.archive.products import offered_recipe
from triax.base.context import parse_context
from triax.base.errors import TriaxError
from triax.base.names import clean_name
from triax.base.times import format_time, iso_time
from triax.base.units import format_margin
from triax.bus.connection import open_line
from triax.messages.commands import Follows
from triax.messages.products import UseRecipe
from triax.operations.opening import inherited_recipe
from triax.recipes.limits import is_file
from triax.recipes.load import change_recipe, layout_overrides, load_recipe
from triax.recipes.model import Recipe, recipe_from_text
from triax.recipes.revisions import alters_judging, terms
from triax.rf.judgement import IN_DOUBT
from triax.settings.line import Settings
from triax_services.cli.batch_options import (
    ContextOption,
    RetestOfOption,
    ReworkOfOption,
    typed_link,
)
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    own_settings,
    who,
)
from triax_services.cli.output import (
    Cell,
    JsonFlag,
    end_with,
    print_json,
    print_table,
    say,
    verdict_text,
    warn,
)
from triax_services.cli.progress import advancing
from triax_services.cli.reader_options import (
    LayoutsOption,
    ParameterOption,
    PatternOption,
    UnitOption,
)
from triax_services.cli.recipe_options import SetOption
from triax_services.importer.campaign import Import, Imported, ImportOptions
from triax_services.importer.reading import check_options
from triax_services.importer.survey import survey


def command(
    paths: Annotated[
        list[Path], typer.Argument(metavar="PATH...", help="Folders of sweep files, or files.")
    ],
    recipe: Annotated[
        str | None,
        typer.Option("--recipe", metavar="NAME|PATH", help="Default: the line's default recipe."),
    ] = None,
    overrides: SetOption = None,
    batch: Annotated[
        str | None, typer.Option("--batch", metavar="NAME", help="Make one batch of all the files.")
    ] = None,
    line: Annotated[
        str | None, typer.Option("--line", metavar="NAME", help="Default: the settings' line.")
    ] = None,
    station: Annotated[
        str, typer.Option("--station", metavar="NAME", help="Where the files were made.")
    ] = "import",
    context: ContextOption = None,
    retest_of: RetestOfOption = None,
    rework_of: ReworkOfOption = None,
    pattern: PatternOption = None,
    layouts: LayoutsOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Bring old sweep files into the line, with their own dates.

    Each folder becomes a batch; samples and repeats come from the files' names. What the archive
    has is passed over, so an interrupted import is finished by the same command. Imported history
    raises no alerts.
    """
    found = own_settings(settings, data_dir)
    if found.role != "server":
        raise TriaxError(
            "an import needs the archive, so run it on the line server; "
            "a bench PC can watch a folder"
        )
    check_options(pattern, unit)
    follows = typed_link(retest_of, rework_of)
    changes = [*(overrides or ()), *layout_overrides(layouts)]
    offered = _recipe(found, recipe, changes, follows)
    options = ImportOptions(
        offered,
        line=_name("--line", line or found.line),
        station=_name("--station", station),
        by=_name("--by", who(by)),
        batch=None if batch is None else _name("--batch", batch),
        pattern=pattern,
        parameter=parameter,
        unit=unit,
        context=parse_context(context or ()),
        follows=follows,
        is_altered=alters_judging(changes),
    )
    done: list[Imported] = []
    troubles: list[str] = []

    def complain(text: str) -> None:
        troubles.append(text)
        warn(f"triax: {text}")

    batches = survey(paths, offered, options.batch, complain)
    if not batches:
        end_with(error=True)
    with (
        advancing("Importing", sum(one.count for one in batches)) as advance,
        open_line(found) as reached,
        open_archive(found) as archive,
    ):
        if not changes and (recipe or not follows):
            text = reached.ask(UseRecipe(by=options.by, recipe=offered.to_text())).text
            options = replace(options, recipe=recipe_from_text(text))
        for imported in Import(archive, reached, options, advance, complain).run(batches):
            done.append(imported)
            for warning in sorted(imported.warnings):
                warn(f"triax: batch {imported.name}: {warning}")
            if as_json:
                print_json(_json_row(imported))
    is_waiting = terms(options.recipe.to_text()) != terms(offered.to_text())
    if is_waiting:
        warn(
            f"triax: the changes of {offered.name} wait for `triax product approve`, "
            "and its approved revision stays in use"
        )
    if not as_json:
        _print(done)
    verdicts = {verdict for one in done if one.batch for verdict in one.batch.verdicts or ()}
    is_futile = is_waiting and not any(one.new for one in done)
    end_with(error=troubles or is_futile or verdicts & set(IN_DOUBT), failed="fail" in verdicts)


def _recipe(
    settings: Settings, name: str | None, overrides: list[str], follows: Follows | None
) -> Recipe:
    """Loads the recipe that is named, or else that of the batch followed, or the line's default."""
    if name and is_file(Path(name)):
        return load_recipe(name, overrides, folder=settings.recipe_dir)
    with open_archive(settings, or_empty=True) as archive:
        if name or follows is None:
            text = offered_recipe(archive, settings, name or "")
        else:
            text = inherited_recipe(archive, find_batch(archive, follows.first))
    return change_recipe(recipe_from_text(text), overrides)


def _name(option: str, text: str) -> str:
    try:
        return clean_name(text)
    except ValueError as error:
        raise TriaxError(f"{option}: {error}") from None


def _json_row(imported: Imported) -> dict[str, object]:
    batch = imported.batch
    return {
        "batch": batch.batch if batch else imported.name,
        "batch_id": batch.batch_id if batch else None,
        "time": iso_time(batch.opened_at_s) if batch else None,
        "new": imported.new,
        "known": imported.known,
        "unreadable": len(imported.unreadable),
        "undated": imported.undated,
        "verdicts": (batch and batch.verdicts) or {},
        "disposition": batch.disposition if batch else None,
        "margin_db": batch.worst_margin_db if batch else None,
    }


def _table_row(imported: Imported) -> list[Cell]:
    batch = imported.batch
    name, measured = (batch.batch, format_time(batch.opened_at_s)) if batch else (imported.name, "")
    counts = map(str, (imported.new, imported.known, len(imported.unreadable)))
    if batch is None or batch.disposition is None:
        return [name, measured, *counts]
    results = ", ".join(f"{count} {verdict}" for verdict, count in (batch.verdicts or {}).items())
    margin, disposition = format_margin(batch.worst_margin_db), verdict_text(batch.disposition)
    why = "; ".join(batch.why or (each.text for each in batch.unmet))
    return [name, measured, *counts, results, margin, disposition, why]


def _print(done: list[Imported]) -> None:
    counts = (">New", ">Known", ">Unreadable")
    columns = ("Batch", "Measured", *counts, "Results", ">Worst margin", "Disposition", "Why")
    print_table(columns, map(_table_row, done))
    if undated := sum(one.undated for one in done if one.new):
        say(
            f"{undated} file(s) give no sure date in their header, "
            "and are dated by their last change."
        )
    if any(one.unreadable and one.batch for one in done):
        say(
            "An unreadable file holds its batch. Mend it and import again, "
            "or have a supervisor decide with `triax batch decide`."
        )
    if any(one.known for one in done):
        say("Known sweeps are left as they are; `triax rejudge` judges them by another recipe.")
