"""The Line board, which is the home board: what needs a supervisor now?"""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.common import BigValueTextMode
from grafana_foundation_sdk.models.dashboard import FieldColorModeId

from triax.stats.forecast import HORIZON_BATCHES
from triax_services.grafana import fields, panels
from triax_services.grafana.boards.shared import CHART_FILTERS, FILTERS, filters, new_board
from triax_services.grafana.fields import Panel
from triax_services.grafana.queries import (
    CHARTED_OR_RESET,
    COUNTS,
    LATEST,
    NOW,
    chosen,
    chosen_or_none,
    site_states,
)

STATE_PANEL, MARGIN_PANEL, DRIFT_PANEL = 1, 7, 11

_RESULTS = f'FROM "result" WHERE {chosen(*FILTERS)} AND $timeFilter'
_PRODUCTS = f"WHERE {chosen(*CHART_FILTERS)}"
# Alerts, drifts and holds stand until they are ended, however old they are: they have no time
# filter. A product's alert shows for every station, since it names only one of the batch's.
_ALERTS = f"""FROM "alert" WHERE {chosen("site")} AND {chosen_or_none("line", "product")}
    AND ({chosen_or_none("station")} OR "product" != '') AND "state" != 'cleared'"""
# A stored point of schema 1 has neither `waiting` nor `decided` until its archive is written
# again. Any test of a missing field fails, even `= false`, so the test for true is turned round.
_WAITING = f"""FROM "batch" {_PRODUCTS}
    AND ("waiting" = true OR ("disposition" = 'held' AND ("decided" = true) = false))"""


def board() -> dashboard.Dashboard:
    shown = {
        STATE_PANEL: _state(),
        **_figures(),
        16: _waiting_changes(),
        15: _unchecked_batches(),
        DRIFT_PANEL: _drifting_products(),
        12: _spectrum_changes(),
        13: _waiting_batches(),
        8: _alerts(),
        MARGIN_PANEL: _margins(),
        14: _attenuations(),
        9: _stations(),
        10: _latest_batches(),
    }
    built = new_board("line", "Line", "What needs a supervisor now?", "24h", shown)
    return built.variables([*filters()])


def _state() -> Panel:
    panel = panels.figure(
        "State now",
        "For each site, from its reports of the last two minutes. Silent: the line, or its link to "
        "InfluxDB, is down.",
        site_states(ever=chosen("site"), lately=f"{chosen('site')} AND {NOW}"),
        alias="$tag_site",
    )
    states = {"1": ("Running", "green"), "0": ("Process down", "red"), "-1": ("Silent", "red")}
    panel.mappings([fields.words(states)]).text_mode(BigValueTextMode.VALUE_AND_NAME)
    return panel.no_value("Silent").thresholds(fields.colours("red", (1, "green")))


def _figures() -> dict[int, Panel]:
    worst = panels.figure(
        "Worst margin",
        "The least distance to the limit of any result that counts. Below zero a sample failed.",
        f'SELECT min("margin_db") AS "margin" {_RESULTS} AND {COUNTS}',
    )
    passed = panels.figure(
        "Yield",
        "Of the samples in closed batches, retests too, so the station filter has no effect. The "
        "Drift board has the first-pass yield.",
        f"""SELECT 100 - 100 * sum("failed_samples") / sum("samples") AS "yield"
            FROM "batch" {_PRODUCTS} AND $timeFilter AND {COUNTS}""",
    )
    alerts = panels.figure(
        "Open alerts",
        "All that have not cleared, whenever they were raised.",
        f'SELECT count("state") AS "alerts" {_ALERTS}',
    )
    held = panels.figure(
        "Held batches",
        "All that wait for a decision, whenever they were closed. A batch belongs to a line, so "
        "the station filter has no effect.",
        f'SELECT count("disposition") AS "held" {_WAITING}',
    )
    invalid = panels.figure(
        "Invalid results",
        "Sweeps that could not be judged, such as with a cable unplugged.",
        f"""SELECT count("verdict") AS "invalid" {_RESULTS}
            AND "verdict" = 'invalid' AND "void" = false""",
    )
    for panel in (worst, passed):
        panel.decimals(2).no_value("none judged")
    return {
        2: worst.unit("dB").thresholds(fields.MARGIN),
        3: passed.unit("percent").thresholds(fields.colours("red", (100, "green"))),
        4: alerts.no_value("0").thresholds(fields.ANY_IS_BAD),
        5: held.no_value("0").thresholds(fields.ANY_IS_BAD),
        6: invalid.no_value("0").thresholds(fields.colours("green", (1, "orange"))),
    }


def _drifting_products() -> Panel:
    panel = panels.rows(
        "Products that drift",
        "The soonest to fail come first. From and to say where the spectrum has risen most. A "
        "click opens the product.",
        f"""SELECT "alarm", "first_fail" AS "first failing part",
            "began_batch" AS "since batch", "began_ms" AS "since",
            "where_start_hz" AS "from", "where_stop_hz" AS "to", "evidence" AS "why",
            {2 * HORIZON_BATCHES} - "batches_to_first_fail" AS "urgency"
            FROM "drift" {_PRODUCTS} AND {CHARTED_OR_RESET}
            GROUP BY "product", "band", "line", "site" {LATEST}""",
        height=7,
        when_empty="No product drifts",
    )
    _keep_alarms(panel)
    # Grafana takes an empty cell for zero, and those with no forecast belong at the end.
    panels.transform(panel, "sortBy", sort=[{"field": "urgency", "desc": True}])
    panels.transform(
        panel, "organize", excludeByName=dict.fromkeys(("Time", "alarm", "urgency"), True)
    )
    # Only now, since the name Time stands for every column of times.
    since = {"targetField": "since", "destinationType": "time"}
    panels.transform(panel, "convertFieldType", conversions=[since])
    fields.set_style(panel, ["first failing part", "why"], fields.WRAPPED_TEXT)
    fields.link_to_product(panel, ["product"])
    return panel


def _spectrum_changes() -> Panel:
    # Slices that the sweep no longer has would stay for good, hence the month.
    panel = panels.bars(
        "Where they drift: change from the baseline",
        "The mean of the latest low batches of each product that drifts. Higher is leakier.",
        f"""SELECT "alarm", "slice", "chart", "mean_rise_db" AS "rise_db"
            FROM "spectrum_change" {_PRODUCTS}
            AND {CHARTED_OR_RESET} AND time > now() - 30d
            GROUP BY "bin", "product", "line", "site" {LATEST}""",
    )
    _keep_alarms(panel)
    panels.transform(panel, "sortBy", sort=[{"field": "bin"}])
    # This makes the column anew. The query's own would pass its name on to every bar's legend.
    grouped = {"operation": "groupby", "aggregations": []}
    last = {"operation": "aggregate", "aggregations": ["last"]}
    panels.transform(panel, "groupBy", fields={"slice": grouped, "chart": grouped, "rise_db": last})
    matrix = {"columnField": "chart", "rowField": "slice", "valueField": "rise_db (last)"}
    panels.transform(panel, "groupingToMatrix", **matrix, emptyValue="null")
    panel.color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
    return panel.no_value("No change to show")


def _keep_alarms(panel: Panel) -> None:
    """Filters after the query, in which the same condition would find the last past alarm."""
    in_alarm = {"fieldName": "alarm", "config": {"id": "equal", "options": {"value": 1}}}
    panels.transform(panel, "filterByValue", type="include", match="all", filters=[in_alarm])


def _waiting_batches() -> Panel:
    panel = panels.rows(
        "Batches that wait for a decision",
        "Oldest first. A click on a batch opens its board.",
        f"""SELECT "batch", "product", "releasable_reason" AS "why", "reasons", "context",
            "line", "site" {_WAITING} LIMIT 200""",
        width=12,
        height=9,
        when_empty="No batch waits",
    )
    fields.link_to_batch(panel, ["batch"])
    return panel


def _unchecked_batches() -> Panel:
    panel = panels.rows(
        "Batches that wait for a check",
        "They ship only once these stations have passed a check. Oldest first.",
        f"""SELECT "batch", "product", "awaits_check" AS "stations", "disposition", "line", "site"
            FROM "batch" {_PRODUCTS} AND "awaits_check" =~ /./ LIMIT 200""",
        width=12,
        height=5,
        when_empty="No batch waits",
    )
    fields.link_to_batch(panel, ["batch"])
    return panel


def _waiting_changes() -> Panel:
    panel = panels.rows(
        "Changes that wait for an approval",
        "Also a product's file that cannot be used. The approved revision stays in use meanwhile.",
        f"""SELECT "title" AS "alert", "text" AS "what", "link" {_ALERTS}
            AND "kind" = 'revision' LIMIT 200""",
        width=12,
        height=5,
        when_empty="No change waits",
    )
    fields.link(panel, ["alert"], "Open", "${__data.fields.link:raw}")
    return panel


def _alerts() -> Panel:
    panel = panels.rows(
        "Alerts that stand",
        "A click on an alert opens its history in the console, where it can be acknowledged.",
        f"""SELECT "worded_ms" AS "as of", "severity", "state", "title" AS "alert", "product",
            "batch", "margin_db" AS "margin (dB)", "frequency_hz" AS "at",
            "acknowledged_ms" AS "acknowledged", "acknowledged_by" AS "by", "link" {_ALERTS}
            ORDER BY time DESC LIMIT 200""",
        when_empty="No alert stands",
    )
    # A point has the time at which its alert was raised, and its words may be much newer.
    panels.transform(panel, "organize", excludeByName={"Time": True})
    times = [{"targetField": name, "destinationType": "time"} for name in ("as of", "acknowledged")]
    panels.transform(panel, "convertFieldType", conversions=times)
    fields.link(panel, ["alert"], "Open", "${__data.fields.link:raw}")
    return panel


_BY_STATION = 'GROUP BY time($__interval), "product", "station" fill(none)'


def _margins() -> Panel:
    panel = panels.margin_chart(
        "Worst margin over time",
        "The red line is the limit.",
        "$tag_product, $tag_station",
        f'SELECT min("margin_db") AS "margin" {_RESULTS} AND {COUNTS} {_BY_STATION}',
    )
    return panel.axis_soft_min(0).no_value("No result was judged against a limit")


def _attenuations() -> Panel:
    panel = panels.chart(
        "Least attenuation over time",
        "The screening attenuation of the products that have no limit. Higher is better.",
        "$tag_product, $tag_station",
        f"""SELECT -1 * max("peak_db") AS "attenuation" {_RESULTS}
            AND "verdict" = 'no-limit' AND "void" = false {_BY_STATION}""",
    )
    return panel.unit("dB").no_value("No product without a limit was measured")


def _stations() -> Panel:
    return panels.rows(
        "Stations",
        "What each station is doing now. A station that is missing has not been heard of for two "
        "minutes.",
        f"""SELECT "phase", "task", "operator", "product", "batch", "sample",
            "calibration_problem" AS "calibration"
            FROM "station" WHERE {chosen("site", "line", "station")} AND {NOW}
            GROUP BY "site", "station" {LATEST}""",
        height=6,
    )


def _latest_batches() -> Panel:
    panel = panels.rows(
        "Latest batches",
        "A click on a batch opens its board.",
        f"""SELECT "batch", "product", "disposition", "decision", "releasable",
            "worst_margin_db" AS "worst margin (dB)", "worst_hz" AS "at", "samples",
            "failed_samples" AS "failed", "context", "stations", "reasons", "line", "site"
            FROM "batch" {_PRODUCTS} AND $timeFilter ORDER BY time DESC LIMIT 100""",
    )
    fields.link_to_batch(panel, ["batch"])
    return panel
