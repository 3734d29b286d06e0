"""The `triax batch` commands of a supervisor. They work whether or not the line is running."""

from typing import Annotated

import typer

from triax.archive.batches import find_batch
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.archive.suspects import Suspects, suspects_of_batch, suspects_of_station
from triax.base.context import parse_context
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.messages.base import Command
from triax.messages.commands import (
    ConfirmVoids,
    CorrectProduct,
    Decide,
    HoldBatches,
    LinkBatch,
    ReviewBatch,
    SetContext,
)
from triax.messages.decisions import DecisionKind
from triax.messages.measuring import StationChanged
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax_services.cli.batch_options import (
    RetestOfOption,
    ReworkOfOption,
    typed_link,
)
from triax_services.cli.batch_output import (
    batch_json,
    print_batch,
    print_batches,
    shipping_text,
    state_text,
)
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    change_record,
    find_settings,
    recipe_text,
    typed,
)
from triax_services.cli.output import JsonFlag, print_json, print_table, say

app = typer.Typer()

ReasonOption = Annotated[
    str, typer.Option("--reason", metavar="TEXT", help="Why. The report shows it.")
]


@app.command()
def decide(
    batch: str,
    kind: Annotated[DecisionKind, typer.Argument(help="What becomes of the parts.")],
    reason: ReasonOption,
    number: Annotated[str | None, typer.Option(help="The concession's number.")] = None,
    quantity: Annotated[int | None, typer.Option(help="The parts that it covers.")] = None,
    last_day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The last day on which they may ship.")
    ] = None,
    version: Annotated[
        str | None,
        typer.Option(
            "--seen", metavar="VERSION", help="As `batch show` gave it. A change refuses this."
        ),
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Decide what becomes of a held batch."""
    terms = {"number": number, "quantity": quantity, "last_day": last_day}
    concession = terms if kind == "concession" else None
    if concession and None in terms.values():
        raise TriaxError("a concession needs its --number, --quantity and --last-day")
    if not concession and set(terms.values()) != {None}:
        raise TriaxError("--number, --quantity and --last-day are for a concession")
    command = typed(
        Decide, by, batch=batch, kind=kind, reason=reason, concession=concession, version=version
    )
    print_batch(_changed(find_settings(settings_file, data_dir), command, batch)[0], as_json)


@app.command("confirm-voids")
def confirm_voids(
    batch: str,
    reason: ReasonOption,
    sweep_ids: Annotated[
        list[str] | None,
        typer.Option("--sweep", metavar="SWEEP_ID", help="Only this one. May be repeated."),
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Confirm an operator's voids of a batch's failures."""
    command = typed(ConfirmVoids, by, batch=batch, reason=reason, measurement_ids=sweep_ids or ())
    say(change_record(find_settings(settings_file, data_dir), command))


@app.command()
def hold(
    batches: Annotated[list[str], typer.Argument(metavar="BATCH...")],
    reason: ReasonOption,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Hold batches, whatever their own results say."""
    command = typed(HoldBatches, by, batches=batches, reason=reason)
    print_batches(_changed(find_settings(settings_file, data_dir), command, *batches), as_json)


@app.command()
def suspects(
    batch: Annotated[str | None, typer.Argument(help="A batch that is held.")] = None,
    station: Annotated[
        str | None, typer.Option(help="A station whose check or verification has failed.")
    ] = None,
    hold_all: Annotated[bool, typer.Option("--hold", help="Hold them all.")] = False,
    reason: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="For --hold. Default: the cause of the doubt."),
    ] = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the other batches that are in doubt. Those that may ship come first."""
    settings = find_settings(settings_file, data_dir)
    if reason is not None and not hold_all:
        raise TriaxError("--reason is for --hold")
    with open_archive(settings) as archive:
        found = _find_suspects(archive, batch, station)
    ids = [suspect.batch.batch_id for suspect in found.batches]
    if hold_all and ids:
        command = typed(
            HoldBatches, by, batches=ids, reason=found.cause if reason is None else reason
        )
        print_batches(_changed(settings, command, *ids), as_json)
    else:
        _print_suspects(found, as_json)


@app.command()
def link(
    batch: str,
    retest_of: RetestOfOption = None,
    rework_of: ReworkOfOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Mark a batch as the retest or rework of another."""
    wanted = typed_link(retest_of, rework_of)
    if wanted is None:
        raise TriaxError("name the earlier batch with --retest-of or --rework-of")
    command = typed(LinkBatch, by, batch=batch, follows=wanted)
    print_batch(_changed(find_settings(settings_file, data_dir), command, batch)[0], as_json)


@app.command()
def context(
    batch: str,
    pairs: Annotated[list[str], typer.Argument(metavar="KEY=VALUE...")],
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Add to a batch's context, or correct it."""
    command = typed(SetContext, by, batch=batch, context=parse_context(pairs))
    print_batches(_changed(find_settings(settings_file, data_dir), command, batch), as_json)


@app.command()
def product(
    batch: str,
    name: Annotated[str, typer.Argument(metavar="PRODUCT", help="Its name or part number.")],
    reason: ReasonOption,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Correct a batch's product, which judges it again."""
    settings = find_settings(settings_file, data_dir)
    recipe = recipe_text(name, settings)
    command = typed(CorrectProduct, by, batch=batch, recipe=recipe, reason=reason)
    print_batch(_changed(settings, command, batch)[0], as_json)


@app.command()
def review(
    batch: str,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Work a closed batch's disposition out again, from its stored results."""
    command = typed(ReviewBatch, by, batch=batch)
    say(change_record(find_settings(settings_file, data_dir), command))


def _changed(settings: Settings, command: Command, *names: str) -> list[Batch]:
    """Has a command carried out, and returns how these batches stand after it."""
    change_record(settings, command)
    with open_archive(settings) as archive:
        batches = [find_batch(archive, name) for name in names]
    return list({batch.batch_id: batch for batch in batches}.values())


def _find_suspects(archive: Archive, batch: str | None, station: str | None) -> Suspects:
    if batch is not None and station is None:
        return suspects_of_batch(archive, batch)
    if station is not None and batch is None:
        known = sorted(view.station for view in archive.states(StationChanged))
        if station not in known:
            raise TriaxError(f"the line has no station {station!r}, only: {', '.join(known)}")
        return suspects_of_station(archive, station)
    raise TriaxError("name either a batch or, with --station, a station")


def _print_suspects(found: Suspects, as_json: bool) -> None:
    if as_json:
        for suspect in found.batches:
            print_json({**batch_json(suspect.batch), "why": suspect.why, "cause": found.cause})
        return
    if not found.batches:
        say(f"No batch is found to be in doubt: {found.cause}.")
        return
    rows = [
        (
            format_time(each.batch.opened_at_s),
            each.batch.batch,
            state_text(each.batch),
            shipping_text(each.batch),
            each.why,
        )
        for each in found.batches
    ]
    print_table(("Opened", "Batch", "State", "May ship", "Why"), rows)
    say(f"--hold holds them all, with the cause: {found.cause}.")
