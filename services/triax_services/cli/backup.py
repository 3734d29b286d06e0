"""`triax backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer
from rich.filesize import decimal

from triax.archive.backup.full import back_up
from triax.archive.backup.generations import Generations
from triax.archive.backup.last_backup import noting_outcome
from triax.archive.backup.manifest import require_no_backup
from triax.archive.opening import open_archive
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.settings.line import Settings
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import say
from triax_services.cli.progress import advancing
from triax_services.cli.verify import (
    check_stores,
    damaged_outboxes,
    is_bench_pc,
    require_data,
    show_faults,
)
from triax_services.cli.volumes import volumes_held_still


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
    """Copy the stored data, the settings and the recipes, and check the copy. The line may run."""
    if keep and dated:
        raise TriaxError("give --keep or --dated, not both; generations are dated anyway")
    found = find_settings(settings, data_dir)
    require_data(found)
    require_no_backup(found.data_dir)
    with noting_outcome(found.data_dir), volumes_held_still(found):
        if keep:
            _add_generation(found, folder, keep)
        elif dated:
            _copy_all(found, folder / f"triax-{datetime.now(UTC):%Y%m%dT%H%M%SZ}")
        else:
            _copy_all(found, folder)


def _copy_all(settings: Settings, folder: Path) -> None:
    if not is_bench_pc(settings):
        open_archive(settings).close()  # one that has lost records must not pass for a backup
    with advancing("Copying", counting=False) as advance:
        manifest = back_up(settings, folder, advance)
    say(f"Backed up {settings.data_dir} to {folder}, as of {format_time(manifest.made_at_s)}.")
    if show_faults(damaged_outboxes(settings)) or not check_stores(
        Settings(data_dir=folder.absolute())
    ):
        raise TriaxError(
            "the backup is a true copy of damaged or incomplete stores; keep your earlier backups, "
            "and run `triax verify`"
        )


def _add_generation(settings: Settings, folder: Path, keep: int) -> None:
    with open_archive(settings) as archive, advancing("Copying", counting=False) as advance:
        generations = Generations(archive, folder, advance)
        made, manifest = generations.add(settings)
    say(f"Backed up {settings.data_dir} to {made}, as of {format_time(manifest.made_at_s)}.")
    if show_faults(faults := generations.faults + damaged_outboxes(settings)):
        raise TriaxError(f"the backup is incomplete, so no earlier one was removed: {faults[0]}")
    left = generations.keep_latest(keep)
    say(f"It copied {decimal(generations.copied_bytes)}. {folder} now holds {left} generation(s).")
