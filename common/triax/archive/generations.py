"""Incremental backups: each generation copies only the records and volumes that are new.

Records are only ever added, so a run of them is copied once, into a part that all later generations
share. The index tables are not copied, since a restore builds them from the records. A generation's
own folder holds the small stores.
"""

import re
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

from triax.archive import backup
from triax.archive.history import fingerprint, last_record
from triax.archive.integrity import accepted_losses
from triax.archive.manifest import (
    GENERATION_FORMAT,
    MANIFEST,
    SHARED,
    Manifest,
    NoBackupError,
    Part,
    generation_number,
    generations,
    read_manifest,
    write_manifest,
)
from triax.archive.reader import Archive
from triax.archive.records import VIEWS, Record, SealedFile, read_records, write_record_file
from triax.base.errors import TriaxError
from triax.messages.measuring import SweepTaken
from triax.storage.files import copy_checked, has_size
from triax.version import VERSION

VIEWS_STEM = "views"
"""A generation's own file whose name starts so has the views that no part has yet."""

_RECORDS_PER_PART = 10_000
_SHARED_NAME = re.compile(r"(records|bodies|sweeps)-[0-9a-f-]+\.sqlite|.*\.draft")
_VIEWS_CHANGED = f"{VIEWS} JOIN view_changes USING (type, subject) WHERE after_n BETWEEN ? AND ?"


class Generation(NamedTuple):
    """A generation that has just been made."""

    folder: Path
    manifest: Manifest
    copied_bytes: int
    faults: list[str]
    """What it could not copy."""


def add_generation(
    stores: Mapping[str, Path],
    files: Mapping[str, Path],
    archive: Archive,
    folder: Path,
    advance: Callable[[int], None],
) -> Generation:
    """Backs up the archive, the other `stores` and the plain `files` as of one moment."""
    previous = _latest_manifest(folder)
    first_record = _first_record(archive)
    if previous and previous.first_record not in ("", first_record):
        raise TriaxError(f"{folder} holds the backups of another line; name a folder for this one")
    number = max(map(generation_number, generations(folder)), default=0) + 1
    target = folder / f"generation-{number:06}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    copier = _Copier(archive, folder / SHARED, advance)
    target.mkdir(parents=True)
    try:
        made_at_s, sha256 = backup.copy_files(stores, files, target, advance, archive.database)
        volumes, sealed_up_to = copier.volumes()
        parts = copier.parts(previous.parts if previous else (), sealed_up_to)
        views = write_record_file(target, VIEWS_STEM, (), _newest_views(archive))
        manifest = Manifest(
            format=GENERATION_FORMAT,
            software=VERSION,
            made_at_s=made_at_s,
            sha256=sha256 | {views.name: views.sha256},
            first_record=_first_record(archive),
            parts=tuple(parts),
            volumes=tuple(volumes),
            sealed_up_to=sealed_up_to,
        )
        write_manifest(target, manifest)
    except BaseException:
        shutil.rmtree(target, ignore_errors=True)
        raise
    finally:
        archive.database.connection.rollback()  # which ends its moment
    own_bytes = sum((target / name).stat().st_size for name in manifest.sha256)
    faults = [*copier.faults, *(fault for part in parts for fault in part.faults)]
    return Generation(target, manifest, copier.copied_bytes + own_bytes, faults)


def drop_old_generations(folder: Path, keep: int) -> int:
    """Removes all but the latest generations, and the files that only they needed.

    It returns how many are left.
    """
    kept: list[Manifest] = []
    for generation in reversed(generations(folder)):
        manifest = _manifest_of(generation) if len(kept) < keep else None
        if manifest:
            kept.append(manifest)
        else:
            (generation / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(generation)
    needed = {file.name for manifest in kept for file in manifest.shared_files}
    for path in (folder / SHARED).glob("*"):
        if path.name not in needed and _SHARED_NAME.fullmatch(path.name):
            path.unlink()
    return len(kept)


class _Copier:
    """Brings the shared folder up to date with the archive."""

    def __init__(self, archive: Archive, shared: Path, advance: Callable[[int], None]) -> None:
        self._archive, self._shared, self._advance = archive, shared, advance
        self.copied_bytes = 0
        self.faults: list[str] = []

    def volumes(self) -> tuple[list[SealedFile], int]:
        """Returns the volumes that the backup has, and the record up to which it lacks none."""
        held, sealed_up_to = [], 0
        for volume in self._archive.volumes.all():
            file = SealedFile(volume.name, volume.size_bytes, volume.sha256)
            if not volume.deleted_because:
                path = self._archive.volumes.path(volume)
                if fault := self._copy_volume(path, file):
                    self.faults.append(f"the volume {path} {fault}, and the backup has no copy")
                else:
                    held.append(file)
            if not self.faults:
                sealed_up_to = volume.last_n
        return held, sealed_up_to

    def parts(self, earlier: tuple[Part, ...], sealed_up_to: int) -> list[Part]:
        """Returns the parts that hold all records, and writes those that are new or lost."""
        parts = list(earlier)
        # After a restore, the later parts belong to a history that the line has left.
        while parts and not self._is_in_archive(parts[-1]):
            parts.pop()
        for index, part in enumerate(parts):
            if part.sweeps and part.last_sweep_n <= sealed_up_to:
                parts[index] = part.model_copy(update={"sweeps": None})
            if not self._is_whole(parts[index]):
                parts[index] = self._write_part(part.first_n, part.last_n, sealed_up_to)
        last_n = last_record(self._archive)
        for first_n in range(parts[-1].last_n + 1 if parts else 1, last_n + 1, _RECORDS_PER_PART):
            end_n = min(first_n + _RECORDS_PER_PART - 1, last_n)
            parts.append(self._write_part(first_n, end_n, sealed_up_to))
        return parts

    def _copy_volume(self, path: Path, file: SealedFile) -> str:
        if self._has(file):
            return ""
        fault = copy_checked(path, self._shared / file.name, file.sha256)
        if not fault:
            self._count(file)
        return fault

    def _is_in_archive(self, part: Part) -> bool:
        return fingerprint(self._archive, part.last_n).hex() == part.last_sha256 != ""

    def _is_whole(self, part: Part) -> bool:
        return not part.faults and all(map(self._has, filter(None, (part.records, part.sweeps))))

    def _has(self, file: SealedFile) -> bool:
        return has_size(self._shared / file.name, file.size_bytes)

    def _write_part(self, first_n: int, last_n: int, sealed_up_to: int) -> Part:
        database = self._archive.database
        records: list[Record] = []
        sweep_numbers = []

        def sweeps() -> Iterator[Record]:
            for record in read_records(database, "n BETWEEN ? AND ?", first_n, last_n):
                is_sweep = record.type == SweepTaken.TYPE
                if is_sweep and record.n <= sealed_up_to:
                    records.append(record._replace(stored=b""))
                elif whole := self._sound(record):
                    records.append(record._replace(stored=b"") if is_sweep else record)
                    if is_sweep:
                        sweep_numbers.append(record.n)
                        yield whole

        span = f"{first_n:010}-{last_n:010}"
        bodies = write_record_file(self._shared, f"bodies-{span}", sweeps())
        views = (body for (body,) in database.stream(_VIEWS_CHANGED, (first_n - 1, last_n - 1)))
        listed = write_record_file(self._shared, f"records-{span}", records, views)
        self._count(bodies, listed)
        gaps, _ = accepted_losses(self._archive)
        lacking = set(range(first_n, last_n + 1)) - {record.n for record in records} - gaps
        return Part(
            first_n=first_n,
            last_n=last_n,
            last_sha256=fingerprint(self._archive, last_n).hex(),
            records=listed,
            sweeps=bodies if sweep_numbers else None,
            last_sweep_n=max(sweep_numbers, default=0),
            faults=(_lacking_text(lacking),) if lacking else (),
        )

    def _sound(self, record: Record) -> Record | None:
        with suppress(TriaxError):
            whole = self._archive.volumes.fetch(record) if record.lies_elsewhere else record
            return whole if whole.sound_body() else None
        return None

    def _count(self, *files: SealedFile) -> None:
        size_bytes = sum(file.size_bytes for file in files)
        self.copied_bytes += size_bytes
        self._advance(size_bytes)


def _lacking_text(numbers: set[int]) -> str:
    return (
        f"the backup lacks {len(numbers)} record(s), from record {min(numbers)} on, "
        "which the archive could not give; run `triax verify`"
    )


def _newest_views(archive: Archive) -> Iterator[bytes]:
    """Yields the views that have changed since the last record, or all for format 1."""
    database = archive.database
    if database.value("SELECT 1 FROM view_changes"):
        rows = database.stream(_VIEWS_CHANGED, (last_record(archive),) * 2)
    else:
        rows = database.stream(VIEWS)
    return (body for (body,) in rows)


def _first_record(archive: Archive) -> str:
    return fingerprint(archive, 1).hex()


def _manifest_of(generation: Path) -> Manifest | None:
    try:
        return read_manifest(generation)
    except NoBackupError:
        return None


def _latest_manifest(folder: Path) -> Manifest | None:
    return next(filter(None, map(_manifest_of, reversed(generations(folder)))), None)
