"""The list of a backup's files, which is written last and says that the backup is finished."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

from pydantic import Field, ValidationError, model_validator

from triax.archive.checkpoint import Checkpoint
from triax.archive.records import SealedFile
from triax.base.errors import TriaxError
from triax.base.models import DataModel
from triax.storage.files import draft_of, file_fault

FULL_FORMAT, GENERATION_FORMAT = 1, 3
"""A generation of format 2 has the journal and the old outboxes in place of the states."""
MANIFEST = "backup.json"
SHARED = "shared"
"""The folder beside the generations, with the files that they have in common."""
NEAR_COPY = "near-copy"
"""The folder within the settings' `backup_dir`. It holds generations, like a nightly backup."""
GENERATION_NAME = re.compile(r"generation-([0-9]{6,})-[0-9]{8}T[0-9]{6}Z")


class NoBackupError(TriaxError):
    """A folder has no manifest that can be read."""


class Part(DataModel):
    """A run of the archive's records, copied once for all generations."""

    first_n: int
    last_n: int
    last_sha256: str = Field(pattern="^([0-9a-f]{2})*$")
    """The checksum of the last record, which tells this history from a restored line's."""
    records: SealedFile
    sweeps: SealedFile | None
    """The bodies of the sweeps, until the backup has them in volumes."""
    last_sweep_n: int
    faults: tuple[str, ...]
    """The records that were damaged or missing. Each later backup tries such a part again."""

    @property
    def checkpoint(self) -> Checkpoint:
        return Checkpoint(self.last_n, bytes.fromhex(self.last_sha256))


class _Format(DataModel):
    format: int


class Manifest(_Format):
    """A backup's files. A generation has parts and volumes in place of a copy of the archive."""

    software: str
    made_at_s: float
    sha256: dict[str, str]
    """Of each file, by its path within the backup."""
    first_record: str = ""
    """The checksum of the archive's first record, which tells one line from another."""
    parts: tuple[Part, ...] = ()
    volumes: tuple[SealedFile, ...] = ()
    sealed_up_to: int = 0
    """The sweeps up to this record are in `volumes`, or were deleted by order."""
    data_dir: str = ""
    settings_dir: str = ""
    """Where the settings lay, if not in the data folder."""
    copies: dict[str, str] = Field(default_factory=dict)
    """For each recipe's file or folder as the settings name it: its copy within the backup."""
    near_copy: str = ""
    """The folder that may hold what the line has recorded since."""

    @model_validator(mode="after")
    def _within_the_folder(self) -> "Manifest":
        for name in (*self.sha256, *self.copies.values(), *checksums(self.shared_files)):
            path = PurePosixPath(name)
            if path.is_absolute() or ".." in path.parts or set(name) & set("\\:"):
                raise ValueError(f"{name!r} lies outside the backup")
        return self

    @property
    def is_generation(self) -> bool:
        return self.format != FULL_FORMAT

    @property
    def checkpoint(self) -> Checkpoint | None:
        """The newest record of a generation."""
        return self.parts[-1].checkpoint if self.parts else None

    @property
    def part_files(self) -> list[SealedFile]:
        return [file for part in self.parts for file in (part.records, part.sweeps) if file]

    @property
    def shared_files(self) -> list[SealedFile]:
        return [*self.part_files, *self.volumes]


def shared_folder(generation: Path) -> Path:
    return generation.resolve().parent / SHARED


def generations(folder: Path) -> list[Path]:
    """Returns the generations in a folder, oldest first, the unfinished ones too."""
    found = [path for path in folder.glob("generation-*") if GENERATION_NAME.fullmatch(path.name)]
    return sorted(found, key=generation_number)


def generation_number(generation: Path) -> int:
    return int(generation.name.split("-")[1])


def latest_generation(folder: Path) -> tuple[Path, Manifest] | None:
    """Returns the latest one whose manifest can be read."""
    for generation in reversed(generations(folder)):
        with suppress(NoBackupError):
            return generation, read_manifest(generation)
    return None


def finished_backups(folder: Path) -> list[Path]:
    """Returns a folder's finished generations, or those of its near copy, or else the folder."""
    found = generations(folder) or generations(folder / NEAR_COPY)
    return [path for path in found if is_backup(path)] or [folder]


def is_backup(folder: Path) -> bool:
    return (folder / MANIFEST).is_file()


def require_no_backup(folder: Path) -> None:
    if is_backup(folder):
        raise TriaxError(
            f"{folder} is a backup, and was left untouched. Restore it with `triax restore` or, "
            f"to run a line on it, remove its {MANIFEST}"
        )


def write_manifest(folder: Path, manifest: Manifest) -> None:
    with draft_of(folder / MANIFEST) as draft:
        text = manifest.model_dump_json(indent=2, exclude_defaults=True)
        draft.write_text(text + "\n", encoding="utf-8")


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    if not path.is_file():
        raise NoBackupError(
            f"{folder} has no {MANIFEST}: it is no backup, or one that was cut short"
        )
    content = path.read_bytes()
    try:
        number = _Format.model_validate_json(content).format
        if number > GENERATION_FORMAT:
            raise TriaxError(
                f"the backup {folder} has format {number}, from a newer Triax; this one reads "
                f"up to format {GENERATION_FORMAT}. It was left untouched: upgrade Triax"
            )
        return Manifest.model_validate_json(content)
    except ValidationError as error:
        cause = error.errors()[0]["msg"]
        raise NoBackupError(f"{path} is damaged ({cause}); use an earlier backup") from None


def file_faults(folder: Path, sha256_by_name: dict[str, str]) -> Iterator[str]:
    for name, sha256 in sha256_by_name.items():
        if fault := file_fault(folder / name, sha256):
            yield f"{name} {fault}"


def checksums(files: list[SealedFile]) -> dict[str, str]:
    return {file.name: file.sha256 for file in files}
