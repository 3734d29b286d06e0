"""The form in which the archive keeps a sweep: smaller, and with every bit of the message.

The numbers of a trace differ from one another mostly in their low bytes. So the bytes of the
message's arrays are sorted into eight planes, one for each byte of a number, and each plane is
compressed by itself. Frequencies are first replaced by their steps, which repeat.
"""

import threading

import msgpack
import numpy as np
import zstandard

from triax.base.errors import TriaxError
from triax.messages import codec

_MARK = b"\xc1\x01"
"""A byte with which no msgpack starts, and then the version of this form."""
_WORD = np.dtype("<u8")
_LEVEL = 1
_SOUGHT_BYTES = 16
_FIRST_BUFFER_BYTES = 4096
"""msgpack's own choice is so large that taking it from the system shows in the throughput."""
_UNREADABLE = (*codec.UNREADABLE, zstandard.ZstdError)


class _Zstandard(threading.local):
    """Each thread's own compressor and decompressor, since making one costs more than using it."""

    def __init__(self) -> None:
        self.compress = zstandard.ZstdCompressor(_LEVEL).compress
        self.decompress = zstandard.ZstdDecompressor().decompress


_ZSTANDARD = _Zstandard()


def compress(body: bytes) -> bytes:
    spans = _array_spans(body)
    if not spans:
        return body
    rest, places, words, position = [], [], [], 0
    for start, end, as_steps in spans:
        rest.append(body[position:start])
        position = end
        numbers = np.frombuffer(memoryview(body)[start:end], _WORD)
        # Steps between the bit patterns are exact, where those between the numbers are not.
        words.append(np.diff(numbers, prepend=_WORD.type(0)) if as_steps else numbers)
        places.append((len(numbers), as_steps))
    rest.append(body[position:])
    planes = np.concatenate(words).view(np.uint8).reshape(-1, _WORD.itemsize).T
    frames = [_ZSTANDARD.compress(msgpack.packb((rest, places), buf_size=_FIRST_BUFFER_BYTES))]
    frames += (_ZSTANDARD.compress(plane.tobytes()) for plane in planes)
    return _MARK + bytes(msgpack.packb(frames, buf_size=len(body)))


def expand(stored: bytes) -> bytes:
    """Returns the message's own bytes. What was never compressed passes unchanged."""
    if not stored.startswith(_MARK):
        return stored
    try:
        return _expand(msgpack.unpackb(memoryview(stored)[len(_MARK) :]))
    except _UNREADABLE as error:
        raise TriaxError(f"its compressed form is damaged: {error!s:.100}") from None


def _array_spans(body: bytes) -> list[tuple[int, int, bool]]:
    """Returns where each array starts and ends in the body, and whether it holds real numbers."""
    spans: list[tuple[int, int, bool]] = []

    def note(code: int, data: bytes) -> None:
        position = spans[-1][1] if spans else 0
        # A search for the whole of a long array costs more than its compression.
        start = body.index(data[:_SOUGHT_BYTES], position)
        if not body.startswith(data, start):
            start = body.index(data, position)
        spans.append((start, start + len(data), code == codec.FLOATS))

    msgpack.unpackb(body, ext_hook=note)
    return spans


def _expand(frames: list[bytes]) -> bytes:
    if any(zstandard.frame_content_size(frame) > codec.MAX_EVENT_BYTES for frame in frames):
        raise ValueError("it claims to be larger than any message")
    head, *planes = map(_ZSTANDARD.decompress, frames)
    (*between, tail), places = msgpack.unpackb(head)
    words = np.stack([np.frombuffer(plane, np.uint8) for plane in planes], axis=1).view(_WORD)[:, 0]
    pieces, position = [], 0
    for before, (count, as_steps) in zip(between, places, strict=True):
        numbers = words[position : position + count]
        position += count
        pieces += [before, (numbers.cumsum(dtype=_WORD) if as_steps else numbers).data]
    return b"".join((*pieces, tail))
