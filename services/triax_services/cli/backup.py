"""`triax backup`."""

from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import Annotated

import typer
from rich.filesize import decimal

from triax.archive import agreement, volumes
from triax.archive.backup import back_up
from triax.archive.generations import add_generation, drop_old_generations
from triax.archive.last_backup import noting_outcome
from triax.archive.reader import Archive
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.settings.line import FILE_NAME, Settings
from triax.storage.database import Database
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.progress import progress_bar
from triax_services.cli.verify import check_stores, say, show_faults
from triax_services.cli.volumes import volumes_held_still

USERS_FILE = "users.json"
_PLAIN_FILES = (FILE_NAME, USERS_FILE)


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Where the backup goes, best on another disk.")
    ],
    keep: Annotated[
        int | None,
        typer.Option(
            min=1,
            metavar="N",
            help="Add a generation to FOLDER that copies only what is new, and keep the latest N.",
        ),
    ] = None,
    dated: Annotated[
        bool,
        typer.Option(
            "--dated", help="Put a full backup in a new folder inside FOLDER, named for the time."
        ),
    ] = False,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Copy the stored data as of one moment, and check the copy. The line may run."""
    if keep and dated:
        raise TriaxError("give --keep or --dated, not both; generations are dated anyway")
    found = find_settings(settings, data_dir)
    if not agreement.stores(found):
        raise TriaxError(
            f"there is no stored data in {found.data_dir}; name the line's folder with --data-dir"
        )
    with noting_outcome(found.data_dir), volumes_held_still(found):
        # A backup of a store that has lost data would push out the backups that still have it.
        agreement.demand_whole_archive(found)
        for path, kind in agreement.stores(found).items():
            Database(path, kind, read_only=True).close()
        if keep:
            _add_generation(found, folder, keep)
        elif dated:
            _copy_all(found, folder / f"triax-{datetime.now(UTC):%Y%m%dT%H%M%SZ}")
        else:
            _copy_all(found, folder)


def _copy_all(settings: Settings, folder: Path) -> None:
    stores, files = _stores(settings), _plain_files(settings)
    if settings.archive_path.exists():
        with Archive(settings.archive_path) as archive:
            for volume in archive.volumes.all():
                if not volume.deleted_because and not archive.volumes.is_away(volume):
                    files[f"{volumes.FOLDER}/{volume.name}"] = archive.volumes.path(volume)
    with progress_bar(counting=False) as progress:
        total_bytes = sum(path.stat().st_size for path in (stores | files).values())
        task = progress.add_task("Copying", total=total_bytes)
        manifest = back_up(stores, files, folder, partial(progress.advance, task))
    say(f"Backed up {settings.data_dir} to {folder}, as of {format_time(manifest.made_at_s)}.")
    if not check_stores(settings.model_copy(update={"data_dir": folder})):
        raise TriaxError(
            "the backup is a true copy of damaged or incomplete stores; keep your earlier backups, "
            "and run `triax verify`"
        )


def _add_generation(settings: Settings, folder: Path, keep: int) -> None:
    stores = _stores(settings)
    stores.pop(settings.archive_path.name, None)
    with Archive(settings.archive_path) as archive, progress_bar(counting=False) as progress:
        advance: Callable[[int], None]
        advance = partial(progress.advance, progress.add_task("Copying", total=None))
        made = add_generation(stores, _plain_files(settings), archive, folder, advance)
    moment = format_time(made.manifest.made_at_s)
    say(f"Backed up {settings.data_dir} to {made.folder}, as of {moment}.")
    copies = settings.model_copy(update={"data_dir": made.folder})
    faults = [*made.faults, *agreement.disagreements(settings), *agreement.damaged_stores(copies)]
    if show_faults(faults):
        raise TriaxError(f"the backup is incomplete, so no earlier one was removed: {faults[0]}")
    left = drop_old_generations(folder, keep)
    say(f"It copied {decimal(made.copied_bytes)}. {folder} now holds {left} generation(s).")


def _stores(settings: Settings) -> dict[str, Path]:
    paths = agreement.stores(settings)
    return {path.relative_to(settings.data_dir).as_posix(): path for path in paths}


def _plain_files(settings: Settings) -> dict[str, Path]:
    paths = (settings.data_dir / name for name in _PLAIN_FILES)
    return {path.name: path for path in paths if path.is_file()}
