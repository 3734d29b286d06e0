"""`triax drift`."""

import dataclasses
from pathlib import Path
from typing import Annotated, Any

import typer

from triax.base.errors import TriaxError
from triax.base.units import format_margin
from triax.formats.tables.history import Series, read_history
from triax.formats.tomlfile import suggestion, validate
from triax.stats.baseline import FEWEST_BATCHES
from triax.stats.change import batches_ahead
from triax.stats.drift import ChartDesign
from triax.stats.history import Review, review
from triax_services.cli.output import JsonFlag, plain, print_json, print_table, terminal
from triax_services.cli.reader_options import ColumnOption, OrderOption

_MOST_PLOTTED = 12
_CHART_KEYS = (
    "first_alarm_batch",
    "began_batch",
    "batches_to_zero",
    "batches_to_zero_low",
    "batches_to_zero_high",
)


def command(
    file: Annotated[
        Path,
        typer.Argument(help="A table with the columns product, batch and margin_db, oldest first."),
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
    columns: ColumnOption = None,
    order: OrderOption = "date",
    as_json: JsonFlag = False,
) -> None:
    """Look for drift in a history of batches, with the charts that the line uses.

    The columns line and band, where the table has them, give a chart each. Drift is no failed
    sample, so the exit status is 0 whenever the table could be read.
    """
    pairs = (each.partition("=") for each in overrides or ())
    design = validate(
        ChartDesign,
        {key.strip().removeprefix("drift."): value.strip() for key, _, value in pairs},
        "--set",
    )
    history = read_history(file, columns or (), order)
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
        terminal(stderr=True).print(plain(note))

    rows, plotted = [], []
    for name, all_series in products.items():
        reviews = []
        for series in all_series:
            bands = sum(other.line == series.line for other in all_series)
            reviews.append((series, review(series.margins_db, design.shared_by(bands))))
        rows.append(_product_row(name, reviews))
        plotted += [
            (_label(name, one.line, one.band), one.names, found) for one, found in reviews if plot
        ]
    if plot:
        from triax_services.reports.drift_plot import save_drift_plot

        save_drift_plot(plot, plotted)
    if as_json:
        for row in rows:
            print_json(row)
    else:
        _print_for_people(rows)


def _product_row(product: str, reviews: list[tuple[Series, Review]]) -> dict[str, Any]:
    """The figures at the top are those of the chart that alarmed first."""
    charts = [_chart_row(*each) for each in reviews]
    alarmed = [
        (series.rows[found.alarms[0].at], index)
        for index, (series, found) in enumerate(reviews)
        if found.alarms
    ]
    first = charts[min(alarmed)[1]] if alarmed else {}
    return {
        "product": product,
        **{key: first.get(key) for key in _CHART_KEYS},
        "alarm": any(chart["alarm"] for chart in charts),
        "charts": charts,
    }


def _chart_row(series: Series, found: Review) -> dict[str, Any]:
    chart, names, ahead, able = found.chart, series.names, found.forecast, found.capability
    alarms = [
        {
            "batch": names[alarm.at],
            "signals": alarm.signals,
            "began_batch": names[alarm.began_at],
            "ended_batch": None if alarm.ended_at is None else names[alarm.ended_at],
        }
        for alarm in found.alarms
    ]
    figures = dataclasses.asdict(able) if able else {}
    return {
        "line": series.line,
        "band": series.band,
        "batches": len(names),
        "baseline_batches": len(chart.learnt_db),
        "frozen": chart.frozen,
        "centre_db": chart.baseline and chart.baseline.centre_db,
        "sigma_db": chart.baseline and chart.baseline.sigma_db,
        "ewma_db": chart.baseline and chart.ewma_db,
        "ewma_limit_db": chart.baseline and chart.ewma_limit_db,
        "step_limit_db": chart.baseline and chart.step_limit_db,
        "first_alarm_batch": alarms[0]["batch"] if alarms else None,
        "began_batch": alarms[0]["began_batch"] if alarms else None,
        "alarm": chart.alarm,
        "alarms": alarms,
        "batches_to_zero": ahead and ahead.batches,
        "batches_to_zero_low": ahead and ahead.low,
        "batches_to_zero_high": ahead and ahead.high,
        **{key: figures.get(key) for key in ("yield_percent", "cpk", "cpk_low", "cpk_high", "ppk")},
    }


def _print_for_people(rows: list[dict[str, Any]]) -> None:
    charts = [
        (_label(row["product"], each["line"], each["band"]), each)
        for row in rows
        for each in row["charts"]
    ]
    print_table(
        (
            "Product",
            ">Batches",
            ">Baseline",
            ">Sigma",
            "State",
            "First alarm",
            ">Yield",
            ">Cpk",
            ">Ppk",
        ),
        (
            (
                label,
                str(chart["batches"]),
                format_margin(chart["centre_db"]),
                _figure("{:.2f} dB", chart["sigma_db"]),
                plain("drifting", "bold red") if chart["alarm"] else _quiet_state(chart),
                chart["first_alarm_batch"] or "",
                _figure("{:.1f} %", chart["yield_percent"]),
                _figure("{:.2f}", chart["cpk"]),
                _figure("{:.2f}", chart["ppk"]),
            )
            for label, chart in charts
        ),
    )
    for label, chart in charts:
        for alarm in chart["alarms"]:
            text = f"{label}: alarm at {alarm['batch']}; "
            text += f"the fall began at about {alarm['began_batch']}."
            if alarm["ended_batch"] is not None:
                text += f" The margin was back by {alarm['ended_batch']}."
            elif chart["batches_to_zero"] == 0:
                text += " The mean margin has reached zero."
            elif chart["batches_to_zero"]:
                text += (
                    f" The mean margin reaches zero {batches_ahead(chart['batches_to_zero'])}"
                    f" (95 %: {chart['batches_to_zero_low']:.0f} to "
                    f"{chart['batches_to_zero_high']:.0f})."
                )
            terminal().print(plain(text))


def _quiet_state(chart: dict[str, Any]) -> str:
    checked = chart["batches"] > FEWEST_BATCHES
    return "steady" if chart["frozen"] else "steady, learning" if checked else "too few batches"


def _label(*parts: str) -> str:
    return ", ".join(filter(None, parts))


def _figure(form: str, value: float | None) -> str:
    return "" if value is None else form.format(value)
