"""The HTTP API for plant systems. A route's name is its operation id, and its docstring is its public description."""

import time
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request, Response

from triax.archive import browsing
from triax.archive.reader import Archive, StoredBatch
from triax.base.errors import TriaxError
from triax.bus.connection import RefusedError
from triax.messages.base import clean_name
from triax.messages.batches import BatchSummary, bench_batch_id
from triax.messages.commands import CloseBatch, OpenBatch, ReportParts
from triax_services.console.api import models
from triax_services.console.auth.access import Anyone, admitted, demand_supervisor
from triax_services.console.context import (
    BatchInPath,
    Context,
    LineContext,
    OpenArchive,
    ResultInPath,
)

PREFIX = "/api/v1"
MAX_PAGE = 1000
_ANONYMOUS = "api"
_ARCHIVE_WAIT_S = 2.0

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="At most so many.")]


def _refusals(causes: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    return {
        status: {"model": models.Refusal, "description": cause} for status, cause in causes.items()
    }


_UNKNOWN = _refusals({404: "There is nothing with this id."})
_COMMAND = _refusals(
    {409: "The line refused.", 503: "The line is down. It is safe to send the request again."}
)


async def _known_query(request: Request) -> None:
    """A filter that was passed over in silence would answer with another batch's disposition."""
    known = [parameter.alias for parameter in request.scope["route"].dependant.query_params]
    for key in request.query_params:
        if key not in known:
            raise HTTPException(
                422,
                f"{key!r:.130} is unknown in this query, which takes {', '.join(known) or 'no keys'}",
            )


public = APIRouter(prefix=PREFIX)
router = APIRouter(
    prefix=PREFIX,
    dependencies=[admitted, Depends(_known_query)],
    responses=_refusals(
        {401: "A token is needed, or this one is unknown.", 422: "The request has a mistake."}
    ),
)


def _batch(context: Context, stored: StoredBatch) -> models.Batch:
    return models.Batch.of(
        stored, context.live.progress(stored.batch_id), context.settings.console.url
    )


def _batch_now(context: Context, archive: Archive, batch_id: str) -> models.Batch:
    if (stored := context.live.batch(archive, batch_id)) is None:
        raise HTTPException(
            503, "the line took the request, but the batch cannot be read yet; send it again"
        )
    return _batch(context, stored)


def _bench_name(batch: StoredBatch) -> str:
    # Commands go by name, and an imported batch may share its name with one at the benches.
    if batch.batch_id != bench_batch_id(batch.batch):
        raise TriaxError(f"the batch {batch.batch!r} was made from files, and takes no commands")
    return batch.batch


@router.post("/batches", responses=_COMMAND)
def open_batch(
    body: models.NewBatch, caller: Anyone, context: LineContext, archive: OpenArchive
) -> models.Batch:
    """Opens a batch. Opening an open batch again with the same recipe changes nothing."""
    by = caller.signature(body.by or _ANONYMOUS)
    context.ask(
        OpenBatch(by=by, batch=body.batch, recipe=context.recipe_text(body.recipe), line=body.line)
    )
    return _batch_now(context, archive, bench_batch_id(body.batch))


@router.get("/batches")
def list_batches(
    context: LineContext,
    archive: OpenArchive,
    batch: Annotated[str | None, Query(description="Only batches of exactly this name.")] = None,
    before: Annotated[
        str | None, Query(description="The `batch_id` that ended the page before.")
    ] = None,
    limit: Limit = 100,
) -> list[models.Batch]:
    """Lists batches, newest first, or finds one by its name."""
    if batch is None:
        ids = [each.batch_id for each in browsing.latest_batches(archive, limit, before_id=before)]
        known = before is None or any(archive.batches(batch_id=before))
    else:
        try:
            batch = clean_name(batch)
        except ValueError as error:
            raise HTTPException(422, f"batch: {error}") from None
        namesakes = [each.batch_id for each in archive.batches(batch=batch, last=MAX_PAGE)]
        ids = list(dict.fromkeys([bench_batch_id(batch), *reversed(namesakes)]))
        known = before is None or before in ids
        ids = ids[ids.index(before) + 1 :] if before in ids else ids
    if not known:
        raise HTTPException(422, "before: this list has no batch with this id")
    found = (context.live.batch(archive, batch_id) for batch_id in ids)
    return [_batch(context, stored) for stored in found if stored][:limit]


@router.get("/batches/{batch_id}", responses=_UNKNOWN)
def read_batch(batch: BatchInPath, context: LineContext) -> models.Batch:
    """Gives a batch's state and, once it is closed, its disposition."""
    return _batch(context, batch)


@router.put("/batches/{batch_id}/parts", responses=_UNKNOWN | _COMMAND)
def report_parts(
    body: models.PartCount,
    batch: BatchInPath,
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
) -> models.Batch:
    """Reports how many parts have been made. It is a total, so a report that is sent twice counts once."""
    context.ask(
        ReportParts(
            by=caller.signature(body.by or _ANONYMOUS), batch=_bench_name(batch), parts=body.parts
        )
    )
    return _batch_now(context, archive, batch.batch_id)


@router.post(
    "/batches/{batch_id}/close",
    responses=_UNKNOWN | _COMMAND | _refusals({403: "An abort takes a supervisor."}),
)
def close_batch(
    batch: BatchInPath,
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
    body: models.Closing | None = None,
) -> models.Batch:
    """Says that production has ended. The batch is decided once no sample is owed."""
    body = body or models.Closing(by=None, abort_reason=None)
    if body.abort_reason:
        demand_supervisor(caller)
    by = caller.signature(body.by or _ANONYMOUS)
    try:
        context.ask(CloseBatch(by=by, batch=_bench_name(batch), abort_reason=body.abort_reason))
    except RefusedError:
        # An abort that is sent twice has had its way; one that comes after the batch was accepted has not.
        now = _batch_now(context, archive, batch.batch_id)
        if body.abort_reason and now.state == "closing":
            raise HTTPException(
                503, "the batch is closed and not decided yet; send the request again"
            ) from None
        if now.disposition != "held":
            raise
    return _batch_now(context, archive, batch.batch_id)


def _wait_for_archive(archive: Archive, batch: StoredBatch) -> None:
    """Whoever has just read that a batch is closed must not get only some of its results."""
    deadline_s = time.monotonic() + _ARCHIVE_WAIT_S
    while batch.summary and archive.message(BatchSummary, batch.summary.id) is None:
        if time.monotonic() > deadline_s:
            raise HTTPException(503, "the archive has not caught up with this batch; ask again")
        time.sleep(0.05)


@router.get(
    "/batches/{batch_id}/results",
    responses=_UNKNOWN | _refusals({503: "The archive is behind. Ask again."}),
)
def list_results(
    batch: BatchInPath,
    context: LineContext,
    archive: OpenArchive,
    after: Annotated[
        str | None, Query(description="The `sweep_id` that ended the page before.")
    ] = None,
    limit: Limit = MAX_PAGE,
) -> list[models.Result]:
    """Lists a batch's verdicts, oldest first, the voided and the invalid ones too."""
    _wait_for_archive(archive, batch)
    if after is not None and [
        one.result.in_batch for one in archive.results(measurement_id=after)
    ] != [batch.batch_id]:
        raise HTTPException(422, "after: this list has no result with this sweep id")
    stored = browsing.batch_results(archive, batch.batch_id, limit, after_id=after)
    return [models.Result.of(each, context.settings.console.url) for each in stored]


@router.get("/results/{sweep_id}", responses=_UNKNOWN)
def read_result(stored: ResultInPath, context: LineContext) -> models.Result:
    """Gives one verdict, in its latest revision."""
    return models.Result.of(stored, context.settings.console.url)


@router.get("/queue")
def list_due_samples(context: LineContext) -> list[models.DueSample]:
    """Lists the samples that the open batches owe, the most pressing first."""
    now_s = context.live.now_s()
    due = [
        sample
        for batch in context.live.open_batches()
        for sample in models.due_samples(batch, now_s)
    ]
    return sorted(due, key=lambda sample: sample.overdue_at)


@router.get("/stations")
def list_stations(context: LineContext) -> list[models.Station]:
    """Says what each station is doing, and whether it can measure."""
    stations = []
    for name in context.live.station_names():
        view = context.live.station(name)
        problems = [problem.title for problem in context.live.problems([name]) if problem.blocks]
        problems += [
            problem for problem in (view.calibration_problem, view.check_problem) if problem
        ]
        stations.append(
            models.Station(
                station=name,
                line=view.line,
                task=view.task or None,
                batch=view.batch if view.task == "sample" else None,
                sample=view.sample if view.task == "sample" else None,
                calibrated_until=models.moment(view.seal.valid_until_s) if view.seal else None,
                problems=problems,
            )
        )
    return stations


@router.get("/recipes")
def list_recipes(context: LineContext) -> list[str]:
    """Lists the names of the recipes with which a batch can be opened."""
    return context.recipe_names()


@public.get(
    "/health", responses={503: {"model": models.Health, "description": "A process is down."}}
)
def read_health(context: LineContext, response: Response) -> models.Health:
    """For a monitor or a container's health check. It needs no token."""
    roster = context.live.roster or {}
    ok = all(
        name in roster and roster[name].alive
        for name in ("orchestrator", "analysis", "archiver", "alerter")
    )
    response.status_code = 200 if ok else 503
    return models.Health(ok=ok)
