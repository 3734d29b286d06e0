"""Drift: is the product getting worse, since when, and where in the spectrum?"""

from grafana_foundation_sdk.builders import dashboard
from grafana_foundation_sdk.models.common import GraphGradientMode, VisibilityMode

from triax_services.grafana import panels as p
from triax_services.grafana.boards.frame import calibration_marks, filters, frame
from triax_services.grafana.queries import COUNTS, LATEST, chosen, marks, tag_variable

CONTROL_PANEL = 5

_CHART = ("site", "line", "product")
_WHERE = f"WHERE {chosen(*_CHART)} AND $timeFilter"


def board() -> dashboard.Dashboard:
    now = p.rows(
        "Where each band stands",
        "After the latest batch. The forecast holds if the trend goes on, and lies between "
        "soonest and latest.",
        f"""SELECT "batch", "alarm" AS "drifting", "margin_db" AS "mean margin (dB)", "began_batch"
            AS "began with", "where_start_hz" AS "from", "where_stop_hz" AS "to", "batches_to_zero"
            AS "batches to zero", "batches_to_zero_low" AS "soonest", "batches_to_zero_high" AS
            "latest", "baseline_batches" AS "batches in baseline"
            FROM "drift" {_WHERE} AND {COUNTS} GROUP BY "band" {LATEST}""",
        height=6,
    )
    attenuation = p.chart(
        "Screening attenuation by batch",
        "The batch's mean peak level. It is negative, and lower is better.",
        "$col",
        f'SELECT "mean_peak_db" AS "mean peak" FROM "batch" {_WHERE} AND "mean_peak_db" != 0',
    )
    by_band = p.margin_chart(
        "Mean margin by band",
        "A point for each batch. The red line is the limit.",
        "$tag_band",
        f"""SELECT "mean_margin_db" AS "margin" FROM "batch_band" {_WHERE} AND {COUNTS}
            GROUP BY "band" """,
    )
    by_batch = p.bars(
        "Worst margin by batch",
        "In the order in which the batches were closed. A click on a bar opens its batch.",
        f'SELECT "batch", "worst_margin_db" AS "margin" FROM "batch" {_WHERE} AND {COUNTS}',
        "batch",
        width=24,
    )
    by_batch.thresholds(p.MARGIN).gradient_mode(GraphGradientMode.SCHEME)
    p.to_batch(by_batch, "margin", *_CHART)
    spectrum = p.timeline(
        "Margin by frequency over time",
        "A row for each slice of the sweep: red below the limit, orange within 3 dB of it, then "
        "steps of 3 dB.",
        "$tag_bin",
        f'SELECT "margin_db" AS "margin" FROM "spectrum" {_WHERE} AND {COUNTS} GROUP BY "bin"',
    )
    greens = ("yellow", "super-light-green", "light-green", "green", "dark-green")
    spectrum.thresholds(
        p.colours("red", (0, "orange"), *((3.0 * n, green) for n, green in enumerate(greens, 1)))
    )
    unpad = p.transformation(
        "renameByRegex", regex=r"^0*(\d+(?:\.\d*[1-9])?)\.?0* MHz", renamePattern="from $1 MHz"
    )
    panels: dict[int, p.Panel] = {
        1: now,
        2: attenuation.unit("dB"),
        3: by_band.axis_soft_min(0),
        4: by_batch,
        CONTROL_PANEL: _control_chart(),
        6: spectrum.unit("dB").decimals(1).with_transformation(unpad),
    }
    description = "Is the product getting worse, since when, and where in the spectrum?"
    return (
        frame("drift", "Drift", description, "30d", panels)
        .variables([*filters(*_CHART).values(), tag_variable("band", '"drift"', *_CHART)])
        .annotation(calibration_marks())
        .annotation(marks("Baseline resets", "purple", "baseline_reset", "html_by", *_CHART))
    )


def _control_chart() -> p.Panel:
    source = f'FROM "drift" {_WHERE} AND {chosen("band")} AND {COUNTS}'
    panel = p.margin_chart(
        "Control chart, $band",
        "Drift: the EWMA falls below its limit, or one batch below the step limit. The lines "
        "begin with the baseline.",
        "$col",
        f'SELECT "margin_db" AS "batch mean" {source}',
        f"""SELECT "ewma_db" AS "EWMA", "centre_db" AS "centre", "ewma_limit_db" AS "EWMA limit",
            "step_limit_db" AS "step limit" {source} AND "sigma_db" > 0""",
        f'SELECT "margin_db" AS "drift" {source} AND "alarm" = 1',
    )
    styles = {
        "batch mean": p.line_style("text"),
        "EWMA": p.line_style("blue"),
        "centre": p.line_style("green", 2, 6),
        "EWMA limit": p.line_style("blue", 10, 10),
        "step limit": p.line_style("orange", 10, 10),
        "drift": p.line_style(
            "red", 0, 10
        ),  # dashes of no length, since a line would join two alarms
    }
    for name, style in styles.items():
        p.styled(panel, [name], style)
    p.only(panel.line_width(3), ["EWMA"], "custom.lineWidth")
    p.only(
        panel.show_points(VisibilityMode.ALWAYS).point_size(6),
        ["batch mean", "drift"],
        "custom.showPoints",
    )
    return panel.repeat("band").repeat_direction("h").max_per_row(2).span(24)
