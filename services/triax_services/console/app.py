"""The web application: its routes, and how a refusal reaches a person or a program."""

import sqlite3

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse, RedirectResponse
from pydantic import ValidationError
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp

from triax.base.errors import LineDownError, TriaxError
from triax.base.models import describe_mistakes
from triax.storage.database import StoreError
from triax.storage.locks import AlreadyRunningError
from triax_services.console.api import batches, decisions, events, line, products, results, stations
from triax_services.console.api import reference as api_reference
from triax_services.console.auth import login
from triax_services.console.auth.access import API_PREFIX, admitted
from triax_services.console.auth.guard import Guard
from triax_services.console.charts import routes as charts
from triax_services.console.context import Context
from triax_services.console.pages import (
    benches,
    quality,
    records,
    scanning,
    static_files,
    supervisor,
)
from triax_services.console.pages.formatting import link
from triax_services.console.pages.languages import operators_language
from triax_services.console.pages.rendering import render
from triax_services.languages.translator import translator

_LONG_POLL_S = 2.0

API_ROUTERS = (
    *(module.reads for module in (batches, results, decisions, products, stations, events, line)),
    *(module.commands for module in (batches, results, decisions, products, stations)),
)
PAGE_ROUTERS = tuple(
    module.router
    for module in (api_reference, benches, charts, quality, records, scanning, supervisor)
)


def build_app(context: Context) -> ASGIApp:
    """Builds the web application of one console."""
    app = FastAPI(
        title="Triax",
        version="1",
        description="Open batches, read verdicts, decide held batches and follow every change.",
        openapi_url=None,
        redirect_slashes=False,
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.context = context
    for router in (*API_ROUTERS, line.public):
        app.include_router(router)
    app.include_router(login.router, include_in_schema=False)
    app.mount("/static", static_files.FILES)
    for router in PAGE_ROUTERS:
        app.include_router(router, include_in_schema=False, dependencies=[admitted])
    for kind in (HTTPException, RequestValidationError, ValidationError, TriaxError, sqlite3.Error):
        app.add_exception_handler(kind, _refuse)

    @app.get("/changes", include_in_schema=False, dependencies=[admitted])
    async def changes(seen: str, station: str = "") -> dict[str, str | float]:
        await context.live.changed(seen, station, _LONG_POLL_S)
        if context.live.stopping.is_set():
            raise HTTPException(503, "the console is stopping")
        return {"mark": context.live.mark(station), "now_s": context.live.now_s()}

    return Guard(app, context.settings.console)


async def _refuse(request: Request, error: Exception) -> Response:
    """Answers an error with JSON for a program, and with a page for a person."""
    status, text = _status_and_cause(error)
    wants_page = "text/html" in request.headers.get("accept", "")
    language = request.headers.get("page-language", "en")
    if wants_page and request.url.path.startswith(("/station/", "/calibrations/")):
        language = await operators_language(request)
    # JSON can carry half a character.
    text = translator(language).fault(text).encode(errors="replace").decode()
    if not wants_page or request.url.path.startswith(API_PREFIX):
        return JSONResponse({"detail": text}, status, getattr(error, "headers", None))
    if status == 401:
        query = f"?{request.url.query}" if request.url.query else ""
        return RedirectResponse(link("/login", then=request.url.path + query), 303)
    return render(
        "error.html", status, language=translator(language).language, code=status, text=text
    )


def _status_and_cause(error: Exception) -> tuple[int, str]:
    match error:
        case HTTPException():
            return error.status_code, str(error.detail)
        case RequestValidationError() | ValidationError():
            return 422, describe_mistakes(error.errors())
        case StoreError() | LineDownError() | AlreadyRunningError():
            return 503, str(error)
        case sqlite3.Error():
            return 503, f"a store on the line server cannot be used ({error}); see `triax doctor`"
    return 409, str(error)
