"""The options that pick and change a recipe."""

from typing import Annotated

import typer

RecipeOption = Annotated[
    str,
    typer.Option(
        "--recipe",
        metavar="NAME|PATH",
        help="A built-in recipe (see `triax recipes`) or a TOML file.",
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
