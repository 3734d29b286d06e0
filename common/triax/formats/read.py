"""Sweeps from files of any dialect. The content decides how a file is read, not its extension."""

import csv
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.choose import to_sweep
from triax.formats.citi import is_citi, parse_citi
from triax.formats.contents import Contents
from triax.formats.tables.delimited import parse_delimited
from triax.formats.tables.workbook import is_workbook, table_text
from triax.formats.text import fold, read_bytes
from triax.formats.touchstone.reader import is_touchstone, parse_touchstone
from triax.formats.values import parse_units
from triax.rf.sweep import Sweep

_EXTENSION = re.compile(r"\.(?:s\d{1,2}p|ts|csv|tsv|txt|dat|prn|cti|citi?|xlsx)", re.IGNORECASE)


def read_sweep(
    path: Path | str,
    *,
    parameter: str | None = None,
    unit: str | None = None,
    transmission: bool = True,
) -> Sweep:
    """The sweep in a file. Every fault is a TriaxError that starts with the path.

    `parameter` and `unit` settle an ambiguous file, as --parameter and --unit do. A file without S21 or a
    mixed-mode transmission is refused, unless `transmission` is False.
    """
    return parse_sweep(
        read_bytes(path), str(path), parameter=parameter, unit=unit, transmission=transmission
    )


def parse_sweep(
    data: bytes,
    name: str,
    *,
    parameter: str | None = None,
    unit: str | None = None,
    transmission: bool = True,
) -> Sweep:
    """As `read_sweep`, for a file's bytes and its name."""
    units = parse_units(unit)
    with reading(name):
        return to_sweep(
            parse_contents(data, name), name, parameter, units, transmission=transmission
        )


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Puts the file's name before an error. Values that overflow are noted by the reader, not warned of by numpy."""
    try:
        with np.errstate(all="ignore"):
            yield
    except TriaxError as error:
        raise type(error)(f"{name}: {error}") from None
    except csv.Error as error:
        raise TriaxError(f"{name}: this is no table: {error}") from None


def parse_contents(data: bytes, name: str) -> Contents:
    text = table_text(data)
    if not text or text.isspace():
        raise TriaxError("the file is empty")
    if is_touchstone(text, name) and not is_citi(text[:2000]):
        contents = parse_touchstone(text, name)
    else:
        contents = parse_citi(text) if is_citi(text) else parse_delimited(text)
    if is_workbook(data):
        contents.dialect += " in a workbook"
    return contents


def is_sweep_file(path: Path) -> bool:
    """Whether a file in a folder is worth reading: it has a sweep's extension, and is no hidden or lock file."""
    return bool(_EXTENSION.fullmatch(path.suffix)) and not path.name.startswith((".", "~$"))


def natural_key(text: str) -> list[tuple[int, str]]:
    """Sorts sample2 before sample10."""
    return [
        (int(digits or -1), other)
        for digits, other in re.findall(r"([0-9]{1,18})|([^0-9]+)", fold(text))
    ]


def sweep_files(paths: Iterable[Path | str]) -> list[Path]:
    """Files as they are given, and the sweep files in and below each folder in natural order; each only once.

    A path that is missing, or a folder without sweep files, stays in the list, so that reading it reports it.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        for file in _expand(path):
            found.setdefault(os.path.normcase(os.path.abspath(file)), file)  # noqa: PTH100 - links stay apart
    return list(found.values())


def _expand(path: Path) -> list[Path]:
    files: list[Path] = []
    if os.path.isdir(path):  # noqa: PTH112 - False, and no exception, for a name that the system refuses
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
            files += filter(is_sweep_file, (Path(folder, name) for name in names))
    elif "*" in path.name and not os.path.lexists(
        path
    ):  # a Windows shell leaves wildcards to the program
        files = list(path.parent.glob(re.sub(r"\*+", "*", path.name)))
    return sorted(files, key=lambda file: (natural_key(str(file)), file)) or [path]
