"""`triax import`."""

from pathlib import Path
from typing import Annotated

import typer

from triax.archive.reader import Archive
from triax.bus.messages.base import clean_name
from triax.bus.remote import Remote
from triax.errors import TriaxError
from triax.recipes.load import load_recipe
from triax.units import format_margin
from triax_services.cli.embedded import line_at_hand
from triax_services.cli.line_options import ByOption, DataDirOption, SettingsOption, own_settings, who
from triax_services.cli.output import JsonFlag, plain, print_json, print_table, verdict_text
from triax_services.cli.progress import progress_bar
from triax_services.cli.reader_options import ParameterOption, PatternOption, UnitOption
from triax_services.cli.recipe_options import SetOption
from triax_services.importer.campaign import Campaign, Import, Imported, survey
from triax_services.importer.intake import check_options


def command(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Folders of sweep files, or files.")],
    recipe: Annotated[
        str | None, typer.Option("--recipe", metavar="NAME|PATH", help="Default: the line's default recipe.")
    ] = None,
    overrides: SetOption = None,
    batch: Annotated[
        str | None, typer.Option("--batch", metavar="NAME", help="Make one batch of all the files.")
    ] = None,
    line: Annotated[str | None, typer.Option("--line", metavar="NAME", help="Default: the settings' line.")] = None,
    station: Annotated[str, typer.Option("--station", metavar="NAME", help="Where the files were made.")] = "import",
    pattern: PatternOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Bring old sweep files into the line, with their own dates.

    Each folder becomes a batch; samples and repeats come from the files' names. What the archive has is passed over,
    so an interrupted import is finished by the same command. Imported history raises no alerts.
    """
    found = own_settings(settings, data_dir)
    if found.role != "server":
        raise TriaxError("an import needs the archive, so run it on the line server; a bench PC can watch a folder")
    check_options(pattern, unit)
    campaign = Campaign(
        load_recipe(recipe or found.default_recipe, overrides or (), folder=found.recipe_dir),
        line=_name("--line", line or found.line),
        station=_name("--station", station),
        by=_name("--by", who(by)),
        batch=None if batch is None else _name("--batch", batch),
        pattern=pattern,
        parameter=parameter,
        unit=unit,
    )
    done: list[Imported] = []
    troubles = 0
    with progress_bar() as progress:

        def complain(text: str) -> None:
            nonlocal troubles
            troubles += 1
            progress.console.print(plain(f"triax: {text}"), soft_wrap=True)

        lots = survey(paths, campaign.batch, complain)
        if not lots:
            raise typer.Exit(2)
        task = progress.add_task("Importing", total=sum(lot.count for lot in lots))
        with line_at_hand(found) as at_hand, Archive(at_hand.archive_path) as archive, Remote(at_hand.bus) as remote:
            for imported in Import(archive, remote, campaign, lambda n: progress.advance(task, n), complain).run(lots):
                done.append(imported)
                if as_json:
                    print_json(_row(imported))
    if not as_json:
        _print(done)
    verdicts = {verdict for one in done if one.batch and one.batch.summary for verdict in one.batch.summary.verdicts}
    raise typer.Exit(2 if troubles or "invalid" in verdicts else 1 if "fail" in verdicts else 0)


def _name(option: str, text: str) -> str:
    try:
        return clean_name(text)
    except ValueError as error:
        raise TriaxError(f"{option}: {error}") from None


def _row(imported: Imported) -> dict[str, object]:
    batch = imported.batch
    summary = batch.summary if batch else None
    return {
        "batch": batch.batch if batch else imported.name,
        "batch_id": batch.batch_id if batch else None,
        "new": imported.new,
        "known": imported.known,
        "unreadable": imported.unreadable,
        "verdicts": summary.verdicts if summary else {},
        "disposition": summary.disposition if summary else None,
        "margin_db": summary.worst_margin_db if summary else None,
    }


def _print(done: list[Imported]) -> None:
    rows = []
    for one in done:
        summary = one.batch.summary if one.batch else None
        rows.append(
            (
                one.batch.batch if one.batch else one.name,
                *(str(count) for count in (one.new, one.known, one.unreadable)),
                ", ".join(f"{count} {verdict}" for verdict, count in summary.verdicts.items()) if summary else "",
                format_margin(summary.worst_margin_db if summary else None),
                verdict_text(summary.disposition if summary else ""),
                "; ".join(summary.reasons) if summary else "",
            )
        )
    print_table(("Batch", ">New", ">Known", ">Unreadable", "Results", ">Worst margin", "Disposition", "Why"), rows)
