"""The `triax batch` commands of a supervisor. They work whether or not the line is running."""

import time
from typing import Annotated

import typer
from pydantic import ValidationError

from triax.archive.agreement import whole_archive
from triax.archive.reader import Archive
from triax.archive.suspects import Suspects, suspects_of_batch, suspects_of_station
from triax.base.context import parse_context
from triax.base.errors import TriaxError
from triax.base.models import describe_mistakes
from triax.base.times import format_time
from triax.messages.decisions import Concession, DecisionKind
from triax.messages.measuring import StationChanged
from triax.operations import closing, decisions, voiding
from triax.operations.context import set_context
from triax.operations.waiting import wait_until_caught_up
from triax_services.cli.batch_options import (
    RetestOfOption,
    ReworkOfOption,
    changing_record,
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
    find_settings,
    who,
)
from triax_services.cli.output import JsonFlag, plain, print_json, print_table, terminal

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
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Decide what becomes of a held batch."""
    concession = _concession(kind, number=number, quantity=quantity, last_day=last_day)
    with changing_record(find_settings(settings_file, data_dir)) as (archive, connection):
        status = decisions.decide(
            archive, connection, batch, kind, reason, who(by), concession=concession
        )
    print_batch(status, as_json)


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
    with changing_record(find_settings(settings_file, data_dir)) as (archive, connection):
        text = voiding.confirm_voids(archive, connection, batch, reason, who(by), sweep_ids or ())
    terminal().print(plain(text))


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
    with changing_record(find_settings(settings_file, data_dir)) as (archive, connection):
        statuses = decisions.hold_batches(archive, connection, batches, reason, who(by))
    print_batches(statuses, as_json)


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
    if not hold_all:
        with whole_archive(settings) as archive:
            _print_suspects(_find_suspects(archive, batch, station), as_json)
        return
    with changing_record(settings) as (archive, connection):
        wait_until_caught_up(connection)
        found = _find_suspects(archive, batch, station)
        ids = [suspect.status.stored.batch_id for suspect in found.batches]
        cause = found.cause if reason is None else reason
        statuses = decisions.hold_batches(archive, connection, ids, cause, who(by))
    if statuses:
        print_batches(statuses, as_json)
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
    with changing_record(find_settings(settings_file, data_dir)) as (archive, connection):
        status = decisions.link_batch(archive, connection, batch, *wanted, who(by))
    print_batch(status, as_json)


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
    changes = parse_context(pairs)
    with changing_record(find_settings(settings_file, data_dir)) as (archive, connection):
        status = set_context(archive, connection, batch, changes, who(by))
    print_batches([status], as_json)


@app.command()
def review(
    batch: str,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Work a closed batch's disposition out again, from its stored results."""
    with changing_record(find_settings(settings_file, data_dir)) as (archive, connection):
        text = closing.review_batch(archive, connection, batch, who(by))
    terminal().print(plain(text))


def _concession(kind: DecisionKind, **terms: object) -> Concession | None:
    given = [value is not None for value in terms.values()]
    if kind != "concession":
        if any(given):
            raise TriaxError("--number, --quantity and --last-day are for a concession")
        return None
    if not all(given):
        raise TriaxError("a concession needs its --number, --quantity and --last-day")
    try:
        return Concession.model_validate(terms)
    except ValidationError as error:
        raise TriaxError(describe_mistakes(error.errors())) from None


def _find_suspects(archive: Archive, batch: str | None, station: str | None) -> Suspects:
    if batch is not None and station is None:
        return suspects_of_batch(archive, batch, time.time())
    if station is not None and batch is None:
        known = sorted(view.station for view in archive.latest(StationChanged))
        if station not in known:
            raise TriaxError(f"the line has no station {station!r}, only: {', '.join(known)}")
        return suspects_of_station(archive, station, time.time())
    raise TriaxError("name either a batch or, with --station, a station")


def _print_suspects(found: Suspects, as_json: bool) -> None:
    if as_json:
        for suspect in found.batches:
            print_json({**batch_json(suspect.status), "why": suspect.why, "cause": found.cause})
        return
    if not found.batches:
        terminal().print(plain(f"No batch is found to be in doubt: {found.cause}."))
        return
    rows = [
        (
            format_time(each.status.stored.opened_at_s),
            each.status.stored.batch,
            state_text(each.status),
            shipping_text(each.status),
            each.why,
        )
        for each in found.batches
    ]
    print_table(("Opened", "Batch", "State", "May ship", "Why"), rows)
    terminal().print(plain(f"--hold holds them all, with the cause: {found.cause}."))
