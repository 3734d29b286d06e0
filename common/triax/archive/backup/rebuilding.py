"""Builds a new archive of all sound records in some sources. Every restore and repair ends here."""

import heapq
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby, islice
from pathlib import Path

from triax.archive.backup.sources import Source
from triax.archive.checkpoint import Checkpoint, newest_record, write_checkpoint
from triax.archive.integrity import accepted_losses, missing_grounds
from triax.archive.migration.old_stores import OldStores
from triax.archive.migration.taking_over import take_over
from triax.archive.records import Record
from triax.archive.volumes.finding import FOLDER
from triax.archive.writer import ArchiveWriter, filing_keys
from triax.base.errors import TriaxError
from triax.messages import codec
from triax.messages.archiving import GapRecorded, LossAccepted
from triax.messages.base import PROGRAM
from triax.messages.measuring import Result
from triax.settings.line import Settings
from triax.storage.database import Database, store_files
from triax.storage.files import copy_checked, file_fault, sync

_RECORDS_PER_COMMIT = 1000
"""This keeps the write-ahead log small."""

Conclude = Callable[[ArchiveWriter, LossAccepted], None]
"""Sees the new archive and what it lacks, if anything. It may append to it, or refuse it."""


@contextmanager
def staging_folder(settings: Settings) -> Iterator[Path]:
    folder = settings.data_dir / "rebuilding"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def rebuild(
    settings: Settings,
    sources: Sequence[Source],
    draft: Path,
    conclude: Conclude,
    known: Checkpoint | None = None,
) -> list[str]:
    """Writes the archive to `draft`. Each record keeps its number, and it should have the `known`.

    Volumes that are gone are brought back. It returns a sentence for each that cannot be.
    """
    with ArchiveWriter(draft) as writer:
        database, records = writer.database, _best_records(sources)
        while lot := list(islice(records, _RECORDS_PER_COMMIT)):
            with database.transaction():
                for record in lot:
                    writer.copy(record)
        # Nothing may follow for a batch before the stations say which samples are mounted.
        with database.transaction():
            losses = _take_states(writer, sources, settings)
            writer.batches.settle(announce=False)
        marks = (known, *(source.manifest.checkpoint for source in sources if source.manifest))
        lacking = [each.n for each in marks if each and not each.is_in(database)]
        if lacking:
            losses.append(f"some of the newest records, up to record {max(lacking)}")
        with writer.transaction():
            loss = _loss(writer, losses)
            # Only the line's own checkpoint can show that nothing came after the newest record.
            if loss.losses or known is None or known != newest_record(database):
                writer.append(_gap(writer, loss))
            conclude(writer, loss)
        if newest := newest_record(database):
            write_checkpoint(settings.archive_path, newest)
        return list(_bring_volumes_back(writer, sources, settings.data_dir / FOLDER))


def move_into_place(draft: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    sync([file.rename(target.with_name(file.name)) for file in store_files(draft)])


def _best_records(sources: Sequence[Source]) -> Iterator[Record]:
    """Chooses the sound one among the copies of each record, and files it by what it holds."""
    sealed_up_to = max(source.sealed_up_to for source in sources)
    merged = heapq.merge(*(source.records() for source in sources), key=lambda record: record.n)
    for n, group in groupby(merged, key=lambda record: record.n):
        copies = list(group)
        sound = {body: copy for copy in copies if (body := copy.sound_body())}
        if len(sound) > 1:
            places = ", ".join(str(source.folder) for source in sources)
            raise TriaxError(
                f"record {n} is not the same in all of {places}: one is of another line, or from "
                "before a restore. Name another backup, or move that near copy aside"
            )
        sealed = [copy for copy in copies if copy.lies_elsewhere and n <= sealed_up_to]
        if sealed:
            yield sealed[-1]
        elif sound:
            body, copy = sound.popitem()
            yield Record(n, *filing_keys(codec.decode(body)), copy.sha256, copy.stored)


def _take_states(writer: ArchiveWriter, sources: Sequence[Source], settings: Settings) -> list[str]:
    """Takes each state from the newest source with it, and returns what old stores have lost."""
    old = [source for source in sources if source.is_old]
    new = sorted((source for source in sources if not source.is_old), key=lambda each: each.head)
    losses = []
    if old and max(each.head for each in old) >= max((each.head for each in new), default=0):
        views = [body for source in old for body in source.states()]
        losses = take_over(writer, [OldStores(source.folder) for source in old], views, settings)
    for body in (body for source in new for body in source.states()):
        with suppress(TriaxError):
            writer.append(codec.decode(body), body)
    return losses


def _loss(writer: ArchiveWriter, others: list[str]) -> LossAccepted:
    known_gaps, known_ids = accepted_losses(writer)
    gaps = [n for n in _missing_numbers(writer.database) if n not in known_gaps]
    grounds = (missing_grounds(writer.database, result) for result in writer.messages(Result))
    ids = sorted({one for missing in grounds for one in missing} - known_ids)
    losses = []
    if gaps:
        losses.append(f"{len(gaps)} record(s) between record {gaps[0]} and record {gaps[-1]}")
    if ids:
        losses.append(f"{len(ids)} sweep(s) or calibration(s) on which a result rests")
    return LossAccepted(
        id=uuid.uuid4().hex,
        at_s=writer.now_s(),
        losses=(*losses, *others),
        gaps=tuple(gaps),
        missing_ids=tuple(ids),
        by=PROGRAM,
        reason="",
    )


def _gap(writer: ArchiveWriter, loss: LossAccepted) -> GapRecorded:
    sql = "SELECT at_s FROM records WHERE n < ? ORDER BY n DESC LIMIT 1"
    since_s = writer.database.value(sql, (min(loss.gaps, default=writer.head() + 1),))
    cause = f"it lacks {'; '.join(loss.losses)}" if loss.losses else "it was restored from a backup"
    return GapRecorded(
        id=uuid.uuid4().hex, at_s=loss.at_s, since_s=since_s or 0, cause=cause, by=PROGRAM
    )


def _missing_numbers(database: Database) -> Iterator[int]:
    expected = 1
    for (n,) in database.stream("SELECT n FROM records ORDER BY n"):
        yield from range(expected, n)
        expected = n + 1


def _bring_volumes_back(
    writer: ArchiveWriter, sources: Sequence[Source], beside: Path
) -> Iterator[str]:
    for volume in writer.volumes.kept():
        target = beside / volume.name
        places = (target, Path(volume.folder or beside, volume.name))
        copies = (source.volume_folder / volume.name for source in sources)
        if all(file_fault(path, volume.sha256) for path in places) and all(
            copy_checked(path, target, volume.sha256) for path in copies
        ):
            yield f"The volume {volume.name} has no sound copy here, and was not restored."
