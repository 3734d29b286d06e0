"""The Drift board: is one product getting worse, since when, and where in the spectrum?"""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.common import VisibilityMode

from triax_services.grafana import fields, panels
from triax_services.grafana.boards.shared import (
    CHART_FILTERS,
    calibration_marks,
    filters,
    new_board,
)
from triax_services.grafana.fields import Panel
from triax_services.grafana.queries import (
    CHARTED_OR_RESET,
    COUNTS,
    LATEST,
    NOT_IMPORTED,
    chosen,
    marks,
    tag_variable,
)

# An imported batch is dated by its import, and says nothing of how the line runs.
_WHERE = f"WHERE {chosen(*CHART_FILTERS)} AND {NOT_IMPORTED} AND $timeFilter"
# A figure that a server could not delete has been overwritten with zero.
_HAS_PEAK = '"mean_peak_db" != 0'


def board() -> dashboard.Dashboard:
    shown = {
        1: _bands_now(),
        5: _control_chart(),
        7: _spectrum_change(),
        4: _batches(),
        2: _attenuation(),
        6: _spectrum(),
        8: _months(),
    }
    description = "Is the product getting worse, since when, and where in the spectrum?"
    band = tag_variable("band", '"drift"', *CHART_FILTERS)
    return (
        new_board("drift", "Drift", description, "30d", shown)
        .variables([*filters(*CHART_FILTERS, products_of="drift"), band])
        .annotation(calibration_marks())
        .annotation(marks("Baseline resets", "purple", "baseline_reset", "html_by", *CHART_FILTERS))
    )


def _bands_now() -> Panel:
    panel = panels.rows(
        "Where each band stands",
        "After the latest batch, or empty after a reset. The batch mean is a margin, or the "
        "attenuation where the band says so. That batch may be sound in a product that drifts.",
        f"""SELECT "alarm" AS "drifting", "first_fail" AS "first failing part",
            "began_batch" AS "since batch", "where_start_hz" AS "from", "where_stop_hz" AS "to",
            "evidence" AS "why", "low_batch" AS "last low batch",
            "batch" AS "latest batch", "margin_db" AS "batch mean (dB)",
            "centre_db" AS "baseline (dB)", "baseline_batches" AS "batches in baseline"
            FROM "drift" {_WHERE} AND {CHARTED_OR_RESET} GROUP BY "band" {LATEST}""",
        height=6,
    )
    fields.set_style(panel, ["first failing part", "why"], fields.WRAPPED_TEXT)
    return panel


def _control_chart() -> Panel:
    source = f'FROM "drift" {_WHERE} AND {chosen("band")} AND {COUNTS}'
    panel = panels.margin_chart(
        "Control chart, $band",
        "A product drifts when the EWMA falls below its limit, or one batch below the step limit. "
        "Red marks the low batches of an alarm. The lines begin with the baseline.",
        "$col",
        f'SELECT "margin_db" AS "batch mean" {source}',
        f"""SELECT "ewma_db" AS "EWMA", "centre_db" AS "centre", "ewma_limit_db" AS "EWMA limit",
            "step_limit_db" AS "step limit" {source} AND "sigma_db" > 0""",
        f'SELECT "margin_db" AS "drift" {source} AND "low" = true',
    )
    styles = {
        "batch mean": fields.line_style("text"),
        "EWMA": fields.line_style("blue"),
        "centre": fields.line_style("green", 2, 6),
        "EWMA limit": fields.line_style("blue", 10, 10),
        "step limit": fields.line_style("orange", 10, 10),
        # Its dashes have no length, since a line would join two alarms.
        "drift": fields.line_style("red", 0, 10),
    }
    for name, style in styles.items():
        fields.set_style(panel, [name], style)
    panel.line_width(3).show_points(VisibilityMode.ALWAYS).point_size(6)
    fields.keep_for(panel, ["EWMA"], "custom.lineWidth")
    fields.keep_for(panel, ["batch mean", "drift"], "custom.showPoints")
    return panel.repeat("band").repeat_direction("h").max_per_row(2).span(24)


def _spectrum_change() -> Panel:
    panel = panels.timeline(
        "Change from the baseline by frequency",
        "A row for each slice of the sweep, and a cell for each batch. Higher is leakier.",
        "$tag_bin",
        f'SELECT "rise_db" AS "change" FROM "spectrum_change" {_WHERE} AND {COUNTS} GROUP BY "bin"',
    )
    rises = ((-1.5, "green"), (1.5, "yellow"), (3, "orange"), (6, "red"))
    _name_slices(panel)
    return panel.thresholds(fields.colours("blue", *rises)).unit("dB").decimals(1)


def _batches() -> Panel:
    source = f'FROM "batch" {_WHERE}'
    panel = panels.result_bars(
        "Batch by batch",
        "Each batch's worst margin, or with no limit its mean attenuation. A click on a bar opens "
        "its batch.",
        "batch",
        [
            f'SELECT "batch", "worst_margin_db" AS "margin" {source} AND {COUNTS}',
            f"""SELECT "batch", -1 * "mean_peak_db" AS "attenuation" {source}
                AND "counts" = false AND {_HAS_PEAK}""",
        ],
        width=24,
    )
    fields.link_to_batch(panel, ["margin", "attenuation"], CHART_FILTERS)
    return panel


def _attenuation() -> Panel:
    panel = panels.chart(
        "Screening attenuation by batch",
        "The batch's mean peak level. It is negative, and lower is better.",
        "$col",
        f'SELECT "mean_peak_db" AS "mean peak" FROM "batch" {_WHERE} AND {_HAS_PEAK}',
    )
    return panel.unit("dB")


def _spectrum() -> Panel:
    panel = panels.chart(
        "Level by frequency",
        "A line for each slice of the sweep. Levels are negative, and lower is better.",
        "$tag_bin",
        f"""SELECT "level_db" AS "level" FROM "spectrum" {_WHERE} AND "level_db" != 0
            GROUP BY "bin" """,
    )
    _name_slices(panel)
    return panel.unit("dB")


def _months() -> Panel:
    return panels.rows(
        "First-pass yield, Cpk and Ppk by month",
        "The console's figures, over all lines and for a year, whatever the board's time range. "
        "Each limit has rows of its own.",
        f"""SELECT "month", "limit" AS "limit's name", "limit_version" AS "limit's code", "samples",
            "failed_samples" AS "failed", "yield_text" AS "first-pass yield", "cpk" AS "Cpk",
            "ppk" AS "Ppk", "note" FROM "quality" WHERE {chosen("site", "product")} AND {COUNTS}
            AND time > now() - 366d ORDER BY time DESC""",
        when_empty="No sample has been judged by a limit",
    )


def _name_slices(panel: Panel) -> None:
    """Takes the zeros, by which the slices are sorted, out of their names."""
    padded = r"^0*(\d+(?:\.\d*[1-9])?)\.?0* MHz"
    panels.transform(panel, "renameByRegex", regex=padded, renamePattern="from $1 MHz")
