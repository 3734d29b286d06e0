"""Serves the pages of the benches: all stations, one station, and its calibrations and checks."""

from dataclasses import dataclass

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse

from triax.archive import browsing
from triax.archive.batches import awaiting_check, batch_by_id, unclosed_batches
from triax.archive.reader import Archive, StoredResult
from triax.archive.suspects import suspects_of_station
from triax.base.names import name_key
from triax.base.phrases import phrase
from triax.messages import measuring
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.measuring import ReferenceStored, StationChanged, reference_subject, tube_of
from triax.production.equipment import equipment_at
from triax.production.samples import deciding_result, valid_repeats
from triax.recipes.model import Recipe, recipe_in_tube
from triax.settings.line import Settings
from triax.views.batch import Batch
from triax.views.product import Product
from triax.views.result import Result
from triax.views.station import Station
from triax_services.console.context import Line, LineAccess, StationInPath
from triax_services.console.pages import mounting
from triax_services.console.pages.banner import Banner, banner, counted_results
from triax_services.console.pages.languages import OperatorsLanguage
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples

router = APIRouter()

# Every list has an end, so that no page grows slower with the archive.
_MAX_RESULTS_OF_SAMPLE = 1000
_RECORDS_SHOWN = 20
_SAMPLES_SHOWN = 12
# A record and the station's next state are published together, well within this time.
_SAME_MOMENT_S = 1.0


@dataclass(frozen=True)
class StationDisplay:
    """What a station shows of the sample in hand, or of the one just released."""

    view: Station
    banner: Banner
    shown: Result | None
    batch: Batch | None
    recipe: Recipe | None
    by_repeat: dict[tuple[str, int], Result]
    """Its results that count, by way and repeat."""
    released: Result | None
    """The result that decided the sample which was last taken out."""


@dataclass(frozen=True)
class SampleRow:
    """One sample in the list of a batch's samples."""

    name: str
    progress: str
    """How far it is. This is empty once it is done and out of the tube."""
    deciding: Result | None


def _form(result: measuring.Result | None) -> Result | None:
    return Result.from_record(result) if result else None


def _sample_results(archive: Archive, batch_id: str, sample: str) -> list[StoredResult]:
    return list(archive.results(batch_id=batch_id, sample=sample, last=_MAX_RESULTS_OF_SAMPLE))


def _display(line: LineAccess, state: StationChanged) -> StationDisplay:
    labels = state.result.labels if state.result else state
    results = _sample_results(line.archive, labels.batch_id, labels.sample)
    counted = counted_results(results)
    batch = batch_by_id(line.archive, labels.batch_id)
    text = browsing.recipe_text(line.archive, labels.batch_id)
    recipe = (
        recipe_in_tube(text, tube_of(equipment_at(line.settings, state.station))) if text else None
    )
    problems = line.live.health().at_stations([state.station])
    shown = banner(state, problems, results, batch, recipe.positions[0] if recipe else "")
    released = deciding_result(counted, recipe.repeats) if recipe and not state.task else None
    return StationDisplay(
        view=Station.of(state),
        banner=shown,
        shown=_form(shown.result),
        batch=batch,
        recipe=recipe,
        by_repeat={
            (each.labels.way, each.labels.repeat): Result.from_record(each) for each in counted
        },
        released=_form(released),
    )


def _latest_samples(line: LineAccess, batch: Batch) -> list[SampleRow]:
    mounted = {
        each.sample: each.station for each in line.stations() if each.batch_id == batch.batch_id
    }
    measured = browsing.latest_samples(line.archive, batch.batch_id, _SAMPLES_SHOWN)
    rows = []
    for name in dict.fromkeys([*measured, *mounted]):
        counted = counted_results(_sample_results(line.archive, batch.batch_id, name))
        progress = ""
        if name in mounted:
            progress = phrase("at {station}", station=mounted[name])
        elif (done := valid_repeats(counted)) < batch.repeats:
            progress = phrase("{done} of {repeats} repeats", done=done, repeats=batch.repeats)
        rows.append(SampleRow(name, progress, _form(deciding_result(counted, batch.repeats))))
    return rows[-_SAMPLES_SHOWN:]


def _bench_record(
    view: StationChanged, archive: Archive
) -> CalibrationRecorded | CheckRecorded | None:
    """Gives the calibration or check that the station has just made, or that keeps it stopped.

    An older check that passed could be taken for the verdict of a sample that was just put down.
    """
    if view.task == "sample" or view.result:
        return None
    records: list[CalibrationRecorded | CheckRecorded] = [
        *archive.messages(CalibrationRecorded, subject=view.station, last=1),
        *archive.messages(CheckRecorded, subject=view.station, last=1),
    ]
    current = [
        each for each in records if view.check_problem or view.at_s - each.at_s < _SAME_MOMENT_S
    ]
    return max(current, key=lambda record: record.at_s, default=None)


def _default_product(offered: list[Product], settings: Settings) -> str:
    """Gives the product of a new batch for which none is chosen. Part numbers must be scanned."""
    if len(offered) == 1:
        return offered[0].product
    named = (
        each.product
        for each in offered
        if name_key(settings.default_recipe) in map(name_key, each.names)
    )
    return "" if any(each.part_number for each in offered) else next(named, "")


@router.get("/")
def stations(page: Page, language: OperatorsLanguage, line: Line) -> HTMLResponse:
    displays = [_display(line, state) for state in line.stations()]
    owed = queued_samples(line.archive, unclosed_batches(line.archive))
    return page("stations.html", language=language, displays=displays, owed=owed)


@router.get("/station/{station}")
def station(
    page: Page, state: StationInPath, language: OperatorsLanguage, line: Line
) -> HTMLResponse:
    archive, display = line.archive, _display(line, state)
    unclosed = unclosed_batches(archive)
    batches = [each for each in unclosed if each.is_at_the_bench and each.line == state.line]
    listed = display.batch or batch_by_id(archive, browsing.last_worked_on(archive, state.line))
    offered = [each for each in line.products() if each.is_offered]
    equipment = equipment_at(line.settings, state.station)
    return page(
        "station.html",
        language=language,
        **vars(display),
        listed=listed,
        samples=_latest_samples(line, listed) if listed and not state.task else [],
        open_batches=batches,
        awaiting=awaiting_check(archive, state.station),
        owed=queued_samples(archive, batches),
        bench_record=_bench_record(state, archive),
        instrument=line.live.instrument_status(state.station),
        products=offered,
        default_product=_default_product(offered, line.settings),
        equipment=equipment,
        context_key=next(iter(state.context_wanted), ""),
        mounting=mounting.steps(display.recipe, equipment) if display.recipe else (),
    )


@router.get("/station/{station}/suspects")
def suspects(page: Page, state: StationInPath, line: Line) -> HTMLResponse:
    name = state.station
    found = suspects_of_station(line.archive, name)
    return page(
        "suspects.html", suspects=found, origin=name, origin_path=f"/station/{name}/history"
    )


@router.get("/station/{station}/history")
def history(
    page: Page, state: StationInPath, language: OperatorsLanguage, line: Line
) -> HTMLResponse:
    name, archive = state.station, line.archive
    references: list[ReferenceStored] = []
    for product in dict.fromkeys(each.product for each in browsing.products(archive)):
        subject = reference_subject(name, product)
        references += archive.messages(ReferenceStored, subject=subject, last=1)
    calibrations = archive.messages(CalibrationRecorded, subject=name, last=_RECORDS_SHOWN)
    checks = archive.messages(CheckRecorded, subject=name, last=_RECORDS_SHOWN)
    return page(
        "history.html",
        language=language,
        view=Station.of(state),
        analyser=line.live.instrument_status(name).analyser,
        calibrations=list(calibrations)[::-1],
        checks=list(checks)[::-1],
        references=[reference for reference in references if reference.sweep],
    )


@router.get("/calibrations/{calibration_id}")
def calibration(
    page: Page, calibration_id: str, language: OperatorsLanguage, line: Line
) -> HTMLResponse:
    found = line.archive.message(CalibrationRecorded, calibration_id)
    if found is None:
        raise HTTPException(404, phrase("there is no calibration with this id"))
    return page("calibration.html", language=language, calibration=found)
