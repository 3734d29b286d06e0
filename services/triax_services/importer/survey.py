"""Finds the batches among the files and folders that are to be imported."""

import os
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from triax.formats.dates import HEADER_BYTES, header_time_s
from triax.formats.read import sweep_files
from triax.recipes.model import Recipe
from triax_services.importer import folders


@dataclass(frozen=True)
class BatchFiles:
    """The files that make one batch. A whole folder is listed only when its turn comes."""

    name: str
    folder: Path
    count: int
    at_s: float
    named_files: tuple[Path, ...] = ()
    unlisted: tuple[Path, ...] = ()
    """Folders of its samples that could not be looked into."""

    def files(self, recipe: Recipe) -> list[Path]:
        return list(self.named_files) or folders.batch_files(self.folder, recipe)


def survey(
    paths: Sequence[Path], recipe: Recipe, one_batch: str | None, complain: Callable[[str], None]
) -> list[BatchFiles]:
    """Lists the batches, oldest first. With `one_batch`, all files make one of that name."""
    batches: dict[Path, BatchFiles] = {}
    named: dict[Path, list[Path]] = defaultdict(list)
    for path in paths:
        if path.is_dir():
            batches |= _in_folder(path, recipe, complain)
            continue
        for file in sweep_files([path]):
            file = file.parent.resolve() / file.name
            named[folders.batch_folder(Path(file.anchor), file, recipe)].append(file)
    for folder, files in named.items():
        files = list(dict.fromkeys(files))
        batch = BatchFiles(folder.name, folder, len(files), _date_s(files[0]), tuple(files))
        batches.setdefault(folder, batch)
    if one_batch is None or not batches:
        return sorted(batches.values(), key=lambda batch: batch.at_s)
    files = [file for batch in batches.values() for file in batch.files(recipe)]
    common = Path(os.path.commonpath(list(batches)))
    unlisted = tuple(folder for batch in batches.values() for folder in batch.unlisted)
    return [BatchFiles(one_batch, common, len(files), 0.0, tuple(files), unlisted)]


def _in_folder(
    path: Path, recipe: Recipe, complain: Callable[[str], None]
) -> dict[Path, BatchFiles]:
    root = path.resolve()
    batches = {}
    errors: list[OSError] = []
    for folder in folders.batch_folders(root, recipe, errors.append):
        known = len(errors)
        if files := folders.batch_files(folder, recipe, errors.append):
            name = root.name if folder == root else folder.relative_to(root).as_posix()
            unlisted = tuple(Path(error.filename) for error in errors[known:])
            batches[folder] = BatchFiles(name, folder, len(files), _date_s(files[0]), (), unlisted)
    for error in errors:
        complain(f"{error.filename}: {error.strerror}")
    if not batches:
        complain(f"{path}: there is no sweep file in this folder")
    return batches


def _date_s(path: Path) -> float:
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as file:
                return header_time_s(file.read(HEADER_BYTES), time.time()) or path.stat().st_mtime
    return 0.0
