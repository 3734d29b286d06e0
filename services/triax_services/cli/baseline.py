"""The command `triax baseline`, which shows, resets and exports the drift charts."""

from collections.abc import Iterator
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path
from typing import Annotated

import typer

from triax.archive import browsing
from triax.archive.baselines import closed_batches
from triax.base.context import STANDARD_KEYS
from triax.base.errors import TriaxError
from triax.base.grouping import grouped_by
from triax.base.units import format_band, format_figure, format_margin
from triax.messages.drift import PEAK, BandDrift, DriftAssessed, ResetBaseline
from triax.messages.measuring import Result
from triax.views import base as views
from triax.views.chart import Chart
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    SettingsOption,
    change_record,
    find_settings,
    line_archive,
    typed,
)
from triax_services.cli.output import Cell, JsonFlag, plain, print_json, print_table, say
from triax_services.reports.sheets import write_csv

_RESULT_HEADINGS = ("product", "line", "band", "batch", "sample", "repeat", "margin_db", "station")

app = typer.Typer(help="Show and reset the baselines of the line's drift charts.")


@app.command()
def show(
    settings: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """Show each chart as it stands after its latest batch."""
    with line_archive(settings, data_dir) as archive:
        charts = [
            browsing.chart(archive, each.product, each.line)
            for each in sorted(archive.latest_of_each(DriftAssessed), key=lambda it: it.subject)
        ]
    if as_json:
        print_json(*map(views.as_json, charts))
    elif rows := [row for chart in charts for row in _rows(chart)]:
        headings = ("Product", "Line", "Batch", "Band", ">Baseline", ">Sigma", ">EWMA", "State")
        print_table(headings, rows)
        for chart in charts:
            _print_outlook(chart)
    else:
        say("There is no chart yet: the first batch that closes on the line starts one.")


def _rows(chart: Chart) -> list[tuple[Cell, ...]]:
    names = (chart.product, chart.line, chart.batch or "")
    if chart.was_just_reset:
        return [(*names, *[""] * 4, f"reset by {chart.by}: {chart.reason}")]
    return [(*names, *_cells(band)) for band in chart.bands]


def _print_outlook(chart: Chart) -> None:
    band = chart.leading
    if chart.bands and band and (said := f"{band.outlook} {band.evidence}".strip()):
        say(f"{chart.product} on {chart.line}: {said}")


def _cells(band: BandDrift) -> tuple[Cell, ...]:
    name = format_band(band.start_hz, band.stop_hz)
    if band.quantity == PEAK:
        name += ", attenuation"
    sigma = format_figure(band.sigma_db, unit=" dB")
    return name, format_margin(band.centre_db), sigma, format_margin(band.ewma_db), _state(band)


def _state(band: BandDrift) -> Cell:
    if band.alarm:
        return plain(f"drifting since {band.began_batch}", "bold red")
    if band.is_learning:
        return f"learning, {band.baseline_batches} batches"
    return "steady"


@app.command()
def reset(
    product: Annotated[str, typer.Argument(help="The recipe's name.")],
    reason: Annotated[
        str,
        typer.Option(
            "--reason", metavar="TEXT", help="What has changed, such as a new crimp tool."
        ),
    ],
    line: Annotated[
        str | None, typer.Option(metavar="NAME", help="Default: the line in the settings.")
    ] = None,
    by: ByOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Learn a product's baseline anew, from its next batch on. This clears its drift alerts."""
    found = find_settings(settings, data_dir)
    command = typed(ResetBaseline, by, product=product, line=line or found.line, reason=reason)
    say(change_record(found, command))


@app.command()
def history(
    out: Annotated[Path, typer.Argument(metavar="OUT.csv")],
    product: Annotated[str | None, typer.Option(metavar="NAME", help="Only this product.")] = None,
    imported: Annotated[
        bool, typer.Option("--imported", help="Take the imported batches, not the line's.")
    ] = False,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Write the margins and context of the closed batches, as `triax drift` reads them."""
    with line_archive(settings, data_dir) as archive:
        batches = list(closed_batches(archive, product, imported=imported))
    own_keys = sorted({key for batch, _ in batches for key in batch.context} - set(STANDARD_KEYS))
    results_by_limit = grouped_by((x for _, own in batches for x in own), attrgetter("limit"))
    ambiguous = {
        name for name, own in results_by_limit.items() if len({x.limit_version for x in own}) > 1
    }
    rows = []
    for batch, results in batches:
        closed_at_s, context = batch.closed_at_s or 0, batch.context
        closed = datetime.fromtimestamp(closed_at_s, UTC).isoformat(timespec="milliseconds")
        about_batch = (closed, *(context.get(key, "") for key in (*STANDARD_KEYS, *own_keys)))
        # A row for each result: the batches' means would hide failed parts from the yield.
        rows += [
            (*row, *about_batch) for result in results for row in _history_rows(result, ambiguous)
        ]
    if not rows:
        of_product = f" of {product!r}" if product else ""
        kind = "imported" if imported else "closed"
        raise TriaxError(f"the archive has no {kind} batch{of_product} with margins")
    # The prefix keeps a plant's own key, such as "line", apart from our headings.
    context_headings = (*STANDARD_KEYS, *(f"context_{key}" for key in own_keys))
    write_csv(out, (*_RESULT_HEADINGS, "date", *context_headings), rows)
    say(f"{len(rows)} rows written to {out}")


def _history_rows(result: Result, ambiguous: set[str]) -> Iterator[tuple[object, ...]]:
    """A limit whose name has headed several sets of figures gets its code, and so its own chart."""
    labels, limit = result.labels, result.limit
    if limit in ambiguous:
        limit += f" ({result.limit_version})"
    for band in result.judgement.bands:
        if band.margin_db is not None:
            quantity = "" if band.quantity == "level" else ", Z_T"
            name = f"{limit}, {format_band(band.start_hz, band.stop_hz)}{quantity}"
            yield (
                labels.product,
                labels.line,
                f"{name}, way {labels.way}" if labels.way else name,
                labels.batch,
                labels.sample,
                labels.repeat,
                band.margin_db,
                labels.station,
            )
