"""The `[console]` section of the settings."""

import ipaddress
import re
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from triax.base.models import InputModel
from triax.settings.values import SettingsPath, is_loopback

_ORIGIN = re.compile(r"https?://(\[[0-9a-f:]+\]|[a-z0-9_.-]+)(:\d{1,5})?")
_EVERY_ADDRESS = ("0.0.0.0", "::")


def _check_origin(text: str) -> str:
    origin = text.lower().removesuffix("/")
    if not _ORIGIN.fullmatch(origin):
        raise ValueError("write it as https://HOST or https://HOST:PORT, with no path")
    return origin


def _check_network(text: str) -> str:
    ipaddress.ip_network(text)
    return text


def _bare_host(host: str) -> str:
    return host.strip("[]").lower()


class ConsoleSettings(InputModel):
    """Where the console listens, and how it is protected."""

    host: Annotated[str, AfterValidator(_bare_host)] = Field("127.0.0.1", min_length=1)
    port: int = Field(8570, ge=1, le=65535)
    public_url: Annotated[str, AfterValidator(_check_origin)] | None = None
    """The address that people type, where that is not `host` and `port`."""
    other_host_names: tuple[str, ...] = ()
    tls_certificate: SettingsPath | None = None
    tls_key: SettingsPath | None = None
    proxies: tuple[Annotated[str, AfterValidator(_check_network)], ...] = ()
    """The addresses or networks of the proxies that end TLS in front of the console."""
    login: bool = False
    """Demand logins on loopback too."""
    users_file: SettingsPath | None = None
    session_hours: float = Field(12.0, gt=0, le=24 * 365)

    @model_validator(mode="after")
    def _demand_protection(self) -> Self:
        if (self.tls_certificate is None) != (self.tls_key is None):
            raise ValueError("give both tls_certificate and tls_key")
        if not self.exposed:
            return self
        if not (self.tls_certificate or self.proxies):
            raise ValueError(
                "off loopback the console needs TLS: set tls_certificate and tls_key, "
                "or name the proxy that ends TLS in proxies"
            )
        if self.public_url is None and (self.proxies or self.host in _EVERY_ADDRESS):
            raise ValueError(
                "set public_url to the address that people type, such as https://triax.plant.example"
            )
        if not (self.url.startswith("https:") or is_loopback(self._url_host)):
            raise ValueError("public_url must begin with https://")
        return self

    @property
    def url(self) -> str:
        """The base of links, with no slash at its end."""
        if self.public_url:
            return self.public_url
        scheme = "https" if self.tls_certificate else "http"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{scheme}://{host}:{self.port}"

    @property
    def exposed(self) -> bool:
        """Whether other machines can reach the console."""
        return bool(self.proxies) or not (is_loopback(self.host) and is_loopback(self._url_host))

    @property
    def needs_login(self) -> bool:
        return self.login or self.exposed

    @property
    def host_names(self) -> frozenset[str]:
        """What a request's Host header may name, beside loopback."""
        names = {self.host, self._url_host, *map(_bare_host, self.other_host_names)}
        return frozenset(names).difference(_EVERY_ADDRESS)

    @property
    def _url_host(self) -> str:
        return urlsplit(self.url).hostname or ""
