"""Incremental backups: each generation copies only the records and volumes that are new.

Records are only ever added, so a run of them is copied once, into a part that all later generations
share. The index tables are not copied, since a restore builds them from the records. A generation's
own folder holds the states, the outboxes, the settings and the recipes.
"""

import re
import shutil
import time
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from triax.archive.backup import full
from triax.archive.backup.manifest import (
    GENERATION_FORMAT,
    MANIFEST,
    SHARED,
    Manifest,
    NoBackupError,
    Part,
    generation_number,
    generations,
    latest_generation,
    read_manifest,
)
from triax.archive.backup.plant import copy_plant
from triax.archive.history import fingerprint
from triax.archive.integrity import accepted_losses, checked_states
from triax.archive.reader import Archive
from triax.archive.records import Record, SealedFile, read_records, write_record_file
from triax.base.errors import TriaxError
from triax.messages.archiving import VolumeChanged
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings
from triax.storage.files import copy_checked, has_size

_RECORDS_PER_PART = 10_000
_SHARED_NAME = re.compile(r"(records|bodies|sweeps)-[0-9a-f-]+\.sqlite|.*\.draft")


class Generations:
    """Adds a generation to a folder of them, and removes old ones.

    The `near` copy gets one each minute, so it joins its small parts, and leaves out the outboxes.
    """

    def __init__(
        self, archive: Archive, folder: Path, advance: full.Advance, *, near: bool = False
    ) -> None:
        self._archive, self._folder, self._advance, self._near = archive, folder, advance, near
        self._shared = folder / SHARED
        self._sealed_up_to = 0
        """The record up to which the backup lacks no volume."""
        self.copied_bytes = 0
        self.faults: list[str] = []
        """What could not be copied."""

    def add(self, settings: Settings) -> tuple[Path, Manifest]:
        archive, folder = self._archive, self._folder
        previous, first_record = latest_generation(folder), fingerprint(archive, 1).hex()
        if previous and previous[1].first_record not in ("", first_record):
            raise TriaxError(f"{folder} holds the backups of another line; name one for this line")
        number = max(map(generation_number, generations(folder)), default=0) + 1
        target = folder / f"generation-{number:06}-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
        with full.removed_on_failure(target):
            if not self._near:
                full.copy_outboxes(settings, target, self._advance)
            with archive.snapshot():  # a record never changes, so it can be read afterwards
                made_at_s, head, volumes = time.time(), archive.head(), archive.volumes.all()
                states = list(checked_states(archive.database))
            self.faults += (fault for _, fault in states if fault)
            write_record_file(target, "states", (), (body for body, fault in states if not fault))
            held = tuple(self._volumes(volumes))
            parts = self._parts(list(previous[1].parts) if previous else [], head)
            self.faults += (fault for part in parts for fault in part.faults)
            fields = {"parts": tuple(parts), "volumes": held, "sealed_up_to": self._sealed_up_to}
            fields |= {"format": GENERATION_FORMAT, "first_record": first_record}
            manifest = copy_plant(settings, target, made_at_s).model_copy(update=fields)
            manifest = full.finish(target, manifest)
        self._count(sum((target / name).stat().st_size for name in manifest.sha256))
        return target, manifest

    def keep_latest(self, keep: int) -> int:
        """Removes the others, and the files that only they needed. It returns how many are left."""
        kept: list[Manifest] = []
        for generation in reversed(generations(self._folder)):
            with suppress(NoBackupError):
                if len(kept) < keep:
                    kept.append(read_manifest(generation))
                    continue
            (generation / MANIFEST).unlink(missing_ok=True)
            shutil.rmtree(generation)
        needed = {file.name for manifest in kept for file in manifest.shared_files}
        for path in self._shared.glob("*"):
            if path.name not in needed and _SHARED_NAME.fullmatch(path.name):
                path.unlink()
        return len(kept)

    def _volumes(self, volumes: list[VolumeChanged]) -> Iterator[SealedFile]:
        lacks_none = True
        for volume in volumes:
            file = SealedFile(volume.name, volume.size_bytes, volume.sha256)
            if not (volume.deleted_because or self._has(file)):
                path = self._archive.volumes.path(volume)
                if fault := copy_checked(path, self._shared / file.name, file.sha256):
                    self.faults.append(f"the volume {path} {fault}, and the backup has no copy")
                    lacks_none = False
                    continue
                self._count(file.size_bytes)
            if lacks_none:
                self._sealed_up_to = volume.last_n
            if not volume.deleted_because:
                yield file

    def _parts(self, parts: list[Part], head: int) -> list[Part]:
        """Returns the parts that hold all records, and writes those that are new or lost."""
        # After a restore, the later parts belong to a history that the line has left.
        while parts and not parts[-1].checkpoint.is_in(self._archive.database):
            parts.pop()
        for index, part in enumerate(parts):
            if part.last_sweep_n <= self._sealed_up_to:
                parts[index] = part.model_copy(update={"sweeps": None})
            files = filter(None, (part.records, parts[index].sweeps))
            if part.faults or not all(map(self._has, files)):
                parts[index] = self._write_part(part.first_n, part.last_n)
        first_new_n = parts[-1].last_n + 1 if parts else 1
        if self._near and (joined := self._joined(parts, first_new_n, head)):
            return [*(part for part in parts if part.first_n < joined.first_n), joined]
        for first_n in range(first_new_n, head + 1, _RECORDS_PER_PART):
            parts.append(self._write_part(first_n, min(first_n + _RECORDS_PER_PART - 1, head)))
        return parts

    def _joined(self, parts: list[Part], first_new_n: int, head: int) -> Part | None:
        """Writes the new records as one with each last part that is under twice all after it.

        So there are few small parts, and no record is written often.
        """
        first_n = first_new_n
        for part in reversed(parts):
            is_small = first_n - part.first_n < 2 * (head + 1 - first_n)
            if not is_small or head - part.first_n >= _RECORDS_PER_PART:
                break
            first_n = part.first_n
        joined = self._write_part(first_n, head) if first_n < first_new_n else None
        # A record that has been damaged since must not lose its sound copy.
        return joined if joined and not joined.faults else None

    def _has(self, file: SealedFile) -> bool:
        return has_size(self._shared / file.name, file.size_bytes)

    def _write_part(self, first_n: int, last_n: int) -> Part:
        sweep_numbers, numbers = set[int](), set[int]()

        def sweeps() -> Iterator[Record]:
            for record in read_records(self._archive.database, first_n, last_n):
                is_due = record.type == SweepTaken.TYPE and record.n > self._sealed_up_to
                if is_due and (whole := self._sound(record)):
                    sweep_numbers.add(record.n)
                    yield whole

        def records() -> Iterator[Record]:
            """Reads them a second time, since a part's checks alone would fill tens of MB."""
            for record in read_records(self._archive.database, first_n, last_n):
                if record.type != SweepTaken.TYPE:
                    if self._sound(record):
                        numbers.add(record.n)
                        yield record
                elif record.n in sweep_numbers or record.n <= self._sealed_up_to:
                    numbers.add(record.n)
                    yield record._replace(stored=b"")

        span = f"{first_n:010}-{last_n:010}"
        bodies = write_record_file(self._shared, f"bodies-{span}", sweeps())
        listed = write_record_file(self._shared, f"records-{span}", records())
        self._count(bodies.size_bytes + listed.size_bytes)
        gaps, _ = accepted_losses(self._archive)
        lacking = set(range(first_n, last_n + 1)) - numbers - gaps
        fault = (
            f"the backup lacks {len(lacking)} record(s), from record {min(lacking, default=0)} on, "
            "which the archive could not give; run `triax verify`"
        )
        return Part(
            first_n=first_n,
            last_n=last_n,
            last_sha256=fingerprint(self._archive, last_n).hex(),
            records=listed,
            sweeps=bodies if sweep_numbers else None,
            last_sweep_n=max(sweep_numbers, default=0),
            faults=(fault,) if lacking else (),
        )

    def _sound(self, record: Record) -> Record | None:
        with suppress(TriaxError):
            whole = self._archive.volumes.fetch(record) if record.lies_elsewhere else record
            return whole if whole.sound_body() else None
        return None

    def _count(self, size_bytes: int) -> None:
        self.copied_bytes += size_bytes
        self._advance(size_bytes)
