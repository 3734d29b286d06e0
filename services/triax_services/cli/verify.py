"""`triax verify`."""

import sqlite3
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.backup import file_faults, read_manifest
from triax.archive.history import last_record
from triax.archive.integrity import faults
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.messages.measuring import SweepTaken
from triax.settings.line import Settings
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import plain, terminal
from triax_services.cli.progress import progress_bar

_FAULTS_SHOWN = 100


def command(
    backup: Annotated[
        Path | None,
        typer.Argument(metavar="[BACKUP]", help="Check this backup, and not the line's archive."),
    ] = None,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Check every record against its checksum, and that none is missing. The line may run."""
    if backup is None:
        if not check_archive(find_settings(settings, data_dir).archive_path):
            raise TriaxError(
                "the archive is damaged; keep it, "
                "and restore the last sound backup into a new folder"
            )
        return
    manifest, archive_path = read_manifest(backup), Settings().archive_path.name
    if _show(file_faults(backup, manifest)):
        raise TriaxError(f"the backup {backup} is damaged")
    terminal().print(f"The backup's {len(manifest.sha256)} files match their checksums.")
    if archive_path in manifest.sha256 and not check_archive(backup / archive_path):
        raise TriaxError(f"the backup {backup} is a true copy of a damaged archive")


def check_archive(path: Path) -> bool:
    """Prints what it finds, and says whether all is sound."""
    with Archive(path) as archive, progress_bar() as progress:
        try:
            records = last_record(archive)
            task = progress.add_task("Checking", total=records)
            if _show(faults(archive, partial(progress.advance, task))):
                return False
            sweeps = archive.count(SweepTaken)
        except sqlite3.DatabaseError as error:
            return not _show([f"the file is damaged: {error}"])
    terminal().print(f"The archive is sound: {records} records, of which {sweeps} are sweeps.")
    return True


def _show(found: Iterable[str]) -> int:
    count = 0
    for count, fault in enumerate(found, 1):
        if count <= _FAULTS_SHOWN:
            terminal().print(plain(fault), soft_wrap=True)
    if count > _FAULTS_SHOWN:
        terminal().print(f"... and {count - _FAULTS_SHOWN} more.")
    return count
