"""A note beside the archive of its newest record, so that a cut or older one cannot pass as whole.

It is written after each commit and never synced, so it may fall behind but is never ahead.
"""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from triax.storage.database import DamagedStoreError, Database

RUN_REPAIR = (
    "Run `triax repair BACKUP` with your latest backup, or `triax repair` if there is none. "
    "It brings back what it can, and names what is lost"
)
_TEXT = re.compile(rb"(\d{20}) ([0-9a-f]{64})\n")


class IncompleteArchiveError(DamagedStoreError):
    """The archive lacks records that it once had. One of them may have been a hold."""

    def __init__(self, path: Path, evidence: str, is_empty: bool) -> None:
        state = "damaged, cut short, or not the one that the line last used"
        if is_empty:
            state = "empty" if path.exists() else "missing"
        super().__init__(f"the archive {path} is {state}: {evidence}. {RUN_REPAIR}")


class Checkpoint(NamedTuple):
    """The number and the checksum of a record."""

    n: int
    sha256: bytes

    def is_in(self, database: Database) -> bool:
        return bool(database.value("SELECT 1 FROM records WHERE n = ? AND sha256 = ?", self))


def checkpoint_path(archive_path: Path) -> Path:
    return archive_path.with_suffix(".checkpoint")


def read_checkpoint(archive_path: Path) -> Checkpoint | None:
    try:
        found = _TEXT.fullmatch(checkpoint_path(archive_path).read_bytes())
    except FileNotFoundError:
        return None
    return Checkpoint(int(found[1]), bytes.fromhex(found[2].decode())) if found else None


def write_checkpoint(archive_path: Path, checkpoint: Checkpoint) -> None:
    path = checkpoint_path(archive_path)
    # It is overwritten in place, which a full disk allows and a reader never finds empty.
    with suppress(OSError), path.open("r+b" if path.exists() else "wb", buffering=0) as file:
        file.write(f"{checkpoint.n:020} {checkpoint.sha256.hex()}\n".encode())


def newest_record(database: Database) -> Checkpoint | None:
    row = database.row("SELECT n, sha256 FROM records ORDER BY n DESC LIMIT 1")
    return Checkpoint(*row) if row else None


def require_whole(archive_path: Path, database: Database | None) -> None:
    """Refuses an archive that lacks its checkpoint's record. None stands for one with no tables."""
    known = read_checkpoint(archive_path)
    if known is None or (database and known.is_in(database)):
        return
    if known == read_checkpoint(archive_path):  # or else it was read while it was being written
        raise IncompleteArchiveError(archive_path, f"it had {known.n} records", database is None)
