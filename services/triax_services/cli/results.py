"""The command `triax results`."""

from typing import Annotated, Any

import typer
from rich.text import Text

from triax.archive.batches import find_batch
from triax.archive.opening import open_archive
from triax.archive.reader import StoredResult
from triax.base.times import format_time, iso_time
from triax.base.units import format_hz, format_margin
from triax.production.samples import is_valid
from triax.rf.judgement import Verdict
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import JsonFlag, print_json, print_table, verdict_text

_TABLE_ROWS = 100
_RESULT_KEYS = {
    *("revision", "source", "recipe_version", "limit"),
    *("calibration_id", "analyser", "software"),
}


def command(
    batch: Annotated[str | None, typer.Option(help="Only this batch.")] = None,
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
    with open_archive(find_settings(settings_file, data_dir)) as archive:
        batch_id = None if batch is None else find_batch(archive, batch).batch_id
        most = last if as_json or last or batch else _TABLE_ROWS
        results = archive.results(
            batch_id=batch_id, product=product, station=station, verdict=verdict, last=most
        )
        if as_json:
            for stored in results:
                print_json(_json(stored))
            return
        rows = [_row(stored) for stored in results]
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


def _json(stored: StoredResult) -> dict[str, Any]:
    result = stored.result
    return {
        "sweep_id": result.measurement_id,
        "time": iso_time(result.measured_at_s),
        **result.labels.model_dump(),
        **result.judgement.model_dump(exclude={"spectrum", "reseat", "findings"}),
        "findings": [{"code": one.code, "text": one.text} for one in result.judgement.findings],
        **result.model_dump(include=_RESULT_KEYS),
        "void_reason": stored.void.reason if stored.void else None,
    }


def _row(stored: StoredResult) -> list[str | Text]:
    result, labels, judgement = stored.result, stored.result.labels, stored.result.judgement
    remarks = []
    if stored.void:
        remarks.append(f"void: {stored.void.reason}")
    if result.revision > 1:
        remarks.append(f"revision {result.revision}")
    if not is_valid(result):
        remarks += judgement.reasons
    elif judgement.unproven:
        remarks.append(f"not shown: {', '.join(judgement.unproven)}")
    return [
        format_time(result.measured_at_s),
        labels.batch,
        labels.sample,
        str(labels.repeat),
        verdict_text(judgement.verdict),
        format_margin(judgement.margin_db),
        format_hz(judgement.margin_hz),
        result.measurement_id,
        "; ".join(remarks),
    ]
