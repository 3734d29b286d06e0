"""The command `triax drift`, which charts a table of past batches."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import typer

from triax.base.errors import TriaxError
from triax.base.units import format_figure, format_margin
from triax.formats.layout import read_layout
from triax.formats.tables.history import Series, read_history
from triax.formats.tomlfile import suggestion, validate
from triax.stats.baseline import FEWEST_BATCHES
from triax.stats.drift import ChartDesign, is_learning
from triax.stats.forecast import first_fail_text, forecast_keys, mean_zero_text
from triax.stats.history import Alarm, Review, review
from triax_services.cli.output import Cell, JsonFlag, plain, print_json, print_table, say, warn
from triax_services.cli.reader_options import ColumnOption, LayoutOption, OrderOption
from triax_services.reports.drift_plot import save_drift_plot

_MOST_PLOTTED = 12
_CAPABILITY_KEYS = ("yield_percent", "cpk", "cpk_low", "cpk_high", "ppk")
_HEADINGS = (
    *("Product", ">Batches", ">Baseline", ">Sigma", "State", "First alarm"),
    *(">Yield", ">Cpk", ">Ppk"),
)


@dataclass(frozen=True)
class _Chart:
    """One series of the table, and what its chart found."""

    product: str
    series: Series
    found: Review

    @property
    def label(self) -> str:
        return ", ".join(filter(None, (self.product, self.series.line, self.series.band)))

    @property
    def urgency(self) -> tuple[bool, float, int]:
        """Sorts the standing alarms first, by their forecasts, and then the latest past ones."""
        found = self.found
        ahead = found.first_fail.batches if found.first_fail else math.inf
        latest_row = self.series.rows[found.alarms[-1].at] if found.alarms else -1
        return not found.chart.alarm, ahead, -latest_row


def command(
    file: Annotated[
        Path,
        typer.Argument(help="A table with the columns product, batch and margin_db."),
    ],
    product: Annotated[str | None, typer.Option(metavar="NAME", help="Only this product.")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="Change a key of the chart, as in run_rules=true."
        ),
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the charts as PNG, SVG or PDF.")
    ] = None,
    layout_file: LayoutOption = None,
    columns: ColumnOption = None,
    order: OrderOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Look for drift in a history of batches, with the charts that the line uses.

    The columns line and band, where the table has them, give a chart each. The columns tool,
    cable_lot, machine and shift let an alarm name its suspect. Drift is no failed sample, so the
    exit status is 0 whenever the table could be read.
    """
    pairs = (each.partition("=") for each in overrides or ())
    design = validate(
        ChartDesign,
        {key.strip().removeprefix("drift."): value.strip() for key, _, value in pairs},
        "--set",
    )
    history = read_history(file, columns or (), order, read_layout(layout_file))
    if product is not None and product not in history.products:
        raise TriaxError(
            f"{file} has no product {product!r}{suggestion(product, history.products)}"
        )
    products = history.products if product is None else {product: history.products[product]}
    if plot and sum(map(len, products.values())) > _MOST_PLOTTED:
        raise TriaxError(
            f"a picture holds at most {_MOST_PLOTTED} charts; pick a product with --product"
        )
    for note in history.notes:
        warn(note)

    charts_of = {name: _charts(name, all_series, design) for name, all_series in products.items()}
    charts = [chart for of_product in charts_of.values() for chart in of_product]
    if plot:
        save_drift_plot(plot, [(each.label, each.found) for each in charts])
    if as_json:
        print_json(*(_product_row(name, own) for name, own in charts_of.items()))
        return
    print_table(_HEADINGS, map(_cells, charts))
    for chart in charts:
        for alarm in chart.found.alarms:
            say(_alarm_text(chart, alarm))


def _charts(product: str, all_series: list[Series], design: ChartDesign) -> list[_Chart]:
    charts = []
    for series in all_series:
        bands = sum(other.line == series.line for other in all_series)
        found = review(series.margins_db, design.shared_by(bands), series.contexts, series.names)
        charts.append(_Chart(product, series, found))
    return charts


def _product_row(product: str, charts: list[_Chart]) -> dict[str, Any]:
    alarmed = [chart for chart in charts if chart.found.alarms]
    first = min(alarmed, key=lambda each: each.series.rows[each.found.alarms[0].at], default=None)
    urgent = min(alarmed, key=lambda each: each.urgency, default=None)
    return {
        "product": product,
        **_alarm_keys(first, urgent),
        "alarm": any(chart.found.chart.alarm for chart in charts),
        "charts": [_chart_row(chart) for chart in charts],
    }


def _alarm_keys(first: _Chart | None, urgent: _Chart | None) -> dict[str, Any]:
    """Gives the first alarm of one chart, and the cause and forecasts of another's latest."""
    row = _alarm_row(first.series, first.found.alarms[0]) if first else {}
    forecasts = (urgent.found.first_fail, urgent.found.mean_zero) if urgent else (None, None)
    return {
        "first_alarm_batch": row.get("batch"),
        "began_batch": row.get("began_batch"),
        **_cause_keys(urgent.found.alarms[-1] if urgent else None),
        **forecast_keys(*forecasts),
    }


def _cause_keys(alarm: Alarm | None) -> dict[str, Any]:
    suspect = alarm.cause.suspect if alarm else None
    return {
        "suspect": {"context": suspect.context, "value": suspect.value} if suspect else None,
        "evidence": alarm.cause.evidence if alarm else "",
    }


def _chart_row(chart: _Chart) -> dict[str, Any]:
    series, alarmed = chart.series, chart if chart.found.alarms else None
    return {
        "line": series.line,
        "band": series.band,
        "batches": len(series.names),
        **chart.found.chart.figures(),
        "alarms": [_alarm_row(series, alarm) for alarm in chart.found.alarms],
        **_alarm_keys(alarmed, alarmed),
        **{key: getattr(chart.found.capability, key, None) for key in _CAPABILITY_KEYS},
    }


def _alarm_row(series: Series, alarm: Alarm) -> dict[str, Any]:
    began_on = series.dates[alarm.began_at]
    return {
        "batch": series.names[alarm.at],
        "signals": alarm.signals,
        "began_batch": series.names[alarm.began_at],
        "began_date": began_on.isoformat() if began_on else None,
        "ended_batch": None if alarm.ended_at is None else series.names[alarm.ended_at],
        **_cause_keys(alarm),
    }


def _cells(chart: _Chart) -> tuple[Cell, ...]:
    row = _chart_row(chart)
    state: Cell = "steady"
    if row["alarm"]:
        state = plain("drifting", "bold red")
    elif row["batches"] <= FEWEST_BATCHES:
        state = "too few batches"
    elif is_learning(row["baseline_batches"], frozen=row["frozen"]):
        state = "steady, learning"
    return (
        chart.label,
        str(row["batches"]),
        format_margin(row["centre_db"]),
        format_figure(row["sigma_db"], unit=" dB"),
        state,
        row["first_alarm_batch"] or "",
        format_figure(row["yield_percent"], ".1f", " %"),
        format_figure(row["cpk"]),
        format_figure(row["ppk"]),
    )


def _alarm_text(chart: _Chart, alarm: Alarm) -> str:
    row, found = _alarm_row(chart.series, alarm), chart.found
    day = f" ({row['began_date']})" if row["began_date"] else ""
    first_fail = found.first_fail if alarm.ended_at is None else None
    sentences = (
        f"alarm at {row['batch']}; the fall began at about {row['began_batch']}{day}.",
        first_fail_text(first_fail),
        alarm.cause.evidence,
        mean_zero_text(first_fail, found.mean_zero),
        row["ended_batch"] and f"The margin was back by {row['ended_batch']}.",
    )
    return f"{chart.label}: {' '.join(filter(None, sentences))}"
