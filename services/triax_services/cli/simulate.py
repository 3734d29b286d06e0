"""The command `triax simulate`."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax.formats.read import read_sweep, sweep_files
from triax.recipes.load import DEFAULT_RECIPE
from triax_services.cli.output import JsonFlag, print_json
from triax_services.cli.reader_options import LayoutsOption, ParameterOption, UnitOption
from triax_services.cli.recipe_options import (
    PlantOption,
    RecipeOption,
    SetOption,
    chosen_recipe,
)
from triax_services.simulator.makes import MAKES
from triax_services.simulator.plant import WEAR_DB_PER_BATCH, WEAR_FROM_BATCH
from triax_services.simulator.server import Simulator


def command(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE]...", help="The files for --replay.")
    ] = None,
    port: Annotated[
        int, typer.Option(min=0, max=65535, help="The TCP port on loopback; 0 picks a free one.")
    ] = 5025,
    make: Annotated[str, typer.Option(help=f"The dialect: {', '.join(MAKES)}.")] = "znb",
    speed: Annotated[
        float, typer.Option(help="How much faster the clock runs; 0 or inf for no waiting.")
    ] = 1.0,
    seed: Annotated[int, typer.Option(help="Seeds the scatter and the noise.")] = 0,
    wear_from_batch: Annotated[
        int, typer.Option(help="The first batch that a worn crimp makes.")
    ] = WEAR_FROM_BATCH,
    wear_db_per_batch: Annotated[
        float, typer.Option(help="How fast it wears; 0 for never.")
    ] = WEAR_DB_PER_BATCH,
    replay: Annotated[
        bool, typer.Option("--replay", help="Play the sweep files, or folders, in turn.")
    ] = False,
    recipe_name: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    layouts: LayoutsOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    settings: PlantOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Run the simulated analyser alone, with a sample in its tube, until Ctrl-C."""
    if replay != bool(files):
        raise TriaxError("--replay and sweep files go together: triax simulate --replay FILE...")
    paths = sweep_files(files or ())
    recipe = chosen_recipe(recipe_name, settings, overrides, layouts)
    simulator = Simulator(
        port,
        make=make,
        speed=speed,
        seed=seed,
        replay=[
            read_sweep(path, layout=recipe.layout, parameter=parameter, unit=unit) for path in paths
        ],
        setup=recipe,
        wear_from_batch=wear_from_batch,
        wear_db_per_batch=wear_db_per_batch,
    )
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), simulator:
        if as_json:
            print_json({"resource": simulator.resource, "port": simulator.port, "make": make})
        else:
            print(f"Simulated {make.upper()} at {simulator.resource} (Ctrl-C stops it)", flush=True)
        while True:
            time.sleep(3600)
