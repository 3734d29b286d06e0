"""Kinds of value that several sections of the settings share."""

import ipaddress
import os
from contextvars import ContextVar
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import AfterValidator, model_validator

from triax.base.errors import TriaxError
from triax.base.models import InputModel
from triax.formats.text import read_text

SETTINGS_FOLDER: ContextVar[Path] = ContextVar("settings_folder", default=Path())

SettingsPath = Annotated[
    Path, AfterValidator(lambda path: (SETTINGS_FOLDER.get() / path.expanduser()).absolute())
]
"""A relative path counts from the settings file's folder."""


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Secret(InputModel):
    """The place where a secret is kept, so that the settings can be shown and backed up."""

    env: str | None = None
    file: SettingsPath | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_inline(cls, value: Any) -> Any:
        if isinstance(value, str):
            raise ValueError(
                'a secret does not belong in this file: write { env = "NAME" } or { file = "path" }'
            )
        return value

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.env is None) == (self.file is None):
            raise ValueError("give either env or file")
        return self

    def reveal(self) -> str:
        if self.file:
            value, place = read_text(self.file).strip(), str(self.file)
        else:
            value = os.environ.get(self.env or "", "").strip()
            place = f"the environment variable {self.env}"
        if not value:
            raise TriaxError(f"{place} should hold a secret, and is empty")
        return value
