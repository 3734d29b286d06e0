"""The API's routes for batches and their results."""

import time
from typing import Annotated

from fastapi import HTTPException, Query

from triax.archive import browsing
from triax.archive.reader import Archive, StoredBatch
from triax.base.errors import TriaxError
from triax.base.names import clean_name
from triax.bus.connection import RefusedError
from triax.messages.batches import BatchSummary, bench_batch_id
from triax.messages.commands import CloseBatch, OpenBatch, ReportParts
from triax_services.console.api import models
from triax_services.console.api.routing import (
    COMMAND_REFUSALS,
    MAX_PAGE,
    UNKNOWN_ID,
    Limit,
    api_router,
    refusals,
)
from triax_services.console.auth.access import Anyone, demand_supervisor
from triax_services.console.context import (
    BatchInPath,
    Context,
    LineContext,
    OpenArchive,
    ResultInPath,
)

_ANONYMOUS = "api"
_ARCHIVE_WAIT_S = 2.0

router = api_router()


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


@router.post("/batches", responses=COMMAND_REFUSALS)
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


@router.get("/batches/{batch_id}", responses=UNKNOWN_ID)
def read_batch(batch: BatchInPath, context: LineContext) -> models.Batch:
    """Gives a batch's state and, once it is closed, its disposition."""
    return _batch(context, batch)


@router.put("/batches/{batch_id}/parts", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def report_parts(
    body: models.PartCount,
    batch: BatchInPath,
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
) -> models.Batch:
    """Reports how many parts have been made in all. A report that is sent twice counts once."""
    context.ask(
        ReportParts(
            by=caller.signature(body.by or _ANONYMOUS), batch=_bench_name(batch), parts=body.parts
        )
    )
    return _batch_now(context, archive, batch.batch_id)


@router.post(
    "/batches/{batch_id}/close",
    responses=UNKNOWN_ID | COMMAND_REFUSALS | refusals({403: "An abort takes a supervisor."}),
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
        # A repeated abort has had its way, but not one that comes after the batch was accepted.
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
    responses=UNKNOWN_ID | refusals({503: "The archive is behind. Ask again."}),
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
    if after is not None:
        last_seen = next(archive.results(measurement_id=after), None)
        if last_seen is None or last_seen.result.in_batch != batch.batch_id:
            raise HTTPException(422, "after: this list has no result with this sweep id")
    stored = browsing.batch_results(archive, batch.batch_id, limit, after_id=after)
    return [models.Result.of(each, context.settings.console.url) for each in stored]


@router.get("/results/{sweep_id}", responses=UNKNOWN_ID)
def read_result(stored: ResultInPath, context: LineContext) -> models.Result:
    """Gives one verdict, in its latest revision."""
    return models.Result.of(stored, context.settings.console.url)
