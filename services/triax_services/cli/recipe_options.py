"""The options that pick and change a recipe."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from triax.recipes.load import DEFAULT_RECIPE, find_recipe, layout_overrides, load_recipe
from triax.recipes.model import Recipe

RecipeOption = Annotated[
    str,
    typer.Option(
        "--recipe",
        metavar="NAME|PATH",
        help="A name or part number that `triax recipes` lists, or a TOML file.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change a key of the recipe, as in fixture.coupling_length_m=3.",
    ),
]
PlantOption = Annotated[
    Path | None,
    typer.Option(
        "--settings",
        envvar="TRIAX_SETTINGS",
        metavar="FILE",
        help="The settings, for the names of your own recipes. Default: triax.toml here.",
    ),
]


def plant_recipe(name: str, settings_file: Path | None) -> str | Path:
    """Finds a recipe for a command that needs no line, and starts sooner without its settings."""
    path = settings_file or Path("triax.toml")
    if name.lower().endswith(".toml") or not (settings_file or path.is_file()):
        return name
    from triax.settings.line import load_settings

    settings = load_settings(path)
    if name == DEFAULT_RECIPE != settings.default_recipe:
        print(f"Using {name}; the line's is --recipe {settings.default_recipe}", file=sys.stderr)
    return find_recipe(name, settings.recipe_dir)


def chosen_recipe(
    name: str, settings_file: Path | None, overrides: list[str] | None, layouts: list[Path] | None
) -> Recipe:
    """Loads the recipe that --recipe, --settings, --set and --layout describe."""
    changes = [*(overrides or ()), *layout_overrides(layouts)]
    return load_recipe(plant_recipe(name, settings_file), changes)
