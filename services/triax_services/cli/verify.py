"""`triax verify`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.backup.manifest import (
    checksums,
    file_faults,
    finished_backups,
    read_manifest,
    shared_folder,
)
from triax.archive.checkpoint import checkpoint_path
from triax.archive.integrity import damage, volume_faults
from triax.archive.migration.old_stores import has_old_stores
from triax.archive.opening import open_archive
from triax.archive.reader import Archive
from triax.archive.schema import SCHEMA
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.bus.outbox import outbox_damage
from triax.messages.archiving import LossAccepted
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings
from triax.storage.database import DamagedStoreError
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import say
from triax_services.cli.progress import advancing

_FAULTS_SHOWN = 100


def command(
    backup: Annotated[
        Path | None,
        typer.Argument(metavar="[BACKUP]", help="Check this backup, and not the line's stores."),
    ] = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Check the records, tables, volumes and dispositions, and that no record is lost.

    The line may run.
    """
    if backup is not None:
        _check_backup(backup)
    elif not check_stores(find_settings(settings, data_dir)):
        raise TriaxError("the stored data is damaged or incomplete; what to do stands above")


def check_stores(settings: Settings) -> bool:
    """Prints what it finds in a data folder, and says whether all is sound."""
    try:
        sound = is_bench_pc(settings) or _check_archive(settings)
    except DamagedStoreError as error:
        sound = not show_faults([str(error)])
    if show_faults(damaged_outboxes(settings)):
        return False
    if is_bench_pc(settings):
        say("The outboxes are sound. This machine keeps no archive.")
    return sound


def damaged_outboxes(settings: Settings) -> list[str]:
    return list(filter(None, map(outbox_damage, settings.outbox_paths())))


def is_bench_pc(settings: Settings) -> bool:
    return settings.role == "bench" or (bool(settings.outbox_paths()) and not _is_server(settings))


def require_data(settings: Settings) -> None:
    if not (settings.outbox_paths() or _is_server(settings)):
        raise TriaxError(
            f"there is no stored data in {settings.data_dir}; "
            "name the line's folder with --data-dir"
        )


def show_faults(faults: Iterable[str]) -> int:
    """Prints the first of the faults, and returns how many there are."""
    count = 0
    for count, fault in enumerate(faults, 1):
        if count <= _FAULTS_SHOWN:
            say(fault)
    if count > _FAULTS_SHOWN:
        say(f"... and {count - _FAULTS_SHOWN} more.")
    return count


def _is_server(settings: Settings) -> bool:
    path = settings.archive_path
    signs = (path, checkpoint_path(path), settings.backup_dir)
    return any(sign and sign.exists() for sign in signs) or has_old_stores(settings.data_dir)


def _check_archive(settings: Settings) -> bool:
    contradictions: list[str] = []
    with open_archive(settings) as archive:
        with advancing("Checking", archive.head()) as advance:
            if damaged := show_faults(damage(archive, advance, contradictions.append)):
                say(f"The archive is damaged: {SCHEMA.if_damaged}.")
        if show_faults([*volume_faults(archive), *contradictions]) or damaged:
            return False
        _describe(archive)
    return True


def _describe(archive: Archive) -> None:
    sweeps = archive.count(SweepTaken)
    say(f"The archive is sound: {archive.head()} records, of which {sweeps} are sweeps.")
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
    backups = finished_backups(folder)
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
