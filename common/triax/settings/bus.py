"""The `[bus]` section of the settings."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, model_validator

from triax.base.models import InputModel
from triax.settings.values import SettingsPath, is_loopback

_ENDPOINT = re.compile(r"tcp://(\[[0-9a-fA-F:]+\]|[\w.*-]+):(\d{1,5})")


def _check_endpoint(text: str) -> str:
    found = _ENDPOINT.fullmatch(text)
    if not found or not 0 < int(found[2]) < 65536:
        raise ValueError("write it as tcp://HOST:PORT")
    return text.replace("//localhost:", "//127.0.0.1:")


Endpoint = Annotated[str, AfterValidator(_check_endpoint)]


def _on_loopback(endpoint: str) -> bool:
    return is_loopback(endpoint.removeprefix("tcp://").rpartition(":")[0])


class BusSettings(InputModel):
    """Where the bus is, and the keys that secure it between machines."""

    address: Endpoint = "tcp://127.0.0.1:5570"
    """Where this machine's processes find the bus."""
    listen: Endpoint | None = None
    """Where the bus binds, if not at `address`."""
    key_file: SettingsPath | None = None
    """This machine's secret key. Setting it turns CURVE on."""
    server_key_file: SettingsPath | None = None
    """On a bench PC: the line server's public key."""
    allowed_keys_dir: SettingsPath | None = None
    """On the line server: the public keys of the bench PCs."""

    @model_validator(mode="before")
    @classmethod
    def _drop_keep_events(cls, data: object) -> object:
        """Stored settings may size the journal, which the archive has replaced."""
        if isinstance(data, dict):
            return {key: value for key, value in data.items() if key != "keep_events"}
        return data

    @model_validator(mode="after")
    def _demand_keys(self) -> Self:
        local = _on_loopback(self.listen or self.address) and _on_loopback(self.address)
        has_keys = self.key_file and (self.server_key_file or self.allowed_keys_dir)
        if not local and not has_keys:
            raise ValueError(
                "off loopback the bus needs CURVE: set key_file, and allowed_keys_dir on the line "
                "server or server_key_file on a bench PC (see `triax keys --help`)"
            )
        return self
