"""Serves the charts that the pages fetch."""

from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Literal

from fastapi import APIRouter, Depends, HTTPException, Query

from triax.archive import browsing
from triax.base.errors import TriaxError
from triax.base.phrases import phrase
from triax.messages.calibration import CalibrationRecorded, CheckRecorded, VerificationName
from triax.messages.drift import BaselineReset, chart_subject
from triax_services.console.charts import traces
from triax_services.console.charts.control import control_chart
from triax_services.console.charts.model import Figure
from triax_services.console.charts.spectrum import spectrum_change_chart
from triax_services.console.context import Line, ResultInPath, StationInPath
from triax_services.console.pages.supervisor import CHARTED_BATCHES, BatchCount
from triax_services.languages.translator import translator

router = APIRouter(prefix="/figures")

_CHECKS_SHOWN = 100
_RESETS_SHOWN = 20


async def _translation(language: str = "en") -> Callable[[str], str]:
    return translator(language).phrase


Translation = Annotated[Callable[[str], str], Depends(_translation)]
"""Translates into the language of the page that asks for a chart."""


@router.get("/results/{sweep_id}/{quantity}")
def result(
    stored: ResultInPath,
    quantity: Literal["level", "transfer-impedance", "tension"],
    access: Line,
    translate: Translation,
    beside: str | None = None,
) -> Figure:
    measurement = access.archive.measurement(stored.result)
    if quantity == "level":
        good = None
        with suppress(TriaxError):  # Its sweep may lie in a volume that is away.
            good = access.archive.measurement(access.result(beside).result) if beside else None
        return traces.level_chart(measurement, stored.result.judgement, good).translated(translate)
    if quantity == "tension":
        return traces.tension_chart(measurement).translated(translate)
    return traces.impedance_chart(measurement).translated(translate)


@router.get("/calibrations/{calibration_id}/{name}")
def verification(
    calibration_id: str, name: VerificationName, access: Line, translate: Translation
) -> Figure:
    calibration = access.archive.message(CalibrationRecorded, calibration_id)
    if calibration:
        for step in calibration.verifications:
            if step.name == name:
                return traces.verification_chart(calibration, step).translated(translate)
    raise HTTPException(404, phrase("there is no such verification"))


def _checks(view: StationInPath, access: Line) -> list[CheckRecorded]:
    checks = list(access.archive.messages(CheckRecorded, subject=view.station, last=_CHECKS_SHOWN))
    if not checks:
        raise HTTPException(404, phrase("the station has not been checked yet"))
    return checks


LatestChecks = Annotated[list[CheckRecorded], Depends(_checks)]


@router.get("/stations/{station}/standard")
def last_check(checks: LatestChecks, translate: Translation) -> Figure:
    return traces.standard_chart(checks).translated(translate)


@router.get("/stations/{station}/checks")
def all_checks(checks: LatestChecks, translate: Translation) -> Figure:
    return traces.checks_chart(checks).translated(translate)


@router.get("/drift")
def drift(
    product: str,
    line: str,
    band: Annotated[int, Query(ge=0)],
    access: Line,
    batches: BatchCount = CHARTED_BATCHES,
) -> Figure:
    history = browsing.drift_history(access.archive, product, line, batches)
    if not history or band >= len(history[-1].bands):
        raise HTTPException(404, "there is no such chart")
    subject = chart_subject(product, line)
    resets = access.archive.messages(BaselineReset, subject=subject, last=_RESETS_SHOWN)
    return control_chart(history, band, list(resets))


@router.get("/spectrum-change")
def spectrum_change(product: str, line: str, access: Line) -> Figure:
    latest = browsing.chart(access.archive, product, line).latest
    if not latest or not latest.spectrum_change:
        raise HTTPException(404, "this product has no baseline yet")
    return spectrum_change_chart(latest)
