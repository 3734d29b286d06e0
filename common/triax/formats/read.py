"""Finds sweep files and reads them. The content decides how, not the extension."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from triax.base.errors import TriaxError
from triax.formats.citi import is_citi, parse_citi
from triax.formats.layout import Layout
from triax.formats.tables.sweeps import parse_delimited
from triax.formats.tables.workbook import is_workbook, table_text
from triax.formats.text import naming, natural_key, read_bytes
from triax.formats.touchstone.reader import is_touchstone, parse_touchstone
from triax.formats.traces.contents import Contents
from triax.formats.traces.sweep import to_sweep
from triax.rf.sweep import Sweep

_EXTENSION = re.compile(r"\.(?:s\d{1,2}p|ts|csv|tsv|txt|dat|prn|cti|citi?|xlsx)", re.IGNORECASE)


def read_sweep(
    path: Path | str,
    *,
    layout: Layout | None = None,
    parameter: str | None = None,
    unit: str | None = None,
    transmission: bool = True,
) -> Sweep:
    """Reads the sweep in a file. Every fault is a TriaxError that starts with the path.

    `layout`, `parameter` and `unit` settle an ambiguous file, as the options do. A file without
    S21 or a mixed-mode transmission is refused, unless `transmission` is False.
    """
    return parse_sweep(
        read_bytes(path),
        str(path),
        layout=layout,
        parameter=parameter,
        unit=unit,
        transmission=transmission,
    )


def parse_sweep(
    data: bytes,
    name: str,
    *,
    layout: Layout | None = None,
    parameter: str | None = None,
    unit: str | None = None,
    transmission: bool = True,
) -> Sweep:
    """Does what `read_sweep` does, for a file's bytes and its name."""
    layout = (layout or Layout()).with_options(parameter, unit)
    with reading(name):
        return to_sweep(parse_contents(data, name, layout), name, layout, transmission=transmission)


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Names the file in errors, and silences numpy: the reader notes values that overflow."""
    with naming(name), np.errstate(all="ignore"):
        yield


def parse_contents(data: bytes, name: str, layout: Layout) -> Contents:
    text = table_text(data, layout.sheet)
    if not text or text.isspace():
        raise TriaxError("the file is empty")
    if is_touchstone(text, name) and not is_citi(text[:2000]):
        contents = parse_touchstone(text, name)
    elif is_citi(text):
        contents = parse_citi(text)
    else:
        contents = parse_delimited(
            text, layout, "\t" if is_workbook(data) and "\t" in text else None
        )
    if is_workbook(data):
        contents.dialect += " in a workbook"
    return contents


def is_sweep_file(path: Path) -> bool:
    """Says whether a file has a sweep's extension, and is neither hidden nor a lock file."""
    return bool(_EXTENSION.fullmatch(path.suffix)) and not path.name.startswith((".", "~$"))


def sweep_files(paths: Iterable[Path | str]) -> list[Path]:
    """Lists the given files, and the sweep files in and below the given folders, each once.

    A missing path, or a folder without sweep files, stays in the list, so that reading reports it.
    """
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        for file in _expand(path):
            absolute = os.path.abspath(file)  # noqa: PTH100 - links stay apart
            found.setdefault(os.path.normcase(absolute), file)
    return list(found.values())


def _expand(path: Path) -> list[Path]:
    files: list[Path] = []
    if os.path.isdir(path):  # noqa: PTH112 - no exception for a name that the system refuses
        for folder, subfolders, names in os.walk(path):
            subfolders[:] = [name for name in subfolders if not name.startswith((".", "__MACOSX"))]
            files += filter(is_sweep_file, (Path(folder, name) for name in names))
    elif "*" in path.name and not os.path.lexists(path):
        # A Windows shell leaves wildcards to the program.
        files = list(path.parent.glob(re.sub(r"\*+", "*", path.name)))
    return sorted(files, key=lambda file: (natural_key(str(file)), file)) or [path]
