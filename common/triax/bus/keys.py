"""CURVE keys, which the bus demands off loopback."""

import contextlib
import os
from pathlib import Path

import zmq
from zmq.utils import z85

from triax.base.errors import TriaxError
from triax.formats.text import read_text

_KEY_CHARACTERS = 40
"""A key of 32 bytes in ZeroMQ's Z85 encoding."""


def read_key(path: Path) -> bytes:
    key = read_text(path).strip().encode()
    try:
        valid = len(key) == _KEY_CHARACTERS and z85.encode(z85.decode(key)) == key
    except Exception:  # pyzmq lets KeyError, ValueError and struct.error through
        valid = False
    if not valid:
        raise TriaxError(f"{path} holds no key; make a pair with `triax keys new`")
    return key


def new_pair(secret_path: Path) -> Path:
    """Writes NAME.secret, for its owner alone, and NAME.public beside it. Never replaces a key."""
    public, secret = zmq.curve_keypair()
    secret_path.parent.mkdir(parents=True, exist_ok=True)
    try:
        descriptor = os.open(secret_path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise TriaxError(f"{secret_path} exists already, and was left as it is") from None
    with os.fdopen(descriptor, "wb") as file:
        file.write(secret + b"\n")
    public_path = secret_path.with_suffix(".public")
    public_path.write_bytes(public + b"\n")
    return public_path


def allowed_keys(folder: Path | None) -> dict[str, bytes]:
    """Returns a folder's public keys by name. A file that holds no key is passed over."""
    keys = {}
    for path in sorted(folder.glob("*.public")) if folder else ():
        with contextlib.suppress(TriaxError):
            keys[path.stem] = read_key(path)
    return keys
