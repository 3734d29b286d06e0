"""Batch: what was measured on this one?"""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.common import GraphGradientMode
from grafana_foundation_sdk.models.dashboard import VariableHide

from triax_services.grafana import panels as p
from triax_services.grafana.boards.frame import FILTERS, filters, frame
from triax_services.grafana.queries import COUNTS, LATEST, chosen, variable

# No time filter, which could cut a batch in two.
_RESULTS = f"WHERE {chosen(*FILTERS, 'batch')}"
_PRODUCT = f"WHERE {chosen('site', 'line', 'product')}"


def board() -> dashboard.Dashboard:
    disposition = p.figure(
        "Disposition",
        "A batch has one once it is closed.",
        f'SELECT "disposition" FROM "batch" {_PRODUCT} AND {chosen("batch")} {LATEST}',
        width=6,
        text="disposition",
    )
    worst = p.figure(
        "Worst margin",
        "Of the results that count.",
        f'SELECT min("margin_db") AS "margin" FROM "result" {_RESULTS} AND {COUNTS}',
        width=6,
    )
    results = p.figure(
        "Results",
        "Invalid and void ones included.",
        f'SELECT count("verdict") AS "results" FROM "result" {_RESULTS}',
        width=6,
    )
    voided = p.figure(
        "Void",
        "They stay on record and no longer count.",
        f'SELECT count("verdict") AS "void" FROM "result" {_RESULTS} AND "void" = true',
        width=6,
    )
    counted = f'SELECT "sample", "margin_db" AS "margin" FROM "result" {_RESULTS} AND {COUNTS}'
    figures = ["mean", "min", "max"]
    shown = [f"margin ({each})" for each in figures]
    samples = p.rows(
        "Samples", "Over the repeats that count.", counted, width=12, height=9, shown=shown
    )
    aggregate = {"operation": "aggregate", "aggregations": figures}
    by_sample = {"sample": {"operation": "groupby", "aggregations": []}, "margin": aggregate}
    repeats = p.bars(
        "Margin of each repeat", "In the order of measuring, labelled by sample.", counted, "sample"
    )
    bands = p.rows(
        "Bands",
        "The margins of the results that count, in each band of the limit.",
        f"""SELECT min("start_hz") AS "start", min("limit_db") AS "limit", mean("margin_db") AS
            "mean margin", min("margin_db") AS "worst margin", stddev("margin_db") AS "deviation"
            FROM "result_band" {_RESULTS} AND {COUNTS} GROUP BY "band" """,
        height=6,
    )
    bands.with_transformation(p.transformation("sortBy", sort=[{"field": "start"}]))
    bands.with_transformation(
        p.transformation("organize", excludeByName={"Time": True, "start": True})
    )
    listed = p.rows(
        "Repeats",
        "A click on a sweep opens its trace in the console.",
        f"""SELECT "sample", "repeat", "verdict", "margin_db" AS "margin (dB)", "margin_hz" AS "at",
            "peak_db" AS "peak (dB)", "station", "operator", "reasons", "void_reason" AS
            "void because", "revision", "sweep_id" AS "sweep"
            FROM "result" {_RESULTS}""",
        height=14,
    )
    panels: dict[int, p.Panel] = {
        1: disposition.mappings([p.OUTCOMES]).no_value("not closed"),
        2: worst.unit("dB").decimals(2).thresholds(p.MARGIN),
        3: results.no_value("0"),
        4: voided.no_value("0"),
        5: samples.with_transformation(p.transformation("groupBy", fields=by_sample)),
        6: repeats.thresholds(p.MARGIN).gradient_mode(GraphGradientMode.SCHEME),
        7: bands,
        8: p.linked(
            listed, "sweep", "Open the trace", f"${{console:raw}}/results/{p.cell('sweep')}"
        ),
    }
    # The limit counts for each measurement: the closed batches reach far back, and the results add
    # the open ones.
    newest = f'SELECT "batch" FROM "result", "batch" {_PRODUCT} ORDER BY time DESC LIMIT 5000'
    console = f'SELECT last("console_url") FROM "feed" WHERE {chosen("site")}'
    framed = frame("batch", "Batch", "What was measured on this batch?", "30d", panels)
    return framed.timepicker(dashboard.TimePicker().hidden(True)).variables(
        [
            *filters("site").values(),
            variable("batch", newest, many=False).allow_custom_value(True),
            variable("console", console, many=False).hide(VariableHide.HIDE_VARIABLE),
        ]
    )
