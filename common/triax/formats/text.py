"""The one place where users' files become text."""

import codecs
import stat
import unicodedata
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

from triax.base.errors import TriaxError

MAX_BYTES = 64 * 2**20
"""Three times a two-port sweep of 100,001 points, the most that an analyser takes."""
MAX_LINES = 1_000_000
_LONGEST_EXCERPT = 60

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1250"]
"""Windows-1250 has the German letters where Windows-1252 has them."""
_NOT_TEXT = {
    b"PK\x03\x04": "a workbook or a zip archive; save it as text, or unpack it",
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls); save it as .xlsx or CSV",
    b"\x1f\x8b": "a gzip archive; unpack it",
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
}


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise TriaxError(f"the file is larger than the limit of {MAX_BYTES // 2**20} MB")


@contextmanager
def naming(source: Path | str) -> Iterator[None]:
    """Puts the name of a file before the message of any TriaxError."""
    try:
        yield
    except TriaxError as error:
        raise type(error)(f"{source}: {error}") from None


def read_bytes(path: Path | str) -> bytes:
    """Reads a file that is within the size limit. Errors start with the path."""
    path = Path(path)
    with naming(path):
        try:
            status = path.stat()
            if stat.S_ISDIR(status.st_mode):
                raise TriaxError("this is a folder, with no file to read")
            if not stat.S_ISREG(status.st_mode):
                raise TriaxError("this is not an ordinary file")
            check_size(status.st_size)
            return path.read_bytes()
        except FileNotFoundError:
            raise TriaxError("there is no such file") from None
        except (OSError, ValueError) as error:
            raise TriaxError(getattr(error, "strerror", None) or str(error)) from None


def read_text(path: Path | str) -> str:
    data = read_bytes(path)
    with naming(path):
        return decode(data)


def decode(data: bytes) -> str:
    """Gives text with plain line feeds, from UTF-8, UTF-16, UTF-32 or else Windows-1250."""
    check_size(len(data))
    for start, what in _NOT_TEXT.items():
        if data.startswith(start):
            raise TriaxError(f"this is not a text file but {what}")
    # DOS ends a file with Ctrl-Z, and a copy that was cut off is padded with zeros.
    text = _characters(data).replace("\ufeff", "").rstrip("\x00\x1a")
    if "\x00" in text:
        raise TriaxError("this is not a text file, or it is damaged: it holds zero bytes")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if len(text) > MAX_LINES and text.count("\n") > MAX_LINES:
        raise TriaxError(f"the file has more than the limit of {MAX_LINES:,} lines")
    return text


def _characters(data: bytes) -> str:
    if b"\0" not in data[:100]:
        with suppress(UnicodeDecodeError):
            return data.decode()
    from charset_normalizer import from_bytes

    data = data.removeprefix(codecs.BOM_UTF8)
    found = from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=1, preemptive_behaviour=False
    ).best()
    return str(found) if found else data.decode("cp1250", errors="replace")


def fold(text: str) -> str:
    """Gives the text in lower case without accents, for comparing what people typed."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def natural_key(text: str) -> Any:
    """Sorts sample2 before sample10."""
    return _natural_keygen()(fold(text[:1000]))


@cache
def _natural_keygen() -> Callable[[str], Any]:
    from natsort import natsort_keygen

    return natsort_keygen()


def excerpt(text: str) -> str:
    """Quotes a piece of a file for a message."""
    text = text.strip()
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:_LONGEST_EXCERPT])
    return f"'{shown}…'" if len(text) > _LONGEST_EXCERPT else f"'{shown}'"
