"""Carries out what the pages' keys and buttons ask.

These routes are not part of the API, and change with the pages.
"""

from typing import Annotated, Literal

from fastapi import APIRouter, Body
from triax.operations.references import set_reference

from triax.base.context import ContextKey
from triax.base.errors import TriaxError
from triax.base.names import Name
from triax.base.phrases import phrase
from triax.base.processes import ALERTER, ANALYSIS, BUS
from triax.messages import commands
from triax.messages.alerts import Acknowledge
from triax.messages.base import MAX_REASON, Reason
from triax.messages.batches import bench_batch_id
from triax.messages.drift import ResetBaseline
from triax.operations import baselines
from triax.operations.voiding import void_result
from triax.rf.analyser import CalibrationMethod
from triax_services.console.auth.access import Anyone, Supervisor, demand_supervisor
from triax_services.console.context import LineContext, OpenArchive, ResultInPath, StationInPath

router = APIRouter(prefix="/actions")

By = Annotated[Name | None, Body(embed=True)]
"""The name that a person gives where the console has no logins."""
Text = Annotated[str, Body()]


@router.post("/stations/{station}/start")
def start_sample(
    view: StationInPath,
    batch: Annotated[Name, Body()],
    sample: Annotated[Name, Body()],
    caller: Anyone,
    context: LineContext,
    recipe: Text = "",
) -> None:
    # The choice on the page is for a new batch; an open one keeps its own recipe.
    text = "" if context.live.progress(bench_batch_id(batch)) else context.recipe_text(recipe)
    context.ask(
        commands.StartSample(
            by=caller.signature(), station=view.station, batch=batch, sample=sample, recipe=text
        )
    )


@router.post("/stations/{station}/context")
def scan_context(
    view: StationInPath,
    batch: Annotated[Name, Body()],
    key: Annotated[ContextKey, Body()],
    value: Annotated[Name, Body()],
    caller: Anyone,
    context: LineContext,
) -> None:
    """Gives a batch what the station asks for. A second scan must not replace the first."""
    if batch != view.batch or key not in view.context_wanted:
        raise TriaxError(phrase("the station is no longer asking for that"))
    context.ask(commands.SetContext(by=caller.signature(), batch=batch, context={key: value}))


@router.post("/stations/{station}/proceed")
def proceed(
    view: StationInPath,
    revision: Annotated[int, Body(embed=True, ge=0, lt=2**63)],
    caller: Anyone,
    context: LineContext,
) -> None:
    context.ask(commands.Proceed(by=caller.signature(), station=view.station, revision=revision))


@router.post("/stations/{station}/repeat")
def repeat(view: StationInPath, caller: Anyone, context: LineContext) -> None:
    context.ask(commands.Repeat(by=caller.signature(), station=view.station))


@router.post("/stations/{station}/abort")
def abort(view: StationInPath, caller: Anyone, context: LineContext) -> None:
    context.ask(commands.Abort(by=caller.signature(), station=view.station))


@router.post("/stations/{station}/calibrate")
def calibrate(
    view: StationInPath,
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
    recipe: Text = "",
    method: Annotated[CalibrationMethod | None, Body()] = None,
    connector: Text = "",
) -> None:
    """Starts a calibration.

    `recipe` is a recipe's name or the id of an open batch, whose recipe may have no name here.
    """
    text = context.live.recipe_text(archive, recipe) or context.recipe_text(recipe)
    context.ask(
        commands.StartCalibration(
            by=caller.signature(),
            station=view.station,
            recipe=text,
            method=method,
            connector=connector,
        )
    )


@router.post("/stations/{station}/check")
def check_standard(
    view: StationInPath,
    caller: Anyone,
    context: LineContext,
    renew: Annotated[bool, Body()] = False,
    by: By = None,
) -> None:
    if renew:
        demand_supervisor(caller)
    context.ask(commands.StartCheck(by=caller.signature(by), station=view.station, renew=renew))


@router.post("/stations/{station}/void/{sweep_id}")
def void_at_station(
    stored: ResultInPath,
    reason: Annotated[Reason, Body(embed=True)],
    caller: Anyone,
    context: LineContext,
) -> None:
    """Voids a repeat of the sample in hand. Like the station's other keys, it needs no archiver."""
    result = stored.result
    context.ask(
        commands.VoidResult(
            by=caller.signature(),
            batch=result.labels.batch,
            measurement_id=result.measurement_id,
            reason=reason,
        )
    )


@router.post("/results/{sweep_id}/void")
def void(
    stored: ResultInPath,
    reason: Annotated[Reason, Body()],
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
    by: By = None,
) -> None:
    is_open = context.live.is_open(stored.result.labels.batch_id)
    if not is_open:
        demand_supervisor(caller)
    # The station's page links here, so without logins a void in an open batch is an operator's.
    by_supervisor = caller.supervises and (caller.proven or not is_open)
    with context.remote(ANALYSIS) as connection:
        void_result(
            archive,
            connection,
            stored.result.measurement_id,
            reason,
            caller.signature(by),
            supervisor=by_supervisor,
        )


@router.post("/results/{sweep_id}/reference/{change}")
def change_reference(
    stored: ResultInPath,
    change: Literal["set", "end"],
    caller: Supervisor,
    context: LineContext,
    archive: OpenArchive,
    by: By = None,
) -> None:
    measurement_id = stored.result.measurement_id
    with context.remote(BUS) as connection:
        set_reference(
            archive, connection, measurement_id, caller.signature(by), end=change == "end"
        )


@router.post("/alerts/acknowledge")
def acknowledge(
    alert_id: Text,
    caller: Supervisor,
    context: LineContext,
    comment: Annotated[str, Body(max_length=MAX_REASON)] = "",
    by: By = None,
) -> None:
    context.ask(
        Acknowledge(by=caller.signature(by), alert_id=alert_id, comment=comment), of=ALERTER
    )


@router.post("/baseline/reset")
def reset_baseline(
    product: Text,
    line: Annotated[Name, Body()],
    caller: Supervisor,
    context: LineContext,
    reason: Annotated[Reason, Body()],
    by: By = None,
) -> None:
    command = ResetBaseline(by=caller.signature(by), product=product, line=line, reason=reason)
    with context.remote(ANALYSIS) as connection:
        baselines.reset_baseline(connection, command)
