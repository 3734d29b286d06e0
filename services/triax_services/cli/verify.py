"""`triax verify`."""

from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from triax.archive import agreement
from triax.archive.history import last_record
from triax.archive.integrity import damage, disposition_faults, volume_faults
from triax.archive.manifest import (
    MANIFEST,
    checksums,
    file_faults,
    generations,
    read_manifest,
    shared_folder,
)
from triax.archive.reader import Archive
from triax.archive.schema import SCHEMA
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.messages.archiving import LossAccepted
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import plain, terminal
from triax_services.cli.progress import progress_bar

_FAULTS_SHOWN = 100


def command(
    backup: Annotated[
        Path | None,
        typer.Argument(metavar="[BACKUP]", help="Check this backup, and not the line's stores."),
    ] = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Check the records, tables, volumes and dispositions, and that no store has lost data.

    The line may run.
    """
    if backup is not None:
        _check_backup(backup)
    elif not check_stores(find_settings(settings, data_dir)):
        raise TriaxError("the stored data is damaged or incomplete; what to do stands above")


def check_stores(settings: Settings) -> bool:
    """Prints what it finds in a data folder, and says whether all is sound."""
    faults = show_faults([*agreement.damaged_stores(settings), *agreement.disagreements(settings)])
    if not settings.archive_path.exists() and (faults or _is_bench_pc(settings)):
        if not faults:
            say("The outboxes are sound. This machine keeps no archive.")
        return not faults
    try:
        with Archive(settings.archive_path) as archive:
            if not _check_archive(archive) or faults:
                return False
            _describe(archive)
    except DamagedStoreError as error:
        return not show_faults([str(error)])
    return True


def say(text: str) -> None:
    terminal().print(plain(text), soft_wrap=True)


def show_faults(faults: Iterable[str]) -> int:
    """Prints the first of the faults, and returns how many there are."""
    count = 0
    for count, fault in enumerate(faults, 1):
        if count <= _FAULTS_SHOWN:
            say(fault)
    if count > _FAULTS_SHOWN:
        say(f"... and {count - _FAULTS_SHOWN} more.")
    return count


def _is_bench_pc(settings: Settings) -> bool:
    stores = agreement.stores(settings)
    return bool(stores) and settings.journal_path not in stores


def _check_archive(archive: Archive) -> bool:
    with progress_bar() as progress:
        task = progress.add_task("Checking", total=last_record(archive))
        if show_faults(damage(archive, partial(progress.advance, task))):
            say(f"The archive is damaged: {SCHEMA.if_damaged}.")
            show_faults(volume_faults(archive))
            return False
    return not show_faults(volume_faults(archive)) + show_faults(disposition_faults(archive))


def _describe(archive: Archive) -> None:
    sweeps = archive.count(SweepTaken)
    say(f"The archive is sound: {last_record(archive)} records, of which {sweeps} are sweeps.")
    volumes = archive.volumes.all()
    sealed = [volume.sweeps for volume in volumes if not volume.deleted_because]
    if sealed:
        say(f"{sum(sealed)} of the sweeps lie in {len(sealed)} volume(s), which are sound too.")
    deleted = sum(volume.sweeps for volume in volumes if volume.deleted_because)
    if deleted:
        say(f"{deleted} of the sweeps were deleted by order; see `triax volumes list`.")
    for loss in archive.messages(LossAccepted):
        what = "; ".join(loss.losses)
        say(f"On {format_time(loss.at_s)} {loss.by} accepted the loss of {what} ({loss.reason}).")


def _check_backup(folder: Path) -> None:
    """Checks one backup, or all generations in a folder."""
    backups = [path for path in generations(folder) if (path / MANIFEST).exists()] or [folder]
    manifests = {backup: read_manifest(backup) for backup in backups}
    shared = checksums([file for manifest in manifests.values() for file in manifest.shared_files])
    faults = [
        f"{backup.name}: {fault}"
        for backup, manifest in manifests.items()
        for fault in file_faults(backup, manifest.sha256)
    ]
    faults += (
        f"{fault}: remove it, and the next backup copies its records again"
        for fault in file_faults(shared_folder(backups[-1]), shared)
    )
    latest = manifests[backups[-1]]
    faults += (fault for part in latest.parts for fault in part.faults)
    if show_faults(faults):
        raise TriaxError(f"the backup {folder} is damaged")
    count = len(shared) + sum(len(manifest.sha256) for manifest in manifests.values())
    say(f"The backup's {count} files match their checksums.")
    if not latest.is_generation and not check_stores(Settings(data_dir=folder.absolute())):
        raise TriaxError(f"the backup {folder} is a true copy of damaged or incomplete stores")
