"""Encodes messages as msgpack, with arrays as raw little-endian bytes."""

from typing import Any

import msgpack
import numpy as np

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.messages.base import REGISTRY, Message

FLOATS, COMPLEXES = 1, 2
_DTYPES = {FLOATS: "<f8", COMPLEXES: "<c16"}
UNREADABLE = (ValueError, TypeError, KeyError, msgpack.UnpackException)
"""What unpacking and validating raise for bytes that hold something else."""


def _pack_array(value: object) -> msgpack.ExtType:
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot encode {type(value).__name__}")
    code = COMPLEXES if np.iscomplexobj(value) else FLOATS
    return msgpack.ExtType(code, value.astype(_DTYPES[code], copy=False).tobytes())


def _unpack_array(code: int, data: bytes) -> object:
    return np.frombuffer(data, dtype=_DTYPES[code])


def pack(record: DataModel, **envelope: object) -> bytes:
    """Encodes any record under the key `data`, beside the keys of the envelope."""
    # A byte of an argument or a file's name that is not UTF-8 reaches us as a lone surrogate.
    content = {**envelope, "data": record.model_dump()}
    return bytes(msgpack.packb(content, default=_pack_array, unicode_errors="replace"))


def unpack(body: bytes) -> Any:
    return msgpack.unpackb(body, ext_hook=_unpack_array)


def encode(message: Message) -> bytes:
    return pack(message, type=message.TYPE, version=message.VERSION)


def decode(body: bytes) -> Message:
    try:
        envelope = unpack(body)
        name, version = envelope["type"], envelope["version"]
        if name not in REGISTRY or version > REGISTRY[name].VERSION:
            raise TriaxError(
                f"the message {name!r:.60}, version {version!r:.20}, is unknown here: upgrade Triax"
            )
        return REGISTRY[name].model_validate(envelope["data"])
    except UNREADABLE as error:
        raise TriaxError(f"not a valid message: {error!s:.500}") from error
