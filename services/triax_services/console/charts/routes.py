"""Serves the charts that the pages fetch."""

import time
from collections.abc import Callable
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query

from triax.archive import browsing
from triax.messages.calibration import CalibrationRecorded, CheckRecorded, VerificationName
from triax.messages.drift import BaselineReset, chart_subject
from triax_services.console.charts import traces
from triax_services.console.charts.control import control_chart
from triax_services.console.charts.model import Chart
from triax_services.console.charts.spectrum import BATCHES_AVERAGED, spectrum_change_chart
from triax_services.console.context import OpenArchive, ResultInPath, StationInPath
from triax_services.console.pages.languages import ENGLISH, translator
from triax_services.console.pages.supervisor import CHARTED_BATCHES, BatchCount

router = APIRouter(prefix="/figures")

# A station asks for the trace when it hears the verdict, which is when the archiver hears it too.
_ARCHIVER_WAIT_S = 1.0
_ARCHIVER_POLL_S = 0.02
_CHECKS_SHOWN = 100
_RESETS_SHOWN = 20


async def _translation(language: str = ENGLISH) -> Callable[[str], str]:
    return translator(language).phrase


Translation = Annotated[Callable[[str], str], Depends(_translation)]
"""Translates into the language of the page that asks for a chart."""


@router.get("/results/{sweep_id}/{quantity}")
def result(
    stored: ResultInPath,
    quantity: Literal["level", "transfer-impedance", "tension"],
    archive: OpenArchive,
    translate: Translation,
) -> Chart:
    deadline_s = time.monotonic() + _ARCHIVER_WAIT_S
    while not list(archive.results(measurement_id=stored.result.measurement_id)):
        if time.monotonic() > deadline_s:
            raise HTTPException(
                503, "the trace is safe, and will show once the archiver has filed it"
            )
        time.sleep(_ARCHIVER_POLL_S)
    measurement = archive.measurement(stored.result)
    if quantity == "level":
        return traces.level_chart(measurement, stored.result.judgement).translated(translate)
    if quantity == "tension":
        return traces.tension_chart(measurement).translated(translate)
    return traces.impedance_chart(measurement).translated(translate)


@router.get("/calibrations/{calibration_id}/{name}")
def verification(
    calibration_id: str, name: VerificationName, archive: OpenArchive, translate: Translation
) -> Chart:
    calibration = archive.message(CalibrationRecorded, calibration_id)
    if calibration:
        for step in calibration.verifications:
            if step.name == name:
                return traces.verification_chart(calibration, step).translated(translate)
    raise HTTPException(404, "there is no such verification")


def _checks(view: StationInPath, archive: OpenArchive) -> list[CheckRecorded]:
    checks = list(archive.messages(CheckRecorded, subject=view.station, last=_CHECKS_SHOWN))
    if not checks:
        raise HTTPException(404, "the check standard has not been measured yet")
    return checks


LatestChecks = Annotated[list[CheckRecorded], Depends(_checks)]


@router.get("/stations/{station}/standard")
def last_check(checks: LatestChecks, translate: Translation) -> Chart:
    return traces.standard_chart(checks).translated(translate)


@router.get("/stations/{station}/checks")
def all_checks(checks: LatestChecks) -> Chart:
    return traces.checks_chart(checks)


@router.get("/drift")
def drift(
    product: str,
    line: str,
    band: Annotated[int, Query(ge=0)],
    archive: OpenArchive,
    batches: BatchCount = CHARTED_BATCHES,
) -> Chart:
    history = browsing.drift_history(archive, product, line, batches)
    if not history or band >= len(history[-1].bands):
        raise HTTPException(404, "there is no such chart")
    subject = chart_subject(product, line)
    resets = archive.messages(BaselineReset, subject=subject, last=_RESETS_SHOWN)
    return control_chart(history, band, list(resets))


@router.get("/spectrum-change")
def spectrum_change(product: str, line: str, archive: OpenArchive) -> Chart:
    history = browsing.drift_history(archive, product, line, BATCHES_AVERAGED)
    if not history or not history[-1].spectrum_change:
        raise HTTPException(404, "this product has no baseline yet")
    return spectrum_change_chart(history)
