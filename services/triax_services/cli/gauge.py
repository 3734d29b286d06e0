"""`triax gauge`."""

import math
from pathlib import Path
from typing import Annotated, Any

import typer

from triax.base.errors import TriaxError
from triax.formats.tables.studies import read_gauge_readings
from triax.stats.gauge import GaugeStudy, gauge_study
from triax_services.cli.output import JsonFlag, print_json, print_table, terminal


def command(
    file: Annotated[
        Path, typer.Argument(help="A table with the columns part, operator and value.")
    ],
    column: Annotated[
        str | None, typer.Option(metavar="NAME", help="The column that holds the values.")
    ] = None,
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
    readings = read_gauge_readings(file, column)
    try:
        study = gauge_study(readings)
    except TriaxError as error:
        raise TriaxError(f"{file}: {error}") from None
    row = _row(study, tolerance)
    if as_json:
        print_json(row)
        return
    print_table(
        ("Source", ">Degrees", ">Sum of squares", ">Mean square", ">F", ">p"),
        (
            (
                source,
                str(each.degrees),
                *map(_figure, (each.sum_of_squares, each.mean_square, each.f, each.p)),
            )
            for source, each in study.anova.items()
            if each.degrees
        ),
        title=f"{study.parts} parts, {study.operators} operator{'s' * (study.operators > 1)}, {study.trials} trials",
    )
    shares = ("percent_of_variance", "percent_of_study_variation", "percent_of_tolerance")[
        : 3 if tolerance else 2
    ]
    print_table(
        (
            "Source",
            ">Sigma",
            *(">% " + share.removeprefix("percent_").replace("_", " ") for share in shares),
        ),
        (
            (source, _figure(each["sigma"]), *(f"{each[share]:.2f}" for share in shares))
            for source, each in row["components"].items()
        ),
    )
    if study.interaction_pooled:
        terminal().print("The interaction is not significant, and counts as repeatability.")
    terminal().print(
        f"The gauge is {row['rating']}: it takes {row['components']['gauge'][shares[-1]]:.2f} % of the "
        f"{'tolerance' if tolerance else 'study variation'}. Distinct categories: {study.distinct_categories}."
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


def _figure(value: float | None) -> str:
    return "" if value is None else f"{value:.4f}"
