"""The API's routes for supervisors: held batches, what else is in doubt, alerts and baselines."""

from fastapi import HTTPException

from triax.archive import browsing, suspects
from triax.archive.alerts import alert_records
from triax.archive.batches import waiting_batches
from triax.archive.surroundings import unreviewed_gaps
from triax.messages.alerts import Acknowledge
from triax.messages.commands import ConfirmVoids, Decide, Follows, HoldBatches, OpenBatch, ReviewGap
from triax.messages.drift import ResetBaseline
from triax.operations.batches import bench_batch
from triax.views.alert import AlertHistory
from triax.views.chart import Chart
from triax_services.console.api import models, requests
from triax_services.console.api.routing import UNKNOWN_ID, Limit, api_routers
from triax_services.console.auth.access import Anyone
from triax_services.console.context import BatchInPath, Line, StationInPath

reads, commands = api_routers("supervisor")


@reads.get("/waiting")
def list_waiting_batches(line: Line, limit: Limit = 100) -> list[models.Batch]:
    """Lists the batches that wait for a decision, oldest first."""
    return [models.Batch.of(line, each) for each in waiting_batches(line.archive, limit)]


@commands.post("/batches/{batch_id}/decisions")
def decide_batch(
    body: requests.NewDecision, caller: Anyone, batch: BatchInPath, line: Line
) -> models.Batch:
    """Records a supervisor's decision on a held batch. Earlier decisions stay on record."""
    terms = body.model_dump(mode="json", exclude={"by"})
    return models.Batch.after(
        line, Decide(by=caller.signature(body.by), batch=batch.batch_id, **terms)
    )


@commands.post("/batches/{batch_id}/confirm-voids")
def confirm_voids(
    body: requests.Confirmation, caller: Anyone, batch: BatchInPath, line: Line
) -> models.Batch:
    """Records a supervisor's confirmation of failures that another person has voided."""
    by, ids = caller.signature(body.by), tuple(body.sweep_ids)
    return models.Batch.after(
        line, ConfirmVoids(by=by, batch=batch.batch_id, reason=body.reason, measurement_ids=ids)
    )


@commands.post("/batches/{batch_id}/follow")
def follow_batch(
    body: requests.Follower, caller: Anyone, first: BatchInPath, line: Line
) -> models.Batch:
    """Opens a retest or a rework with this batch's recipe and context. It takes a supervisor."""
    follows = Follows(kind=body.kind, first=first.batch_id)
    line.ask(OpenBatch(by=caller.signature(body.by), batch=body.batch, follows=follows))
    return models.Batch.of(line, bench_batch(line.archive, body.batch))


@reads.get("/gaps")
def list_gaps(line: Line) -> list[models.Gap]:
    """Lists the gaps in the record that wait for a review. Nothing from before one ships."""
    gaps = unreviewed_gaps(line.archive)
    return [models.Gap.model_validate(each, from_attributes=True) for each in gaps]


@commands.post("/gaps/review")
def review_gaps(body: requests.ReasonedRequest, caller: Anyone, line: Line) -> list[models.Gap]:
    """Records a supervisor's review of all gaps, and lists those that are left."""
    line.ask(ReviewGap(by=caller.signature(body.by), reason=body.reason))
    return list_gaps(line)


@reads.get("/batches/{batch_id}/suspects", responses=UNKNOWN_ID)
def list_suspects_of_batch(batch: BatchInPath, line: Line) -> models.Suspects:
    """Lists the batches made with this one's tool or cable lot since the last good one."""
    return models.Suspects.of(line, suspects.suspects_of_batch(line.archive, batch.batch_id))


@reads.get("/stations/{station}/suspects", responses=UNKNOWN_ID)
def list_suspects_of_station(state: StationInPath, line: Line) -> models.Suspects:
    """Lists the batches measured at a station between its last good check and a failed one."""
    return models.Suspects.of(line, suspects.suspects_of_station(line.archive, state.station))


@commands.post("/holds")
def hold_batches(body: requests.NewHold, caller: Anyone, line: Line) -> list[models.Batch]:
    """Holds all these batches for one cause, or none if an id is unknown. It takes a supervisor."""
    by = caller.signature(body.by)
    ids = tuple(line.batch(batch_id).batch_id for batch_id in dict.fromkeys(body.batch_ids))
    line.ask(HoldBatches(by=by, batches=ids, reason=body.cause))
    return [models.Batch.read(line, batch_id) for batch_id in ids]


@reads.get("/alerts/{alert_id}", responses=UNKNOWN_ID)
def get_alert(alert_id: str, line: Line) -> AlertHistory:
    """Gives an alert with all that has happened to it."""
    if records := alert_records(line.archive, alert_id):
        return AlertHistory.of(records)
    raise HTTPException(404, "there is no alert with this id")


@commands.post("/alerts/{alert_id}/acknowledge")
def acknowledge_alert(
    alert_id: str, body: requests.Acknowledgement, caller: Anyone, line: Line
) -> AlertHistory:
    """Records that a supervisor has seen an alert. After the first, it adds the comment."""
    get_alert(alert_id, line)
    line.ask(Acknowledge(by=caller.signature(body.by), alert_id=alert_id, comment=body.comment))
    return get_alert(alert_id, line)


@commands.post("/baseline-resets")
def reset_baseline(body: requests.NewBaseline, caller: Anyone, line: Line) -> Chart:
    """Has a product's baseline learnt anew from its next batch. It takes a supervisor."""
    line.ask(ResetBaseline(by=caller.signature(body.by), **body.model_dump(exclude={"by"})))
    return browsing.chart(line.archive, body.product, body.line)
