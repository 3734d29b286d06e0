"""Serves what follows a hold: the suspects' pages, and the actions that settle a batch."""

from typing import Annotated

from fastapi import APIRouter, Body
from fastapi.responses import HTMLResponse
from triax.operations.context import set_context

from triax.archive.suspects import Suspects, suspects_of_batch, suspects_of_station
from triax.base.context import ContextKey
from triax.base.names import Name
from triax.base.processes import ARCHIVER
from triax.messages.base import Reason
from triax.messages.commands import OpenBatch
from triax.messages.decisions import Concession, DecisionKind, LinkKind
from triax.operations import decisions
from triax.operations.voiding import confirm_voids
from triax_services.console.auth.access import Supervisor
from triax_services.console.context import BatchInPath, LineContext, OpenArchive, StationInPath
from triax_services.console.pages.actions import By
from triax_services.console.pages.rendering import Page

router = APIRouter()

TypedReason = Annotated[Reason, Body()]


@router.get("/batches/{batch_id}/suspects")
def batch_suspects(
    batch: BatchInPath, page: Page, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    suspects = suspects_of_batch(archive, batch.batch_id, context.live.now_s())
    return _suspects_page(page, suspects, f"batch {batch.batch}", f"/batches/{batch.batch_id}")


@router.get("/station/{station}/suspects")
def station_suspects(
    view: StationInPath, page: Page, context: LineContext, archive: OpenArchive
) -> HTMLResponse:
    suspects = suspects_of_station(archive, view.station, context.live.now_s())
    return _suspects_page(page, suspects, view.station, f"/station/{view.station}/history")


def _suspects_page(page: Page, suspects: Suspects, origin: str, origin_path: str) -> HTMLResponse:
    return page("suspects.html", suspects=suspects, origin=origin, origin_path=origin_path)


@router.post("/actions/batches/hold")
def hold(
    batch_ids: Annotated[str, Body(min_length=1)],
    cause: TypedReason,
    caller: Supervisor,
    context: LineContext,
    archive: OpenArchive,
    by: By = None,
) -> None:
    """Holds the batches that the page has shown. Spaces separate their ids."""
    with context.remote(ARCHIVER) as connection:
        decisions.hold_batches(archive, connection, batch_ids.split(), cause, caller.signature(by))


@router.post("/actions/batches/{batch_id}/decide")
def decide(
    batch: BatchInPath,
    kind: Annotated[DecisionKind, Body()],
    reason: TypedReason,
    revision: Annotated[int, Body()],
    caller: Supervisor,
    context: LineContext,
    archive: OpenArchive,
    concession: Annotated[Concession | None, Body()] = None,
    by: By = None,
) -> None:
    """Records a decision on the revision of the batch that the page has shown."""
    with context.remote(ARCHIVER) as connection:
        decisions.decide(
            archive,
            connection,
            batch.batch_id,
            kind,
            reason,
            caller.signature(by),
            concession=concession,
            revision=revision,
        )


@router.post("/actions/batches/{batch_id}/confirm-void")
def confirm_void(
    batch: BatchInPath,
    measurement_id: Annotated[str, Body()],
    reason: TypedReason,
    caller: Supervisor,
    context: LineContext,
    archive: OpenArchive,
    by: By = None,
) -> None:
    with context.remote(ARCHIVER) as connection:
        confirm_voids(
            archive, connection, batch.batch_id, reason, caller.signature(by), [measurement_id]
        )


@router.post("/actions/batches/{batch_id}/follow")
def open_linked_batch(
    first: BatchInPath,
    kind: Annotated[LinkKind, Body()],
    batch: Annotated[Name, Body()],
    caller: Supervisor,
    context: LineContext,
    archive: OpenArchive,
    by: By = None,
) -> None:
    """Opens a retest or a reworked batch, with the recipe and the context of the first one."""
    link = decisions.link_to(archive, first.batch_id, kind, context.live.now_s())
    context.ask(
        OpenBatch(
            by=caller.signature(by),
            batch=batch,
            recipe=context.live.recipe_text(archive, first.batch_id),
            line=first.line,
            context=link.first.context,
            link=link,
        )
    )


@router.post("/actions/batches/{batch_id}/context")
def change_context(
    batch: BatchInPath,
    key: Annotated[ContextKey, Body()],
    value: Annotated[Name, Body()],
    caller: Supervisor,
    context: LineContext,
    archive: OpenArchive,
    by: By = None,
) -> None:
    with context.remote(ARCHIVER) as connection:
        set_context(archive, connection, batch.batch_id, {key: value}, caller.signature(by))
