"""The API's routes for batches and their results."""

from dataclasses import replace
from typing import Annotated

from fastapi import Depends, HTTPException, Query
from pydantic import AwareDatetime
from triax.archive.status import BatchFilter, BatchState, find_batches
from triax.operations.context import set_context

from triax.archive import browsing
from triax.archive.reader import Archive, StoredBatch
from triax.base.context import parse_context
from triax.base.errors import TriaxError
from triax.base.names import Name
from triax.base.processes import ARCHIVER
from triax.bus.connection import RefusedError
from triax.messages.batches import Disposition, bench_batch_id
from triax.messages.commands import CloseBatch, OpenBatch, ReportParts
from triax.messages.decisions import BatchLinked, Link
from triax.operations.decisions import link_to
from triax_services.console.api import models, requests
from triax_services.console.api.routing import (
    COMMAND_REFUSALS,
    MAX_PAGE,
    UNKNOWN_ID,
    Limit,
    api_router,
)
from triax_services.console.api.standing import (
    batch_body,
    body_of,
    known_batch,
    settled_body,
    wait_for_archive,
    wait_for_summary,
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

router = api_router()


def _bench_name(batch: StoredBatch) -> str:
    # Commands go by name, and an imported batch may share its name with one at the benches.
    if batch.batch_id != bench_batch_id(batch.batch):
        raise TriaxError(f"the batch {batch.batch!r} was made from files, and takes no commands")
    return batch.batch


def _link(context: Context, archive: Archive, wanted: requests.NewLink) -> Link:
    first = known_batch(context, archive, wanted.batch_id)
    wait_for_summary(archive, first)
    return link_to(archive, first.batch_id, wanted.kind, context.live.now_s())


@router.post("/batches", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def open_batch(
    body: requests.NewBatch, caller: Anyone, context: LineContext, archive: OpenArchive
) -> models.Batch:
    """Opens a batch. Opening an open batch again with the same recipe changes nothing."""
    command = OpenBatch(
        by=caller.signature(body.by or _ANONYMOUS),
        batch=body.batch,
        recipe=context.recipe_text(body.recipe),
        line=body.line,
        context=body.context,
        link=_link(context, archive, body.follows) if body.follows else None,
    )
    context.ask(command)
    batch_id = bench_batch_id(body.batch)
    if body.follows:
        wait_for_archive(lambda: any(archive.messages(BatchLinked, batch_id=batch_id)))
    return batch_body(context, archive, batch_id)


def _batch_filter(
    state: BatchState | None = None,
    disposition: Disposition | None = None,
    releasable: bool | None = None,
    product: Name | None = None,
    line: Name | None = None,
    since: Annotated[AwareDatetime | None, Query(description="Opened at or after this.")] = None,
    until: Annotated[AwareDatetime | None, Query(description="Opened before this.")] = None,
    context: Annotated[
        list[str] | None, Query(description="`KEY=VALUE`, such as `tool=T2`. All must match.")
    ] = None,
) -> BatchFilter:
    try:
        pairs = parse_context(context or ())
    except TriaxError as error:
        raise HTTPException(422, str(error)) from None
    return BatchFilter(
        product=product,
        line=line,
        state=state,
        disposition=disposition,
        since_s=since.timestamp() if since else None,
        before_s=until.timestamp() if until else None,
        context=pairs,
        releasable=releasable,
    )


@router.get("/batches")
def list_batches(
    context: LineContext,
    archive: OpenArchive,
    wanted: Annotated[BatchFilter, Depends(_batch_filter)],
    batch: Annotated[Name | None, Query(description="Only batches of exactly this name.")] = None,
    before: Annotated[
        str | None, Query(description="The `batch_id` that ended the page before.")
    ] = None,
    limit: Limit = 100,
) -> list[models.Batch]:
    """Lists the batches that match all filters, newest first, or finds one by its name."""
    if batch is not None:
        ids = _namesakes(context, archive, batch, wanted)
        if before is None or before in ids:
            start = 0 if before is None else ids.index(before) + 1
            return [settled_body(context, archive, each) for each in ids[start : start + limit]]
    elif before is None or any(archive.batches(batch_id=before)):
        found = find_batches(archive, wanted, context.live.now_s(), limit, before)
        return [body_of(context, archive, status.stored.batch_id, status) for status in found]
    raise HTTPException(422, "before: this list has no batch with this id")


def _namesakes(context: Context, archive: Archive, name: str, wanted: BatchFilter) -> list[str]:
    """Returns the ids of the matching batches of one name: the benches' own first."""
    found = find_batches(archive, replace(wanted, batch=name), context.live.now_s(), MAX_PAGE)
    ids = [status.stored.batch_id for status in found]
    own_id = bench_batch_id(name)
    # A batch that has only just been opened is not in the archive yet.
    if own_id in ids or (wanted == BatchFilter() and context.live.batch(archive, own_id)):
        return list(dict.fromkeys([own_id, *ids]))
    return ids


@router.get("/batches/{batch_id}", responses=UNKNOWN_ID)
def read_batch(batch: BatchInPath, context: LineContext, archive: OpenArchive) -> models.Batch:
    """Gives a batch's state, its disposition once it is closed, and whether it may ship."""
    return settled_body(context, archive, batch.batch_id)


@router.patch("/batches/{batch_id}/context", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def change_context(
    body: requests.NewContext,
    batch: BatchInPath,
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
) -> models.Batch:
    """Sets these keys of a batch's context. Other keys stay, and old values stay on record."""
    by = caller.signature(body.by or _ANONYMOUS)
    with context.remote(ARCHIVER) as connection:
        set_context(archive, connection, batch.batch_id, body.context, by)
    return batch_body(context, archive, batch.batch_id)


@router.put("/batches/{batch_id}/parts", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def report_parts(
    body: requests.PartCount,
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
    return settled_body(context, archive, batch.batch_id)


@router.post(
    "/batches/{batch_id}/close",
    responses=UNKNOWN_ID | COMMAND_REFUSALS,
)
def close_batch(
    batch: BatchInPath,
    caller: Anyone,
    context: LineContext,
    archive: OpenArchive,
    body: requests.Closing | None = None,
) -> models.Batch:
    """Says that production has ended. The batch closes once no sample is owed."""
    body = body or requests.Closing(by=None, abort_reason=None)
    if body.abort_reason:
        demand_supervisor(caller)
    by = caller.signature(body.by or _ANONYMOUS)
    try:
        context.ask(CloseBatch(by=by, batch=_bench_name(batch), abort_reason=body.abort_reason))
    except RefusedError:
        # A repeated abort has had its way, but not one that comes after the batch was accepted.
        now = settled_body(context, archive, batch.batch_id)
        if body.abort_reason and now.state == "closing":
            raise HTTPException(
                503, "the batch is closed and not decided yet; send the request again"
            ) from None
        if now.disposition != "held":
            raise
    return settled_body(context, archive, batch.batch_id)


@router.get("/batches/{batch_id}/results", responses=UNKNOWN_ID)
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
    # Whoever has just read that a batch is closed must not get only some of its results.
    if not wait_for_summary(archive, batch):
        raise HTTPException(503, "the archive has not caught up with this batch; ask again")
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
