"""triax doctor"""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import partial

import typer
from rich.text import Text

from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.processes import instrument_name
from triax.bus.connection import LineConnection, LineDownError
from triax.messages.measuring import Result
from triax.messages.roster import ProcessState
from triax.production.health import expected_members, remarks
from triax.recipes.load import load_recipe, recipe_names
from triax.settings.line import Settings, StationSettings
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.main import EXIT_ERROR
from triax_services.cli.output import JsonFlag, print_json, print_table

_LEAST_FREE_BYTES = 2**30


def command(
    settings_file: SettingsOption = None, data_dir: DataDirOption = None, as_json: JsonFlag = False
) -> None:
    """Check analysers, bus, archive, InfluxDB and Grafana, and say how to mend each. Nothing is changed."""
    findings = []
    for name, check in _checks(find_settings(settings_file, data_dir)):
        try:
            findings.append((name, True, check()))
        except (TriaxError, OSError) as error:
            findings.append((name, False, str(error)))
    if as_json:
        for name, ok, text in findings:
            print_json({"check": name, "ok": ok, "text": text})
    else:
        marks = {True: Text("ok", style="green"), False: Text("mend", style="bold red")}
        print_table(
            ("Check", "", "Finding"), [(name, marks[ok], text) for name, ok, text in findings]
        )
    if not all(ok for _, ok, _ in findings):
        raise typer.Exit(EXIT_ERROR)


def _checks(settings: Settings) -> Iterator[tuple[str, Callable[[], str]]]:
    roster: dict[str, ProcessState] = {}
    yield "recipes", partial(_recipes, settings)
    yield "data folder", partial(_data_folder, settings)
    yield "bus", partial(_bus, settings, roster)
    if roster:
        for member in expected_members(settings, roster):
            if member.name != "bus" or remarks(member):
                yield member.name, partial(_process, member)
    for station in settings.stations:
        yield (
            f"analyser of {station.name}",
            partial(_analyser, station, roster.get(instrument_name(station.name))),
        )
    if settings.role == "server":
        yield "archive", partial(_archive, settings)
        yield "InfluxDB", partial(_influx, settings)
        yield "Grafana", partial(_grafana, settings)


def _recipes(settings: Settings) -> str:
    names = recipe_names(settings.recipe_dir)
    for name in (settings.default_recipe, *names):
        load_recipe(name, folder=settings.recipe_dir)
    return f"{len(names)} recipes load; the default is {settings.default_recipe}"


def _data_folder(settings: Settings) -> str:
    folder = next(path for path in (settings.data_dir, *settings.data_dir.parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise TriaxError(
            f"cannot write in {folder} ({error.strerror}): mend its rights, or set data_dir"
        ) from error
    free_bytes = shutil.disk_usage(folder).free
    if free_bytes < _LEAST_FREE_BYTES:
        raise TriaxError(
            f"only {free_bytes / 1e6:.0f} MB are free in {folder}: make room, or move data_dir"
        )
    return f"{settings.data_dir}, {free_bytes / 1e9:.0f} GB free"


def _bus(settings: Settings, roster: dict[str, ProcessState]) -> str:
    with LineConnection.of(settings) as remote:
        roster.update(remote.members())
    return f"answers at {settings.bus.address}"


def _process(member: ProcessState) -> str:
    if found := remarks(member):
        raise TriaxError("; ".join(found))
    return f"running, {member.behind} events behind"


def _analyser(station: StationSettings, service: ProcessState | None) -> str:
    if service and service.alive:  # it owns the analyser, which may be in the middle of a sweep
        if not service.status.get("analyser"):
            raise TriaxError(
                f"{service.status.get('problem') or 'no answer yet'}; check its power, cable and address"
            )
        return str(service.status["analyser"])
    if station.resource is None:
        raise LineDownError(
            "its instrument service runs on another PC and is silent: run `triax doctor` there"
        )
    from triax_services.instrument.drivers import connect

    with closing(
        connect(station.resource, timeout_s=station.timeout_s, visa_library=station.visa_library)
    ) as driver:
        return f"{driver.identity}; error correction is {driver.state().correction}"


def _archive(settings: Settings) -> str:
    if not settings.archive_path.exists():
        return "none yet; `triax up` makes it"
    with Archive(settings.archive_path) as archive:
        return f"opens, with {archive.count(Result)} results; `triax verify` checks every record"


def _influx(settings: Settings) -> str:
    if settings.influx is None:
        return "not configured; the archive needs no server"
    from triax_services.archiver.influx.check import check_influx

    return check_influx(settings)


def _grafana(settings: Settings) -> str:
    if settings.grafana is None:
        return "not configured; the console has the supervisor's page"
    from triax_services.grafana.check import check_grafana

    return check_grafana(settings)
