"""`triax recipes`: lists the recipes and limits, or shows one recipe in full."""

from pathlib import Path
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax.base.units import format_band
from triax.recipes.builtin import LIMITS
from triax.recipes.describe import describe_band, describe_keys
from triax.recipes.load import DEFAULT_RECIPE, layout_overrides, load_recipe, recipe_names
from triax.recipes.model import Recipe, recipe_version
from triax.rf.limit import Segment
from triax_services.cli.line_options import DataDirOption, SettingsOption, own_settings
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    print_json,
    print_table,
    say,
    warn,
)
from triax_services.cli.reader_options import LayoutsOption
from triax_services.cli.recipe_options import SetOption


def command(
    name: Annotated[
        str | None,
        typer.Argument(metavar="[NAME|PATH]", help="A recipe or a part number, to check and show."),
    ] = None,
    overrides: SetOption = None,
    layouts: LayoutsOption = None,
    folder: Annotated[
        Path | None, typer.Option(help="A folder of your own recipes. Default: the settings'.")
    ] = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """List the recipes and limits, or check one recipe and show every key."""
    if folder and not folder.is_dir():
        raise TriaxError(f"{folder}: there is no such folder")
    folder = folder or own_settings(settings_file, data_dir).recipe_dir
    overrides = [*(overrides or ()), *layout_overrides(layouts)]
    if name is None and not overrides:
        _list(folder, as_json)
        return
    recipe = load_recipe(name or DEFAULT_RECIPE, overrides, folder=folder)
    version = recipe_version(recipe.to_text())
    if as_json:
        understood = [": ".join(_band(band, recipe)) for band in recipe.segments]
        print_json({**recipe.model_dump(), "version": version, "limit_as_understood": understood})
        return
    print_table(["Key", "Value"], [("version", version), *describe_keys(recipe).items()])
    if recipe.limit:
        print_table(
            ["Band", "Limit, as it was understood"],
            [_band(band, recipe) for band in recipe.segments],
        )
    else:
        say("It has no limit, so samples are only measured and no batch ships.")
    for problem in recipe.sweep_problems():
        say(f"On the line, no sample could pass: {problem}.")


def _list(folder: Path | None, as_json: bool) -> None:
    recipes, broken = {}, False
    for name in recipe_names(folder):
        try:
            recipes[name] = load_recipe(name, folder=folder)
        except TriaxError as error:
            broken = True
            warn(f"triax: {error}")
    rows = [
        (name, recipe.method, recipe.limit.name if recipe.limit else None, recipe.part_number)
        for name, recipe in recipes.items()
    ]
    if as_json:
        print_json(*({"name": row[0], "method": row[1], "limit": row[2]} for row in rows))
    else:
        print_table(
            ["Recipe", "Method", "Limit", "Part number"],
            [(name, method, limit or "none", number) for name, method, limit, number in rows],
        )
        plant = load_recipe()
        bands = [
            (limit.name, *_band(band, plant))
            for limit in LIMITS.values()
            for band in limit.segments
        ]
        print_table(["Limit", "Band", "As it was understood"], bands)
    end_with(error=broken)


def _band(band: Segment, recipe: Recipe) -> tuple[str, str]:
    return format_band(band.start_hz, band.stop_hz), describe_band(recipe, band)
