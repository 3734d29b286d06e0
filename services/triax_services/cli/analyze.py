"""`triax analyze`: judges files, with no service running."""

import math
from collections import Counter
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.text import Text

from triax.base.errors import TriaxError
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
from triax.recipes.load import DEFAULT_RECIPE, layout_overrides, load_recipe
from triax.recipes.model import Recipe
from triax.rf.bench import Bench
from triax.rf.curves import Curves
from triax.rf.diagnostics.leak import Leak
from triax.rf.judgement import IN_DOUBT, Judgement
from triax_services.cli.output import (
    JsonFlag,
    judging_bar,
    plain,
    print_json,
    print_table,
    terminal,
    verdict_text,
)
from triax_services.cli.reader_options import (
    LayoutsOption,
    ParameterOption,
    PatternOption,
    UnitOption,
)
from triax_services.cli.recipe_options import PlantOption, RecipeOption, SetOption, plant_recipe
from triax_services.reports.plots import check_picture_path, plot_result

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
    recipe = load_recipe(
        plant_recipe(recipe_name, settings), [*(overrides or ()), *layout_overrides(layouts)]
    )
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
        _print_results(shown, recipe, verdicts)
    missing = missing_ways((each.name for each in measurements), recipe.ways)
    for name in missing:
        terminal(stderr=True).print(plain(f"{name.label} lacks the way {name.way}"), soft_wrap=True)
    if verdicts.keys() & IN_DOUBT or missing or not all_written:
        raise typer.Exit(2)
    raise typer.Exit(1 if verdicts["fail"] else 0)


def _targets(out: Path | None, suffix: str, measurements: list[MeasurementFiles]) -> list[Path]:
    if out is None:
        return []
    into_folder = out.is_dir() or not out.suffix
    if len(measurements) == 1 and not into_folder:
        return [out]
    targets, taken = [], set[str]()
    for measurement in measurements:
        stem = name = next(iter(measurement.files.values())).stem
        copy = 1
        while name.lower() in taken:
            copy += 1
            name = f"{stem}-{copy}"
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
        terminal(stderr=True).print(plain(f"triax: {error}"), soft_wrap=True)
        return False
    return True


def _write_curves(path: Path, curves: Curves, result: FileResult) -> None:
    from triax_services.reports.sheets import write_csv

    columns = (*_CURVES, "unbalance_db", "screening_db") if result.setup.balanced else _CURVES
    headings = ["normalised_level_db" if name == "level_db" else name for name in columns]
    rows = zip(*(getattr(curves, name).tolist() for name in columns), strict=True)
    cells = ([value if math.isfinite(value) else None for value in row] for row in rows)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_csv(path, headings, cells)
    for warning in curves.warnings:
        if warning not in (*result.judgement.warnings, *result.judgement.reasons):
            terminal(stderr=True).print(plain(f"{path}: {warning}"), soft_wrap=True)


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
    first, *others = measurement.files.values()
    return f"{first} and {len(others)} more" if others else str(first)


def _print_results(results: list[_Shown], recipe: Recipe, verdicts: Counter[str]) -> None:
    limit = f"limit {recipe.limit.name}" if recipe.limit else "no limit"
    terminal().print(plain(f"Recipe {recipe.name}: {recipe.method}, {limit}"))
    _print_margins(results, recipe)
    _print_notes(results, recipe)
    if len(results) > 1:
        terminal().print(", ".join(f"{count} {name}" for name, count in verdicts.most_common()))


def _print_margins(results: list[_Shown], recipe: Recipe) -> None:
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
        row: list[str | Text] = [label, *[way or ""] * bool(recipe.ways)]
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
        terminal().print(plain(f"{', '.join(labels)}: {text}"), soft_wrap=True)
    for text, labels in remarks.items():
        files = f"{len(labels)} files" if len(labels) > _NAMES_IN_A_NOTE else ", ".join(labels)
        terminal().print(plain(f"{files}: {text}", "dim"), soft_wrap=True)
