"""The API's routes for held batches: what waits, the decision, and what else is in doubt."""

from fastapi import HTTPException
from triax.archive.status import waiting_batches

from triax.archive import suspects
from triax.archive.reader import Archive
from triax.base.processes import ARCHIVER
from triax.messages.decisions import Concession
from triax.operations import decisions, voiding
from triax_services.console.api import models, requests
from triax_services.console.api.routing import (
    COMMAND_REFUSALS,
    UNKNOWN_ID,
    Limit,
    api_router,
)
from triax_services.console.api.standing import batch_body, body_of, known_batch, wait_for_archive
from triax_services.console.auth.access import Supervisor
from triax_services.console.context import (
    BatchInPath,
    Context,
    LineContext,
    OpenArchive,
    StationInPath,
)

router = api_router()


@router.get("/waiting")
def list_waiting_batches(
    context: LineContext, archive: OpenArchive, limit: Limit = 100
) -> list[models.Batch]:
    """Lists the batches that wait for a decision, oldest first."""
    waiting = waiting_batches(archive, context.live.now_s(), limit)
    return [body_of(context, archive, status.stored.batch_id, status) for status in waiting]


@router.post("/batches/{batch_id}/decisions", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def decide_batch(
    body: requests.NewDecision,
    caller: Supervisor,
    batch: BatchInPath,
    context: LineContext,
    archive: OpenArchive,
) -> models.Batch:
    """Records a supervisor's decision on a held batch. Earlier decisions stay on record."""
    by = caller.signature(body.by)
    concession = Concession(**body.concession.model_dump(mode="json")) if body.concession else None
    with context.remote(ARCHIVER) as connection:
        decisions.decide(
            archive,
            connection,
            batch.batch_id,
            body.kind,
            body.reason,
            by,
            concession=concession,
            revision=body.revision,
        )
    return batch_body(context, archive, batch.batch_id)


@router.post("/batches/{batch_id}/confirm-voids", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def confirm_voids(
    body: requests.Confirmation,
    caller: Supervisor,
    batch: BatchInPath,
    context: LineContext,
    archive: OpenArchive,
) -> models.Batch:
    """Records a supervisor's confirmation of failures that an operator has voided."""
    by = caller.signature(body.by)
    with context.remote(ARCHIVER) as connection:
        voiding.confirm_voids(archive, connection, batch.batch_id, body.reason, by, body.sweep_ids)
    return batch_body(context, archive, batch.batch_id)


def _suspects_body(context: Context, archive: Archive, found: suspects.Suspects) -> models.Suspects:
    batches = [
        models.Suspect(
            why=each.why, batch=body_of(context, archive, each.status.stored.batch_id, each.status)
        )
        for each in found.batches
    ]
    return models.Suspects(cause=found.cause, batches=batches)


@router.get("/batches/{batch_id}/suspects", responses=UNKNOWN_ID)
def list_suspects_of_batch(
    batch: BatchInPath, context: LineContext, archive: OpenArchive
) -> models.Suspects:
    """Lists the batches made with this one's tool or cable lot since the last good one."""
    if not wait_for_archive(lambda: any(archive.batches(batch_id=batch.batch_id))):
        raise HTTPException(503, "the archive has not caught up with this batch; ask again")
    found = suspects.suspects_of_batch(archive, batch.batch_id, context.live.now_s())
    return _suspects_body(context, archive, found)


@router.get("/stations/{station}/suspects", responses=UNKNOWN_ID)
def list_suspects_of_station(
    view: StationInPath, context: LineContext, archive: OpenArchive
) -> models.Suspects:
    """Lists the batches measured at a station between its last good check and a failed one."""
    found = suspects.suspects_of_station(archive, view.station, context.live.now_s())
    return _suspects_body(context, archive, found)


@router.post("/holds", responses=UNKNOWN_ID | COMMAND_REFUSALS)
def hold_batches(
    body: requests.NewHold, caller: Supervisor, context: LineContext, archive: OpenArchive
) -> list[models.Batch]:
    """Holds all these batches for one cause, or none if an id is unknown. It takes a supervisor."""
    by = caller.signature(body.by)
    ids = [known_batch(context, archive, batch_id).batch_id for batch_id in body.batch_ids]
    with context.remote(ARCHIVER) as connection:
        held = decisions.hold_batches(archive, connection, ids, body.cause, by)
    return [body_of(context, archive, status.stored.batch_id, status) for status in held]
