"""Logging in and out. Where the console has no logins, a person only says their name."""

import logging
from typing import Annotated
from urllib.parse import quote

from fastapi import APIRouter, Body, HTTPException, Request, Response
from fastapi.responses import RedirectResponse

from triax.base.names import Name
from triax.base.phrases import phrase
from triax_services.console.auth.access import NAME_COOKIE, session_cookie
from triax_services.console.auth.sessions import FAILURE_WINDOW_S
from triax_services.console.context import Context, LineContext
from triax_services.console.pages.languages import OperatorsLanguage
from triax_services.console.pages.rendering import render

log = logging.getLogger(__name__)

router = APIRouter()


def _set_cookie(context: Context, response: Response, name: str, value: str) -> None:
    console = context.settings.console
    response.set_cookie(
        name,
        value,
        max_age=round(console.session_hours * 3600) if value else 0,
        secure=console.url.startswith("https:"),
        httponly=True,
        samesite="lax",
    )


@router.get("/login")
def login_page(context: LineContext, language: OperatorsLanguage, then: str = "/") -> Response:
    # A browser reads "//host", "/\host" and "/<tab>/host" as another server.
    is_ours = (
        then.startswith("/")
        and not then.startswith("//")
        and "\\" not in then
        and then.isprintable()
    )
    then = then if is_ours else "/"
    return (
        render("login.html", language=language, then=then)
        if context.sessions
        else RedirectResponse(then, 303)
    )


@router.post("/login")
def log_in(
    name: Annotated[Name, Body()],
    request: Request,
    response: Response,
    context: LineContext,
    password: Annotated[str, Body()] = "",
) -> None:
    if context.sessions is None:
        _set_cookie(context, response, NAME_COOKIE, quote(name, safe=""))
        return
    address = request.client.host if request.client else ""
    if not context.throttle.admit(address, name):
        raise HTTPException(
            429,
            phrase("too many wrong tries: wait a minute"),
            {"retry-after": f"{FAILURE_WINDOW_S:.0f}"},
        )
    login = context.users.check_password(name, password)
    if login is None:
        # The name stays out of the log, since people type their password there.
        log.warning("refused a login from %r", address)
        raise HTTPException(403, phrase("the name or the password is wrong"))
    context.throttle.forgive(address, name)
    if refusal := context.users.suspension(login):
        raise HTTPException(403, refusal)
    secret = context.sessions.begin(name, login, context.settings.console.session_hours * 3600)
    _set_cookie(context, response, session_cookie(context), secret)


@router.post("/logout")
def log_out(request: Request, response: Response, context: LineContext) -> None:
    if context.sessions:
        context.sessions.end(request.cookies.get(session_cookie(context), ""))
    _set_cookie(context, response, session_cookie(context) if context.sessions else NAME_COOKIE, "")
