"""The commands `triax station`, which work a station from the terminal."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

from triax.base.context import parse_context
from triax.base.errors import LineDownError, TriaxError
from triax.base.processes import ANALYSIS, ORCHESTRATOR, instrument_name
from triax.base.times import format_time, iso_time
from triax.base.units import format_hz, format_margin
from triax.bus.station_link import StationLink
from triax.messages.commands import (
    Abort,
    Repeat,
    SetReference,
    StartCalibration,
    StartCheck,
    StartSample,
)
from triax.messages.measuring import StationChanged
from triax.production.health import assess
from triax.rf.analyser import CalibrationMethod
from triax.settings.line import Settings
from triax.views import base as views
from triax.views.station import Station
from triax_services.cli.batch_options import ContextOption
from triax_services.cli.line_options import (
    ByOption,
    DataDirOption,
    LineRecipeOption,
    SettingsOption,
    change_record,
    find_settings,
    recipe_text,
    typed,
    who,
)
from triax_services.cli.output import (
    JsonFlag,
    end_with,
    plain,
    print_json,
    say,
    verdict_text,
)

app = typer.Typer(
    help="Calibrate and measure from the terminal. Each command ends with the next prompt."
)

_LOOK_S = 5.0
"""During a sweep, so often we look whether its processes still run."""
_RESTART_S = 10.0
"""So long a process may be away, since `triax up` starts it again."""

StationOption = Annotated[
    str | None, typer.Option("--station", help="Needed where the line has several.")
]


def calibration_text(view: StationChanged) -> str:
    if view.seal is None:
        return view.calibration_problem
    return (
        view.check_problem
        or f"{view.seal.method}, valid until {format_time(view.seal.valid_until_s)}"
    )


def doing_text(view: StationChanged) -> str:
    if view.task == "sample":
        way = f", way {view.way}" if view.way else ""
        return f"batch {view.batch}, sample {view.sample}{way}, repeat {view.step} of {view.steps}"
    return f"{view.task}, step {view.step} of {view.steps}" if view.task else "idle"


def _station_name(settings: Settings, name: str | None) -> str:
    if name is None and len(settings.stations) != 1:
        known = ", ".join(station.name for station in settings.stations) or "the settings have none"
        raise TriaxError(f"name the station with --station ({known})")
    return settings.stations[0].name if name is None else name


@contextmanager
def _working(
    settings: Settings, station: str | None, by: str | None, as_json: bool
) -> Iterator[StationLink]:
    """Gives the link for one command, then prints the station and sets the exit status."""
    link = StationLink(settings, _station_name(settings, station), who(by))
    with link.connection:
        before = link.view
        yield link
        view = link.view
    if as_json:
        problems = assess(settings, link.connection.client.roster).at_stations([view.station])
        print_json(_json(Station.of(view, (each.title for each in problems if each.blocks))))
    else:
        _print(view)
        # Only an engineer can act on it, so it does not follow each sample.
        is_news = view.revision == before.revision or view.seal != before.seal
        if view.bandwidth_advice and is_news and not view.task:
            say(view.bandwidth_advice)
    verdict = view.result.judgement.verdict if view.result and view.result != before.result else ""
    has_problem = view.notice_is_problem and view.revision != before.revision
    end_with(
        error=verdict == "unproven" or (has_problem and verdict != "fail"), failed=verdict == "fail"
    )


def _json(station: Station) -> dict[str, Any]:
    until_s = station.calibrated_until_s
    return views.as_json(station) | {"calibrated_until": until_s and iso_time(until_s)}


def _print(view: StationChanged) -> None:
    say(f"{view.station}: {doing_text(view)}. Calibration: {calibration_text(view)}.", style="dim")
    if view.result:
        labels, judgement = view.result.labels, view.result.judgement
        margin = ""
        if judgement.margin_hz:
            margin = f"{format_margin(judgement.margin_db)} at {format_hz(judgement.margin_hz)}"
        way = f", way {labels.way}" if labels.way else ""
        say(
            plain(f"Sample {labels.sample}{way}, repeat {labels.repeat}:"),
            verdict_text(judgement.verdict),
            margin,
        )
        for text in filter(None, (*judgement.reasons, judgement.reseat)):
            say(f"  {text}")
    for way, verdict in view.verdicts.items():
        if verdict and (way or verdict == "fail"):
            say(plain(f"Way {way}:" if way else "The sample:"), verdict_text(verdict))
    for text in filter(None, dict.fromkeys([view.caution, view.notice])):
        say(text, style="bold red" if view.notice_is_problem or text == view.caution else "")
    if view.context_wanted:
        options = " ".join(f"--context {key}=VALUE" for key in view.context_wanted)
        say(f"{view.prompt} Give this `start` again, with {options}", style="bold")
    elif view.phase in ("ready", "finished"):
        say(f"{view.prompt} Then: triax station next", style="bold")


@app.command()
def show(
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Show what the station is doing."""
    with _working(find_settings(settings_file, data_dir), station, by, as_json):
        pass


@app.command()
def calibrate(
    recipe: LineRecipeOption = None,
    method: Annotated[
        CalibrationMethod | None, typer.Option(help="Default: the recipe's first that is offered.")
    ] = None,
    connector: Annotated[
        str, typer.Option(help="A manual kit's connector type, such as PC292MALE.")
    ] = "",
    no_check: Annotated[
        bool,
        typer.Option(
            "--no-check",
            help="Leave out the check as found. Batches that wait for it then need a decision.",
        ),
    ] = False,
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Begin a guided calibration for a recipe's sweep."""
    settings = find_settings(settings_file, data_dir)
    with _working(settings, station, by, as_json) as link:
        link.ask(
            StartCalibration,
            recipe=recipe_text(recipe, settings),
            method=method,
            connector=connector,
            without_check=no_check,
        )


@app.command()
def check(
    renew: Annotated[
        bool, typer.Option("--renew", help="Compare later checks with this one.")
    ] = False,
    reason: Annotated[
        str | None, typer.Option(help="A supervisor's reason to renew on a bench that is in doubt.")
    ] = None,
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Check the bench: by its check standard if it has one, or else by the leads' through."""
    with _working(find_settings(settings_file, data_dir), station, by, as_json) as link:
        link.ask(StartCheck, renew=renew, reason=reason)


@app.command()
def start(
    batch: str,
    sample: str,
    recipe: LineRecipeOption = None,
    context: ContextOption = None,
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Begin or resume a sample."""
    settings = find_settings(settings_file, data_dir)
    with _working(settings, station, by, as_json) as link:
        link.ask(
            StartSample,
            batch=batch,
            sample=sample,
            recipe=recipe_text(recipe, settings),
            context=parse_context(context or ()),
        )


@app.command("next")
def proceed(
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Say that the prompt is done, and wait for the sweep."""
    with _working(find_settings(settings_file, data_dir), station, by, as_json) as link:
        link.proceed()
        needed = [ORCHESTRATOR, ANALYSIS, instrument_name(link.station)]
        while not link.wait_while_busy(_LOOK_S):
            if not link.connection.wait_for_members(needed, _RESTART_S):
                raise LineDownError("a process went down during the sweep; see `triax status`")


@app.command()
def repeat(
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Add one more repeat to a finished sample."""
    with _working(find_settings(settings_file, data_dir), station, by, as_json) as link:
        link.ask(Repeat)


@app.command()
def abort(
    station: StationOption = None,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Put the sample down, or leave the calibration or check."""
    with _working(find_settings(settings_file, data_dir), station, by, as_json) as link:
        link.ask(Abort)


@app.command()
def reference(
    sweep_id: Annotated[
        str, typer.Argument(help="A well-seated sample's result, from `triax results`.")
    ],
    end: Annotated[
        bool, typer.Option("--end", help="End the checks for that result's station and product.")
    ] = False,
    by: ByOption = None,
    settings_file: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Check the mounting and tension of later samples against this one."""
    command = typed(SetReference, by, measurement_id=sweep_id, end=end)
    say(change_record(find_settings(settings_file, data_dir), command))
