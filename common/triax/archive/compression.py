"""The form in which the archive keeps a sweep: smaller, and with every bit of the message.

The numbers of a trace differ from one another mostly in their low bytes. So the bytes of the
message's arrays are sorted into eight planes, one for each byte of a number, and each plane is
compressed by itself. Frequencies are first replaced by their steps, which repeat.
"""

import msgpack
import numpy as np
import zstandard

from triax.base.errors import TriaxError
from triax.bus import codec
from triax.bus.protocol import MAX_EVENT_BYTES

_MARK = b"\xc1\x01"
"""A byte with which no msgpack starts, and then the version of this form."""
_WORD = np.dtype("<u8")
_LEVEL = 1
_UNREADABLE = (*codec.UNREADABLE, zstandard.ZstdError)


def compress(body: bytes) -> bytes:
    arrays: list[tuple[int, bytes]] = []
    msgpack.unpackb(body, ext_hook=lambda code, data: arrays.append((code, data)))
    if not arrays:
        return body
    rest, places, words, position = [], [], [], 0
    for code, data in arrays:
        start = body.index(data, position)
        rest.append(body[position:start])
        position = start + len(data)
        numbers = np.frombuffer(data, _WORD)
        as_steps = code == codec.FLOATS
        # Steps between the bit patterns are exact, where those between the numbers are not.
        words.append(np.diff(numbers, prepend=_WORD.type(0)) if as_steps else numbers)
        places.append((len(numbers), as_steps))
    rest.append(body[position:])
    planes = np.concatenate(words).view(np.uint8).reshape(-1, _WORD.itemsize).T
    pieces = [msgpack.packb((rest, places)), *(plane.tobytes() for plane in planes)]
    compressor = zstandard.ZstdCompressor(_LEVEL)
    return _MARK + bytes(msgpack.packb([compressor.compress(piece) for piece in pieces]))


def expand(stored: bytes) -> bytes:
    """Returns the message's own bytes. What was never compressed passes unchanged."""
    if not stored.startswith(_MARK):
        return stored
    try:
        return _expand(msgpack.unpackb(memoryview(stored)[len(_MARK) :]))
    except _UNREADABLE as error:
        raise TriaxError(f"its compressed form is damaged: {error!s:.100}") from None


def _expand(frames: list[bytes]) -> bytes:
    if any(zstandard.frame_content_size(frame) > MAX_EVENT_BYTES for frame in frames):
        raise ValueError("it claims to be larger than any message")
    decompressor = zstandard.ZstdDecompressor()
    head, *planes = (decompressor.decompress(frame) for frame in frames)
    (*between, tail), places = msgpack.unpackb(head)
    words = np.stack([np.frombuffer(plane, np.uint8) for plane in planes], axis=1).view(_WORD)
    pieces, position = [], 0
    for before, (count, as_steps) in zip(between, places, strict=True):
        numbers = words[position : position + count]
        position += count
        pieces += [before, (np.cumsum(numbers, dtype=_WORD) if as_steps else numbers).tobytes()]
    return b"".join((*pieces, tail))
