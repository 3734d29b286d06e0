"""Who is asking, and what they may do."""

from dataclasses import dataclass
from typing import Annotated
from urllib.parse import unquote

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer

from triax.base.names import clean_name
from triax.base.phrases import phrase, term
from triax_services.console.auth.users import Login, Role, Token
from triax_services.console.context import Context, LineContext

API_PREFIX = "/api/v1"
NAME_COOKIE = "triax_name"
_RIGHTS: tuple[Role, ...] = ("viewer", "plant", "operator", "supervisor")
"""Each role may do all that those before it may."""

_bearer = HTTPBearer(
    auto_error=False,
    scheme_name="token",
    description="From `triax users token`. Needed where logins are.",
)


@dataclass(frozen=True)
class Caller:
    """Whoever sent a request.

    Without logins everyone is a supervisor, and the name is only what they say, if anything.
    """

    name: str
    role: Role
    proven: bool

    @property
    def supervises(self) -> bool:
        return self.role == "supervisor"

    @property
    def operates(self) -> bool:
        """Whether the caller may use the controls of the pages, such as a station's."""
        return self.role in ("operator", "supervisor")

    def demand(self, role: Role) -> None:
        """Refuses a caller who lacks the rights of this role."""
        if _RIGHTS.index(self.role) < _RIGHTS.index(role):
            raise HTTPException(
                403,
                phrase(
                    "this takes the role {role}, and {name} has the role {own}",
                    role=term(role),
                    name=self.name,
                    own=term(self.role),
                ),
            )

    def signature(self, claimed: str | None, anonymous: str = "") -> str:
        """Gives the name that goes on record. A proven name counts before a claimed one."""
        name = self.name if self.proven else claimed or self.name or anonymous
        if name:
            return name
        raise HTTPException(422, phrase("give your name: it goes on record"))


def session_cookie(context: Context) -> str:
    # Browsers share cookies among all ports of a host.
    return f"triax_session_{context.settings.console.port}"


def _claimed_name(request: Request) -> str:
    try:
        return clean_name(unquote(request.cookies.get(NAME_COOKIE, "")))
    except ValueError:
        return ""


def _caller(
    request: Request,
    context: LineContext,
    bearer: Annotated[HTTPAuthorizationCredentials | None, Depends(_bearer)],
) -> Caller:
    found: tuple[str, Login | Token] | None
    if bearer:
        found = context.users.check_token(bearer.credentials)
        refusal = phrase("this API token is unknown, or was removed")
    elif context.sessions:
        secret = request.cookies.get(session_cookie(context), "")
        found = context.sessions.find(secret, context.users.read())
        refusal = phrase("log in, or send an API token as Authorization: Bearer TOKEN")
    else:
        return Caller(_claimed_name(request), "supervisor", proven=False)
    if found is None or (refusal := context.users.suspension(found[1])):
        raise HTTPException(401, refusal, {"www-authenticate": "Bearer"})
    name, credential = found
    return Caller(name, credential.role, proven=True)


admitted = Depends(_caller)
Anyone = Annotated[Caller, admitted]
