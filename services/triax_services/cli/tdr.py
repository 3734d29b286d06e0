"""`triax tdr`: a sweep's reflection in the time domain, and the tension check."""

from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from triax.base.errors import TriaxError
from triax.formats.read import read_sweep, sweep_files
from triax.formats.text import naming
from triax.recipes.load import DEFAULT_RECIPE
from triax.recipes.model import Recipe
from triax.rf.diagnostics.leak import find_leak
from triax.rf.diagnostics.tdr import (
    Profile,
    Tension,
    compare_tension,
    echoes,
    reflects,
    time_domain,
)
from triax.rf.evaluation import judge
from triax.rf.models.line import round_trip_s
from triax.rf.setup import Setup
from triax.rf.sweep import Sweep
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    print_json,
    print_table,
    say,
)
from triax_services.cli.reader_options import LayoutsOption
from triax_services.cli.recipe_options import (
    PlantOption,
    RecipeOption,
    SetOption,
    chosen_recipe,
)
from triax_services.reports.plots import check_picture_path, plot_lines

_LENGTHS_SHOWN = 2.25
_MOST_ECHOES = 5


def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Sweep files with phase, or folders of them."),
    ],
    reference: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A sweep of a taut cable to compare with.")
    ] = None,
    parameter: Annotated[
        str, typer.Option(help="S22 looks into the tube, S11 into the cable. S21 places the leak.")
    ] = "S22",
    recipe_name: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    layouts: LayoutsOption = None,
    plot: Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw the profiles.")] = None,
    settings: PlantOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Look into the tube in the time domain, and check the cable's tension against a reference.

    Exit status: 2 if a file could not be read, else 1 if one differs from the reference, else 0.
    """
    setup = chosen_recipe(recipe_name, settings, overrides, layouts)
    parameter = parameter.upper()
    if reference and not reflects(parameter):
        raise TriaxError(f"the tension shows in a reflection such as S22, and not in {parameter}")
    if plot:
        check_picture_path(plot)
    profiles, rows, stored = {}, [], None
    if reference:
        stored, profiles["reference"] = _look(reference, parameter, setup)
    for path in sweep_files(files):
        row: dict[str, Any] = {"file": str(path), "echoes": []}
        row |= dict.fromkeys(("passed", "difference", "distance_m"))
        try:
            sweep, profiles[str(path)] = _look(path, parameter, setup)
            if reflects(parameter):
                row["echoes"] = _strongest(profiles[str(path)], setup)
            else:
                row |= _leak(sweep, profiles[str(path)], setup)
            if stored is not None:
                row |= vars(_compare(sweep, stored, parameter, setup))
        except TriaxError as error:
            row["error"] = str(error).removeprefix(f"{path}: ")
        rows.append(row)
    if as_json:
        print_json(*rows)
    else:
        _print(rows, compared=stored is not None)
    if plot and profiles:
        _plot(plot, profiles, parameter, setup)
    end_with(
        error=any("error" in row for row in rows),
        failed=any(row["passed"] is False for row in rows),
    )


def _compare(sweep: Sweep, reference: Sweep, parameter: str, setup: Setup) -> Tension:
    return compare_tension(
        sweep,
        reference,
        setup.checks.tension_reflection,
        length_m=setup.fixture.coupling_length_m,
        permittivity=_permittivity(parameter, setup),
        parameter=parameter,
    )


def _plot(path: Path, profiles: dict[str, Profile], parameter: str, setup: Setup) -> None:
    x = np.linspace(-0.05, _LENGTHS_SHOWN * setup.fixture.coupling_length_m, 2000)
    unit_s, y_label, x_label = (
        round_trip_s(1, _permittivity(parameter, setup)),
        "Reflection",
        "Distance (m)",
    )
    if not reflects(parameter):
        x, unit_s, y_label, x_label = x * unit_s * 1e9, 1e-9, "Transmission", "Delay (ns)"
    lines = {
        name: np.interp(x * unit_s, one.time_s, one.reflection, np.nan, np.nan)
        for name, one in profiles.items()
    }
    plot_lines(path, f"{parameter} in the time domain", x, lines, y_label, x_label=x_label)


def _permittivity(parameter: str, setup: Setup) -> float:
    return setup.cable.permittivity if parameter == "S11" else setup.fixture.permittivity


def _look(path: Path, parameter: str, setup: Recipe) -> tuple[Sweep, Profile]:
    sweep = read_sweep(path, layout=setup.layout, transmission=False)
    with naming(path):
        return sweep, time_domain(sweep, parameter, _permittivity(parameter, setup))


def _strongest(profile: Profile, setup: Setup) -> list[dict[str, float]]:
    found = echoes(profile, _LENGTHS_SHOWN * setup.fixture.coupling_length_m)
    return [
        {name: float(values[at]) for name, values in vars(profile).items()}
        for at in sorted(sorted(found, key=lambda at: -profile.reflection[at])[:_MOST_ECHOES])
    ]


def _leak(sweep: Sweep, profile: Profile, setup: Setup) -> dict[str, Any]:
    """Gives the strongest arrival the place of the leak, which no one delay tells."""
    judged = judge(sweep, setup)
    if judged.verdict == "invalid":
        raise TriaxError(f"no leak can be placed, since the sweep is invalid: {judged.reasons[0]}")
    leak, top = find_leak(sweep, setup, judged), profile.reflection.argmax()
    row: dict[str, Any] = {"note": leak.describe(setup) if leak else "No single leak fits."}
    if leak and leak.from_receiver_m is not None:
        arrival = {name: float(values[top]) for name, values in vars(profile).items()}
        row["echoes"] = [arrival | {"distance_m": leak.from_receiver_m}]
    return row


def _print(rows: list[dict[str, Any]], *, compared: bool) -> None:
    table = []
    for row in rows:
        found = [f"{one['reflection']:.2f} at {one['distance_m']:z.2f} m" for one in row["echoes"]]
        cells = [row["file"], row.get("note", ", ".join(found))]
        if row["passed"] is not None:
            cells.append(f"{row['difference']:+z.3f} at {row['distance_m']:z.2f} m")
            cells.append("same" if row["passed"] else "differs")
        table.append(cells)
    comparison = [">Largest difference", "Tension"] if compared else []
    print_table(["File", "Echoes", *comparison], table)
    for row in rows:
        if "error" in row:
            say(f"{row['file']}: {row['error']}")
