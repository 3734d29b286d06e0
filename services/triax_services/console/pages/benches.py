"""The pages of the benches: all stations, one station, and its calibrations and checks."""

from typing import Any

from fastapi import APIRouter, HTTPException
from fastapi.responses import HTMLResponse

from triax.archive import browsing
from triax.archive.reader import Archive, StoredResult
from triax.messages.calibration import CalibrationRecorded, CheckRecorded
from triax.messages.measuring import ReferenceStored, Result, StationChanged, reference_subject
from triax.recipes.model import recipe_from_text
from triax_services.console.context import LineContext, OpenArchive, StationInPath
from triax_services.console.health import instrument_status, sweep_progress
from triax_services.console.live import LiveLine
from triax_services.console.pages import mounting
from triax_services.console.pages.banner import banner, counting, worst
from triax_services.console.pages.rendering import Page
from triax_services.console.pages.sampling_queue import owed

router = APIRouter()

_MAX_OF_SAMPLE = 1000
_HISTORY = 20
_SAMPLES_SHOWN = 12
_SAME_MOMENT_S = 1.0


def _sample_results(
    batch_id: str, sample: str, live: LiveLine, archive: Archive
) -> list[StoredResult]:
    return live.with_recent(
        browsing.batch_results(archive, batch_id, _MAX_OF_SAMPLE, sample=sample), batch_id, sample
    )


def _deciding(counted: list[Result], repeats: int) -> Result | None:
    """One failure decides a sample; any other verdict takes all its repeats."""
    deciding = worst(counted)
    return (
        deciding
        if deciding and (len(counted) >= repeats or deciding.judgement.verdict == "fail")
        else None
    )


def _situation(view: StationChanged, live: LiveLine, archive: Archive) -> dict[str, Any]:
    """Of the sample in hand, or of the one just released."""
    last = view.result.labels if view.result else view
    results = _sample_results(last.batch_id, last.sample, live, archive)
    batch = live.batch(archive, last.batch_id)
    recipe = recipe_from_text(text) if (text := live.recipe_text(archive, last.batch_id)) else None
    summary = batch.summary if batch and not view.task else None
    return {
        "view": view,
        "banner": banner(
            view,
            live.problems([view.station]),
            results,
            summary,
            recipe.positions[0] if recipe else "",
        ),
        "counted": {result.labels.repeat: result for result in counting(results)},
        "released": None
        if view.task or not recipe
        else _deciding(counting(results), recipe.repeats),
        "batch": batch,
        "recipe": recipe,
    }


def _samples(
    batch_id: str, live: LiveLine, archive: Archive
) -> list[tuple[str, str, Result | None]]:
    """The batch's latest samples, each with how far it is and the result that decides it."""
    if (progress := live.progress(batch_id)) is None:
        return []
    rows = []
    for each in progress.samples[-_SAMPLES_SHOWN:]:
        counted = counting(_sample_results(batch_id, each.sample, live, archive))
        repeats = max(each.repeats_done, progress.repeats)
        state = (
            f"at {each.station}"
            if each.station
            else f"{each.repeats_done} of {progress.repeats} repeats"
        )
        done = len(counted) >= repeats and not each.station
        rows.append((each.sample, "" if done else state, _deciding(counted, repeats)))
    return rows


@router.get("/")
def stations(page: Page, context: LineContext, archive: OpenArchive) -> HTMLResponse:
    live = context.live
    cards = [_situation(live.station(name), live, archive) for name in live.station_names()]
    return page("stations.html", cards=cards, owed=owed(live.open_batches(), live.now_s()))


@router.get("/station/{station}")
def station(
    view: StationInPath, page: Page, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    live, name = context.live, view.station
    batches = [batch for batch in live.open_batches() if batch.line == view.line]
    events: list[CalibrationRecorded | CheckRecorded] = []
    if view.task != "sample" and view.result is None:
        events += archive.messages(CalibrationRecorded, subject=name, last=1)
        events += archive.messages(CheckRecorded, subject=name, last=1)
    # A passed check beside a sample that was just put down could be taken for the sample's verdict.
    events = [
        event for event in events if view.check_problem or view.at_s - event.at_s < _SAME_MOMENT_S
    ]
    situation, status = _situation(view, live, archive), instrument_status(live.roster, name)
    listed = situation["batch"] or max(batches, key=lambda batch: batch.at_s, default=None)
    return page(
        "station.html",
        **situation,
        listed=listed,
        samples=_samples(listed.batch_id, live, archive) if listed and not view.task else [],
        open_batches=batches,
        owed=owed(batches, live.now_s()),
        bench_event=max(events, key=lambda event: event.at_s, default=None),
        sweeping=sweep_progress(live.roster, name) if view.phase == "busy" else None,
        methods=str(status.get("calibration_methods") or "").split(","),
        simulated="SIMULATED" in str(status.get("analyser")),
        recipes=context.recipe_names(),
        mounting=mounting.steps(situation["recipe"]) if situation["recipe"] else (),
    )


@router.get("/station/{station}/history")
def history(
    view: StationInPath, page: Page, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    name = view.station
    products = dict.fromkeys(each.product for each in browsing.products(archive))
    subjects = (reference_subject(name, product) for product in products)
    references = (
        each
        for subject in subjects
        for each in archive.messages(ReferenceStored, subject=subject, last=1)
    )
    return page(
        "history.html",
        view=view,
        analyser=instrument_status(context.live.roster, name).get("analyser"),
        calibrations=list(archive.messages(CalibrationRecorded, subject=name, last=_HISTORY))[::-1],
        checks=list(archive.messages(CheckRecorded, subject=name, last=_HISTORY))[::-1],
        references=[reference for reference in references if reference.sweep],
    )


@router.get("/calibrations/{calibration_id}")
def calibration(calibration_id: str, page: Page, archive: OpenArchive) -> HTMLResponse:
    if (found := archive.message(CalibrationRecorded, calibration_id)) is None:
        raise HTTPException(404, "there is no calibration with this id")
    return page("calibration.html", calibration=found)
