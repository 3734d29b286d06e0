"""`triax model`: what theory expects, before a sample is cut."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from triax.base.errors import TriaxError
from triax.base.units import format_hz
from triax.formats.numbers import read_number
from triax.recipes.load import load_recipe
from triax.recipes.model import Recipe
from triax.rf.evidence.coverage import widest_step_hz
from triax.rf.methods.grid import normalisation_db
from triax.rf.methods.zones import Zone, bounds, zones
from triax.rf.models.matched import Part, matched_coupling
from triax.rf.models.shield import plane_shield, shield_class
from triax.rf.models.tube import tube_maxima, tube_s21
from triax.rf.sweep import ComplexArray, FloatArray, to_db
from triax_services.cli.output import JsonFlag, print_json, print_table
from triax_services.cli.recipe_options import RecipeOption, SetOption
from triax_services.reports.plots import plot_lines

app = typer.Typer(
    help="Compute tubes, lines, assemblies and shields. The recipe gives the fixture and the sweep."
)

_TABLE_ROWS = 16
_HIGHEST_DRAWN_DB = 300
"""Absorption grows without bound, far past what can be measured."""
_DRAWN_DEPTH_DB = 90
_LARGEST = 1e15


def _number(text: str | float, *, least: float = -_LARGEST) -> float:
    try:
        value = read_number(str(text), "" if "," in str(text) else ".")
    except TriaxError as error:
        raise typer.BadParameter(str(error)) from None
    if not least <= value <= _LARGEST:
        raise typer.BadParameter(f"'{text}' is out of range")
    return value


def _positive(text: str) -> float:
    return _number(text, least=1 / _LARGEST)


def _hertz(text: str) -> float:
    return _positive(f"{text}Hz" if text.lower().endswith(("k", "m", "g")) else text)


def _figure(text: str, *, positive: bool = False) -> Any:
    return typer.Option(parser=_positive if positive else _number, metavar="NUMBER", help=text)


Resistance = Annotated[float, _figure("The screen's transfer resistance.")]
Inductance = Annotated[float, _figure("The screen's transfer inductance.")]
Capacitance = Annotated[float, _figure("The screen's through capacitance.")]
At = Annotated[
    list[float] | None,
    typer.Option(
        "--at",
        parser=_hertz,
        metavar="FREQUENCY",
        help="A frequency such as 100MHz, instead of the sweep.",
    ),
]
Plot = Annotated[Path | None, typer.Option(metavar="OUT.png", help="Draw the curves.")]


@app.command("bounds")
def bounds_command(
    lengths: Annotated[
        list[float] | None,
        typer.Option("--length-m", metavar="NUMBER", help="A coupling length to compare."),
    ] = None,
    recipe_name: RecipeOption = "cable",
    overrides: SetOption = None,
    as_json: JsonFlag = False,
) -> None:
    """The frequencies between which a fixture's results hold."""
    changes = [[f"fixture.coupling_length_m={length_m}"] for length_m in lengths or ()] or [[]]
    columns = {
        "transfer_impedance_hz": "Plain transfer impedance holds below",
        "screening_hz": "Screening attenuation holds above",
        "higher_modes_hz": "Higher modes begin at",
        "near_end_hz": "Matched lines turn long, near end",
        "far_end_hz": "Matched lines turn long, far end",
        "widest_step_hz": "Widest step of a sweep",
    }
    rows = []
    for change in changes:
        recipe = load_recipe(recipe_name, [*(overrides or ()), *change])
        found = {**vars(bounds(recipe)), "widest_step_hz": widest_step_hz(recipe)}
        figures = {key: found[key] for key in columns}
        rows.append({"coupling_length_m": recipe.fixture.coupling_length_m, **figures})
    if as_json:
        print_json(
            *({key: None if hz == math.inf else hz for key, hz in row.items()} for row in rows)
        )
        return
    words = {None: "needs diameters", math.inf: "never"}
    print_table(
        ["Coupling length", *(f">{row['coupling_length_m']:g} m" for row in rows)],
        [
            [title, *(words.get(row[key]) or format_hz(row[key]) for row in rows)]
            for key, title in columns.items()
        ],
    )


@app.command()
def tube(
    rt_mohm_per_m: Resistance = 0.0,
    mt_nh_per_m: Inductance = 0.0,
    ct_pf_per_m: Capacitance = 0.0,
    leaks: Annotated[
        list[str] | None,
        typer.Option(
            "--leak", metavar="M:MOHM:NH", help="A connector: metres from the generator, mΩ and nH."
        ),
    ] = None,
    recipe_name: RecipeOption = "cable",
    overrides: SetOption = None,
    at: At = None,
    plot: Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """A screen in the shorted tube: S21, the normalised level, and that of its maxima."""
    recipe = load_recipe(recipe_name, [*(overrides or ()), "method=triaxial"])
    at_hz, cable, fixture = _frequencies(recipe, at), recipe.cable, recipe.fixture
    if not (rt_mohm_per_m or mt_nh_per_m or ct_pf_per_m or leaks):
        raise TriaxError(
            "describe the screen, as in --rt-mohm-per-m 14 --mt-nh-per-m 1, or give a --leak"
        )
    spots = [_fields(text, "--leak", 3, 3) for text in leaks or ()]
    if not all(0 <= spot[0] <= fixture.coupling_length_m for spot in spots):
        raise TriaxError(
            f"a --leak must lie in the tube, from 0 to {fixture.coupling_length_m:g} m"
        )
    zt, zf = _screen(at_hz, recipe, rt_mohm_per_m, mt_nh_per_m, ct_pf_per_m)
    s21 = tube_s21(
        at_hz,
        length_m=fixture.coupling_length_m,
        cable_permittivity=cable.permittivity,
        tube_permittivity=fixture.permittivity,
        cable_ohm=cable.impedance_ohm,
        tube_ohm=fixture.impedance_ohm,
        zt_ohm_per_m=zt,
        zf_ohm_per_m=zf,
        leaks=[(position_m, _screen(at_hz, recipe, *values)[0]) for position_m, *values in spots],
    )
    curves = {"s21_db": to_db(s21), "level_db": to_db(s21) - normalisation_db(recipe)}
    if not spots:
        maxima = tube_maxima(
            at_hz,
            cable_permittivity=cable.permittivity,
            tube_permittivity=fixture.permittivity,
            cable_ohm=cable.impedance_ohm,
            zt_ohm_per_m=zt,
            zf_ohm_per_m=zf,
        )
        long = at_hz >= bounds(recipe).screening_hz
        curves["maxima_db"] = np.where(long, to_db(maxima) - normalisation_db(recipe), np.nan)
    title = f"Shorted tube, {fixture.coupling_length_m:g} m"
    shaded = zones(recipe, at_hz[0], at_hz[-1])
    _show(title, at_hz, curves, plot, as_json, whole=bool(at), shaded=shaded)


@app.command()
def lines(
    rt_mohm_per_m: Resistance = 0.0,
    mt_nh_per_m: Inductance = 0.0,
    ct_pf_per_m: Capacitance = 0.0,
    recipe_name: RecipeOption = "cable",
    overrides: SetOption = None,
    at: At = None,
    plot: Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """A uniform screen between matched lines: the coupling at the near and the far end."""
    recipe = load_recipe(recipe_name, overrides or ())
    if not (rt_mohm_per_m or mt_nh_per_m or ct_pf_per_m):
        raise TriaxError("describe the screen, as in --rt-mohm-per-m 14 --mt-nh-per-m 1")
    part = [recipe.fixture.coupling_length_m, rt_mohm_per_m, mt_nh_per_m, ct_pf_per_m]
    _show_matched("Matched lines", [part], recipe, at, plot, as_json)


@app.command()
def assembly(
    parts: Annotated[
        list[str],
        typer.Option(
            "--part",
            metavar="M:MOHM:NH[:PF]",
            help="A connector, joint or cable, from the generator on: "
            "its length in m, then mΩ/m, nH/m and pF/m.",
        ),
    ],
    recipe_name: RecipeOption = "cable",
    overrides: SetOption = None,
    at: At = None,
    plot: Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """An assembly of several parts between matched lines."""
    figures = [_fields(text, "--part", 3, 4) for text in parts]
    if not all(part[0] > 0 for part in figures):
        raise TriaxError("a --part needs a length above 0")
    _show_matched("Assembly", figures, load_recipe(recipe_name, overrides or ()), at, plot, as_json)


@app.command()
def shield(
    thickness_mm: Annotated[float, _figure("The sheet's thickness.", positive=True)],
    conductivity_ms_per_m: Annotated[
        float, _figure("In MS/m: copper has 58, aluminium 35.", positive=True)
    ] = 58.0,
    permeability: Annotated[float, _figure("The relative permeability.", positive=True)] = 1.0,
    at: At = None,
    plot: Plot = None,
    as_json: JsonFlag = False,
) -> None:
    """A plane sheet in the far field: its shielding and its three terms, up to 10 GHz."""
    at_hz = np.sort(at) if at else np.geomspace(10, 1e10, 451)
    found = plane_shield(
        at_hz,
        thickness_m=thickness_mm / 1e3,
        conductivity_s_per_m=conductivity_ms_per_m * 1e6,
        permeability=permeability,
    )
    curves = {**vars(found), "effectiveness_db": found.effectiveness_db}
    classes = [shield_class(value) for value in found.effectiveness_db]
    title = f"Plane shield, {thickness_mm:g} mm"
    _show(title, at_hz, curves, plot, as_json, whole=bool(at), classes=classes)


def _fields(text: str, option: str, least: int, most: int) -> list[float]:
    fields = text.split(":")
    if not least <= len(fields) <= most:
        raise TriaxError(
            f"{option} {text}: give {least} numbers with colons between them, such as 0.5:14:1"
        )
    return [_number(field) for field in fields]


def _frequencies(recipe: Recipe, at: list[float] | None) -> FloatArray:
    sweep = recipe.sweep
    spaced = np.geomspace if sweep.spacing == "log" else np.linspace
    return np.asarray(
        np.sort(at) if at else spaced(sweep.start_hz, sweep.stop_hz, sweep.points), dtype=np.float64
    )


def _screen(
    at_hz: FloatArray, recipe: Recipe, mohm: float, nanohenry: float, picofarad: float = 0.0
) -> tuple[ComplexArray, ComplexArray]:
    """Returns Z_T and Z_F."""
    j_omega = 2j * np.pi * at_hz.astype(np.complex128)
    both_ohm2 = recipe.cable.impedance_ohm * recipe.fixture.impedance_ohm
    return mohm / 1e3 + j_omega * nanohenry / 1e9, both_ohm2 * j_omega * picofarad / 1e12


def _show_matched(
    title: str,
    figures: list[list[float]],
    recipe: Recipe,
    at: list[float] | None,
    plot: Path | None,
    as_json: bool,
) -> None:
    at_hz = _frequencies(recipe, at)
    parts = [Part(length_m, *_screen(at_hz, recipe, *screen)) for length_m, *screen in figures]
    curves = {
        f"{end}_end_db": to_db(
            matched_coupling(
                at_hz,
                parts,
                end=end,
                cable_permittivity=recipe.cable.permittivity,
                outer_permittivity=recipe.fixture.permittivity,
                cable_ohm=recipe.cable.impedance_ohm,
                outer_ohm=recipe.fixture.impedance_ohm,
            )
        )
        for end in ("near", "far")
    }
    title = f"{title}, {sum(part.length_m for part in parts):g} m"
    _show(title, at_hz, curves, plot, as_json, whole=bool(at))


def _show(
    title: str,
    at_hz: FloatArray,
    curves: dict[str, FloatArray],
    plot: Path | None,
    as_json: bool,
    *,
    whole: bool,
    shaded: Sequence[Zone] = (),
    classes: Sequence[str] = (),
) -> None:
    """Prints every point as JSON, or for people a few points of a sweep and its highest."""
    names = [key.removesuffix("_db").replace("_", " ").capitalize() for key in curves]
    if plot:
        drawn = {
            name: np.where(values < _HIGHEST_DRAWN_DB, values, np.nan)
            for name, values in zip(names, curves.values(), strict=True)
        }
        depth_db = None if classes else _DRAWN_DEPTH_DB
        plot_lines(plot, title, at_hz, drawn, "dB", zones=shaded, depth=depth_db)
    if as_json:
        _print_points(at_hz, curves, classes)
        return
    count = at_hz.size if whole else min(_TABLE_ROWS, at_hz.size)
    rows = []
    for index in np.linspace(0, at_hz.size - 1, count).round().astype(int).tolist():
        cells = [_cell(values[index]) for values in curves.values()]
        rows.append([format_hz(at_hz[index]), *cells, *classes[index : index + 1]])
    columns = [">Frequency", *(f">{name}" for name in names)]
    if classes:
        columns.append("Class")
    elif not whole:
        rows.append(["highest", *(_cell(np.fmax.reduce(values)) for values in curves.values())])
    print_table(columns, rows, title)


def _print_points(at_hz: FloatArray, curves: dict[str, FloatArray], classes: Sequence[str]) -> None:
    for index, frequency_hz in enumerate(at_hz.tolist()):
        point = {
            key: None if np.isnan(db[index]) else float(db[index]) for key, db in curves.items()
        }
        rating = {"class": classes[index]} if classes else {}
        print_json({"frequency_hz": frequency_hz, **point, **rating})


def _cell(value_db: float) -> str:
    return "" if np.isnan(value_db) else f"{value_db:z.2f} dB"
