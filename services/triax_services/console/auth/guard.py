"""What every request passes before any route sees it, and the headers that every answer carries."""

import asyncio
import ipaddress
import re
from email.utils import formatdate

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from triax.base.phrases import phrase
from triax.settings.console import ConsoleSettings
from triax.settings.values import is_loopback
from triax_services.languages.translator import translator

MAX_BODY_BYTES = 16 * 1024
MAX_HEAD_BYTES = 16 * 1024
BODY_TIMEOUT_S = 10.0

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+))(?::\d{1,5})?")
# plotly adds an empty style element, and fills it through the CSS object model.
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
    "connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
)
_HEADERS = {
    "content-security-policy": _POLICY,
    "x-content-type-options": "nosniff",
    "referrer-policy": "same-origin",
    "cross-origin-opener-policy": "same-origin",
    "cross-origin-resource-policy": "same-origin",
    "cache-control": "no-store",
}


class Guard:
    """Wraps the application, and refuses a request of the wrong size, sender or site."""

    def __init__(self, app: ASGIApp, settings: ConsoleSettings) -> None:
        self._app = app
        self._settings = settings
        self._host_names = settings.host_names
        self._proxies = [ipaddress.ip_network(proxy) for proxy in settings.proxies]

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                outgoing = MutableHeaders(scope=message)
                if scope["raw_path"].startswith(b"/static/"):
                    outgoing["cache-control"] = "no-cache"
                for name, value in (*_HEADERS.items(), ("date", formatdate(usegmt=True))):
                    outgoing.setdefault(name, value)
            await send(message)

        headers = Headers(scope=scope)
        try:
            _check_head(scope)
            self._check_peer(scope, headers)
            self._check_site(scope["method"], headers)
            body = await _read_body(headers, receive)
        except HTTPException as refusal:
            detail = translator(headers.get("page-language", "")).fault(refusal.detail)
            # Closing spares us the rest of a body that we do not want.
            answer = JSONResponse({"detail": detail}, refusal.status_code, {"connection": "close"})
            await answer(scope, receive, send_guarded)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replay() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replay, send_guarded)

    def _check_peer(self, scope: Scope, headers: Headers) -> None:
        peer = scope["client"][0] if scope.get("client") else "0.0.0.0"
        claims_proxy = "x-forwarded-for" in headers or "forwarded" in headers
        if any(ipaddress.ip_address(peer) in network for network in self._proxies):
            # Only the last entry is the proxy's own word.
            forwarded = ",".join(headers.getlist("x-forwarded-for")).rpartition(",")[2].strip()
            scope["client"] = (forwarded or peer, 0)
        elif not (self._settings.tls_certificate or is_loopback(peer)):
            raise HTTPException(
                403, f"this port has no TLS and answers only its proxy; use {self._settings.url}"
            )
        elif claims_proxy and not self._settings.needs_login:
            raise HTTPException(
                403, "a proxy passed this request on, but the settings name none in console.proxies"
            )

    def _check_site(self, method: str, headers: Headers) -> None:
        host = headers.get("host", "").lower()
        found = _HOST.fullmatch(host)
        name = (found[1] or found[2]) if found else ""
        if not (is_loopback(name) or name in self._host_names):
            raise HTTPException(
                400, "the Host header names another server; see console.public_url in the settings"
            )
        scheme = "https" if self._settings.url.startswith("https:") else "http"
        own_origins = (None, self._settings.url, f"{scheme}://{host}")
        # A link in an alert's mail comes from another site, and only opens a page.
        opens_page = method == "GET" and headers.get("sec-fetch-dest") == "document"
        same_site = headers.get("sec-fetch-site", "none") in ("none", "same-origin")
        if headers.get("origin") not in own_origins or not (same_site or opens_page):
            raise HTTPException(403, "the console takes no requests from the pages of other sites")


def _check_head(scope: Scope) -> None:
    size = len(scope["raw_path"]) + len(scope["query_string"])
    if size + sum(len(name) + len(value) for name, value in scope["headers"]) > MAX_HEAD_BYTES:
        raise HTTPException(
            431,
            phrase(
                "a request's address and headers have at most {most} KiB",
                most=MAX_HEAD_BYTES // 1024,
            ),
        )


async def _read_body(headers: Headers, receive: Receive) -> bytes:
    too_large = HTTPException(
        413, phrase("a request's body has at most {most} KiB", most=MAX_BODY_BYTES // 1024)
    )
    if int(headers.get("content-length", 0)) > MAX_BODY_BYTES:
        raise too_large
    body, more = b"", True
    try:
        async with asyncio.timeout(BODY_TIMEOUT_S):
            while more:
                message = await receive()
                if message["type"] == "http.disconnect":
                    raise HTTPException(400, "the request broke off")
                body += message.get("body", b"")
                more = message.get("more_body", False)
                if len(body) > MAX_BODY_BYTES:
                    raise too_large
    except TimeoutError:
        raise HTTPException(
            408, phrase("a request's body must arrive within {limit_s:g} s", limit_s=BODY_TIMEOUT_S)
        ) from None
    # No HTML form can send JSON, which keeps out other sites in a browser too old to name them.
    media_type = headers.get("content-type", "").partition(";")[0].strip().lower()
    if body and media_type != "application/json":
        raise HTTPException(
            415, "send the body as JSON, with the header Content-Type: application/json"
        )
    return body
