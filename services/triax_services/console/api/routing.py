"""What all routes of the API share: their prefix, their refusals and their paging.

A route's name is its operation id, and its docstring is its public description.
"""

from collections.abc import Iterator
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException, Query, Request
from fastapi.dependencies.models import Dependant

from triax_services.console.api.models import Refusal
from triax_services.console.auth.access import API_PREFIX, Anyone, admitted
from triax_services.console.auth.users import Role

MAX_PAGE = 1000
_REPEATABLE = ("context",)

Limit = Annotated[int, Query(ge=1, le=MAX_PAGE, description="At most so many.")]


def refusals(causes: dict[int, str]) -> dict[int | str, dict[str, Any]]:
    """Describes a route's refusals, by status, for the OpenAPI description."""
    return {status: {"model": Refusal, "description": cause} for status, cause in causes.items()}


UNKNOWN_ID = refusals({404: "There is nothing with this id."})
_COMMAND_REFUSALS = UNKNOWN_ID | refusals(
    {
        403: "The caller's role may not do this.",
        408: "The body came too slowly.",
        409: "The line refused.",
        413: "The body is too large.",
        415: "The body is not sent as JSON.",
    }
)
GUARD_REFUSALS = refusals(
    {
        400: "The request cannot be parsed, or its `Host` names another server.",
        403: "The request comes from a page of another site.",
        431: "The address and the headers are too large.",
    }
)


def _query_keys(dependant: Dependant) -> Iterator[str]:
    yield from (parameter.alias for parameter in dependant.query_params)
    for dependency in dependant.dependencies:
        yield from _query_keys(dependency)


async def _refuse_unknown_filters(request: Request) -> None:
    # A filter that was passed over in silence would answer with another batch's disposition.
    known = list(_query_keys(request.scope["route"].dependant))
    for key in request.query_params:
        if key not in known:
            taken = ", ".join(known) or "no keys"
            raise HTTPException(422, f"{key!r:.130} is unknown in this query, which takes {taken}")
        if key not in _REPEATABLE and len(request.query_params.getlist(key)) > 1:
            raise HTTPException(422, f"{key} is given more than once; ask once for each value")


def api_router() -> APIRouter:
    """Makes a router whose routes admit known callers only."""
    causes = {
        401: "A token is needed, or this one is unknown.",
        422: "The request has a mistake.",
        503: "The line is down. It is safe to send the request again.",
    }
    return APIRouter(
        prefix=API_PREFIX,
        dependencies=[admitted, Depends(_refuse_unknown_filters)],
        responses=GUARD_REFUSALS | refusals(causes),
    )


def api_routers(role: Role) -> tuple[APIRouter, APIRouter]:
    """Makes a router for reading, and one for the commands that take at least this role."""

    async def demand_role(caller: Anyone) -> None:
        caller.demand(role)

    commands = api_router()
    commands.dependencies.append(Depends(demand_role))
    commands.responses |= _COMMAND_REFUSALS
    return api_router(), commands
