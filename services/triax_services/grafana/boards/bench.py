"""The Bench health board: can the measurements be trusted?"""

from grafana_foundation_sdk.builders import dashboard

from triax_services.grafana import fields, panels
from triax_services.grafana.boards.shared import FILTERS, calibration_marks, filters, new_board
from triax_services.grafana.fields import Panel
from triax_services.grafana.queries import LATEST, NOW, Target, chosen

_STATIONS = f"WHERE {chosen('site', 'line', 'station')}"
_PROCESSES = f'FROM "process" WHERE {chosen("site")}'
_BY_PROCESS = 'AND $timeFilter GROUP BY time($__interval), "site", "process" fill(none)'


def board() -> dashboard.Dashboard:
    shown = {
        1: _calibration_now(),
        2: _check_standard(),
        3: _noise_floor(),
        4: _calibrations(),
        9: _checks(),
        5: _invalid_results(),
        6: _processes(),
        7: _events_waiting(),
        8: _disk_space(),
    }
    built = new_board("bench", "Bench health", "Can the measurements be trusted?", "7d", shown)
    return built.variables([*filters()]).annotation(calibration_marks())


def _calibration_now() -> Panel:
    return panels.rows(
        "Calibration now",
        "A station without a valid calibration does not measure.",
        f"""SELECT "calibration_problem" AS "problem", "calibrated_until_ms" AS "valid until",
            "check_due_ms" AS "check due"
            FROM "station" {_STATIONS} AND {NOW} GROUP BY "site", "station" {LATEST}""",
        height=5,
    )


def _check_standard() -> Panel:
    # A point of schema 2 has no kind, and any test of a missing field fails.
    checks = f"""FROM "check" {_STATIONS} AND $timeFilter AND ("check_kind" = 'through') = false"""
    panel = panels.chart(
        "Check standard",
        "How far a known leak reads from its first trace. If this moves, the bench drifts and "
        "not the product.",
        "$tag_station",
        f'SELECT "deviation_db" AS "deviation" {checks} GROUP BY "station"',
    )
    bounds = (
        f'SELECT "tolerance_db" AS "tolerance +", -1 * "tolerance_db" AS "tolerance −" {checks}'
    )
    panel.with_target(Target(bounds, ref_id="B", alias="$col"))
    fields.set_style(panel, ["tolerance +", "tolerance −"], fields.line_style("red", 10, 10))
    return panel.unit("dB")


def _noise_floor() -> Panel:
    panel = panels.chart(
        "Noise floor",
        "The worst level of each calibration's isolation step. If it rises, suspect the test "
        "cables.",
        "$tag_station",
        f"""SELECT "isolation_db" AS "isolation" FROM "calibration" {_STATIONS} AND $timeFilter
            GROUP BY "station" """,
    )
    return panel.unit("dB")


def _calibrations() -> Panel:
    return panels.rows(
        "Calibrations",
        "The worst figure of each verification step.",
        f"""SELECT "station", "passed", "method", "operator", "match_db" AS "match (dB)",
            "through_db" AS "through (dB)", "isolation_db" AS "isolation (dB)",
            "valid_until_ms" AS "valid until", "analyser"
            FROM "calibration" {_STATIONS} AND $timeFilter ORDER BY time DESC LIMIT 200""",
    )


def _checks() -> Panel:
    return panels.rows(
        "Checks",
        "By the check standard, or by the leads' through. A batch ships after one that passes.",
        f"""SELECT "station", "passed", "check_kind" AS "by", "operator", "text" AS "found"
            FROM "check" {_STATIONS} AND $timeFilter ORDER BY time DESC LIMIT 200""",
    )


def _invalid_results() -> Panel:
    panel = panels.rows(
        "Invalid results",
        "Sweeps that could not be judged, and why.",
        f"""SELECT "station", "operator", "batch", "sample", "reasons", "product", "line", "site"
            FROM "result" WHERE {chosen(*FILTERS)} AND $timeFilter AND "verdict" = 'invalid'
            ORDER BY time DESC LIMIT 200""",
    )
    fields.link_to_batch(panel, ["batch"])
    return panel


def _processes() -> Panel:
    return panels.rows(
        "Processes now",
        "As the archiver sees them. An instrument's analyser is empty while it cannot be reached.",
        f"""SELECT "alive", "problem", "analyser", "behind", "outbox", "parked",
            "disk_free_bytes" AS "free disk", "software" {_PROCESSES} AND {NOW}
            GROUP BY "site", "process" {LATEST}""",
        height=10,
    )


def _events_waiting() -> Panel:
    panel = panels.chart(
        "Events waiting",
        "For each process. A line that keeps rising is a process that is down or too slow.",
        "$tag_site, $tag_process",
        f'SELECT max("behind") AS "behind" {_PROCESSES} {_BY_PROCESS}',
    )
    return panel.min(0)


def _disk_space() -> Panel:
    panel = panels.chart(
        "Free disk space",
        "In each process's data folder.",
        "$tag_site, $tag_process",
        f'SELECT min("disk_free_bytes") AS "free" {_PROCESSES} {_BY_PROCESS}',
    )
    return panel.unit("bytes").min(0)
