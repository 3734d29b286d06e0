"""The doctor's checks of a station's analyser, and its advice on the IF bandwidth."""

import platform
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from triax.archive.reader import Archive
from triax.base.errors import LineDownError, TriaxError
from triax.base.processes import instrument_name
from triax.messages.calibration import CalibrationRecorded
from triax.messages.roster import ProcessState
from triax.recipes.bandwidth import BandwidthAdvice, advise_bandwidth
from triax.recipes.builtin import RECIPES
from triax.recipes.load import load_recipe, recipe_names
from triax.recipes.model import Recipe
from triax.settings.line import Settings, StationSettings
from triax.version import VERSION
from triax_services.instrument.drivers import Driver, connector
from triax_services.instrument.drivers.transcript import Transcript
from triax_services.launcher.processes import running_here


class AnalyserChecks:
    """Talks to the analysers that no service owns, and keeps a transcript of each dialogue."""

    def __init__(self, settings: Settings, *, sweep: bool, must_talk: bool) -> None:
        self._settings, self._sweep, self._must_talk = settings, sweep, must_talk
        self._transcripts: list[Transcript] = []

    def check(self, station: StationSettings, service: ProcessState | None) -> str:
        """Says how the analyser stands, or raises what is wrong with it."""
        name = instrument_name(station.name)
        answering = service if service is not None and service.alive else None
        if station.resource is None:
            if answering is None:
                raise LineDownError(
                    "it has no `resource`, and no bench PC answers for it: give it its "
                    "analyser's address, or run `triax doctor` on its PC"
                )
            return _as_reported(answering)
        if answering is None and name not in running_here(self._settings):
            return self._talk(station, station.resource)
        # The service owns the analyser, which may be in the middle of a sweep.
        if answering is None or self._must_talk:
            raise TriaxError(f"{name} is using it; stop that service to let the doctor talk to it")
        return _as_reported(answering)

    def write_transcript(self, path: Path) -> str:
        """Writes all dialogues so far into one file."""
        if not self._transcripts:
            raise TriaxError(
                "the doctor has talked to no analyser: run it on the PC whose settings give the "
                "station's resource, with the line stopped"
            )
        libraries = ", ".join(f"{name} {version(name)}" for name in ("pyvisa", "pyvisa-py"))
        lines = [
            f"Triax {VERSION}, {libraries}, Python {platform.python_version()}, "
            f"{platform.system()} {platform.release()}",
            "Each line gives the seconds, then > for a command, < for a reply or # for a remark.",
        ]
        for transcript in self._transcripts:
            lines += ["", *transcript.lines]
        try:
            path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        except OSError as error:
            raise TriaxError(f"cannot write {path}: {error.strerror}") from error
        return f"written to {path}, without addresses, serial numbers and measured data"

    def _talk(self, station: StationSettings, resource: str) -> str:
        transcript = Transcript(resource, station.visa_library)
        self._transcripts.append(transcript)
        try:
            with closing(connector(station, transcript)()) as driver:
                return self._examine(driver)
        except TriaxError as error:
            transcript.remark(f"failed: {error}")
            raise

    def _examine(self, driver: Driver) -> str:
        findings = [driver.identity]
        if self._sweep:
            recipe = load_recipe(self._settings.default_recipe, folder=self._settings.recipe_dir)
            driver.prepare(recipe.sweep, recipe.parameters)
            sweep, state = driver.sweep(recipe.parameters)
            findings.append(f"it swept {sweep.frequency_hz.size} points for {recipe.name}")
        else:
            state = driver.state()
        findings.append(f"error correction is {state.correction}")
        if state.unread:
            findings.append(
                f"it does not tell its {', '.join(state.unread)}, "
                "so each result will list analyser-state as unproven"
            )
        return "; ".join(findings)


def _as_reported(service: ProcessState) -> str:
    if not service.status.analyser:
        cause = service.status.problem or "no answer yet"
        raise TriaxError(f"{cause}; check its power, cable and address")
    return service.status.analyser


def check_bandwidth(settings: Settings, station: str) -> str:
    """Gives the widest IF bandwidth by the floor of the station's latest calibration.

    It raises where a recipe's present bandwidth is too wide to prove a pass.
    """
    calibration = None
    if settings.archive_path.exists():
        with Archive(settings.archive_path) as archive:
            calibration = archive.last_message(CalibrationRecorded, station)
    if calibration is None or not calibration.passed:
        return "no advice until the station has a verified calibration, which gives its noise floor"
    recipes = [
        load_recipe(name, folder=settings.recipe_dir)
        for name in dict.fromkeys([settings.default_recipe, *recipe_names(settings.recipe_dir)])
    ]
    advised = {each.name: advice for each in recipes if (advice := _advice(each, calibration))}
    # The other built-in recipes count only where none of the plant's has this sweep.
    own = [name for name in advised if name == recipes[0].name or name not in RECIPES]
    names = own or list(advised)
    if not names:
        return "no advice, since no recipe with a limit has the sweep that was last calibrated"
    text = " ".join(f"{name}: {advised[name].text}" for name in names)
    if any(advised[name].widest_hz < advised[name].present_hz for name in names):
        raise TriaxError(text)
    return text


def _advice(recipe: Recipe, calibration: CalibrationRecorded) -> BandwidthAdvice | None:
    floor, analyser = calibration.noise_floor, calibration.analyser
    if floor is None or recipe.sweep != analyser.settings:
        return None
    return advise_bandwidth(recipe, floor, analyser.sweep_time_s, calibration.normalisation)
