"""Names for the files that reports and exports write."""

import re
import unicodedata
from collections.abc import Callable
from pathlib import Path

_MAX_NAME_BYTES = 80
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(\..*)?", re.IGNORECASE)


def safe_file_name(text: str) -> str:
    """Returns a stem that names one ordinary file on any system. Letters of any language stay."""
    name = re.sub(r"[^\w.,-]+|\.{2,}", "_", unicodedata.normalize("NFC", text))
    name = re.sub(r"_+", "_", name).strip("_.,-")
    name = name.encode()[:_MAX_NAME_BYTES].decode(errors="ignore").rstrip("_.,-")
    return f"_{name}" if _WINDOWS_DEVICE.fullmatch(name) else name or "unnamed"


def unused_name(
    stem: str, suffix: str, is_used: Callable[[str], bool], separator: str = "_"
) -> str:
    """Returns the file name, with a number before its suffix if that is needed to make it new."""
    name, number = f"{stem}{suffix}", 1
    while is_used(name):
        number += 1
        name = f"{stem}{separator}{number}{suffix}"
    return name


def write_file(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)
