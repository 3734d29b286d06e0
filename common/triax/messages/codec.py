"""Encodes messages as msgpack, with arrays as raw little-endian bytes."""

from typing import Any

import msgpack
import numpy as np

from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.base.phrases import WITH_TEMPLATES
from triax.messages.base import REGISTRY, Message

MAX_EVENT_BYTES = 32 * 2**20
FLOATS, COMPLEXES = 1, 2
_DTYPES = {FLOATS: "<f8", COMPLEXES: "<c16"}
_FIRST_BUFFER_BYTES = 2**14
"""msgpack's own choice is so large that taking it from the system shows in the throughput."""
UNREADABLE = (ValueError, TypeError, KeyError, msgpack.UnpackException)
"""What unpacking and validating raise for bytes that hold something else."""


def _pack_array(value: object) -> msgpack.ExtType:
    if not isinstance(value, np.ndarray):
        raise TypeError(f"cannot encode {type(value).__name__}")
    code = COMPLEXES if np.iscomplexobj(value) else FLOATS
    return msgpack.ExtType(code, value.astype(_DTYPES[code], copy=False).tobytes())


def _unpack_array(code: int, data: bytes) -> object:
    return np.frombuffer(data, dtype=_DTYPES[code])


def pack_plain(content: object) -> bytes:
    # A byte of an argument or a file's name that is not UTF-8 reaches us as a lone surrogate.
    options = {"default": _pack_array, "unicode_errors": "replace", "buf_size": _FIRST_BUFFER_BYTES}
    return bytes(msgpack.packb(content, **options))


def pack(record: DataModel, **envelope: object) -> bytes:
    """Encodes any record under the key `data`, beside the keys of the envelope."""
    return pack_plain({**envelope, "data": record.model_dump(context=WITH_TEMPLATES)})


def unpack(body: bytes) -> Any:
    return msgpack.unpackb(body, ext_hook=_unpack_array)


def encode(message: Message) -> bytes:
    body = pack(message, type=message.TYPE, version=message.VERSION)
    if len(body) > MAX_EVENT_BYTES:
        raise TriaxError(
            f"a message has at most {MAX_EVENT_BYTES // 2**20} MB, and this {message.TYPE} has more"
        )
    return body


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
