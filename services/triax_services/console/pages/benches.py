"""Serves the pages of the benches: all stations, one station, and its calibrations and checks."""

from dataclasses import dataclass, replace

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse

from triax.archive import browsing
from triax.archive.reader import Archive, StoredBatch, StoredResult
from triax.base.phrases import phrase
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.measuring import ReferenceStored, Result, StationChanged, reference_subject
from triax.production.samples import deciding_result, has_all_repeats
from triax.recipes.model import Recipe
from triax_services.console.context import LineContext, OpenArchive, StationInPath
from triax_services.console.live import LiveLine
from triax_services.console.pages import mounting
from triax_services.console.pages.banner import Banner, banner, counted_results
from triax_services.console.pages.languages import OperatorsLanguage
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import queued_samples
from triax_services.console.recent import current_status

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

    view: StationChanged
    banner: Banner
    batch: StoredBatch | None
    recipe: Recipe | None
    by_repeat: dict[int, Result]
    released: Result | None
    """The result that decided the sample which was last taken out."""


@dataclass(frozen=True)
class SampleRow:
    """One sample in the list of a batch's samples."""

    name: str
    progress: str
    """How far it is. This is empty once it is done and out of the tube."""
    deciding: Result | None


def _sample_results(
    batch_id: str, sample: str, live: LiveLine, archive: Archive
) -> list[StoredResult]:
    archived = browsing.batch_results(archive, batch_id, _MAX_RESULTS_OF_SAMPLE, sample=sample)
    return live.with_recent(archived, batch_id, sample)


def _display(view: StationChanged, live: LiveLine, archive: Archive) -> StationDisplay:
    labels = view.result.labels if view.result else view
    results = _sample_results(labels.batch_id, labels.sample, live, archive)
    counted = counted_results(results)
    batch = live.batch(archive, labels.batch_id)
    recipe = live.recipe(archive, labels.batch_id)
    summary = batch.summary if batch and not view.task else None
    first_position = recipe.positions[0] if recipe else ""
    shown = banner(view, live.problems([view.station]), results, summary, first_position)
    if batch and shown.tone == "accepted":
        status = current_status(archive, batch, live.now_s())
        if status and not status.release.releasable:
            # A retest can be accepted while its parts still wait for a decision.
            detail = phrase("these parts may not ship; ask the supervisor")
            shown = replace(shown, tone="attention", details=(detail,))
    return StationDisplay(
        view=view,
        banner=shown,
        batch=batch,
        recipe=recipe,
        by_repeat={result.labels.repeat: result for result in counted},
        released=deciding_result(counted, recipe.repeats) if recipe and not view.task else None,
    )


def _latest_samples(batch_id: str, live: LiveLine, archive: Archive) -> list[SampleRow]:
    batch = live.progress(batch_id)
    if batch is None:
        return []
    rows = []
    for sample in batch.samples[-_SAMPLES_SHOWN:]:
        counted = counted_results(_sample_results(batch_id, sample.sample, live, archive))
        repeats = max(sample.repeats_done, batch.repeats)
        progress = ""
        if sample.station:
            progress = phrase("at {station}", station=sample.station)
        elif not has_all_repeats(len(counted), repeats):
            progress = phrase(
                "{done} of {repeats} repeats", done=sample.repeats_done, repeats=batch.repeats
            )
        rows.append(SampleRow(sample.sample, progress, deciding_result(counted, repeats)))
    return rows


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


@router.get("/")
def stations(
    page: Page, language: OperatorsLanguage, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    live = context.live
    displays = [_display(live.station(name), live, archive) for name in live.station_names()]
    owed = queued_samples(live.open_batches(), live.now_s())
    return page("stations.html", language=language, displays=displays, owed=owed)


@router.get("/station/{station}")
def station(
    view: StationInPath,
    page: Page,
    language: OperatorsLanguage,
    context: LineContext,
    archive: OpenArchive,
) -> HTMLResponse:
    live = context.live
    display = _display(view, live, archive)
    batches = [batch for batch in live.open_batches() if batch.line == view.line]
    listed = display.batch or max(batches, key=lambda batch: batch.at_s, default=None)
    return page(
        "station.html",
        language=language,
        **vars(display),
        listed=listed,
        samples=_latest_samples(listed.batch_id, live, archive) if listed and not view.task else [],
        open_batches=batches,
        owed=queued_samples(batches, live.now_s()),
        bench_record=_bench_record(view, archive),
        instrument=live.instrument_status(view.station),
        recipes=context.recipe_names(),
        context_key=next(iter(view.context_wanted), ""),
        mounting=mounting.steps(display.recipe) if display.recipe else (),
    )


@router.get("/station/{station}/history")
def history(
    view: StationInPath, page: Page, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    name = view.station
    references: list[ReferenceStored] = []
    for product in dict.fromkeys(each.product for each in browsing.products(archive)):
        subject = reference_subject(name, product)
        references += archive.messages(ReferenceStored, subject=subject, last=1)
    calibrations = archive.messages(CalibrationRecorded, subject=name, last=_RECORDS_SHOWN)
    checks = archive.messages(CheckRecorded, subject=name, last=_RECORDS_SHOWN)
    return page(
        "history.html",
        view=view,
        analyser=context.live.instrument_status(name).analyser,
        calibrations=list(calibrations)[::-1],
        checks=list(checks)[::-1],
        references=[reference for reference in references if reference.sweep],
    )


@router.get("/calibrations/{calibration_id}")
def calibration(calibration_id: str, page: Page, archive: OpenArchive) -> HTMLResponse:
    found = archive.message(CalibrationRecorded, calibration_id)
    if found is None:
        raise HTTPException(404, "there is no calibration with this id")
    return page("calibration.html", calibration=found)
