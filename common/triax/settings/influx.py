"""The `[influx]` section of the settings."""

import base64
import re
from contextlib import suppress
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.settings.values import Secret, SettingsPath


def _check_url(text: str) -> str:
    if "@" in text or "?" in text:
        raise ValueError(
            "a login does not belong in the address: use token, or username and password"
        )
    try:
        parts = urlsplit(text)
        has_server = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        has_server = False
    if not has_server or parts.fragment or not text.isprintable() or " " in text:
        raise ValueError("write it as http://HOST:PORT or https://HOST:PORT")
    return text.rstrip("/")


def _check_database(name: str) -> str:
    # InfluxDB 1.8 reads a slash as the start of a retention policy, and 2 keeps a leading
    # underscore for itself.
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}", name):
        raise ValueError(
            "a database's name has up to 64 letters, digits, dots, hyphens and underscores"
        )
    return name


ServerUrl = Annotated[str, AfterValidator(_check_url)]


class HttpServer(InputModel):
    """Where a server is, and how to log in to it."""

    url: ServerUrl
    token: Secret | None = None
    username: str | None = Field(None, min_length=1)
    password: Secret | None = None
    ca_file: SettingsPath | None = None
    """The certificate of the plant's own authority, for https."""
    timeout_s: float = Field(10.0, gt=0)

    @model_validator(mode="after")
    def _one_login(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("give username and password together")
        if self.token and self.username:
            raise ValueError("give either a token, or username and password")
        return self

    def secret(self) -> str:
        """Returns the token or the password, or nothing where there is no login."""
        place = self.token or self.password
        text = place.reveal() if place else ""
        if self.token and not (text.isascii() and text.isprintable()):
            raise TriaxError(
                f"the token for {self.url} holds a line break or another character that no token "
                "has"
            )
        return text

    def without_secret(self, text: str) -> str:
        """Hides the secret in a server's answer, in both forms in which it travels."""
        with suppress(TriaxError, OSError):  # what cannot be read here is not sent from here
            if secret := self.secret():
                basic = base64.b64encode(f"{self.username}:{secret}".encode()).decode()
                return text.replace(basic, "***").replace(secret, "***")
        return text


class InfluxSettings(HttpServer):
    """The InfluxDB that the archiver writes to."""

    database: Annotated[str, AfterValidator(_check_database)] = "triax"
    """InfluxDB 2 calls it a bucket."""
    org: str | None = Field(None, min_length=1)
    """For InfluxDB 2."""
    health_s: float = Field(10.0, gt=0, le=60)
    """How often the state of processes and stations is written."""
