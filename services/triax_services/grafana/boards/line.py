"""Line: is anything wrong now?"""

from grafana_foundation_sdk.builders import dashboard

from triax_services.grafana import panels as p
from triax_services.grafana.boards.frame import FILTERS, filters, frame
from triax_services.grafana.queries import COUNTS, LATEST, NOW, chosen, chosen_or_none

STATE_PANEL, MARGIN_PANEL = 1, 7

_RESULTS = f'FROM "result" WHERE {chosen(*FILTERS)} AND $timeFilter'
_BATCHES = f'FROM "batch" WHERE {chosen("site", "line", "product")} AND $timeFilter'
# No time filter: an alert stands until it is cleared, however old it is. A product's alert shows
# for every station, since a batch may fail at several and its alert names only one.
_ALERTS = f"""FROM "alert" WHERE {chosen("site")} AND {chosen_or_none("line", "product")}
    AND ({chosen_or_none("station")} OR "product" != '') AND "state" != 'cleared'"""


def board() -> dashboard.Dashboard:
    state = p.figure(
        "State now",
        "From the archiver's reports of the last two minutes. Silent: the line, or its link to "
        "InfluxDB, is down.",
        f"""SELECT min("alive") AS "state" FROM (SELECT last("alive") AS "alive" FROM "process"
            WHERE {chosen("site")} AND {NOW} GROUP BY "site", "process") GROUP BY "site" """,
        alias="$tag_site",
    )
    state.mappings([p.words({"1": ("Running", "green"), "0": ("Process down", "red")})])
    worst = p.figure(
        "Worst margin",
        "The least distance to the limit of any result that counts. Below zero a sample failed.",
        f'SELECT min("margin_db") AS "margin" {_RESULTS} AND {COUNTS}',
    )
    passed = p.figure(
        "Yield",
        "Of the results that could be judged against a limit and are not void.",
        f'SELECT 100 * mean("passed") AS "yield" {_RESULTS} AND {COUNTS}',
    )
    alerts = p.figure(
        "Open alerts",
        "All that have not cleared, whenever they were raised.",
        f'SELECT count("state") AS "alerts" {_ALERTS}',
    )
    held = p.figure(
        "Held batches",
        "Batches that were closed and not accepted. A batch belongs to a line, so the station "
        "filter has no effect.",
        f"""SELECT count("disposition") AS "held" {_BATCHES} AND "disposition" = 'held'""",
    )
    invalid = p.figure(
        "Invalid results",
        "Sweeps that could not be judged, such as with a cable unplugged.",
        f"""SELECT count("verdict") AS "invalid" {_RESULTS} AND "verdict" = 'invalid' AND "void" =
            false""",
    )
    margins = p.margin_chart(
        "Worst margin over time",
        "The red line is the limit.",
        "$tag_product, $tag_station",
        f"""SELECT min("margin_db") AS "margin" {_RESULTS} AND {COUNTS} GROUP BY time($__interval),
            "product", "station" fill(none)""",
        width=24,
    )
    alert_list = p.rows(
        "Alerts that stand",
        "A click on an alert opens it in the console, where it can be acknowledged.",
        f"""SELECT "severity", "state", "title" AS "alert", "product", "batch", "margin_db" AS
            "margin (dB)", "frequency_hz" AS "at", "link" {_ALERTS} ORDER BY time DESC LIMIT 200""",
    )
    p.linked(alert_list, "alert", "Open", "${__data.fields.link:raw}")
    stations = p.rows(
        "Stations",
        "What each station is doing now. A station that is missing has not been heard of for two "
        "minutes.",
        f"""SELECT "phase", "task", "operator", "product", "batch", "sample", "calibration_problem"
            AS "calibration"
            FROM "station" WHERE {chosen("site", "line", "station")} AND {NOW} GROUP BY "site",
            "station" {LATEST}""",
        height=6,
    )
    batches = p.rows(
        "Latest batches",
        "A click on a batch opens its board.",
        f"""SELECT "batch", "product", "disposition", "worst_margin_db" AS "worst margin (dB)",
            "worst_hz" AS "at", "samples", "failed_samples" AS "failed", "stations", "reasons",
            "line", "site" {_BATCHES} ORDER BY time DESC LIMIT 100""",
    )
    panels: dict[int, p.Panel] = {
        STATE_PANEL: state.no_value("Silent").thresholds(p.colours("red", (1, "green"))),
        2: worst.unit("dB").decimals(2).thresholds(p.MARGIN),
        3: passed.unit("percent").decimals(2).thresholds(p.colours("red", (100, "green"))),
        4: alerts.no_value("0").thresholds(p.ANY_IS_BAD),
        5: held.no_value("0").thresholds(p.ANY_IS_BAD),
        6: invalid.no_value("0").thresholds(p.colours("green", (1, "orange"))),
        8: alert_list.no_value("–"),
        MARGIN_PANEL: margins.axis_soft_min(0),
        9: stations,
        10: p.to_batch(batches, "batch"),
    }
    return frame("line", "Line", "Is anything wrong now?", "24h", panels).variables(
        list(filters().values())
    )
