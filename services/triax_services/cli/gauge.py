"""The command `triax gauge`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from triax.base.errors import TriaxError
from triax.base.units import format_figure
from triax.formats.layout import read_layout
from triax.formats.tables.gauge import read_gauge_study
from triax.formats.text import naming
from triax.stats.gauge import GaugeStudy, gauge_study
from triax_services.cli.output import JsonFlag, print_json, print_table, say, warn
from triax_services.cli.reader_options import ColumnOption, LayoutOption


def command(
    file: Annotated[
        Path,
        typer.Argument(help="A table with the columns part, operator and value or trial 1, 2…"),
    ],
    layout_file: LayoutOption = None,
    columns: ColumnOption = None,
    tolerance: Annotated[
        float | None,
        typer.Option(
            help="Rate the gauge against this width, in the values' unit, not against the parts."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a gauge study (R&R) by ANOVA. The exit status is 0 whatever the rating."""
    if tolerance is not None and not 1e-9 < tolerance < math.inf:
        raise TriaxError("--tolerance has to be above zero")
    readings, notes = read_gauge_study(file, columns or (), read_layout(layout_file))
    for note in notes:
        warn(note)
    with naming(file):
        study = gauge_study(readings)
    row = _row(study, tolerance)
    if as_json:
        print_json(row)
    else:
        _print_anova(study)
        _print_components(row, has_tolerance=tolerance is not None)


def _print_anova(study: GaugeStudy) -> None:
    rows = [
        (
            source,
            str(one.degrees),
            *(
                format_figure(each, ".4f")
                for each in (one.sum_of_squares, one.mean_square, one.f, one.p)
            ),
        )
        for source, one in study.anova.items()
        if one.degrees
    ]
    operators = f"{study.operators} operator{'s' * (study.operators > 1)}"
    title = f"{study.parts} parts, {operators}, {study.trials} trials"
    print_table(("Source", ">Degrees", ">Sum of squares", ">Mean square", ">F", ">p"), rows, title)


def _print_components(row: dict[str, Any], *, has_tolerance: bool) -> None:
    bases = ["variance", "study variation"] + ["tolerance"] * has_tolerance
    keys = [f"percent_of_{base.replace(' ', '_')}" for base in bases]
    rows = [
        (source, format_figure(each["sigma"], ".4f"), *(f"{each[key]:.2f}" for key in keys))
        for source, each in row["components"].items()
    ]
    print_table(("Source", ">Sigma", *(f">% of {base}" for base in bases)), rows)
    if row["interaction_pooled"]:
        say("The interaction is not significant, and counts as repeatability.")
    percent = row["components"]["gauge"][keys[-1]]
    say(
        f"The gauge is {row['rating']}: it takes {percent:.2f} % of the {bases[-1]}. "
        f"Distinct categories: {row['distinct_categories']}."
    )


def _row(study: GaugeStudy, tolerance: float | None) -> dict[str, Any]:
    return {
        "parts": study.parts,
        "operators": study.operators,
        "trials": study.trials,
        "rating": study.rating(tolerance),
        "distinct_categories": study.distinct_categories,
        "interaction_pooled": study.interaction_pooled,
        "anova": {source: vars(each) for source, each in study.anova.items()},
        "components": {
            source: {
                "variance": variance,
                "sigma": math.sqrt(variance),
                "percent_of_variance": study.percent_of_variance(source),
                "percent_of_study_variation": study.percent_of_study_variation(source),
                "percent_of_tolerance": tolerance and study.percent_of_tolerance(source, tolerance),
            }
            for source, variance in study.variances.items()
        },
    }
