"""The command `triax results`."""

from typing import Annotated, Any

import typer

from triax.archive.batches import find_batch
from triax.archive.leaks import leak_of
from triax.archive.reader import Archive, StoredResult
from triax.base.times import format_time, iso_time
from triax.base.units import format_hz, format_margin
from triax.rf.judgement import Verdict
from triax.views import base as views
from triax.views.result import Result
from triax_services.cli.line_options import (
    DataDirOption,
    SettingsOption,
    line_archive,
)
from triax_services.cli.output import Cell, JsonFlag, print_json, print_table, verdict_text

_TABLE_ROWS = 100


def command(
    batch: Annotated[str | None, typer.Option(help="Only this batch.")] = None,
    sample: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this sample or serial number.")
    ] = None,
    product: Annotated[str | None, typer.Option(help="Only this product.")] = None,
    station: Annotated[str | None, typer.Option(help="Only this station.")] = None,
    verdict: Annotated[Verdict | None, typer.Option(help="Only this verdict.")] = None,
    last: Annotated[
        int | None,
        typer.Option(
            min=1,
            max=10**9,
            help=f"Only so many of the latest. Default: all as JSON, else {_TABLE_ROWS}.",
        ),
    ] = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the stored results, oldest first, each in its latest revision.

    The line need not be running.
    """
    with line_archive(settings_file, data_dir) as archive:
        batch_id = None if batch is None else find_batch(archive, batch).batch_id
        most = last if as_json or last or batch or sample else _TABLE_ROWS
        stored = archive.results(
            batch_id=batch_id,
            sample=sample,
            product=product,
            station=station,
            verdict=verdict,
            last=most,
        )
        if as_json:
            for each in stored:
                print_json(_json(archive, each))
            return
        rows = [_row(Result.from_record(each.result, each.void)) for each in stored]
    columns = (
        "Time",
        "Batch",
        "Sample",
        ">Repeat",
        "Verdict",
        ">Margin",
        ">At",
        "Sweep id",
        "Remarks",
    )
    cut = last is None and len(rows) == most
    print_table(
        columns, rows, f"The last {most} results; --last or --batch shows others" if cut else ""
    )


def _json(archive: Archive, stored: StoredResult) -> dict[str, Any]:
    result = Result.from_record(stored.result, stored.void)
    leak = leak_of(archive, stored.result, in_a_list=True)
    more = {"time": iso_time(result.measured_at_s), "leak": leak and views.as_json(leak)}
    return views.as_json(result) | more


def _row(result: Result) -> list[Cell]:
    remarks = []
    if result.void_reason:
        remarks.append(f"void: {result.void_reason}")
    if result.revision > 1:
        remarks.append(f"revision {result.revision}")
    if result.verdict == "invalid":
        remarks += result.reasons
    elif result.unproven:
        remarks.append(f"not shown: {', '.join(result.unproven)}")
    return [
        format_time(result.measured_at_s),
        result.batch,
        f"{result.sample}, way {result.way}" if result.way else result.sample,
        str(result.repeat),
        verdict_text(result.verdict),
        format_margin(result.margin_db),
        format_hz(result.margin_hz),
        result.sweep_id,
        "; ".join(remarks),
    ]
