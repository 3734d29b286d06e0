"""Repairs the archive of a line that is stopped. A damaged store is set aside, never removed."""

from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

from triax.archive.backup.near import near_folder, require_not_older
from triax.archive.backup.rebuilding import move_into_place, rebuild, staging_folder
from triax.archive.backup.sources import Source
from triax.archive.checkpoint import IncompleteArchiveError, read_checkpoint
from triax.archive.integrity import damage
from triax.archive.migration.old_stores import OLD_FILES
from triax.archive.opening import open_archive
from triax.archive.writer import ArchiveWriter
from triax.base.errors import TriaxError
from triax.messages.archiving import LossAccepted
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError, store_files
from triax.storage.locks import WRITER_LOCK, exclusive_lock


def aside_folder(settings: Settings) -> Path:
    return settings.data_dir / f"damaged-{datetime.now(UTC):%Y%m%dT%H%M%S.%fZ}"


def set_aside(path: Path, aside: Path) -> None:
    for file in store_files(path):
        aside.mkdir(exist_ok=True)
        file.rename(aside / file.name)


def repair_archive(
    settings: Settings, sources: list[Source], consent: dict[str, str], aside: Path
) -> Iterator[str]:
    """Builds it anew if it needs that, and yields what it did. A loss ends it.

    With `consent`, a `reason` and whom it is `by`, the line goes on without what is lost.
    """
    if not _needs_repair(settings, sources):
        return
    path, told = settings.archive_path, []

    def conclude(writer: ArchiveWriter, loss: LossAccepted) -> None:
        what = "; ".join(loss.losses)
        if what and not consent:
            raise TriaxError(
                f"this cannot be brought back: {what}. Name a backup that has it, or go on "
                "without it: add --accept-loss REASON"
            )
        if what:
            writer.append(loss.model_copy(update=consent))
            told.append(f"The archive has this loss on record: {what}.")
            try:
                require_not_older(settings, writer.database)
            except IncompleteArchiveError:  # the near copy has lost its end too
                near = near_folder(settings)
                assert near is not None
                told.append(f"The near copy now lies in {near.rename(f'{near}-{aside.name}')}.")
        told.insert(0, f"The archive was built anew, with {writer.head()} records.")

    with exclusive_lock(settings.data_dir, WRITER_LOCK), staging_folder(settings) as staging:
        draft, sources = staging / path.name, [*sources, Source(settings.data_dir)]
        told += rebuild(settings, sources, draft, conclude, read_checkpoint(path))
        set_aside(path, aside)
        move_into_place(draft, path)
        for name in OLD_FILES:
            set_aside(settings.data_dir / name, aside)
    yield from told
    if aside.exists():
        yield f"What it replaces lies in {aside}."


def _needs_repair(settings: Settings, sources: list[Source]) -> bool:
    try:
        with open_archive(settings, or_empty=True) as archive:
            # Where the checkpoint is as old as the archive, only a backup shows the loss.
            is_behind = any(source.head > archive.head() for source in sources)
            return is_behind or bool(list(damage(archive)))
    except DamagedStoreError:
        return True
