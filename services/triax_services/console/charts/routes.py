"""The routes from which the pages fetch their charts."""

import time
from typing import Annotated, Literal

from fastapi import APIRouter, HTTPException, Query

from triax.archive import browsing
from triax.messages.calibration import CalibrationRecorded, CheckRecorded, VerificationName
from triax.messages.drift import BaselineReset, chart_subject
from triax_services.console.charts import traces as trace_charts
from triax_services.console.charts.control import control_chart
from triax_services.console.charts.model import Chart, drawn, series
from triax_services.console.context import OpenArchive, ResultInPath, StationInPath
from triax_services.console.pages.rendering import local_time
from triax_services.console.pages.supervisor import CHARTED_BATCHES

router = APIRouter(prefix="/figures")

_ARCHIVER_WAIT_S = 1.0
_CHECKS = 100


@router.get("/results/{sweep_id}/{quantity}")
def result(
    stored: ResultInPath,
    quantity: Literal["level", "transfer-impedance", "tension"],
    archive: OpenArchive,
) -> Chart:
    # A station asks the moment that it hears the verdict, which is when the archiver hears it too.
    deadline_s = time.monotonic() + _ARCHIVER_WAIT_S
    while not list(archive.results(measurement_id=stored.result.measurement_id)):
        if time.monotonic() > deadline_s:
            raise HTTPException(
                503, "the trace is safe, and will show once the archiver has filed it"
            )
        time.sleep(0.02)
    measurement = archive.measurement(stored.result)
    if quantity == "level":
        return trace_charts.level_chart(measurement, stored.result.judgement)
    if quantity == "tension":
        return trace_charts.tension_chart(measurement)
    return trace_charts.impedance_chart(measurement)


@router.get("/calibrations/{calibration_id}/{name}")
def verification(calibration_id: str, name: VerificationName, archive: OpenArchive) -> Chart:
    if calibration := archive.message(CalibrationRecorded, calibration_id):
        for step in calibration.verifications:
            if step.name == name:
                return trace_charts.verification_chart(calibration, step)
    raise HTTPException(404, "there is no such verification")


@router.get("/stations/{station}/standard")
def last_check(view: StationInPath, archive: OpenArchive) -> Chart:
    checks = list(archive.messages(CheckRecorded, subject=view.station, last=_CHECKS))
    if not checks:
        raise HTTPException(404, "the check standard has not been measured yet")
    sweep = checks[-1].sweep
    # Each set of sweep settings has a first trace of its own.
    firsts = [
        check.sweep
        for check in checks
        if check.is_reference and check.sweep.frequency_hz.tobytes() == sweep.frequency_hz.tobytes()
    ]
    return trace_charts.standard_chart(
        sweep, firsts[-1] if firsts and firsts[-1] is not sweep else None
    )


@router.get("/stations/{station}/checks")
def checks(view: StationInPath, archive: OpenArchive) -> Chart:
    found = list(archive.messages(CheckRecorded, subject=view.station, last=_CHECKS))
    at, gap = list(range(len(found))), float("nan")
    shifts_db = [
        0.0 if each.is_reference else gap if each.deviation_db is None else each.deviation_db
        for each in found
    ]
    notes = [f"{local_time(each.at_s)}\n{each.operator}" for each in found]
    edges = [x + side for x in at for side in (-0.5, 0.5)]
    bounds_db = [each.tolerance_db for each in found for _ in range(2)]
    lines = [
        series("Deviation", "points", at, shifts_db, notes),
        series(
            "Failed",
            "alarm",
            at,
            [gap if each.passed else db for each, db in zip(found, shifts_db, strict=True)],
            notes,
        ),
        series(
            "Tolerance", "limit", [*edges, 0, *edges], [*bounds_db, gap, *(-db for db in bounds_db)]
        ),
    ]
    ticks = tuple((x, local_time(found[x].at_s)) for x in at[:: -max(1, len(at) // 4)])
    return Chart(y_title="Deviation, dB", series=drawn(lines), ticks=ticks)


@router.get("/drift")
def drift(
    product: str,
    line: str,
    band: Annotated[int, Query(ge=0)],
    archive: OpenArchive,
    batches: Annotated[int, Query(ge=10, le=1000)] = CHARTED_BATCHES,
) -> Chart:
    history = browsing.drift_history(archive, product, line, batches)
    if not history or band >= len(history[-1].bands):
        raise HTTPException(404, "there is no such chart")
    return control_chart(
        history,
        band,
        list(archive.messages(BaselineReset, subject=chart_subject(product, line), last=20)),
    )
