"""The API's routes for batches."""

from dataclasses import replace
from typing import Annotated

from fastapi import Depends, HTTPException, Query
from pydantic import AwareDatetime

from triax.archive.batches import BatchFilter, batch_by_id, find_batches
from triax.base.context import parse_context
from triax.base.errors import RefusedError, TriaxError
from triax.base.names import Name
from triax.messages.batches import Disposition
from triax.messages.commands import CloseBatch, Follows, OpenBatch, ReportParts, SetContext
from triax.operations.batches import bench_batch
from triax.views.batch import Batch, BatchState
from triax_services.console.api import models, requests
from triax_services.console.api.routing import MAX_PAGE, UNKNOWN_ID, Limit, api_routers
from triax_services.console.auth.access import Anyone
from triax_services.console.context import BatchInPath, Line

_ANONYMOUS = "api"

reads, commands = api_routers("plant")


def _bench_name(batch: Batch) -> str:
    # Closing goes by name, which in an earlier format an import may share with a bench's batch.
    if batch.source != "bench":
        raise TriaxError(f"the batch {batch.batch!r} was made from files, and closes by itself")
    return batch.batch


@commands.post("/batches")
def open_batch(body: requests.NewBatch, caller: Anyone, line: Line) -> models.Batch:
    """Opens a batch. Opening an open batch again with the same recipe changes nothing."""
    link = body.follows
    line.ask(
        OpenBatch(
            by=caller.signature(body.by, _ANONYMOUS),
            batch=body.batch,
            recipe=line.recipe_name(body.recipe),
            line=body.line,
            context=body.context,
            follows=link and Follows(kind=link.kind, first=line.batch(link.batch_id).batch_id),
        )
    )
    return models.Batch.of(line, bench_batch(line.archive, body.batch))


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


@reads.get("/batches")
def list_batches(
    line: Line,
    wanted: Annotated[BatchFilter, Depends(_batch_filter)],
    batch: Annotated[Name | None, Query(description="Only this name, in any letter case.")] = None,
    before: Annotated[
        str | None, Query(description="The `batch_id` that ended the page before.")
    ] = None,
    limit: Limit = 100,
) -> list[models.Batch]:
    """Lists the batches that match all filters, newest first, or finds one by its name."""
    if batch is not None:
        # Of the batches of one name, the benches' own comes first.
        found = find_batches(line.archive, replace(wanted, batch=batch), MAX_PAGE)
        found.sort(key=lambda each: (each.batch != batch, each.source != "bench"))
        ends = [None, *(each.batch_id for each in found)]
        if before in ends:
            return [models.Batch.of(line, each) for each in found[ends.index(before) :][:limit]]
    elif before is None or batch_by_id(line.archive, before):
        found = find_batches(line.archive, wanted, limit, before)
        return [models.Batch.of(line, each) for each in found]
    raise HTTPException(422, "before: this list has no batch with this id")


@reads.get("/batches/{batch_id}", responses=UNKNOWN_ID)
def read_batch(batch: BatchInPath, line: Line) -> models.Batch:
    """Gives a batch's state, its disposition once it is closed, and whether it may ship."""
    return models.Batch.of(line, batch)


@commands.patch("/batches/{batch_id}/context")
def change_context(
    body: requests.NewContext, batch: BatchInPath, caller: Anyone, line: Line
) -> models.Batch:
    """Sets these keys of a batch's context. Other keys stay, and old values stay on record."""
    by = caller.signature(body.by, _ANONYMOUS)
    return models.Batch.after(line, SetContext(by=by, batch=batch.batch_id, context=body.context))


@commands.put("/batches/{batch_id}/parts")
def report_parts(
    body: requests.PartCount, batch: BatchInPath, caller: Anyone, line: Line
) -> models.Batch:
    """Reports how many parts a batch has in all, even a closed one. Sent twice, it counts once."""
    by = caller.signature(body.by, _ANONYMOUS)
    return models.Batch.after(line, ReportParts(by=by, batch=batch.batch_id, parts=body.parts))


@commands.post("/batches/{batch_id}/close")
def close_batch(
    batch: BatchInPath, caller: Anyone, line: Line, body: requests.Closing | None = None
) -> models.Batch:
    """Says that production has ended. The batch closes once no sample is owed."""
    body = body or requests.Closing(by=None, abort_reason=None)
    if body.abort_reason:
        caller.demand("supervisor")
    by = caller.signature(body.by, _ANONYMOUS)
    try:
        line.ask(CloseBatch(by=by, batch=_bench_name(batch), abort_reason=body.abort_reason))
    except RefusedError:
        # An abort of a held batch has had its way, but not one of a batch that was accepted.
        if line.batch(batch.batch_id).disposition != "held":
            raise
    return models.Batch.read(line, batch.batch_id)
