"""The command `triax compare`."""

from pathlib import Path
from typing import Annotated

import typer

from triax.archive.comparing import compare_stored
from triax.base.errors import TriaxError
from triax.offline.campaign import read_campaign
from triax.offline.comparing import compare_campaigns
from triax.recipes.load import DEFAULT_RECIPE, layout_overrides
from triax_services.cli.line_options import (
    DataDirOption,
    SettingsOption,
    line_archive,
)
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    print_json,
    print_table,
    say,
    warn,
)
from triax_services.cli.reader_options import (
    LayoutsOption,
    ParameterOption,
    PatternOption,
    UnitOption,
)
from triax_services.cli.recipe_options import RecipeOption, SetOption, plant_recipe
from triax_services.reports.campaign_tables import file_names
from triax_services.reports.comparison_plot import save_comparison_plot

_SIDE = "A folder of sweep files, a batch, or a context such as tool=T1."


def command(
    context: typer.Context,
    a: Annotated[str, typer.Argument(help=_SIDE)],
    b: Annotated[str, typer.Argument(help="What is compared with A.")],
    paired: Annotated[
        bool, typer.Option("--paired", help="Both hold the same samples, as in an ageing test.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw both as PNG, SVG or PDF.")
    ] = None,
    product: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this product's batches of a context.")
    ] = None,
    recipe: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    pattern: PatternOption = None,
    layouts: LayoutsOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Say whether B is worse than A: the difference in each band, with its 95 % interval.

    Folders are judged by the recipe, and batches stand as they were judged. A difference is no
    failed sample, so the exit status is 0 whenever all could be read.
    """
    folders = [text for text in (a, b) if Path(text).exists()]
    left_out = []
    # An imported batch is often named after its folder, so naming a line asks for the batch.
    # TRIAX_SETTINGS is set for every command, and asks for nothing.
    source = context.get_parameter_source("settings")
    names_line = data_dir or (source and source.name == "COMMANDLINE")
    if len(folders) == 2 and not names_line:
        keys = [*(overrides or ()), *layout_overrides(layouts)]
        own = plant_recipe(recipe, settings)
        campaigns = [
            read_campaign([text], own, keys, pattern=pattern, parameter=parameter, unit=unit)
            for text in folders
        ]
        left_out = [left for campaign in campaigns for left in campaign.left_out]
        for left in left_out:
            warn(f"Left out {file_names(left.files)}: {left.reason}")
        found = compare_campaigns((a, b), campaigns, paired=paired)
    elif len(folders) == 1 and not (settings or data_dir):
        raise TriaxError(
            f"there is no folder {b if a in folders else a}; give two folders, or for two batches "
            "name the line with --settings or --data-dir"
        )
    elif overrides or recipe != DEFAULT_RECIPE:
        raise TriaxError(
            "--recipe and --set are for two folders; `triax rejudge` judges stored batches again"
        )
    else:
        with line_archive(settings, data_dir) as archive, archive.snapshot():
            found = compare_stored(archive, a, b, paired=paired, product=product)
    if plot:
        save_comparison_plot(plot, found)
    if as_json:
        whole, *bands = (each.model_dump() for each in found.differences)
        about = {"a": a, "b": b, "a_samples": found.samples[0], "b_samples": found.samples[1]}
        words = {"paired": paired, "conclusion": found.conclusion, "notes": found.notes}
        print_json(whole | about | words, *bands)
    else:
        rows = [
            [
                each.figure,
                *(f"{db:+.2f}" for db in (each.a_db, each.b_db, each.difference_db)),
                f"{each.difference_db_low:+.2f} to {each.difference_db_high:+.2f}",
            ]
            for each in found.differences
        ]
        sides = [f">{side} ({n} samples)" for side, n in zip("AB", found.samples, strict=True)]
        print_table(["In dB", *sides, ">B less A", ">95 % interval"], rows)
        say("\n".join([found.conclusion, *found.notes]))
    end_with(error=not all(left.harmless for left in left_out))
