"""Decides which files make a batch, and which of them one measurement."""

import os
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from triax.formats.names import MeasurementFiles, group_measurements, parse_name
from triax.formats.part_names import Parts
from triax.formats.read import is_sweep_file
from triax.formats.text import natural_key
from triax.recipes.model import Recipe

SET_ASIDE = "unreadable"
"""The folder, inside a watched one, for the files that could not be read."""

_TOUCHSTONE = re.compile(r"\.(s\d+p|ts)$", re.IGNORECASE)

OnError = Callable[[OSError], None]


def _within_batch(name: str, recipe: Recipe) -> bool:
    """Says whether a folder is named for a sample, a way or a position, and so is no batch."""
    facts = parse_name(f"{name}/", None, Parts.of(recipe))
    is_label = recipe.batch_pattern and re.fullmatch(recipe.batch_pattern, name)
    names_part = any((facts.sample, facts.serial, facts.way, facts.position))
    return names_part and not (facts.group or is_label)


def batch_folder(root: Path, file: Path, recipe: Recipe) -> Path:
    folder = file.parent
    while folder != root and _within_batch(folder.name, recipe):
        folder = folder.parent
    return folder


def _is_passed_over(name: str) -> bool:
    return name.startswith((".", "__MACOSX")) or name == SET_ASIDE


def is_watched(root: Path, path: Path) -> bool:
    return root in path.parents and not any(map(_is_passed_over, path.relative_to(root).parts))


def _walk(top: Path, on_error: OnError | None) -> Iterator[tuple[Path, list[str], list[str]]]:
    for folder, subfolders, names in os.walk(top, onerror=on_error):
        subfolders[:] = [name for name in subfolders if not _is_passed_over(name)]
        yield Path(folder), subfolders, names


def batch_folders(root: Path, recipe: Recipe, on_error: OnError | None = None) -> Iterator[Path]:
    """Yields the root, and each folder below it that may hold a batch."""
    for folder, subfolders, _ in _walk(root, on_error):
        subfolders[:] = sorted(
            (name for name in subfolders if not _within_batch(name, recipe)), key=natural_key
        )
        yield folder


def batch_files(batch: Path, recipe: Recipe, on_error: OnError | None = None) -> list[Path]:
    """Lists the sweep files of the batch in this folder, in natural order."""
    files: list[Path] = []
    for folder, subfolders, names in _walk(batch, on_error):
        if folder == batch:
            subfolders[:] = [name for name in subfolders if _within_batch(name, recipe)]
        files += filter(is_sweep_file, (folder / name for name in names))
    return sorted(files, key=lambda file: (natural_key(str(file)), file))


def measurements(
    batch: Path, files: list[Path], recipe: Recipe, pattern: str | None
) -> list[MeasurementFiles]:
    """Groups the files of the batch in this folder into measurements.

    Of one sweep in two formats Touchstone comes first, since its reflections show an open cable.
    """

    def order(file: Path) -> tuple[object, bool]:
        return natural_key(str(file.with_suffix(""))), not _TOUCHSTONE.match(file.suffix)

    # An extra name in the batch's own folder keeps a lone sample's folder part of its name.
    return group_measurements([*sorted(files, key=order), batch / "_"], recipe, pattern)[:-1]
