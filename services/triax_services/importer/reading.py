"""Reads a sweep file into the form in which it is sent to the line."""

import hashlib
from pathlib import Path

from triax.base.errors import TriaxError
from triax.formats.names import parse_name
from triax.formats.read import parse_sweep
from triax.formats.values import parse_units
from triax.messages.codec import MAX_EVENT_BYTES
from triax.messages.files import SweepFile
from triax.recipes.model import Recipe
from triax.rf.sweep import Sweep

_MAX_SWEEP_BYTES = MAX_EVENT_BYTES - 2**20
"""The rest of a message is room for the recipe and the labels."""


def check_options(pattern: str | None, unit: str | None) -> None:
    """Reports a mistake in the options once, so that it is not blamed on every file."""
    parse_name("", pattern)
    parse_units(unit)


def size_bytes(sweep: Sweep | None) -> int:
    return sweep.frequency_hz.nbytes * (1 + 2 * len(sweep.parameters)) if sweep else 0


def sweep_file(
    path: Path, data: bytes, recipe: Recipe, parameter: str | None, unit: str | None
) -> SweepFile:
    """Gives the file's sweep, dated by its last change. It raises if there is none."""
    sweep = parse_sweep(
        data,
        str(path),
        layout=recipe.layout,
        parameter=parameter,
        unit=unit,
        transmission=not recipe.is_mixed_mode,
    )
    if size_bytes(sweep) * len(recipe.positions) > _MAX_SWEEP_BYTES:
        raise TriaxError(
            f"{path}: the line takes measurements of up to {_MAX_SWEEP_BYTES // 2**20} MB; "
            "export fewer traces"
        )
    status = path.stat()
    return SweepFile(
        path=storable(path),
        at_s=status.st_mtime,
        stamp=(status.st_size, status.st_mtime_ns),
        sha256=hashlib.sha256(data).digest(),
        sweep=sweep,
    )


def storable(text: object) -> str:
    """Gives text that can be stored, though a path in it holds bytes that are no text."""
    return str(text).encode(errors="backslashreplace").decode()
