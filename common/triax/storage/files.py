"""Writes plain files so that they survive a power cut, and takes their checksums."""

import hashlib
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def file_fault(path: Path, sha256: str) -> str:
    """Says how a file differs from the one with this checksum, or returns an empty text."""
    if not path.is_file():
        return "is missing"
    return "" if file_sha256(path) == sha256 else "does not match its checksum"


def has_size(path: Path, size_bytes: int) -> bool:
    """Says whether the file is there with that size, which is quick to see."""
    try:
        return path.stat().st_size == size_bytes
    except OSError:
        return False


def sync(paths: Iterable[Path]) -> None:
    """Returns once the files, and their entries in their folders, are on disk."""
    folders = set()
    for path in paths:
        folders.add(path.parent)
        with path.open("rb+" if os.name == "nt" else "rb") as file:
            os.fsync(file.fileno())
    for folder in folders:
        with suppress(OSError):  # Windows, and some shares, cannot sync a folder
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """Gives a path to write to, which takes the place of `path` only if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.draft")
    draft.unlink(missing_ok=True)
    try:
        yield draft
        sync([draft])
        draft.replace(path)
        sync([path])
    finally:
        draft.unlink(missing_ok=True)


def copy_checked(source: Path, target: Path, sha256: str) -> str:
    """Copies a file that has this checksum. Otherwise it copies nothing, and says why."""
    if fault := file_fault(source, sha256):
        return fault
    with draft_of(target) as draft:
        shutil.copyfile(source, draft)
        if file_sha256(draft) != sha256:
            raise OSError(f"the copy {target} differs from its source; check that disk")
    return ""
