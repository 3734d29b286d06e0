"""The API's routes for the line as a whole: its queue, stations, recipes and health."""

from fastapi import APIRouter, Response

from triax.production.health import assess
from triax_services.console.api import models
from triax_services.console.api.routing import GUARD_REFUSALS, api_router
from triax_services.console.auth.access import API_PREFIX
from triax_services.console.context import LineContext

router = api_router()
public = APIRouter(prefix=API_PREFIX, responses=GUARD_REFUSALS)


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
    "/health",
    responses={503: {"model": models.Health, "description": "Some work does not get done."}},
)
def read_health(context: LineContext, response: Response) -> models.Health:
    """For a monitor or a container's health check. It needs no token."""
    ok = assess(context.settings, context.live.roster).ok
    response.status_code = 200 if ok else 503
    return models.Health(ok=ok)
