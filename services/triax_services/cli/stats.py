"""The command `triax stats`."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Annotated

import typer

from triax.base.errors import TriaxError
from triax.formats.read import sweep_files
from triax.offline.campaign import (
    FACTS,
    Campaign,
    Group,
    check_facts,
    group_samples,
    read_campaign,
)
from triax.recipes.load import DEFAULT_RECIPE, layout_overrides
from triax.rf.judgement import IN_DOUBT
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    judging_bar,
    print_json,
    warn,
)
from triax_services.cli.reader_options import (
    LayoutsOption,
    ParameterOption,
    PatternOption,
    UnitOption,
)
from triax_services.cli.recipe_options import PlantOption, RecipeOption, SetOption, plant_recipe
from triax_services.cli.stats_tables import print_campaign
from triax_services.reports import campaign_tables as tables
from triax_services.reports.campaign_plots import write_plots
from triax_services.reports.file_names import write_file
from triax_services.reports.sheets import write_csv, xlsx_file

_WORKBOOK = "statistics.xlsx"


def command(
    files: Annotated[
        list[Path], typer.Argument(help="Sweep files, or folders of them.", readable=False)
    ],
    recipe: RecipeOption = DEFAULT_RECIPE,
    overrides: SetOption = None,
    pattern: PatternOption = None,
    sample: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Take all files for repeats of one sample of this name."),
    ] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(
            metavar="FACT",
            help=f"Compare groups by {', '.join(FACTS)}. By default, by all that differ.",
        ),
    ] = None,
    confidence: Annotated[
        float | None,
        typer.Option(help="The coverage of U. Default: the recipe's, which is 0.95 if not given."),
    ] = None,
    lab_uncertainty: Annotated[
        float | None,
        typer.Option(
            metavar="DB", help="The laboratory's own expanded uncertainty, to compare U with."
        ),
    ] = None,
    guard_band: Annotated[
        bool,
        typer.Option(
            "--guard-band",
            help="Call a sample marginal if a mean margin is inside its uncertainty.",
        ),
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="FOLDER", help="Write all tables, as CSV and as a workbook, and all plots."
        ),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the table of samples as CSV.")
    ] = None,
    xlsx: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write all tables as a workbook.")
    ] = None,
    plots: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the overlay plots.")
    ] = None,
    layouts: LayoutsOption = None,
    parameter: ParameterOption = None,
    unit: UnitOption = None,
    settings: PlantOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Give the statistics of each sample's repeats, and compare samples and groups.

    Files are grouped by their names, which also give the method and the tube's length unless
    --set does.
    """
    facts = [fact.strip().lower() for text in by or () for fact in text.split(",")]
    check_facts(facts)
    campaign = read_campaign(
        _without_results(files, out, csv, xlsx),
        plant_recipe(recipe, settings),
        [
            *(overrides or ()),
            *layout_overrides(layouts),
            *_uncertainty_overrides(confidence, lab_uncertainty, guard_band),
        ],
        pattern=pattern,
        one_sample=sample,
        parameter=parameter,
        unit=unit,
        track=judging_bar,
    )
    groups = group_samples(campaign, facts)
    if as_json:
        print_json(*(tables.sample_object(one, campaign) for one in campaign.samples))
        print_json(*map(tables.group_object, groups if facts else ()))
    else:
        print_campaign(campaign, groups, asked_for_groups=bool(facts))
    for left in campaign.left_out:
        warn(f"Left out {tables.file_names(left.files)}: {left.reason}")
    for one in campaign.samples:
        if one.name.way and not one.summary.n:
            warn(f"{one.name.label} lacks the way {one.name.way}")
    most_files = max((len(one.repeats) + len(one.left_out) for one in campaign.samples), default=0)
    if len({one.part for one in campaign.samples}) > 1 and most_files == 1:
        warn(
            "No two files were taken for repeats of one sample. "
            "Describe their names with --pattern, or use --sample."
        )
    if campaign.samples:
        _write(campaign, groups, out, csv, xlsx, plots)
    verdicts = {one.summary.verdict for one in campaign.samples}
    is_whole = verdicts and all(one.harmless for one in campaign.left_out)
    end_with(error=not is_whole or verdicts & set(IN_DOUBT), failed="fail" in verdicts)


def _uncertainty_overrides(
    confidence: float | None, laboratory_db: float | None, guard_band: bool
) -> Iterator[str]:
    """Turns the options into changes of the recipe's `uncertainty`."""
    if confidence is not None:
        is_percent = confidence >= 50
        yield f"uncertainty.confidence={confidence / 100 if is_percent else confidence}"
    if laboratory_db is not None:
        yield f"uncertainty.laboratory_db={laboratory_db}"
    if guard_band:
        yield "uncertainty.guard_band=true"


def _without_results(given: list[Path], out: Path | None, *results: Path | None) -> list[Path]:
    """Lists the sweep files, less the tables that an earlier run wrote among them."""
    usual = {_WORKBOOK, *(f"{title}.csv" for title in tables.TITLES)}
    targets = {
        path.resolve() for path in (*results, *(out / name for name in usual if out)) if path
    }
    sweeps = []
    for path in sweep_files(given):
        is_target = path.resolve() in targets
        if (is_target or path.name in usual) and tables.is_ours(path):
            continue
        if is_target:
            raise TriaxError(
                f"{path} is among the files to read, and would be overwritten; choose another name"
            )
        sweeps.append(path)
    return sweeps


def _write(
    campaign: Campaign,
    groups: Sequence[Group],
    out: Path | None,
    csv: Path | None,
    xlsx: Path | None,
    plots: Path | None,
) -> None:
    if csv:
        write_csv(csv, *tables.samples_sheet(campaign))
    sheets = tables.all_sheets(campaign, groups) if out or xlsx else {}
    for path in filter(None, (xlsx, out and out / _WORKBOOK)):
        write_file(path, xlsx_file(sheets))
    if out:
        for title, sheet in sheets.items():
            write_csv(out / f"{title}.csv", *sheet)
    for folder in filter(None, dict.fromkeys((out, plots))):
        write_plots(folder, campaign, groups)
    for path in filter(None, (out, csv, xlsx, plots)):
        warn(f"Wrote {path}")
