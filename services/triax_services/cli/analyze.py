"""`triax analyze`: judges files, with no service running."""

from collections import Counter
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import typer

from triax.base.errors import TriaxError
from triax.base.listing import name_some
from triax.base.units import format_band, format_hz, format_margin
from triax.formats.names import MeasurementFiles, group_measurements
from triax.formats.read import sweep_files
from triax.formats.values import parse_units
from triax.offline.analysis import (
    FileResult,
    judge_files,
    judge_on_all_cores,
    missing_ways,
    read_leakage,
)
from triax.recipes.load import DEFAULT_RECIPE
from triax.recipes.model import Recipe
from triax.rf.bench import Bench
from triax.rf.curves import Curves
from triax.rf.diagnostics.leak import Leak
from triax.rf.judgement import IN_DOUBT, Judgement
from triax_services.cli.output import (
    Cell,
    JsonFlag,
    end_with,
    judging_bar,
    print_json,
    print_table,
    say,
    verdict_text,
    warn,
)
from triax_services.cli.reader_options import (
    LayoutsOption,
    ParameterOption,
    PatternOption,
    UnitOption,
)
from triax_services.cli.recipe_options import (
    PlantOption,
    RecipeOption,
    SetOption,
    chosen_recipe,
)
from triax_services.reports.file_names import unused_name
from triax_services.reports.plots import check_picture_path, plot_result
from triax_services.reports.sheets import write_csv

_SEVERAL = (
    "With several results, each file's name is added; a name without an extension is a folder."
)
_CURVES = (
    "frequency_hz",
    "level_db",
    "envelope_db",
    "zt_ohm_per_m",
    "zt_model_ohm_per_m",
    "limit_db",
)
_MOST_BAND_COLUMNS = 4
_NAMES_IN_A_NOTE = 3

_Shown = tuple[str, Judgement, Leak | None, str | None]


def command(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Sweep files, or folders of them.")
    ],
    recipe_name: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="OUT.png", help=f"Draw trace, envelope and limit (PNG, SVG, PDF). {_SEVERAL}"
        ),
    ] = None,
    curves: Annotated[
        Path | None, typer.Option(metavar="OUT.csv", help=f"Write the curves. {_SEVERAL}")
    ] = None,
    noise_floor: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A sweep with both ports on loads, to hold against each result."
        ),
    ] = None,
    reference: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="A well-mounted sample, for the mounting and tension checks."
        ),
    ] = None,
    layouts: LayoutsOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    pattern: PatternOption = None,
    settings: PlantOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Judge sweep files against a recipe.

    Exit status: 2 if any file could not be read or judged, or a sample lacks a way,
    else 1 if a sample failed, else 0.
    """
    recipe = chosen_recipe(recipe_name, settings, overrides, layouts)
    parse_units(unit)  # A mistyped option is one mistake, not one for each file.
    bench = Bench(
        noise_floor=read_leakage(noise_floor, recipe, parameter, unit) if noise_floor else None,
        reference=read_leakage(reference, recipe, parameter, unit) if reference else None,
    )
    inputs = sweep_files(files)
    measurements = group_measurements(inputs, recipe, pattern)
    plots, tables = _targets(plot, ".png", measurements), _targets(curves, ".csv", measurements)
    if plots:
        check_picture_path(plots[0])
    if clash := {path.resolve() for path in tables} & {path.resolve() for path in inputs}:
        raise TriaxError(
            f"--curves would overwrite {min(clash)}, which is one of the files to judge"
        )

    shown, verdicts, all_written = [], Counter[str](), True
    judging = partial(judge_files, setup=recipe, bench=bench, parameter=parameter, unit=unit)
    results = judge_on_all_cores(measurements, judging)
    progress = measurements if as_json else judging_bar(measurements)
    for measurement, result, plot_path, table_path in zip_longest(progress, results, plots, tables):
        if result.sweeps and (plot_path or table_path):
            all_written &= _write(result, plot_path, table_path)
        verdicts[result.judgement.verdict] += 1
        if as_json:
            print_json(_row(result, recipe, measurement.name.label))
        else:
            shown.append((_label(measurement), result.judgement, result.leak, result.way))
    if not as_json:
        _print_margins(shown, recipe)
        _print_notes(shown, recipe)
        if len(shown) > 1:
            say(", ".join(f"{count} {name}" for name, count in verdicts.most_common()))
    missing = missing_ways((each.name for each in measurements), recipe.ways)
    for name in missing:
        warn(f"{name.label} lacks the way {name.way}")
    in_doubt = verdicts.keys() & IN_DOUBT
    end_with(error=in_doubt or missing or not all_written, failed=verdicts["fail"])


def _targets(out: Path | None, suffix: str, measurements: list[MeasurementFiles]) -> list[Path]:
    if out is None:
        return []
    into_folder = out.is_dir() or not out.suffix
    if len(measurements) == 1 and not into_folder:
        return [out]
    targets, taken = [], set[str]()
    for measurement in measurements:
        stem = next(iter(measurement.files.values())).stem
        name = unused_name(stem, "", lambda name: name.lower() in taken, "-")
        taken.add(name.lower())
        if into_folder:
            targets.append(out / f"{name}{suffix}")
        else:
            targets.append(out.with_name(f"{out.stem}-{name}{out.suffix}"))
    return targets


def _write(result: FileResult, plot: Path | None, table: Path | None) -> bool:
    """Writes the plot and the curves. A failure returns False, and must not cost the verdicts."""
    curves = result.curves()
    try:
        if table:
            _write_curves(table, curves, result)
        if plot:
            plot_result(plot, result.file.name, curves, result.judgement, result.setup)
    except (OSError, TriaxError) as error:
        warn(f"triax: {error}")
        return False
    return True


def _write_curves(path: Path, curves: Curves, result: FileResult) -> None:
    columns = (*_CURVES, "unbalance_db", "screening_db") if result.setup.balanced else _CURVES
    headings = ["normalised_level_db" if name == "level_db" else name for name in columns]
    rows = zip(*(getattr(curves, name).tolist() for name in columns), strict=True)
    write_csv(path, headings, rows)
    for warning in curves.warnings:
        if warning not in (*result.judgement.warnings, *result.judgement.reasons):
            warn(f"{path}: {warning}")


def _row(result: FileResult, recipe: Recipe, sample: str) -> dict[str, Any]:
    files = {position: str(path) for position, path in result.files.items() if position}
    return {
        "file": str(result.file),
        **({"files": files} if files else {}),
        "recipe": recipe.name,
        "sample": sample,
        "way": result.way,
        **result.judgement.model_dump(exclude={"spectrum"}),
        "leak": result.leak and result.leak.model_dump(),
    }


def _label(measurement: MeasurementFiles) -> str:
    return name_some([*map(str, measurement.files.values())], 1)


def _print_margins(results: list[_Shown], recipe: Recipe) -> None:
    limit = f"limit {recipe.limit.name}" if recipe.limit else "no limit"
    say(f"Recipe {recipe.name}: {recipe.method}, {limit}")
    bands = recipe.segments if 1 < len(recipe.segments) <= _MOST_BAND_COLUMNS else ()
    columns = ["File", *["Way"] * bool(recipe.ways), "Verdict", ">Peak", ">at"]
    if recipe.limit:
        columns += [">Margin", ">at"]
    for band in bands:
        quantity = "" if band.quantity == "level" else "Z_T "
        columns.append(f">{quantity}{format_band(band.start_hz, band.stop_hz)}")
    rows = []
    for label, judged, _, way in results:
        peak = "" if judged.peak_db is None else f"{recipe.shown_db(judged.peak_db):.2f} dB"
        row: list[Cell] = [label, *[way or ""] * bool(recipe.ways)]
        row += [verdict_text(judged.verdict), peak, format_hz(judged.peak_hz)]
        if recipe.limit:
            row += [format_margin(judged.margin_db), format_hz(judged.margin_hz)]
        rows.append(row + [format_margin(band.margin_db) for band in judged.bands[: len(bands)]])
    print_table(columns, rows)


def _print_notes(results: list[_Shown], recipe: Recipe) -> None:
    """Prints each reason and each remark once, with the files that it concerns."""
    reasons: dict[str, list[str]] = {}
    remarks: dict[str, list[str]] = {}
    for label, judged, leak, _ in results:
        why = leak.describe(recipe) if leak and judged.verdict != "pass" else None
        for text in filter(None, (*judged.reasons, judged.reseat, why)):
            reasons.setdefault(text.removeprefix(f"{label}: "), []).append(label)
        for text in judged.warnings:
            remarks.setdefault(f"note: {text}", []).append(label)
        if judged.unproven and judged.verdict != "invalid":
            remarks.setdefault(f"not shown: {', '.join(judged.unproven)}", []).append(label)
    for text, labels in reasons.items():
        say(f"{', '.join(labels)}: {text}")
    for text, labels in remarks.items():
        files = f"{len(labels)} files" if len(labels) > _NAMES_IN_A_NOTE else ", ".join(labels)
        say(f"{files}: {text}", style="dim")
