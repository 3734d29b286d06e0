"""The command `triax demo`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from triax.recipes.load import DEFAULT_RECIPE, load_recipe
from triax_services.cli.demo_display import DemoDisplay
from triax_services.cli.line_options import DEMO_DIR
from triax_services.cli.output import JsonFlag, print_json
from triax_services.cli.recipe_options import RecipeOption, SetOption
from triax_services.demo.line import DemoPlan, run_demo
from triax_services.demo.products import first_recipe


def command(
    batches: Annotated[
        int, typer.Option(min=0, help="How many batches the folder is to hold.")
    ] = 80,
    exit_after: Annotated[
        bool, typer.Option("--exit", help="Work at full speed, and stop after the batches.")
    ] = False,
    data_dir: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help=f"Keep the data here, and resume from it. Default: {DEMO_DIR}, begun afresh.",
        ),
    ] = None,
    base_file: Annotated[
        Path | None,
        typer.Option(
            "--settings", metavar="FILE", help="Take alerts, InfluxDB and console from this file."
        ),
    ] = None,
    recipe_name: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    replay: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Play this sweep file as the sample.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Seeds the simulated plant.")] = 0,
    as_json: JsonFlag = False,
) -> None:
    """Run the whole line on a simulated bench, through weeks in which one crimp tool wears."""
    is_own = recipe_name == DEFAULT_RECIPE and not overrides
    plan = DemoPlan(
        folder=(data_dir or DEMO_DIR).absolute(),
        afresh=data_dir is None,
        batches=batches,
        recipe=first_recipe() if is_own else load_recipe(recipe_name, overrides or ()),
        visited=not exit_after,
        seed=seed,
        replay=replay or (),
        base_file=base_file,
    )
    display = DemoDisplay(plan.recipe, quiet=as_json)
    totals = run_demo(plan, display)
    display.ended(totals, plan.folder)
    if as_json:
        print_json({**asdict(totals), "data_dir": str(plan.folder)})
