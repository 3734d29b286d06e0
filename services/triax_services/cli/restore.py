"""`triax restore`."""

import secrets
from contextlib import closing
from pathlib import Path
from typing import Annotated

import typer

from triax.archive.backup import check_store, read_manifest, unpacked
from triax.base.errors import TriaxError
from triax.base.times import format_time
from triax.settings.line import Settings
from triax.storage.database import Database
from triax_services.cli.backup import stores
from triax_services.cli.line_options import DataDirOption, SettingsOption, own_settings
from triax_services.cli.output import plain, terminal
from triax_services.launcher.processes import exclusive_lock


def command(
    backup: Annotated[
        Path, typer.Argument(metavar="BACKUP", help="A folder that `triax backup` made.")
    ],
    settings: SettingsOption = None,
    data_dir: DataDirOption = None,
) -> None:
    """Restore a backup into a data folder that holds no stored data. Nothing is overwritten."""
    found = own_settings(settings, data_dir)
    manifest = read_manifest(backup)
    _demand_empty(found)
    with (
        exclusive_lock(found.data_dir, "line"),
        unpacked(backup, manifest, found.data_dir) as copies,
    ):
        _demand_empty(found)
        restored = found.model_copy(update={"data_dir": copies})
        for path, kind in stores(restored).items():
            check_store(backup / path.relative_to(copies), kind)
        _renew_epoch(restored)
    lines = [
        f"Restored {backup} into {found.data_dir}, as of {format_time(manifest.made_at_s)}.",
        "Start the line with `triax up`. "
        "Whatever was measured after that time has to be measured again.",
        *(
            ["Run `triax influx sync --replace`, so that InfluxDB agrees with the archive."]
            if found.influx
            else []
        ),
    ]
    terminal().print(plain("\n".join(lines)), soft_wrap=True)


def _demand_empty(settings: Settings) -> None:
    # A write-ahead log that was left behind would be played into the restored store.
    folders = (settings.data_dir, settings.outbox_path("any").parent)
    if present := next(
        (path for folder in folders for path in sorted(folder.glob("*.sqlite*"))), None
    ):
        raise TriaxError(
            f"{settings.data_dir} already holds stored data ({present.name}); "
            "stop the line and move that folder aside, or name an empty one with --data-dir"
        )


def _renew_epoch(settings: Settings) -> None:
    """Gives the journal a new epoch, since it will give out the numbers after the backup again."""
    kinds = stores(settings)
    if settings.journal_path not in kinds:
        return
    with closing(Database(settings.journal_path, kinds.pop(settings.journal_path))) as journal:
        old, new = journal.value("SELECT epoch FROM journal"), secrets.token_hex(12)
        journal.execute("UPDATE journal SET epoch = ?", (new,))
    for path, kind in kinds.items():
        with closing(Database(path, kind)) as store:
            if path != settings.archive_path:
                store.execute("UPDATE cursor SET epoch = ? WHERE epoch = ?", (new, old))
