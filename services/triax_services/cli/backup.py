"""`triax backup`."""

from datetime import UTC, datetime
from pathlib import Path
from typing import Annotated

import typer

from triax.archive import schema
from triax.archive.backup import back_up, check_store
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.bus import journal, outbox
from triax.settings.line import FILE_NAME, Settings
from triax.storage.database import Schema
from triax_services.cli.line_options import DataDirOption, SettingsOption, find_settings
from triax_services.cli.output import plain, terminal
from triax_services.cli.progress import progress_bar
from triax_services.cli.verify import check_archive

_PLAIN_FILES = (FILE_NAME, "users.json")


def stores(settings: Settings) -> dict[Path, Schema]:
    """Returns the stores, the journal first: once the bus is paused, the others fall idle."""
    outboxes = sorted(settings.outbox_path("any").parent.glob("*.sqlite"))
    found = {
        settings.journal_path: journal.SCHEMA,
        **dict.fromkeys(outboxes, outbox.SCHEMA),
        settings.archive_path: schema.SCHEMA,
    }
    return {path: kind for path, kind in found.items() if path.exists()}


def command(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="A new or empty folder, best on another disk.")
    ],
    dated: Annotated[
        bool,
        typer.Option(
            "--dated", help="Put the backup in a new folder inside FOLDER, named for the time."
        ),
    ] = False,
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Copy the stored data as of one moment, and check the copy. The line may run."""
    found = find_settings(settings, data_dir)
    if not (kinds := stores(found)):
        raise TriaxError(
            f"there is no stored data in {found.data_dir}; name the line's folder with --data-dir"
        )
    for path, kind in kinds.items():
        check_store(path, kind)
    if dated:
        folder /= f"triax-{datetime.now(UTC):%Y%m%dT%H%M%SZ}"
    paths = {path.relative_to(found.data_dir).as_posix(): path for path in kinds}
    files = {
        name: found.data_dir / name for name in _PLAIN_FILES if (found.data_dir / name).is_file()
    }
    with progress_bar(counting=False) as progress:
        task = progress.add_task("Copying", total=sum(path.stat().st_size for path in kinds))
        manifest = back_up(paths, files, folder, lambda size: progress.advance(task, size))
    text = f"Backed up {found.data_dir} to {folder}, as of {format_time(manifest.made_at_s)}."
    terminal().print(plain(text), soft_wrap=True)
    if found.archive_path in kinds and not check_archive(folder / found.archive_path.name):
        raise TriaxError(
            "the backup is a true copy of a damaged archive; keep your earlier backups"
        )
