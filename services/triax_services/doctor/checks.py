"""Checking each part of a line in turn."""

import shutil
import tempfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from triax.archive.opening import open_archive
from triax.archive.patrol import Patrol
from triax.archive.surroundings import unreviewed_gaps
from triax.base.errors import TriaxError
from triax.base.processes import ARCHIVER, instrument_name
from triax.messages.measuring import Result
from triax.production.health import Health
from triax.production.problems import gap_remark
from triax.recipes.load import load_recipe, recipe_names
from triax.settings.line import Settings
from triax_services.doctor.analysers import AnalyserChecks, check_bandwidth
from triax_services.launcher.inspection import look_at_line

_LEAST_FREE_BYTES = 2**30


@dataclass(frozen=True)
class CheckOutcome:
    """What one check found. Where it is not `ok`, the text says how to mend it."""

    check: str
    ok: bool
    text: str


def check_line(
    settings: Settings, transcript: Path | None = None, *, sweep: bool = False
) -> Iterator[CheckOutcome]:
    """Runs every check. One that fails stops none of the others.

    `transcript` is a file for the dialogue with the analysers. With `sweep`, each of them is also
    set up for the default recipe and swept, which is the one thing here that changes anything.
    """
    yield _outcome("recipes", _recipes, settings)
    yield _outcome("data folder", _data_folder, settings)
    try:
        health = look_at_line(settings)
    except (TriaxError, OSError) as error:
        health = Health([], [])
        yield CheckOutcome(ARCHIVER, False, str(error))
    else:
        yield _process(ARCHIVER, health, f"answers at {settings.bus.address}")
    roster = {process.name: process for process in health.processes}
    for name, process in roster.items():
        if name != ARCHIVER:
            yield _process(name, health, f"running, {process.behind} events behind")
    analysers = AnalyserChecks(settings, sweep=sweep, must_talk=sweep or transcript is not None)
    for station in settings.stations:
        name, service = station.name, roster.get(instrument_name(station.name))
        yield _outcome(f"analyser of {name}", analysers.check, station, service)
        if settings.role == "server":
            yield _outcome(f"IF bandwidth of {name}", check_bandwidth, settings, name)
    if transcript is not None:
        yield _outcome("transcript", analysers.write_transcript, transcript)
    if settings.role == "server":
        yield _outcome("archive", _archive, settings)
        yield _outcome("InfluxDB", _influx, settings)
        yield _outcome("Grafana", _grafana, settings)


def _outcome(name: str, check: Callable[..., str], *arguments: object) -> CheckOutcome:
    try:
        return CheckOutcome(name, True, check(*arguments))
    except (TriaxError, OSError) as error:
        return CheckOutcome(name, False, str(error))


def _process(name: str, health: Health, if_sound: str) -> CheckOutcome:
    remarks = "; ".join(problem.remark for problem in health.of_process(name))
    return CheckOutcome(name, not remarks, remarks or if_sound)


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


def _archive(settings: Settings) -> str:
    with open_archive(settings, or_empty=True) as archive:
        results, gaps = archive.count(Result), unreviewed_gaps(archive)
    if not settings.archive_path.exists():
        return "none yet; `triax up` makes it"
    patrol = Patrol(settings.archive_path)
    patrol.look()
    if problem := patrol.problem or patrol.volume_problem or (gaps and f"since {gap_remark(gaps)}"):
        raise TriaxError(problem)
    return f"opens, with {results} results; `triax verify` checks every record"


def _influx(settings: Settings) -> str:
    if settings.influx is None:
        return "not configured; the archive needs no server"
    from triax_services.influx.check import check_influx

    return check_influx(settings)


def _grafana(settings: Settings) -> str:
    if settings.grafana is None:
        return "not configured; the console has the supervisor's page"
    from triax_services.grafana.check import check_grafana

    return check_grafana(settings)
