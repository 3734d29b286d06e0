"""Bench health: can the measurements be trusted?"""

from grafana_foundation_sdk.builders import dashboard

from triax_services.grafana import panels as p
from triax_services.grafana.boards.frame import FILTERS, calibration_marks, filters, frame
from triax_services.grafana.queries import LATEST, NOW, Target, chosen

_STATIONS = f"WHERE {chosen('site', 'line', 'station')}"
_PROCESSES = f'FROM "process" WHERE {chosen("site")}'


def board() -> dashboard.Dashboard:
    stations = p.rows(
        "Calibration now",
        "A station without a valid calibration does not measure.",
        f"""SELECT "calibration_problem" AS "problem", "calibrated_until_ms" AS "valid until",
            "check_due_ms" AS "check due"
            FROM "station" {_STATIONS} AND {NOW} GROUP BY "site", "station" {LATEST}""",
        height=5,
    )
    checks = f'FROM "check" {_STATIONS} AND $timeFilter'
    standard = p.chart(
        "Check standard",
        "How far a known leak reads from its first trace. If this moves, the bench drifts and "
        "not the product.",
        "$tag_station",
        f'SELECT "deviation_db" AS "deviation" {checks} GROUP BY "station"',
    )
    tolerances = (
        f'SELECT "tolerance_db" AS "tolerance +", -1 * "tolerance_db" AS "tolerance −" {checks}'
    )
    standard.with_target(Target(tolerances, ref_id="B", alias="$col"))
    p.styled(standard, ["tolerance +", "tolerance −"], p.line_style("red", 10, 10))
    noise = p.chart(
        "Noise floor",
        "The worst level of each calibration's isolation step. If it rises, suspect the test "
        "cables.",
        "$tag_station",
        f"""SELECT "isolation_db" AS "isolation" FROM "calibration" {_STATIONS} AND $timeFilter
            GROUP BY "station" """,
    )
    calibrations = p.rows(
        "Calibrations",
        "The worst figure of each verification step.",
        f"""SELECT "station", "passed", "method", "operator", "match_db" AS "match (dB)",
            "through_db" AS "through (dB)", "isolation_db" AS "isolation (dB)", "valid_until_ms" AS
            "valid until", "analyser"
            FROM "calibration" {_STATIONS} AND $timeFilter ORDER BY time DESC LIMIT 200""",
    )
    invalid = p.rows(
        "Invalid results",
        "Sweeps that could not be judged, and why.",
        f"""SELECT "station", "operator", "batch", "sample", "reasons", "product", "line", "site"
            FROM "result" WHERE {chosen(*FILTERS)} AND $timeFilter AND "verdict" = 'invalid' ORDER
            BY time DESC LIMIT 200""",
    )
    processes = p.rows(
        "Processes now",
        "As the bus sees them. An instrument's analyser is empty while it cannot be reached.",
        f"""SELECT "alive", "problem", "analyser", "behind", "outbox", "parked", "disk_free_bytes"
            AS "free disk", "software" {_PROCESSES} AND {NOW} GROUP BY "site", "process"
            {LATEST}""",
        height=10,
    )
    by_process = 'AND $timeFilter GROUP BY time($__interval), "site", "process" fill(none)'
    waiting = p.chart(
        "Events waiting",
        "For each process. A line that keeps rising is a process that is down or too slow.",
        "$tag_site, $tag_process",
        f'SELECT max("behind") AS "behind" {_PROCESSES} {by_process}',
    )
    disk = p.chart(
        "Free disk space",
        "In each process's data folder.",
        "$tag_site, $tag_process",
        f'SELECT min("disk_free_bytes") AS "free" {_PROCESSES} {by_process}',
    )
    panels: dict[int, p.Panel] = {
        1: stations,
        2: standard.unit("dB"),
        3: noise.unit("dB"),
        4: calibrations,
        5: p.to_batch(invalid, "batch"),
        6: processes,
        7: waiting.min(0),
        8: disk.unit("bytes").min(0),
    }
    return (
        frame("bench", "Bench health", "Can the measurements be trusted?", "7d", panels)
        .variables(list(filters().values()))
        .annotation(calibration_marks())
    )
