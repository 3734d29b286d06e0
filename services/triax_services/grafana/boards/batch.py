"""The Batch board: what was measured on one batch, and what became of it?"""

from grafana_foundation_sdk.builders import dashboard

from triax_services.grafana import fields, panels
from triax_services.grafana.boards.shared import CHART_FILTERS, FILTERS, filters, new_board
from triax_services.grafana.fields import Panel
from triax_services.grafana.queries import COUNTS, LATEST, chosen, hidden_variable, variable

# The board's time range could cut a batch in two, and with none InfluxDB reads every result. So
# the variable `span` adds the batch's own times.
_RESULTS = f"WHERE {chosen(*FILTERS, 'batch')} ${{span:regex}}"
_VALID = f"""FROM "result" {_RESULTS} AND "verdict" != 'invalid' AND "void" = false"""
_PRODUCT = f"WHERE {chosen(*CHART_FILTERS)}"
_SUMMARY = f'FROM "batch" {_PRODUCT} AND {chosen("batch")} {LATEST}'
_FIGURES = ["mean", "min", "max"]
_MARGINS = [f"margin ({each})" for each in _FIGURES]


def board() -> dashboard.Dashboard:
    shown = {**_figures(), 10: _record(), 5: _samples(), 6: _repeats(), 7: _bands(), 8: _results()}
    # The limit counts for each measurement: the closed batches reach far back, and the results add
    # the open ones.
    newest = f'SELECT "batch" FROM "result", "batch" {_PRODUCT} ORDER BY time DESC LIMIT 5000'
    span = f'SELECT "condition" FROM "batch_span" WHERE {chosen("site", "batch")} LIMIT 1'
    console = f'SELECT last("console_url") FROM "feed" WHERE {chosen("site")}'
    variables = [
        *filters("site"),
        variable("batch", newest, many=False).allow_custom_value(True),
        hidden_variable("span", span),
        hidden_variable("console", console),
    ]
    built = new_board("batch", "Batch", "What was measured on this batch?", "30d", shown)
    return built.timepicker(dashboard.TimePicker().hidden(True)).variables([*variables])


def _figures() -> dict[int, Panel]:
    disposition = panels.figure(
        "Disposition",
        "A batch has one once it is closed.",
        f'SELECT "disposition" {_SUMMARY}',
        width=6,
        text="disposition",
    )
    worst = panels.figure(
        "Worst margin",
        "Of the results that count.",
        f'SELECT min("margin_db") AS "margin" FROM "result" {_RESULTS} AND {COUNTS}',
        width=5,
    )
    attenuation = panels.figure(
        "Least attenuation",
        "The screening attenuation at the highest peak of any valid result.",
        f'SELECT -1 * max("peak_db") AS "attenuation" {_VALID}',
        width=5,
    )
    results = panels.figure(
        "Results",
        "Invalid and void ones included.",
        f'SELECT count("verdict") AS "results" FROM "result" {_RESULTS}',
    )
    voided = panels.figure(
        "Void",
        "They stay on record and no longer count.",
        f'SELECT count("verdict") AS "void" FROM "result" {_RESULTS} AND "void" = true',
    )
    return {
        1: disposition.mappings([fields.OUTCOMES]).no_value("not closed"),
        2: worst.unit("dB").decimals(2).thresholds(fields.MARGIN).no_value("none judged"),
        9: attenuation.unit("dB").decimals(2),
        3: results.no_value("0"),
        4: voided.no_value("0"),
    }


def _record() -> Panel:
    panel = panels.rows(
        "Context and decision",
        "The decision that stands. A click on the batch opens it in the console, where a "
        "supervisor decides.",
        f"""SELECT "batch", "releasable", "releasable_reason" AS "why", "context",
            "reasons" AS "held because", "decision",
            "decided_by" AS "by", "decision_reason" AS "reason", "batch_id" {_SUMMARY}""",
        height=4,
        when_empty="The batch is not closed",
    )
    address = f"${{console:raw}}/batches/{fields.cell('batch_id')}"
    fields.link(panel, ["batch"], "Open in the console", address)
    return panel


def _samples() -> Panel:
    panel = panels.rows(
        "Samples",
        "Over each way's valid repeats. A product with no limit has no margins.",
        f"""SELECT "sample", "way", "margin_db" AS "margin", -1 * "peak_db" AS "attenuation"
            {_VALID}""",
        width=12,
        height=9,
        shown=[*_MARGINS, "attenuation (mean)"],
    )
    _group(panel, ["sample", "way"], margin=_FIGURES, attenuation=["mean"])
    return panel


def _repeats() -> Panel:
    return panels.result_bars(
        "Repeat by repeat",
        "Each valid result's margin, or with no limit its attenuation, labelled by sample.",
        "sample",
        [
            f'SELECT "sample", "margin_db" AS "margin" {_VALID} AND {COUNTS}',
            f'SELECT "sample", -1 * "peak_db" AS "attenuation" {_VALID} AND "counts" = false',
        ],
    )


def _bands() -> Panel:
    panel = panels.rows(
        "Bands",
        "The margins of the results that count, in each band of the limit and for each way.",
        f"""SELECT "band", "way", "start_hz" AS "start", "limit_db" AS "limit",
            "margin_db" AS "margin" FROM "result_band" {_RESULTS} AND {COUNTS}""",
        height=6,
        shown=["limit", *_MARGINS],
        when_empty="No result was judged against a limit",
    )
    _group(panel, ["band", "way", "start", "limit"], margin=_FIGURES)
    panels.transform(panel, "sortBy", sort=[{"field": "start"}])
    panels.transform(panel, "organize", excludeByName={"start": True})
    return panel


def _group(panel: Panel, by: list[str], **figures: list[str]) -> None:
    """A way is a field, by which InfluxDB cannot group."""
    columns = {
        name: {"operation": "groupby" if name in by else "aggregate", "aggregations": reducers}
        for name, reducers in ({name: list[str]() for name in by} | figures).items()
    }
    panels.transform(panel, "groupBy", fields=columns)


def _results() -> Panel:
    panel = panels.rows(
        "Repeats",
        "A click on a sweep opens its trace in the console.",
        f"""SELECT "sample", "way", "repeat", "verdict", "margin_db" AS "margin (dB)",
            "margin_hz" AS "at", "peak_db" AS "peak (dB)", "station", "operator", "reasons",
            "void_reason" AS "void because", "revision", "sweep_id" AS "sweep"
            FROM "result" {_RESULTS}""",
        height=14,
    )
    address = f"${{console:raw}}/results/{fields.cell('sweep')}"
    fields.link(panel, ["sweep"], "Open the trace", address)
    return panel
