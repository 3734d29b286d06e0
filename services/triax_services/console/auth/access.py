"""Who is asking, and what they may do."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from triax.messages.base import clean_name
from triax_services.console.auth.users import Role
from triax_services.console.context import Context, LineContext

NAME_COOKIE = "triax_name"

_bearer = HTTPBearer(
    auto_error=False,
    scheme_name="token",
    description="From `triax users token`. Needed where logins are.",
)


@dataclass(frozen=True)
class Caller:
    """Without logins everyone is a supervisor, and the name is only what they say, if anything."""

    name: str
    role: Role
    proven: bool

    @property
    def supervises(self) -> bool:
        return self.role == "supervisor"

    def signature(self, claimed: str | None = None) -> str:
        """The name that goes on record."""
        if name := self.name if self.proven else claimed or self.name:
            return name
        raise HTTPException(422, "give your name: it goes on record")


def session_cookie(context: Context) -> str:
    # Browsers share cookies among all ports of a host.
    return f"triax_session_{context.settings.console.port}"


def _caller(
    request: Request,
    context: LineContext,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> Caller:
    challenge = {"www-authenticate": "Bearer"}
    if bearer:
        if token := context.users.check_token(bearer.credentials):
            return Caller(token[0], token[1].role, proven=True)
        raise HTTPException(401, "this API token is unknown, or was removed", challenge)
    if context.sessions is None:
        with suppress(ValueError):
            return Caller(
                clean_name(unquote(request.cookies.get(NAME_COOKIE, ""))),
                "supervisor",
                proven=False,
            )
        return Caller("", "supervisor", proven=False)
    if session := context.sessions.find(
        request.cookies.get(session_cookie(context), ""), context.users.read()
    ):
        return Caller(session[0], session[1].role, proven=True)
    raise HTTPException(
        401, "log in, or send an API token as Authorization: Bearer TOKEN", challenge
    )


admitted = Depends(_caller)
Anyone = Annotated[Caller, admitted]


def demand_supervisor(caller: Anyone) -> Caller:
    if not caller.supervises:
        raise HTTPException(
            403, f"this takes a supervisor, and {caller.name} has the role {caller.role}"
        )
    return caller


Supervisor = Annotated[Caller, Depends(demand_supervisor)]
