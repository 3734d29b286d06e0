"""The API's routes for the line as a whole: its queue, recipes and health."""

from fastapi import APIRouter, Response

from triax.archive import browsing
from triax.archive.batches import unclosed_batches
from triax_services.console.api import models
from triax_services.console.api.routing import GUARD_REFUSALS, api_router
from triax_services.console.auth.access import API_PREFIX
from triax_services.console.context import Line, LineContext

reads = api_router()
public = APIRouter(prefix=API_PREFIX, responses=GUARD_REFUSALS)


@reads.get("/queue")
def list_due_samples(line: Line) -> list[models.QueuedSample]:
    """Lists the samples that the open batches owe, the most pressing first."""
    now_s = line.archive.now_s()
    return [
        models.QueuedSample(
            **vars(due), batch_id=batch.batch_id, batch=batch.batch, state=due.urgency(now_s)
        )
        for batch, due in browsing.due_samples(line.archive, unclosed_batches(line.archive))
    ]


@reads.get("/recipes")
def list_recipes(line: Line) -> list[str]:
    """Lists the names of the products that the stations offer: the plant's own, if it has any."""
    return line.recipe_names()


@public.get(
    "/health",
    responses={503: {"model": models.Health, "description": "Some work does not get done."}},
)
def read_health(context: LineContext, response: Response) -> models.Health:
    """For a monitor or a container's health check. It needs no token."""
    ok = context.live.health().ok
    response.status_code = 200 if ok else 503
    return models.Health(ok=ok)
